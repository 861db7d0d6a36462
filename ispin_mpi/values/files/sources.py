"""Files whose contents are fixed by a checksum, whatever becomes of them during a run."""

import hashlib
import math
from contextlib import ExitStack
from functools import lru_cache
from pathlib import Path
from typing import Any
from weakref import WeakSet, finalize

import h5py
import numpy as np

from ispin_mpi.basics.errors import RunError
from ispin_mpi.values.files.foreign import Stored, open_arrays
from ispin_mpi.values.files.versions import open_state

#: An array of up to this many values is held in memory.
_SMALL = 2**21


def _stamp(path: Path) -> tuple[int, ...]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


def checksum_of(path: Path) -> str:
    return _checksum(path, _stamp(path))


@lru_cache
def _checksum(path: Path, _: tuple[int, ...]) -> str:
    digest = hashlib.sha256()
    with open(path, "rb") as file:
        while piece := file.read(2**22):
            digest.update(piece)
    return digest.hexdigest()


def checksum_of_particles(path: Path) -> str:
    """Of a state file only the particles count, as its field may be far larger."""
    if h5py.is_hdf5(path):
        with open_state(path) as file:
            if "format_version" in file.attrs and "particles" in file:
                digest = hashlib.sha256()
                for values in file["particles"].values():
                    for start in range(0, len(values), 2**18):
                        digest.update(values[start : start + 2**18].astype("<f8").tobytes())
                return digest.hexdigest()
    return checksum_of(path)


class FixedArray(Stored):
    """A large one is read as it is needed: from its file, and then from the run's own copy."""

    def __init__(self, values: Stored, path: Path, dataset: str, checksum: str) -> None:
        self.shape, self.checksum, self._dataset = values.shape, checksum, dataset
        self._path: Path | None = None
        self._close: Any = None
        if math.prod(self.shape) <= _SMALL:
            self._values = Stored(np.array(values.whole()))
        else:
            self.read_from(path)
            _LARGE.add(self)
        if checksum_of(path) != checksum:
            raise ValueError("it changed while it was being read")

    def read_from(self, path: Path) -> None:
        stack, self._path, self._stamp = ExitStack(), path.absolute(), _stamp(path)
        self._values = stack.enter_context(open_arrays(path)).arrays[self._dataset]
        if self._close:
            self._close()
        self._close = finalize(self, stack.close)

    def __getitem__(self, cuts: tuple[slice, ...]) -> Any:
        path = self._path
        if path and path.exists() and _stamp(path) != self._stamp:
            if checksum_of(path) != self.checksum:
                raise RunError(f"{path} has changed since the input was read. Start again")
            self._stamp = _stamp(path)
        return self._values[cuts]


_LARGE: WeakSet[FixedArray] = WeakSet()


def use_copy(path: Path, checksum: str | None) -> None:
    """From now on, read from `path` the arrays of the file that has this checksum."""
    for array in [array for array in _LARGE if array.checksum == checksum]:
        array.read_from(path)
