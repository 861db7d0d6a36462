"""Moving points between an array and a Store where the lanes run across memory, not along it.

`load` would then fetch each lane alone. A tile takes a whole cache line from each lane, and is
transposed in registers.
"""

from collections.abc import Iterator
from typing import Any

from numba.core import cgutils, types
from numba.extending import intrinsic

from ispin_mpi.kernels.memory import Run
from ispin_mpi.kernels.simd import LANES, PART, Emitter

#: The complex numbers that a tile takes from each lane.
TILE = 4


def _transposed(emitter: Emitter, rows: list[Any]) -> list[Any]:
    """Of a square matrix, by swapping ever larger blocks across the diagonal."""
    n, rows = len(rows), list(rows)
    for bit in (2**i for i in range(n.bit_length() - 1)):
        upper = [n + i - bit if i & bit else i for i in range(n)]
        lower = [i + bit for i in upper]
        for i in range(n):
            if not i & bit:
                pair = rows[i], rows[i + bit]
                rows[i], rows[i + bit] = (emitter.shuffle(*pair, order) for order in (upper, lower))
    return rows


def _squares(run: Run, store: Any, places: Any) -> Iterator[tuple[list[Any], list[Any]]]:
    """For each square of the tile, where its rows are in the array and its columns in the Store."""
    index, side = cgutils.intp_t, PART.count
    across = side // 2  # Complex numbers in a row of a square.
    for part in range(LANES // side):
        starts = [run.pointer(index(part * side + lane), across) for lane in range(side)]
        points = [
            run.emitter.part_of(store, place, index(part))
            for place in cgutils.unpack_tuple(run.builder, places)
        ]
        for i in range(TILE // across):
            rows = [run.builder.gep(start, [index(i)]) for start in starts]
            yield rows, [column for point in points[i * across :][:across] for column in point]


@intrinsic
def load_tile(_: Any, array: Any, index: Any, store: Any, places: Any) -> Any:
    """store[places[i]] = what `load` finds i elements further on in memory than array[index]."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        run = Run(context, builder, signature, arguments)
        for rows, columns in _squares(run, *arguments[2:]):
            values = [run.widened(builder.load(row, align=4)) for row in rows]
            for column, value in zip(columns, _transposed(run.emitter, values), strict=True):
                builder.store(value, column)
        return context.get_dummy_value()

    return types.none(array, types.UniTuple(types.intp, array.ndim), store, places), code


@intrinsic
def save_tile(_: Any, array: Any, index: Any, store: Any, places: Any) -> Any:
    """The reverse of `load_tile`."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        run = Run(context, builder, signature, arguments)
        for rows, columns in _squares(run, *arguments[2:]):
            values = [builder.load(column) for column in columns]
            for row, value in zip(rows, _transposed(run.emitter, values), strict=True):
                builder.store(run.narrowed(value), row, align=4)
        return context.get_dummy_value()

    return types.none(array, types.UniTuple(types.intp, array.ndim), store, places), code
