"""An HDF5 file with a row in each dataset for each time. It is only ever replaced whole."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ispin_mpi.arrays import Array
from ispin_mpi.datafiles.versions import open_state
from ispin_mpi.errors import RunError
from ispin_mpi.io.hdf5 import writing
from ispin_mpi.parallel.communicator import Communicator


def read_series(path: Path) -> dict[str, Array]:
    if not path.exists():
        return {}
    try:
        with open_state(path) as file:
            return {
                name: item[...] for name, item in file.items() if isinstance(item, h5py.Dataset)
            }
    except (OSError, KeyError) as error:
        raise RunError(f"cannot read {path}: it may be damaged ({error}). Move it away") from None


class Series:
    """On one rank. A row that is shorter than others is filled up with NaN."""

    def __init__(self, path: Path, attributes: Mapping[str, Any] | None = None) -> None:
        self._path, self._attributes = path, attributes or {}
        self._rows = {name: list(values) for name, values in read_series(path).items()}
        self._is_saved, self._next_save = True, 0.0

    def add(self, entry: Mapping[str, Any]) -> None:
        for name, values in entry.items():
            self._rows.setdefault(name, []).append(np.asarray(values))
        self._is_saved = False
        if time.monotonic() > self._next_save:
            self.save()

    def cut_after(self, step: int) -> None:
        count = sum(own <= step for own in self._rows.get("step", ()))
        if not count:
            self._path.unlink(missing_ok=True)
        elif count < len(self._rows["step"]):
            with open_state(self._path) as file:
                self._attributes = dict(file.attrs)
            self._rows, self._is_saved = (
                {name: rows[:count] for name, rows in self._rows.items()},
                False,
            )
            self.save()

    def save(self) -> None:
        """`add` does so as often as takes a twentieth of the time."""
        if self._is_saved:
            return
        began = time.monotonic()

        def fill(file: Any) -> None:
            file.attrs.update(self._attributes)
            for name, rows in self._rows.items():
                longest = max(row.size for row in rows)
                file[name] = [
                    row if row.size == longest else np.append(row, [np.nan] * (longest - row.size))
                    for row in rows
                ]

        with writing(self._path, Communicator()) as writer:
            writer.lay_out({})
            writer.annotate(fill)
        self._is_saved, self._next_save = True, began + 20 * (time.monotonic() - began)
