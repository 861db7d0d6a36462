"""Moving points between an array and a Store where the lanes access across memory, not along it.

`load` would then fetch each lane alone. A tile takes a whole cache line from each lane, and is
transposed in registers.
"""

from collections.abc import Iterator
from typing import Any

from numba.core import cgutils, types
from numba.extending import intrinsic

from ispin_mpi.kernels.simd.memory import Access
from ispin_mpi.kernels.simd.numbers import LANES, PART, Emitter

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


def _squares(access: Access, store: Any, places: Any) -> Iterator[tuple[list[Any], list[Any]]]:
    """For each square of the tile, where its rows are in the array and its columns in the Store."""
    index, side = cgutils.intp_t, PART.count
    across = side // 2  # Complex numbers in a row of a square.
    for part in range(LANES // side):
        starts = [access.pointer(index(part * side + lane), across) for lane in range(side)]
        points = [
            access.emitter.part_of(store, place, index(part))
            for place in cgutils.unpack_tuple(access.builder, places)
        ]
        for i in range(TILE // across):
            rows = [access.builder.gep(start, [index(i)]) for start in starts]
            yield rows, [column for point in points[i * across :][:across] for column in point]


@intrinsic
def load_tile(_: Any, array: Any, index: Any, store: Any, places: Any) -> Any:
    """store[places[i]] = what `load` finds i elements further on in memory than array[index]."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        access = Access(context, builder, signature, arguments)
        for rows, columns in _squares(access, *arguments[2:]):
            values = [access.widened(builder.load(row, align=4)) for row in rows]
            for column, value in zip(columns, _transposed(access.emitter, values), strict=True):
                builder.store(value, column)
        return context.get_dummy_value()

    return types.none(array, types.UniTuple(types.intp, array.ndim), store, places), code


@intrinsic
def save_tile(_: Any, array: Any, index: Any, store: Any, places: Any) -> Any:
    """The reverse of `load_tile`."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        access = Access(context, builder, signature, arguments)
        for rows, columns in _squares(access, *arguments[2:]):
            values = [builder.load(column) for column in columns]
            for row, value in zip(rows, _transposed(access.emitter, values), strict=True):
                builder.store(access.narrowed(value), row, align=4)
        return context.get_dummy_value()

    return types.none(array, types.UniTuple(types.intp, array.ndim), store, places), code
