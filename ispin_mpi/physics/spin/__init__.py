"""Spin matrices, and operations on arrays of spinors."""
