"""Spinor Gross-Pitaevskii solver with self-gravity, on MPI pencils.

The supported interface is the command line, the input keys and the output files. The modules of
this package are internal and may change between releases.
"""

from ispin_mpi.version import __version__

__all__ = ["__version__"]
