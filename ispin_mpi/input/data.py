"""The `data` block: tables and arrays from files, for use in expressions."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.errors import BadValueError, RunError
from ispin_mpi.basics.grid import AXES, Grid
from ispin_mpi.checks.catalogue import Warn
from ispin_mpi.checks.catalogue import inputs as checks
from ispin_mpi.values.expressions.data import Data, DataTable, GridArray
from ispin_mpi.values.files.extent import Stretched
from ispin_mpi.values.files.foreign import Contents, Picture, Stored, is_an_array_file, open_arrays
from ispin_mpi.values.files.headers import Column, find_columns, name_and_unit
from ispin_mpi.values.files.placement import (
    Hints,
    dataset_in,
    order_warnings,
    place,
    read_points,
    unknown_order,
)
from ispin_mpi.values.files.sources import FixedArray, checksum_of
from ispin_mpi.values.files.text import TextTable
from ispin_mpi.values.kinds import CHOICE, LISTED, AxisOrder, Block, InputPath, Real, Text

MAX_TEXT_BYTES = 20_000_000
MAX_ARRAY_BYTES = 2**33 + 2**20

#: The folder of a run's output that holds copies of the files.
COPIES = "input_data"

_OneOrTwo = Annotated[tuple[Text, ...], Field(min_length=1, max_length=2), LISTED]
_Read = Callable[[Sequence[Array]], Array]


class DataFile(Block):
    path: InputPath
    """The file, relative to the input file."""
    columns: Annotated[tuple[Column, ...], Field(min_length=2, max_length=2)] | None = None
    """A table's argument and value, each by its number from 1 or its name in the file."""
    decimal: Literal[".", ","] | None = None
    """The decimal sign, where a comma could also mark thousands."""
    interpolation: Annotated[Literal["linear", "cubic", "log"], CHOICE] | None = None
    """Of a table. The default is linear."""
    dataset: str | None = None
    """The array's name, in a file of several."""
    axes: AxisOrder | None = None
    """The order of an array's indices, as in `[y, x]`."""
    extent: Annotated[tuple[_OneOrTwo, ...], Field(min_length=1), LISTED] | None = None
    """For an array or image of any size: its length, or its two ends, along each of its axes."""
    outside: Real | None = None
    """Its value beyond that extent, in the numbers of the file."""
    units: _OneOrTwo | None = None
    """With `units`: one for each column of a table, or one for an array."""
    sha256: str | None = None
    """The file's checksum. The program fills it in."""

    def copy_path(self, name: str) -> Path:
        """Within the output directory. Other contents get another name, so none is overwritten."""
        return Path(COPIES, f"{name}-{(self.sha256 or '')[:12]}{self.path.suffix}")


def checked(file: DataFile, key: str) -> DataFile:
    """With its checksum."""
    try:
        status = file.path.stat()
        limit = MAX_ARRAY_BYTES if is_an_array_file(file.path) else MAX_TEXT_BYTES
        if status.st_size > limit:
            raise BadValueError(f"{key}.path", f"{file.path} is above the limit of {limit} bytes")
        found = checksum_of(file.path)
    except OSError as error:
        raise BadValueError(f"{key}.path", f"{file.path}: {error.strerror}") from None
    if file.sha256 not in (None, found):
        raise BadValueError(f"{key}.sha256", f"{file.path} has changed since this was written")
    columns = file.columns
    if file.sha256 and columns and all(str(column).isdecimal() for column in columns):
        columns = tuple(map(int, columns))  # Earlier releases wrote a column's number in quotes.
    return file.model_copy(update={"sha256": found, "columns": columns})


def in_numbers(name: str, file: DataFile, number: Callable[[str, str], float]) -> DataFile:
    """With its extent worked out by `number`, which takes a text and its key."""
    key = f"data.{name}.extent"
    try:
        extent = tuple(tuple(repr(number(end, key)) for end in ends) for ends in file.extent or ())
    except ValueError as error:
        raise BadValueError(key, str(error)) from None
    return file.model_copy(update={"extent": extent or None})


