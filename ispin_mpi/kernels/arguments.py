"""Arrays in the forms that kernels take. Copies live in the thread's scratch memory."""

import numpy as np

from ispin_mpi.basics.arrays import Array, Vector, scratch
from ispin_mpi.kernels.simd import LANES


def workspace(count: int) -> Array:
    """Memory that a kernel can use as a Store of `count` Complexes."""
    return scratch("kernel", (2 * LANES * count,))


def as_points(values: Array) -> Array:
    """A view of (components, ...) as (components, points), for a kernel to work on in place."""
    if not values[0].flags.c_contiguous:
        raise ValueError("kernels need each component to be contiguous")
    return values.reshape(len(values), -1)


def dense(values: Array | float, shape: tuple[int, ...]) -> Array:
    """Real values that broadcast over a shape, as one for each of its points."""
    values = np.asarray(values)
    if values.shape == shape and values.flags.carray and values.dtype == float:
        return values.reshape(-1)
    copy = scratch("dense potential", shape)
    copy[...] = values
    return copy.reshape(-1)


def dense_rows(name: str, rows: Vector, shape: tuple[int, ...]) -> Array:
    if (
        isinstance(rows, np.ndarray)
        and rows.shape[1:] == shape
        and rows.dtype == float
        and rows[0].flags.carray
    ):
        return rows.reshape(len(rows), -1)
    copy = scratch(name, (len(rows), *shape))
    for place, row in zip(copy, rows, strict=True):
        place[...] = row
    return copy.reshape(len(rows), -1)
