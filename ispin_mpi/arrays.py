"""The arrays that the package passes around."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array = NDArray[Any]

#: Three arrays, for x, y and z, that broadcast against the points they belong to.
Vector = Sequence[Array] | Array

#: A box of grid points: one slice of global indices for each axis.
Window = tuple[slice, ...]

CACHE_LINE = 64


def aligned_zeros(size: int, dtype: DTypeLike) -> Array:
    """They start on a cache line, which spares the kernels loads that straddle two."""
    length = size * np.dtype(dtype).itemsize
    memory = np.zeros(length + CACHE_LINE, np.uint8)
    return memory[-memory.ctypes.data % CACHE_LINE :][:length].view(dtype)