def load(name: str, file: DataFile, grid: Grid | None, warn: Warn) -> Data | None:
    """Two columns are a table, and all else an array. Without a grid, an array gives None."""
    columns = file.columns and tuple(map(str, file.columns))
    extent = [[f"{float(end):.12g}" for end in ends] for ends in (grid and file.extent) or ()]
    reading = (file.sha256, columns, file.decimal, file.dataset, file.axes, extent, file.outside)
    identity, may_be_a_table = " ".join(map(str, reading)), not (file.axes or file.extent)
    try:
        if file.outside is not None and not file.extent:
            raise ValueError("outside is the value beyond an extent, so give that")
        if file.columns and file.extent:
            raise ValueError("columns are for a table, and an extent for an array. Keep one")
        if is_an_array_file(file.path):
            with open_arrays(file.path) as contents:
                if not (found := _table_among(contents, file, grid, may_be_a_table)):
                    return _array(name, identity, contents, file, grid, warn)
            values, labels = found
        else:
            values, labels = _text_table(file.path, file.sha256, file.decimal, file.columns)
            if not file.columns and not (values.shape[1] == 2 and may_be_a_table):
                contents = Contents.of(values[:, 0] if values.shape[1] == 1 else values)
                return _array(name, identity, contents, file, grid, warn)
        first, second = (name_and_unit(label)[0].lower() in ("t", "time", "k") for label in labels)
        if second and not first and not file.columns:
            raise ValueError(
                f"its header has '{labels[1]}' second, where the value belongs. Say which is the "
                "argument and which the value, as in columns: [2, 1]"
            )
        x, y = _rising(values, file)
        return DataTable(name, identity, labels, x, y, file.interpolation or "linear")
    except (OSError, EOFError, ValueError, RunError) as error:
        raise BadValueError(f"data.{name}", f"{file.path}: {error}") from None


@lru_cache(maxsize=16)
def _text_table(
    path: Path, checksum: str, decimal: str | None, columns: tuple[Column, ...] | None
) -> tuple[Array, list[str]]:
    table = TextTable(path, decimal)
    places = find_columns(columns, table.headers, table.width) if columns else table.filled
    try:
        values = table.read(places)
    except ValueError as error:
        hint = ". For a table, say which columns to use, as in columns: [1, 2]"
        raise ValueError(f"{error}{hint * bool(places[2:])}") from None
    if checksum_of(path) != checksum:
        raise ValueError("it changed while it was being read")
    return values, table.labels(places, columns or ())


def _table_among(
    contents: Contents, file: DataFile, grid: Grid | None, may_be_one: bool
) -> tuple[Array, list[str]] | None:
    """Two vectors by their names, or two columns of one array. Two rows will do too."""
    names = list(map(str, file.columns or ()))
    if names and not all(name.isdecimal() for name in names):
        group = f"{file.dataset.strip('/')}/" if file.dataset else ""
        vectors = [v.whole().ravel() for name in names if (v := contents.vector(group + name))]
        if len(vectors) < 2 or vectors[0].size != vectors[1].size:
            held = (f"{name} {v.shape}" for name, v in list(contents.arrays.items())[:12])
            raise ValueError(
                f"{' and '.join(names)} are not two vectors of one length. It holds "
                + ", ".join(held)
            )
        return np.column_stack(vectors), names
    try:
        stored = contents.arrays[dataset_in(contents, file.dataset)]
    except ValueError as error:
        raise ValueError(f"{error}. Two vectors make a table, as in columns: [t, B]") from None
    shape = stored.shape if len(stored.shape) == 2 else (0, 0)
    may_be_one = may_be_one and not isinstance(stored, Picture)
    is_on_the_grid = math.prod(shape) == grid.size and 2 in grid.shape if grid else False
    is_turned = shape[0] == 2 < shape[1] and not is_on_the_grid and len(file.units or "xy") == 2
    if not (names or (may_be_one and (shape[1] == 2 or is_turned))):
        return None
    if not all(shape) or not stored.holds_numbers:
        raise ValueError("a table needs two or more rows, of two or more real numbers")
    is_turned = is_turned and set(names) <= {"1", "2"}
    values = stored.whole().T if is_turned else stored.whole()
    places = find_columns(names or (1, 2), [], values.shape[1])
    return values[:, places], [f"{'row' if is_turned else 'column'} {i + 1}" for i in places]


def _rising(values: Array, file: DataFile) -> tuple[Array, Array]:
    if len(values) < 2 or np.iscomplexobj(values):
        raise ValueError("a table needs two or more rows, of two or more real numbers")
    x, y = np.array(values.T, float, order="C")
    if not np.isfinite([x, y]).all():
        raise ValueError("it holds a number that is not finite")
    if x[0] > x[-1]:
        x, y = x[::-1], y[::-1]
    for i in np.flatnonzero(np.diff(x) <= 0)[:1]:
        raise ValueError(
            f"its first column must rise or fall throughout, but has {x[i]:g} beside {x[i + 1]:g}. "
            "Sort it. For a jump, give two values that differ a little"
        )
    if file.interpolation == "log" and min(x.min(), y.min()) <= 0:
        raise ValueError("interpolation: log needs positive numbers")
    return x, y


