"""Spinor Gross-Pitaevskii solver with self-gravity, on MPI pencils.

The names in `__all__` are the public interface. The modules behind them are internal, and may
change between releases.
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from ispin_mpi.basics.errors import InputError, RunError
from ispin_mpi.basics.version import __version__
from ispin_mpi.parallel.launcher import is_typed_in_an_srun_shell

if TYPE_CHECKING:
    from ispin_mpi.analysis import open_run
    from ispin_mpi.api import Simulation
    from ispin_mpi.physics.spin.bases import convert_basis

__all__ = ["InputError", "RunError", "Simulation", "__version__", "convert_basis", "open_run"]

# Loaded on first use: the command line must set up the environment before numpy and MPI start.
_HOMES = {"Simulation": "api", "open_run": "analysis", "convert_basis": "physics.spin.bases"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'ispin_mpi' has no attribute '{name}'")
    if is_typed_in_an_srun_shell():  # h5py would start MPI, and wait for the step's other tasks.
        os.environ.setdefault("MPI4PY_RC_INITIALIZE", "false")
    return getattr(import_module(f"ispin_mpi.{_HOMES[name]}"), name)
