"""CSV tables, with every digit of each number. The first column counts steps or iterations."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.errors import InputError
from ispin_mpi.io.durable import cannot_write, write_text


def append_rows(path: Path, rows: Sequence[Mapping[str, Any]], columns: Sequence[str] = ()) -> None:
    """Add lines in a single write. A table that has begun keeps its columns."""
    try:
        with open(path, "a+", encoding="utf-8") as file:
            file.seek(0)
            header = file.readline().strip()
            names = header.split(",") if header else list(columns or rows[0])
            line = "".join(
                ",".join(str(row.get(name, math.nan)) for name in names) + "\n" for row in rows
            )
            file.write(line if header else ",".join(names) + "\n" + line)
    except OSError as error:
        raise cannot_write(path, error) from None


def complete_lines(path: Path) -> list[str]:
    """The header and the rows, without what a running or killed job has half written."""
    lines = path.read_text("utf-8", "replace").split("\n")[:-1] if path.exists() else []
    return [line for line in lines if line.count(",") == lines[0].count(",") and "\0" not in line]


def read_table(path: Path, keeps_header: bool = False, **kinds: type) -> dict[str, Array]:
    """By column. Those without a kind hold real numbers. Without rows it is empty, by default."""
    try:
        names, *rows = [line.strip().split(",") for line in complete_lines(path)] or [[]]
        if not rows:
            return dict.fromkeys(names * keeps_header, np.zeros(0))
        columns = zip(names, np.array(rows).T, strict=True)
        kinds[names[0]] = int
        return {name: cells.astype(kinds.get(name, float)) for name, cells in columns}
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {error}") from None


def cut_after(path: Path, last: int) -> int | None:
    """Drop the rows after number `last`. Returns the number of the last one kept."""
    if not path.exists():
        return None
    lines = complete_lines(path)
    numbered = ((line.partition(",")[0], line) for line in lines[1:])
    rows = [line for number, line in numbered if number.isdecimal() and int(number) <= last]
    write_text(path, "".join(f"{line}\n" for line in lines[:1] + rows) if rows else "")
    return int(rows[-1].partition(",")[0]) if rows else None


class Lines:
    """A measurement's table, with any number of lines for each time. It is used like a `Series`."""

    def __init__(self, path: Path, formats: Mapping[str, str]) -> None:
        self._path, self._formats = path, formats
        self._kinds: dict[str, type] = {name: int for name in formats if formats[name] == "d"}

    def record(self, step: int, t: float, by_species: Mapping[str, dict[str, Any]]) -> None:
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

    def read(self) -> dict[str, Any]:
        return read_table(self._path, True, species=str, **self._kinds)

    def by_picture(self) -> Iterator[tuple[str, dict[str, Any]]]:
        """All species share one, whose name has no prefix."""
        if np.size((found := self.read()).get("t", ())):
            yield "", found
