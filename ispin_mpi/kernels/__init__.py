"""Compiled loops over plain arrays. They know nothing of grids, ranks or settings."""
