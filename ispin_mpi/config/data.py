"""The `data` block: tables and arrays from files, for use in expressions."""

import hashlib
import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Literal
from weakref import finalize

import numpy as np
from pydantic import Field

from ispin_mpi.arrays import Array
from ispin_mpi.datafiles.foreign import Contents, is_an_array_file, open_arrays
from ispin_mpi.datafiles.placement import Hints, dataset_in, doubts_about, place, read_points
from ispin_mpi.datafiles.text import TextTable, decode, read_table
from ispin_mpi.errors import BadValueError, Doubt, RunError
from ispin_mpi.expressions.data import Data, DataTable, GridArray
from ispin_mpi.grid import AXES, Grid
from ispin_mpi.values import CHOICE, LISTED, AxisOrder, Block, InputPath, Text

MAX_TEXT_BYTES = 20_000_000
MAX_ARRAY_BYTES = 2**33 + 2**20

#: The folder of a run's output that holds copies of the files.
COPIES = "input_data"


class DataFile(Block):
    path: InputPath
    """The file, relative to the input file."""
    columns: Annotated[tuple[Text, ...], Field(min_length=2, max_length=2)] | None = None
    """A table's argument and value, each by its number from 1 or its name in the header."""
    decimal: Literal[".", ","] | None = None
    """The decimal sign, where a comma could also mark thousands."""
    interpolation: Annotated[Literal["linear", "cubic", "log"], CHOICE] | None = None
    """Of a table. The default is linear."""
    dataset: str | None = None
    """The array's name, in a file of several."""
    axes: AxisOrder | None = None
    """The order of an array's indices, as in `[y, x]`."""
    units: Annotated[tuple[Text, ...], Field(min_length=1, max_length=2), LISTED] | None = None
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
        found = _checksum(file.path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    except OSError as error:
        raise BadValueError(f"{key}.path", f"{file.path}: {error.strerror}") from None
    if file.sha256 not in (None, found):
        raise BadValueError(f"{key}.sha256", f"{file.path} has changed since this was written")
    return file.model_copy(update={"sha256": found})


@lru_cache
def _checksum(path: Path, *_: int) -> str:
    digest = hashlib.sha256()
    with open(path, "rb") as file:
        while piece := file.read(2**22):
            digest.update(piece)
    return digest.hexdigest()


def load(name: str, file: DataFile, grid: Grid | None, doubt: Doubt) -> Data | None:
    """Two columns are a table, and all else an array. Without a grid, an array gives None."""
    identity = f"{file.sha256} {file.columns} {file.decimal} {file.dataset} {file.axes}"
    try:
        with ExitStack() as stack:
            if is_an_array_file(file.path):
                contents, names = stack.enter_context(open_arrays(file.path)), list[str]()
            else:
                values, names = _text_table(file.path, file.sha256, file.decimal)
                contents = Contents.of(values[:, 0] if values.shape[1] == 1 else values)
            stored = contents.arrays[dataset_in(contents, file.dataset)]
            if file.columns or (stored.shape[1:] == (2,) and not file.axes):
                x, y = _columns(TextTable(stored.whole(), names), file)
                return DataTable(name, identity, x, y, file.interpolation or "linear")
            if grid is None:
                return None
            array = _array(name, identity, contents, file, grid, doubt)
            finalize(array, stack.pop_all().close)  # It is read as it is needed.
            return array
    except (OSError, EOFError, ValueError, RunError) as error:
        raise BadValueError(f"data.{name}", f"{file.path}: {error}") from None


@lru_cache(maxsize=16)
def _text_table(path: Path, _: str, decimal: str | None) -> TextTable:
    return read_table(decode(path.read_bytes()), decimal)


def _columns(table: TextTable, file: DataFile) -> tuple[Array, Array]:
    values, names = table
    if values.ndim != 2 or len(values) < 2 or np.iscomplexobj(values):
        raise ValueError("a table needs two or more rows, of two or more real numbers")
    places = {str(i + 1): i for i in range(values.shape[1])}
    places = {name: names.index(name) for name in names if names.count(name) == 1} | places
    for column in set(file.columns or ()) - set(places):
        raise ValueError(f"it has no column '{column}'. Choose from {', '.join(places)}")
    x, y = (values[:, places[column]].astype(float) for column in file.columns or "12")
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
    name: str, identity: str, contents: Contents, file: DataFile, grid: Grid, doubt: Doubt
) -> GridArray:
    stored = contents.arrays[dataset_in(contents, file.dataset)]
    if sorted(n for n in stored.shape if n > 1) != sorted(n for n in grid.shape if n > 1):
        raise ValueError(
            f"it has shape {stored.shape}, so it is neither a table of two columns nor an array on "
            f"the grid, {grid.shape}. For a table, say which columns to use, as in columns: [1, 2]"
        )
    if file.interpolation:
        raise ValueError("it is an array on the grid, which takes no interpolation")
    placement = place(contents, Hints(file.dataset, file.axes, resample=False), grid, 1)
    for axis, offset in zip(AXES, placement.offsets, strict=False):
        if offset:
            raise ValueError(f"its points lie {offset:g} from those of the grid along {axis}")
    for text in doubts_about(placement, contents.writer, grid):
        doubt(f"data.{name}", text)

    def read(wanted: Sequence[Array]) -> Array:
        indices = [own[i] for own, i in zip(placement.indices, wanted, strict=True)]
        pieces = math.ceil(math.prod(np.ptp(i) + 1 for i in indices) / 2**22)  # To bound memory.
        parts = filter(len, np.array_split(indices[0], pieces))
        values = np.concatenate(
            [read_points(stored, placement, [p, *indices[1:]])[0] for p in parts]
        )
        return values.astype(np.result_type(values, float))

    return GridArray(name, identity, grid, read, *_range(read, grid))


def _range(read: Callable[[Sequence[Array]], Array], grid: Grid) -> tuple[float, float]:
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