def _array(
    name: str, identity: str, contents: Contents, file: DataFile, grid: Grid | None, warn: Warn
) -> GridArray | None:
    if grid is None:
        return None
    if file.interpolation not in (None, file.extent and "linear"):
        raise ValueError("it is an array, which takes no such interpolation")
    dataset = dataset_in(contents, file.dataset)
    stored = contents.arrays[dataset]
    if not stored.holds_numbers:
        raise ValueError(f"{dataset} does not hold real or complex numbers")
    if is_an_array_file(file.path):
        stored = FixedArray(stored, file.path, dataset, file.sha256 or "")
    read, how = (_stretched if file.extent else _placed)(
        stored, contents, file, grid, f"data.{name}", warn
    )
    label = f"an array of {'×'.join(map(str, stored.shape))} that is read as {how}"
    return GridArray(name, identity, [label], grid, read, *_range(read, grid))


def _stretched(
    stored: Stored, contents: Contents, file: DataFile, grid: Grid, key: str, warn: Warn
) -> tuple[_Read, str]:
    original = contents.arrays[dataset_in(contents, file.dataset)]
    extent = [list(map(float, ends)) for ends in file.extent or ()]
    names, labels = AXES[: sum(n > 1 for n in stored.shape)], [n for n, _ in original.labels()]
    if len(names) == 1 and list(map(len, extent)) == [1, 1]:  # Its two ends, without brackets.
        extent = [extent[0] + extent[1]]
    is_labelled = bool(labels) and set(labels) <= set(AXES[: grid.ndim])
    given = [str(a) for a in file.axes or () if a != "m"][: len(extent)]
    axes = given or (labels if is_labelled else list(names))
    if contents.writer and len(axes) > 1 and not (file.axes or is_labelled):
        warn(unknown_order(key, f"[{', '.join(axes)}]", contents.writer, len(axes)))
    read = Stretched(stored, axes, extent, file.outside, isinstance(original, Picture), grid)
    if lost := read.lost_wave():
        axis, length = lost
        warn(checks.LOST_DETAIL(key, axis=axis, cells=length / grid.spacing[AXES.index(axis)]))
    return read, f"[{', '.join(axes)}] and interpolated"


def _placed(
    stored: Stored, contents: Contents, file: DataFile, grid: Grid, key: str, warn: Warn
) -> tuple[_Read, str]:
    if sorted(n for n in stored.shape if n > 1) != sorted(n for n in grid.shape if n > 1):
        raise ValueError(
            f"it has shape {stored.shape}, so it is neither a table of two columns nor an array on "
            f"the grid, {grid.shape}. For a table, say which columns to use, as in columns: "
            "[1, 2]. To interpolate an array, give its extent"
        )
    placement = place(contents, Hints(file.dataset, file.axes, resample=False), grid, 1)
    for axis, offset in zip(AXES, placement.offsets, strict=False):
        if offset:
            raise ValueError(f"its points lie {offset:g} from those of the grid along {axis}")
    for finding in order_warnings(key, placement, contents.writer, grid):
        warn(finding)

    def read(wanted: Sequence[Array]) -> Array:
        indices = [own[i] for own, i in zip(placement.indices, wanted, strict=True)]
        pieces = math.ceil(math.prod(np.ptp(i) + 1 for i in indices) / 2**22)  # To bound memory.
        parts = filter(len, np.array_split(indices[0], pieces))
        values = np.concatenate(
            [read_points(stored, placement, [p, *indices[1:]])[0] for p in parts]
        )
        return values.astype(np.result_type(values, float))

    return read, placement.order


def _range(read: _Read, grid: Grid) -> tuple[float, float]:
    planes, *others = map(np.arange, grid.shape)
    ends: list[Any] = []
    for part in filter(len, np.array_split(planes, math.ceil(grid.size / 2**22))):
        if not np.isfinite(values := read([part, *others])).all():
            raise ValueError("it is not finite everywhere")
        is_complex = np.iscomplexobj(values)
        ends += (
            [-abs(values).max(), abs(values).max()] if is_complex else [values.min(), values.max()]
        )
    return float(min(ends)), float(max(ends))
