"""The file of a measurement, of either kind: added to, cut back at a restart, and read."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ispin_mpi.io.series import Series
from ispin_mpi.io.table import append_rows, cut_after, read_table

#: Real numbers, or arrays of them, by name.
Found = dict[str, Any]


class Lines:
    """A CSV file, with any number of lines for each time."""

    def __init__(self, path: Path, formats: Mapping[str, str]) -> None:
        self._path, self._formats = path, formats
        self._kinds: dict[str, type] = {name: int for name in formats if formats[name] == "d"}

    def add(self, step: int, t: float, by_species: Mapping[str, Found]) -> None:
        rows = []
        for species, found in by_species.items():
            columns = [
                [format(self._kinds.get(name, float)(value), form) for value in found[name]]
                for name, form in self._formats.items()
            ]
            rows += [(step, t, *cells, species) for cells in zip(*columns, strict=True)]
        names = ["step", "t", *self._formats] + ["species"] * any(by_species)
        append_rows(self._path, [dict(zip(names, row, strict=False)) for row in rows], names)

    def save(self) -> None:
        """Lines are in place as soon as they are added."""

    def cut_after(self, step: int) -> None:
        cut_after(self._path, step)

    def read(self) -> Found:
        return read_table(self._path, True, species=str, **self._kinds)

    def by_picture(self) -> Iterator[tuple[str, Found]]:
        """All species share one, whose name has no prefix."""
        if np.size((found := self.read()).get("t", ())):
            yield "", found


class Rows:
    """An HDF5 file, with a row for each time. In a mixture, names begin with the species."""

    def __init__(self, path: Path, units: Mapping[str, Any] | None) -> None:
        self._series = series = Series(path, units)
        self.save, self.cut_after, self.read = series.save, series.cut_after, series.datasets

    def add(self, step: int, t: float, by_species: Mapping[str, Found]) -> None:
        entry: Found = {"step": step, "t": t}
        for species, found in by_species.items():
            entry |= {f"{species}.{name}".lstrip("."): value for name, value in found.items()}
        self._series.add(entry)

    def by_picture(self) -> Iterator[tuple[str, Found]]:
        """One for each species, with the prefix of its name."""
        datasets, by_prefix = self.read(), dict[str, Found]()
        for key in (key for key in datasets if key not in ("step", "t")):
            species, dot, name = key.rpartition(".")
            by_prefix.setdefault(species + dot, {"t": datasets["t"]})[name] = datasets[key]
        yield from by_prefix.items()
