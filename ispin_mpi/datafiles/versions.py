"""Opening an HDF5 file, unless a later release of this program wrote it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py

from ispin_mpi.errors import InputError
from ispin_mpi.version import __version__

#: A file has the lowest version that can hold it: 2 with species or particles, and otherwise 1.
FORMAT_VERSION = 2


@contextmanager
def open_state(path: Path) -> Iterator[Any]:
    """For reading, on this rank alone."""
    with h5py.File(path, "r", locking=False) as file:
        version = file.attrs.get("format_version", FORMAT_VERSION)
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path} has format_version {version}, and ispin-mpi {__version__} reads up to "
                f"{FORMAT_VERSION}. Upgrade ispin-mpi"
            )
        yield file
