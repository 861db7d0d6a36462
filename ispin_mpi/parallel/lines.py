"""Complex transforms along one axis of a rank's own array.

Many short lines go to `kernels.fourier`, which is about twice as fast on them as a general
library. Single lines, long ones and large prime lengths go to ducc0.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from ducc0 import fft
from numpy.typing import DTypeLike

from ispin_mpi.basics.arrays import Array, scratch
from ispin_mpi.kernels import fourier
from ispin_mpi.kernels.arguments import workspace

_LONGEST = 2048
_LARGEST_PRIME = 160
_FEWEST_LINES = 6
#: With a larger prime factor, a convolution is faster on a line that is padded to twice its length.
_LARGEST_UNPADDED = 60
_NO_TABLE = np.empty((0, 0, 0, 0))

#: For each axis of the lines, the order that puts last the axis across them nearest in memory.
_LANES_LAST = {1: (0, 2, 1, 3), 2: (0, 1, 2, 3), 3: (0, 1, 3, 2)}


class _Recipe(NamedTuple):
    """The arguments of `fourier.transform_lines` that say what it does."""

    radices: Array
    roots: Array
    factors: Array
    and_back: bool
    order: Array
    places: Array
    table: Array = _NO_TABLE


def _radices(n: int) -> list[int] | None:
    """As few passes as there can be, or None if the kernel does not suit this length."""
    radices, rest = [], n
    for radix in range(3, _LARGEST_PRIME, 2):
        while rest % radix == 0:
            radices.append(radix)
            rest //= radix
    doublings = rest.bit_length() - 1
    if rest != 2**doublings or not 1 < n <= _LONGEST:
        return None
    if radices[:1] == [3] and doublings % fourier.DOUBLINGS == 1:
        radices[0], doublings = 6, doublings - 1
    passes = -(-doublings // fourier.DOUBLINGS)
    return radices + [2 ** ((doublings + i) // passes) for i in range(passes)]


@lru_cache
def _recipe(n: int, forward: bool = True, scale: float = 1.0) -> _Recipe | None:
    """`order` is then the place of each mode, or for the backward transform of its mirror image."""
    if (radices := _radices(n)) is None:
        return None
    places = np.arange(n).reshape(radices).transpose().ravel()
    factors = np.full(0 if scale == 1 else n, scale, complex)
    order = places if forward else places[-np.arange(n)]
    return _Recipe(
        np.array(radices, np.intp), fourier.roots_of_unity(n), factors, False, order, places
    )


def transform(
    values: Array, axes: Iterable[int], forward: bool, out: Array, unitary: bool = False
) -> Array:
    """Axis 0 counts components. Unless `unitary`, the backward transform takes the whole 1/n.

    Along a single axis, `values` may be shorter than `out` and is then padded with zeros; or the
    reverse, and the result is cut off.
    """
    for axis in axes:
        n, power = max(values.shape[axis], out.shape[axis]), 1 if unitary else 0 if forward else 2
        if not _by_lanes(values, out, axis, _recipe(n, forward, n ** (-power / 2))):
            with _whole_lines(values, out, axis, n) as (source, target):
                fft.c2c(source, (axis,), forward, power, target)
        values = out
    return out


def real_transform(values: Array, axis: int, n: int, forward: bool, modes: Array) -> None:
    """Between real lines, padded to n points, and their modes 0 … n/2."""
    lines, recipe = _lanes_last(values, axis), _recipe(n)
    if recipe and axis < values.ndim - 1 and lines.shape[-1] >= _FEWEST_LINES:
        memory, half = workspace(n + _LARGEST_PRIME + 2), _lanes_last(modes, axis)
        fourier.real_lines(lines, half, *recipe[:2], recipe.places, forward, memory)
    elif forward:
        fft.r2c(_padded(values, axis, n, values.dtype), (axis,), out=modes)
    elif values.shape[axis] == n:
        fft.c2r(modes, (axis,), n, False, 2, values)
    else:
        whole = fft.c2r(modes, (axis,), n, False, 2, _room(values, axis, n, values.dtype))
        values[...] = whole[tuple(map(slice, values.shape))]


class Convolution:
    """Multiplies the modes of one axis by fixed factors."""

    def __init__(self, factors: Array) -> None:
        self._factors = factors

    def __call__(self, values: Array, axis: int, out: Array) -> None:
        if values.ndim > 2 and _by_lanes(values, out, axis, self._recipe):
            return
        with _whole_lines(values, out, axis, self._factors.size) as (source, target):
            modes = fft.c2c(source, (axis,), out=target).swapaxes(axis, -1)
            modes *= self._scaled
            fft.c2c(target, (axis,), False, 0, target)

    @cached_property
    def _scaled(self) -> Array:
        """Rounding errors here repeat at every step and add up in N, so there is only one."""
        return (self._factors.astype(complex).view(float) / self._factors.size).view(complex)

    @cached_property
    def _recipe(self) -> _Recipe | None:
        n, factors = self._factors.size, self._scaled
        # Real factors are no phases, and the small ones would lose their digits in a kernel.
        if np.iscomplexobj(self._factors) and (length := _padded_length(n)) > n:
            kernel, padded = (
                fft.c2c(factors.astype(np.clongdouble), forward=False),
                np.zeros(length, np.clongdouble),
            )
            padded[np.arange(1 - n, n)] = kernel[np.arange(1 - n, n)]
            factors = fft.c2c(padded) / length
        if (forward := _recipe(factors.size)) is None:
            return None
        by_place = np.empty(factors.size, complex)
        by_place[forward.places] = factors
        return _there_and_back(forward, by_place)


class LineFactors:
    """Multiplies the modes of one axis by factors that differ from line to line.

    They broadcast over one component. Lines with fewer points than modes are padded with zeros.
    """

    def __init__(self, factors: Array, axis: int) -> None:
        self._axis, self._n, table = axis, factors.shape[axis - 1], _lanes_last(factors[None], axis)
        is_complex = np.iscomplexobj(table)
        self._table = (
            np.array([table[0].real, table[0].imag]) if is_complex else np.ascontiguousarray(table)
        )

    def __call__(self, values: Array, scale: float = 1.0) -> None:
        axis, n = self._axis, self._n
        recipe = _recipe(n)
        recipe = recipe and _there_and_back(recipe, np.full(n, scale / n, complex), self._table)
        if not _by_lanes(values, values, axis, recipe):
            with _whole_lines(values, values, axis, n) as (source, target):
                fft.c2c(source, (axis,), out=target)
                table = self._table
                modes = _lanes_last(target, axis)
                modes *= scale * (table[0] + 1j * table[1] if len(table) == 2 else table[0])
                fft.c2c(target, (axis,), False, 2, target)


def _there_and_back(forward: _Recipe, factors: Array, table: Array = _NO_TABLE) -> _Recipe:
    return _Recipe(*forward[:2], factors, True, _mirrored(factors.size), forward.places, table)


@lru_cache
def _mirrored(n: int) -> Array:
    return -np.arange(n) % n


@lru_cache
def _padded_length(n: int) -> int:
    """The length at which a convolution of n points is fastest."""
    if max(_radices(n) or [n]) <= _LARGEST_UNPADDED:
        return n
    options = ((m, _radices(m) or [m]) for m in range(2 * n - 1, 3 * n))
    costs = {m: m * (len(radices) + 1) for m, radices in options if max(radices) <= 8}
    return min(costs, key=costs.__getitem__, default=n)


@contextmanager
def _whole_lines(values: Array, out: Array, axis: int, n: int) -> Iterator[tuple[Array, Array]]:
    """With n points, in double precision: single would take the same toll of N at every step."""
    if values.dtype == complex and values.shape[axis] == out.shape[axis] == n:
        yield values, out
        return
    lines = _padded(values, axis, n, complex, always=True)
    yield lines, lines
    out[...] = lines[tuple(map(slice, out.shape))]


def _room(values: Array, axis: int, n: int, dtype: DTypeLike) -> Array:
    return scratch("whole lines", (*values.shape[:axis], n, *values.shape[axis + 1 :]), dtype)


def _padded(values: Array, axis: int, n: int, dtype: DTypeLike, always: bool = False) -> Array:
    if values.shape[axis] == n and not always:
        return values
    lines = _room(values, axis, n, dtype)
    lines[tuple(map(slice, values.shape))] = values
    lines.swapaxes(axis, 0)[values.shape[axis] :] = 0
    return lines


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
