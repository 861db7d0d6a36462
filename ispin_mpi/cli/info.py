"""`info`: what is installed."""

import platform
from importlib import metadata

import h5py

from ispin_mpi.basics.version import __version__
from ispin_mpi.io.hdf5 import is_parallel
from ispin_mpi.parallel.communicator import mpi_library
from ispin_mpi.parallel.threads import available_cores

_PACKAGES = ("numpy", "scipy", "numba", "ducc0", "h5py", "mpi4py", "mpi4py-fft", "matplotlib")


def installation() -> list[str]:
    kind = "parallel" if is_parallel() else "serial, not parallel: rank 0 writes for all ranks"
    return [
        f"ispin-mpi: {__version__}",
        f"Python: {platform.python_version()} on {platform.machine()}, {available_cores()} core(s)",
        *(f"{name}: {_version(name)}" for name in _PACKAGES),
        f"MPI library: {mpi_library() or 'none. For several ranks, install ispin-mpi[mpi]'}",
        f"HDF5: {h5py.version.hdf5_version}, {kind}",
    ]


def _version(name: str) -> str:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return "not installed"
