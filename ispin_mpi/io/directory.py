"""TRANSITIONAL: this has moved to run/directory.py."""

from ispin_mpi.run.directory import RunDirectory

__all__ = ["RunDirectory"]
