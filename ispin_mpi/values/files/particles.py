"""The particles in a table or in arrays that another program wrote."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.values.files.foreign import Contents, Stored, is_an_array_file, open_arrays
from ispin_mpi.values.files.headers import Column, find_columns, name_and_unit
from ispin_mpi.values.files.text import TextTable

NAMES = ("mass", "x", "y", "z", "vx", "vy", "vz")
_SPELLINGS = {"m": "mass", "masses": "mass"}
_SPELLINGS |= {form.format(a): a for a in "xyz" for form in ("pos{}", "{}pos", "position{}")}
_SPELLINGS |= {form.format(a): f"v{a}" for a in "xyz" for form in ("vel{}", "{}vel", "velocity{}")}
_REMEDY = "Say which columns hold mass, x, y, z, vx, vy, vz, as in columns: [7, 1, 2, 3, 4, 5, 6]"
_MAX_TEXT_BYTES = 300_000_000


class Rows(NamedTuple):
    size: int
    #: Gives a run of them, with the columns NAMES.
    read: Callable[[slice], Array]
    #: Where those come from, in the file's words.
    labels: Sequence[str]
    #: Whether its arrays are square, and nothing tells that their rows are the particles.
    may_be_turned: bool = False


@contextmanager
def open_rows(path: Path, columns: Sequence[Column] | None, decimal: str | None) -> Iterator[Rows]:
    if is_an_array_file(path):
        with open_arrays(path) as contents:
            yield _of_arrays(contents, columns)
        return
    if path.stat().st_size > _MAX_TEXT_BYTES:
        raise ValueError(f"text is limited to {_MAX_TEXT_BYTES} bytes. Save it as HDF5 or .npy")
    table = TextTable(path, decimal)
    places = find_columns(columns, table.headers, table.width) if columns else _places_in(table)
    values = table.read(places)
    yield Rows(len(values), values.__getitem__, table.labels(places, columns or NAMES))


def _meaning(label: str) -> str:
    name = re.sub(r"[_ .]", "", name_and_unit(label)[0].lower())
    return _SPELLINGS.get(name, name)


def _places_in(table: TextTable) -> list[int]:
    """By the header. Only where there is none does the order count."""
    headers = [list(map(_meaning, header)) for header in table.headers]
    if known := [header for header in headers if set(NAMES) <= set(header)]:
        return find_columns(NAMES, known, table.width)
    words = list(map(_meaning, re.findall(r"[^\W\d]+", " ".join(table.remarks))))
    is_in_order = [word for word in words if word in NAMES][-7:] == list(NAMES)
    names_some = len(set(words) & {*NAMES, "pos", "vel", "position", "velocity"}) > 1
    if table.headers or (names_some and not is_in_order):
        shown = " ".join(table.headers[0]) if table.headers else "in its comments or title"
        raise ValueError(f"its header ({shown[:100]}) is not understood. {_REMEDY}")
    if len(table.filled) != len(NAMES):
        raise ValueError(f"it has {len(table.filled)} columns and no header. {_REMEDY}")
    return table.filled


def _of_arrays(contents: Contents, columns: Sequence[Column] | None) -> Rows:
    if len(contents.arrays) == 1:
        return _of_one_array(next(iter(contents.arrays.values())), columns)
    paths: dict[str, list[str]] = {}
    for path in contents.arrays:
        paths.setdefault(_meaning(path.rpartition("/")[2]), []).append(path)
    for wanted in (("mass", "position", "velocity"), NAMES):
        if not columns and all(len(paths.get(name, ())) == 1 for name in wanted):
            labels = [paths[name][0] for name in wanted]
            break
    else:
        labels = list(map(str, columns or ["mass"]))
    mass = contents.vector(labels[0])
    size = math.prod(mass.shape) if mass else -1
    if len(labels) == 3:
        parts = [_rows_of(contents.arrays[label], size, 3) for label in labels[1:]]
    else:
        parts = [_rows_of(contents.vector(label), size, 1) for label in labels[1:]]
    readers = [read for read in (_rows_of(mass, size, 1), *parts) if read]
    if not parts or len(readers) < len(labels):
        raise ValueError(
            "expected one each of mass (n), position (n × 3) and velocity (n × 3), or the seven "
            f"vectors {', '.join(NAMES)}. Give other names as columns. It holds "
            + ", ".join(f"{name} {v.shape}" for name, v in list(contents.arrays.items())[:12])
        )
    is_open = size == len(labels) == 3 and not columns and bool(mass and mass.shape != (3, 1))
    return Rows(size, lambda rows: np.column_stack([f(rows) for f in readers]), labels, is_open)


def _rows_of(values: Stored | None, size: int, width: int) -> Callable[[slice], Array] | None:
    """A reader, if it has `size` rows of `width`, or that many columns."""
    if values is None or not values.holds_numbers:
        return None
    if values.shape == (size, width) or (values.shape == (size,) and width == 1):
        return lambda rows: values[(rows, slice(None))[: len(values.shape)]]
    return (lambda rows: values[slice(None), rows].T) if values.shape == (width, size) else None


def _of_one_array(values: Stored, columns: Sequence[Column] | None) -> Rows:
    size, width = values.shape if len(values.shape) == 2 else (0, 0)
    if size == len(NAMES) != width and (not columns or width < size):
        size, width = width, size
    read = _rows_of(values, size, width)
    if not read or (width != len(NAMES) and not columns):
        raise ValueError(f"it has shape {values.shape}, and not seven columns. {_REMEDY}")
    places = find_columns(columns or range(1, 8), [], width)
    labels = [f"column {i + 1}" for i in places]
    return Rows(size, lambda rows: read(rows)[:, places], labels, size == width and not columns)
