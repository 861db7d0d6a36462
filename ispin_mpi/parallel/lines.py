"""Complex transforms along one axis of a rank's own array.

Many short lines go to `kernels.fourier`, which is about twice as fast on them as a general
library. Single lines, long ones and large prime lengths go to ducc0.
"""

from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import numpy as np
from ducc0 import fft

from ispin_mpi.arrays import Array
from ispin_mpi.kernels import fourier
from ispin_mpi.kernels.memory import workspace

_LONGEST = 2048
_LARGEST_PRIME = 160
_FEWEST_LINES = 6

_NO_FACTORS = np.empty(0, complex)


class _Plan(NamedTuple):
    radices: Array
    modes: Array
    roots: Array


@cache
def _plan(n: int) -> _Plan | None:
    radices, rest = [], n
    for radix in (*range(3, _LARGEST_PRIME, 2), 4, 2):
        while rest % radix == 0:
            radices.append(radix)
            rest //= radix
    if rest > 1 or n > _LONGEST:
        return None
    modes = np.zeros(1, np.intp)
    for radix in reversed(radices):
        modes = (np.arange(radix)[:, None] + radix * modes).ravel()
    # In extended precision, so that each root is rounded only once.
    angles = -8 * np.arctan(np.longdouble(1)) * np.arange(n) / n
    return _Plan(np.array(radices, np.intp), modes, np.exp(1j * angles).astype(complex))


def transform(
    values: Array, axes: Iterable[int], forward: bool, out: Array, unitary: bool = False
) -> Array:
    """Axis 0 counts components. Unless `unitary`, the backward transform takes the whole 1/n."""
    for axis in axes:
        power = 1 if unitary else 0 if forward else 2
        scale = values.shape[axis] ** (-power / 2)
        task = fourier.FORWARD if forward else fourier.BACKWARD
        if not _by_lanes(values, out, axis, task, _NO_FACTORS, scale):
            fft.c2c(values, (axis,), forward, power, out)
        values = out
    return out


class Convolution:
    """Multiplies the modes of one axis by fixed factors, in place."""

    def __init__(self, factors: Array) -> None:
        # Rounding errors here repeat at every step and add up in N, so there is only one.
        self._exact = factors.astype(np.clongdouble) / factors.size
        self._factors = self._exact.astype(complex)
        self._kernel: Array | None = None

    def __call__(self, values: Array, axis: int) -> None:
        if not _by_lanes(values, values, axis, fourier.CONVOLVE, self._factors, 1.0):
            if self._kernel is None:
                self._kernel = fft.c2c(self._exact, forward=False).astype(values.dtype)
            fft.convolve_axis(values, values, axis, self._kernel)


def moments(values: Array, axis: int, k: Array) -> tuple[Array, Array]:
    """With P = |unitary transform along an axis|²: ΣP for each mode, and Σ k P for each line."""
    n = values.shape[axis]
    if (plan := _plan_for(values, axis)) is None:
        power = np.sum(np.abs(fft.c2c(values, (axis,), inorm=1)) ** 2, axis=0, dtype=float)
        power = np.moveaxis(power, axis - 1, -1)
        return power.reshape(-1, n).sum(0), np.expand_dims(power @ k, axis - 1)
    spectrum = np.zeros(n)
    momentum = np.zeros([1 if a in (0, axis) else size for a, size in enumerate(values.shape)])
    by_line = _lanes_last(momentum, axis)[0, :, 0]
    memory = workspace(2 * n + _LARGEST_PRIME + 2)
    fourier.line_moments(_lanes_last(values, axis), k, spectrum, by_line, *plan, memory)
    return spectrum / n, momentum[0] / n


def _by_lanes(
    values: Array, out: Array, axis: int, task: int, factors: Array, scale: float
) -> bool:
    """Use the compiled kernel if it suits, and say whether it did."""
    if (plan := _plan_for(values, axis)) is None:
        return False
    source, target = _lanes_last(values, axis), _lanes_last(out, axis)
    memory = workspace(plan.modes.size + _LARGEST_PRIME + 2)
    fourier.transform_lines(source, target, task, factors, scale, *plan, memory)
    return True


def _plan_for(values: Array, axis: int) -> _Plan | None:
    across = _across(values, axis)
    return _plan(values.shape[axis]) if across and values.shape[across] >= _FEWEST_LINES else None


def _across(values: Array, axis: int) -> int:
    """The axis along which neighbouring lines share a SIMD number."""
    return values.ndim - 1 - (axis == values.ndim - 1)


def _lanes_last(values: Array, axis: int) -> Array:
    """A view as (components, rows of lines, points of a line, lines)."""
    across = _across(values, axis)
    others = [a for a in range(1, values.ndim) if a not in (axis, across)]
    ordered = values.transpose(0, *others, axis, across)
    return ordered if others else ordered[:, None]
