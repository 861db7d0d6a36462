"""An HDF5 file with a row in each dataset for each time.

HDF5 cannot grow a dataset so that a kill, or a reader, finds it sound at every moment. So the
datasets are only ever replaced whole, and seldom. Until then new rows wait behind them, where HDF5
does not look: each is a line of JSON with a checksum, by which a torn one is known.
"""

import json
import time
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.errors import RunError
from ispin_mpi.io.durable import cannot_write
from ispin_mpi.io.hdf5 import writing
from ispin_mpi.parallel.communicator import Communicator
from ispin_mpi.values.files.versions import open_state, why_unreadable

_MARK = b"\nispin-mpi row "


class Series:
    """On one rank. A row that is shorter than others is filled up with NaN."""

    def __init__(self, path: Path, attributes: Mapping[str, Any] | None = None) -> None:
        self._path, self._attributes = path, attributes or {}
        self._rows: dict[str, list[Array]] = {}
        # The first row of a job replaces the file, so none comes to stand behind a torn one.
        self._is_saved, self._next_save = True, -np.inf
        try:
            self._read(path.read_bytes())  # At one go, as a run may replace it meanwhile.
        except FileNotFoundError:
            pass
        except (OSError, KeyError, ValueError, RuntimeError, OverflowError) as error:
            raise RunError(
                f"cannot read {path}: {why_unreadable(error)}. To do without it, move it away"
            ) from None

    def read(self) -> dict[str, Array]:
        return {name: _stacked(rows) for name, rows in self._rows.items()}

    def by_picture(self) -> Iterator[tuple[str, dict[str, Array]]]:
        """Each species' own datasets and t, with the prefix of its names."""
        datasets, by_prefix = self.read(), dict[str, dict[str, Array]]()
        for key in (key for key in datasets if key not in ("step", "t")):
            species, dot, name = key.rpartition(".")
            by_prefix.setdefault(species + dot, {"t": datasets["t"]})[name] = datasets[key]
        yield from by_prefix.items()

    def record(self, step: int, t: float, by_species: Mapping[str, dict[str, Any]]) -> None:
        """In a mixture, each name begins with its species."""
        entry: dict[str, Any] = {"step": step, "t": t}
        for species, found in by_species.items():
            entry |= {f"{species}.{name}".lstrip("."): value for name, value in found.items()}
        self.add(entry)

    def add(self, entry: Mapping[str, Any]) -> None:
        self._keep(entry)
        self._is_saved = False
        if time.monotonic() > self._next_save or not self._path.exists():
            return self.save()
        text = json.dumps({name: np.asarray(row).tolist() for name, row in entry.items()}).encode()
        try:
            with open(self._path, "ab") as file:
                file.write(_MARK + _checksum(text) + text)
        except OSError as error:
            raise cannot_write(self._path, error) from None

    def cut_after(self, step: int) -> None:
        count = sum(int(own) <= step for own in self._rows.get("step", ()))
        if not count:
            return self._path.unlink(missing_ok=True)
        self._is_saved &= count == len(self._rows["step"])
        self._rows = {name: rows[:count] for name, rows in self._rows.items()}
        self.save()

    def save(self) -> None:
        """Put all rows into the datasets. `add` does so as often as takes 2% of the time."""
        if self._is_saved:
            return
        began = time.monotonic()

        def fill(file: Any) -> None:
            file.attrs.update(self._attributes)
            file.update(self.read())

        with writing(self._path, Communicator()) as writer:
            writer.lay_out({})
            writer.annotate(fill)
        self._is_saved, self._next_save = True, began + 50 * (time.monotonic() - began)

    def _read(self, contents: bytes) -> None:
        with open_state(self._path, contents) as file:
            self._attributes = self._attributes or dict(file.attrs)
            for name, item in file.items():
                if isinstance(item, h5py.Dataset):
                    self._rows[name] = list(item[...])
        for entry in _waiting_rows(contents):
            self._keep(entry)
        self._is_saved = _MARK not in contents

    def _keep(self, entry: Mapping[str, Any]) -> None:
        """A result that only some rows have is NaN in the others."""
        count = len(self._rows.get("step", ()))
        for name, values in entry.items():
            if name not in self._rows:
                self._rows[name] = [np.full(np.shape(values), np.nan)] * count
            self._rows[name].append(np.array(values))
        for rows in (rows for name, rows in self._rows.items() if name not in entry):
            rows.append(np.full(rows[-1].shape, np.nan))


def _waiting_rows(contents: bytes) -> Iterator[dict[str, Any]]:
    for line in contents.split(_MARK)[1:]:
        text = line[8 : line.find(b"}", 8) + 1]
        if not text or line[:8] != _checksum(text):
            return
        yield json.loads(text)


def _checksum(text: bytes) -> bytes:
    return b"%08x" % zlib.crc32(text)


def _stacked(rows: list[Array]) -> Array:
    longest = max(row.size for row in rows)
    return np.array(
        [
            row if row.size == longest else np.append(row, [np.nan] * (longest - row.size))
            for row in rows
        ]
    )
