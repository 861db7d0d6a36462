"""Opening an HDF5 file, unless a later release of this program wrote it."""

import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from errno import EBUSY
from itertools import product
from pathlib import Path
from typing import Any

import h5py

from ispin_mpi.basics.errors import InputError
from ispin_mpi.basics.version import __version__

#: A file has the lowest version that can hold it: 2 with species or particles, and otherwise 1.
FORMAT_VERSION = 2

#: How HDF5 says that this process has the file open already, with other flags.
_OPEN_OTHERWISE = re.compile("locking.*match|close degree|already open|SWMR")


@contextmanager
def open_state(path: Path, contents: bytes | None = None) -> Iterator[Any]:
    """For reading, on this rank alone. `contents` are its bytes, if they have been read."""
    with _open(path) if contents is None else h5py.File(io.BytesIO(contents), "r") as file:
        version = file.attrs.get("format_version", FORMAT_VERSION)
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path} has format_version {version}, and ispin-mpi {__version__} reads up to "
                f"{FORMAT_VERSION}. Upgrade ispin-mpi"
            )
        yield file


def obstacle(error: BaseException) -> str | None:
    """What the system said, if it kept a file from being read. That is no sign of damage."""
    quoted = re.search(r"errno = (\d+)", str(error))
    number = getattr(error, "errno", None) or (quoted and int(quoted[1]))
    return os.strerror(number) if number else None


def why_unreadable(error: BaseException) -> str:
    return obstacle(error) or f"it may be damaged ({error})"


def _open(path: Path) -> Any:
    """Without a lock. But HDF5 opens a file a second time only with the flags of the first."""
    for swmr, locking in product((False, True), (False, None, True, "best-effort")):
        try:
            return h5py.File(path, "r", locking=locking, swmr=swmr)
        except OSError as error:
            if not _OPEN_OTHERWISE.search(str(error)):
                raise
    raise OSError(EBUSY, "it is open for writing elsewhere. Close it there")
