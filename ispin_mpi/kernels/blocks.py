"""Blocks of points, copied out of the field into a form that suits SIMD.

A block of complex rows has shape (rows, 2, WIDTH): real parts, then imaginary parts. Every loop
runs over the first n points innermost, so one compiled kernel vectorises for any spin.
"""

from typing import Any

from numba.extending import intrinsic

from ispin_mpi.arrays import Array
from ispin_mpi.kernels.compilation import helper, inlined

POINTS = 128
#: Rows are a little longer than they need be, so that they fall on different cache sets.
WIDTH = POINTS + 8


def as_points(values: Array) -> Array:
    """A view of (components, ...) as (components, points), for a kernel to work on in place."""
    if not values[0].flags.c_contiguous:
        raise ValueError("kernels need each component to be contiguous")
    return values.reshape(len(values), -1)


@intrinsic
def contiguous(_: Any, row: Any) -> Any:
    """Tell the compiler what `as_points` has checked. For helpers, which count no references."""

    def same_array(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return arguments[0]

    return row.copy(layout="C")(row), same_array


@inlined
def get(block: Array, row: int, p: int) -> complex:
    return complex(block[row, 0, p], block[row, 1, p])


@inlined
def put(block: Array, row: int, p: int, value: complex) -> None:
    block[row, 0, p] = value.real
    block[row, 1, p] = value.imag


@inlined
def scaled(factor: float, z: complex) -> complex:
    """factor × z, without first making the factor complex."""
    return complex(factor * z.real, factor * z.imag)


@inlined
def times_i(z: complex) -> complex:
    return complex(-z.imag, z.real)


@inlined
def abs2(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@helper
def load(psi: Array, start: int, n: int, block: Array) -> None:
    for c in range(len(psi)):
        values = contiguous(psi[c, start:])
        for p in range(n):
            put(block, c, p, values[p])


@helper
def store(block: Array, n: int, phase: Array, psi: Array, start: int) -> None:
    """Write the block back, multiplied by the first row of `phase`."""
    for c in range(len(psi)):
        values = contiguous(psi[c, start:])
        for p in range(n):
            values[p] = get(block, c, p) * get(phase, 0, p)
