"""Complex transforms along one axis of a rank's own array.

Many short lines go to `kernels.fourier`, which is about twice as fast on them as a general
library. Single lines, long ones and large prime lengths go to ducc0.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import NamedTuple

import numpy as np
from ducc0 import fft

from ispin_mpi.arrays import Array, scratch
from ispin_mpi.kernels import fourier
from ispin_mpi.kernels.arguments import workspace

_LONGEST = 2048
_LARGEST_PRIME = 160
_FEWEST_LINES = 6

#: For each axis of the lines, the order that puts last the axis across them nearest in memory.
_LANES_LAST = {1: (0, 2, 1, 3), 2: (0, 1, 2, 3), 3: (0, 1, 3, 2)}


class _Recipe(NamedTuple):
    """The arguments of `fourier.transform_lines` that say what it does."""

    radices: Array
    roots: Array
    factors: Array
    and_back: bool
    order: Array


def _radices(n: int) -> list[int] | None:
    """The widest radix goes last, where it needs no twiddle factors."""
    radices, rest = [], n
    for radix in range(3, _LARGEST_PRIME, 2):
        while rest % radix == 0:
            radices.append(radix)
            rest //= radix
    doublings = rest.bit_length() - 1
    if rest != 2**doublings or not 1 < n <= _LONGEST:
        return None
    passes = -(-doublings // 3)
    return radices + [2 ** ((doublings + i) // passes) for i in range(passes)]


@cache
def _recipe(n: int, forward: bool = True, scale: float = 1.0) -> _Recipe | None:
    """`order` is then the place of each mode, or for the backward transform of its mirror image."""
    if (radices := _radices(n)) is None:
        return None
    places = np.arange(n).reshape(radices).transpose().ravel()
    factors = np.full(0 if scale == 1 else n, scale, complex)
    order = places if forward else places[-np.arange(n)]
    return _Recipe(np.array(radices, np.intp), fourier.roots_of_unity(n), factors, False, order)


def transform(
    values: Array, axes: Iterable[int], forward: bool, out: Array, unitary: bool = False
) -> Array:
    """Axis 0 counts components. Unless `unitary`, the backward transform takes the whole 1/n."""
    for axis in axes:
        n, power = values.shape[axis], 1 if unitary else 0 if forward else 2
        if not _by_lanes(values, out, axis, _recipe(n, forward, n ** (-power / 2))):
            with _in_double(values, out) as (source, target):
                fft.c2c(source, (axis,), forward, power, target)
        values = out
    return out


class Convolution:
    """Multiplies the modes of one axis by fixed factors."""

    def __init__(self, factors: Array) -> None:
        self._factors, n = factors, factors.size
        # Rounding errors here repeat at every step and add up in N, so there is only one.
        self._exact = factors.astype(np.clongdouble) / n
        self._kernel: Array | None = None
        self._recipe = None
        if forward := _recipe(n):
            by_place = np.empty(n, complex)
            by_place[forward.order] = self._exact
            self._recipe = _Recipe(*forward[:2], by_place, True, -np.arange(n) % n)

    def __call__(self, values: Array, axis: int, out: Array) -> None:
        if _by_lanes(values, out, axis, self._recipe):
            return
        if np.isrealobj(self._factors):
            # These are no phases, and the small ones would lose their digits in a kernel.
            modes = np.moveaxis(fft.c2c(values, (axis,), out=out), axis, -1)
            modes *= self._factors
            fft.c2c(out, (axis,), False, 2, out)
            return
        if self._kernel is None:
            self._kernel = fft.c2c(self._exact, forward=False).astype(complex)
        with _in_double(values, out) as (source, target):
            fft.convolve_axis(source, target, axis, self._kernel)


@contextmanager
def _in_double(values: Array, out: Array) -> Iterator[tuple[Array, Array]]:
    """Factors that were rounded to single precision would take the same toll of N at every step."""
    if values.dtype != np.complex64:
        yield values, out
        return
    lines = scratch("lines in double", values.shape, complex)
    lines[...] = values
    yield lines, lines
    out[...] = lines


def moments(values: Array, axis: int, k: Array) -> tuple[Array, Array]:
    """With P = |unitary transform along an axis|²: ΣP for each mode, and Σ k P for each line."""
    n = values.shape[axis]
    lines, recipe = _lanes_last(values, axis), _recipe(n)
    if recipe is None or lines.shape[-1] < _FEWEST_LINES:
        power = np.sum(np.abs(fft.c2c(values, (axis,), inorm=1)) ** 2, axis=0, dtype=float)
        power = np.moveaxis(power, axis - 1, -1)
        return power.reshape(-1, n).sum(0), np.expand_dims(power @ k, axis - 1)
    spectrum, k_by_place = np.zeros((2, n))
    k_by_place[recipe.order] = k
    momentum = np.zeros([1 if a in (0, axis) else size for a, size in enumerate(values.shape)])
    by_line = _lanes_last(momentum, axis)[0, :, 0]
    memory = workspace(2 * n + _LARGEST_PRIME + 2)
    fourier.line_moments(lines, *recipe[:2], k_by_place, spectrum, by_line, memory)
    return spectrum[recipe.order] / n, momentum[0] / n


def _by_lanes(values: Array, out: Array, axis: int, recipe: _Recipe | None) -> bool:
    """Use the compiled kernel if it suits, and say whether it did."""
    source = _lanes_last(values, axis)
    if recipe is None or source.shape[-1] < _FEWEST_LINES:
        return False
    target = source if out is values else _lanes_last(out, axis)
    memory = workspace(recipe.order.size + _LARGEST_PRIME + 2)
    fourier.transform_lines(source, target, *recipe, memory)
    return True


def _lanes_last(values: Array, axis: int) -> Array:
    """A view as (components, rows of lines, points of a line, lines)."""
    missing = 4 - values.ndim
    whole = values[(slice(None), *[None] * missing)] if missing else values
    return whole.transpose(_LANES_LAST[axis + missing])
