"""The arrays that the package passes around."""

import math
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array = NDArray[Any]

#: Three arrays or numbers, for x, y and z, that broadcast against the points they belong to.
Vector = Sequence[Any] | Array

#: A box of grid points: one slice of global indices for each axis.
Window = tuple[slice, ...]

CACHE_LINE = 64


def aligned_zeros(size: int, dtype: DTypeLike) -> Array:
    """They start on a cache line, which spares the kernels loads that straddle two."""
    length = size * np.dtype(dtype).itemsize
    memory = np.zeros(length + CACHE_LINE, np.uint8)
    return memory[-memory.ctypes.data % CACHE_LINE :][:length].view(dtype)


class _Scratch(threading.local):
    def __init__(self) -> None:
        self.buffers: dict[tuple[str, DTypeLike], Array] = {}


_scratch = _Scratch()


def scratch(name: str, shape: Sequence[int], dtype: DTypeLike = float) -> Array:
    """An uninitialised array that this thread may use until it next asks for `name`."""
    size, key = math.prod(shape), (name, dtype)
    buffer = _scratch.buffers.get(key)
    if buffer is None or buffer.size < size:
        buffer = _scratch.buffers[key] = aligned_zeros(size, dtype)
    return buffer[:size].reshape(shape)


def largest(values: Any) -> float:
    """The largest size of a real number, or of an array of them."""
    if isinstance(values, float):
        return abs(values)
    return max(float(values.max()), -float(values.min()))


def largest_norm(vector: Vector) -> float:
    if isinstance(vector, np.ndarray):
        return float(np.sqrt(np.einsum("i...,i...", vector, vector).max()))
    x, y, z = vector
    return float(np.sqrt(np.max(x * x + y * y + z * z)))


def weighted(weight: float, values: Array) -> Array:
    """Without a copy, if the weight is 1."""
    return values if weight == 1 else weight * values


def weighted_sum(weight: Any, values: Array) -> float:
    """Σ weight × values, cheaply where the weight is constant along some axes."""
    if not np.ndim(weight):
        return float(weight * values.sum())
    if weight.shape != values.shape:
        pairs = enumerate(zip(weight.shape, values.shape, strict=True))
        values = values.sum(tuple(axis for axis, (n, m) in pairs if n < m), keepdims=True)
    return float(np.vdot(weight, values))
