"""Measured data in an expression: a table as a function, and an array on the grid as a name."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.grid import Grid

#: A kink that moves the curve by less than this share of its range is slight.
_SLIGHT = 1e-3


@dataclass(frozen=True)
class Data(ABC):
    name: str
    #: Equal for equal contents that are read in the same way.
    identity: str
    #: What its columns are called in the file. For an array, how it is read.
    labels: Sequence[str] = field(compare=False)

    @abstractmethod
    def described(self) -> str: ...

    @abstractmethod
    def __call__(self, *operands: Any) -> Array: ...


@dataclass(frozen=True)
class DataTable(Data):
    """It is NaN outside its range."""

    #: `x` rises.
    x: Array = field(compare=False)
    y: Array = field(compare=False)
    #: linear, cubic, or log for straight lines on logarithmic axes.
    interpolation: str = "linear"

    def __call__(self, *operands: Any) -> Array:
        (u,) = operands
        return np.where(self.covers(u), self.clamped(u), np.nan)

    def described(self) -> str:
        spans = [
            f"{label} from {values.min():.6g} to {values.max():.6g}"
            for label, values in zip(self.labels, (self.x, self.y), strict=True)
        ]
        return (
            f"a table of {self.x.size} rows. Its argument is {spans[0]}, and its value {spans[1]}"
        )

    def covers(self, u: Array) -> Array:
        first, last = self.x[[0, -1]]
        slack = 1e-9 * (last - first)  # For round-off in times and units.
        return (u >= first - (slack if first <= 0 else 1e-9 * first)) & (u <= last + slack)

    def clamped(self, u: Array) -> Array:
        u = np.clip(u, self.x[0], self.x[-1])
        if self.interpolation == "log":
            return np.exp(np.interp(np.log(u), np.log(self.x), np.log(self.y)))
        return np.interp(u, self.x, self.y) if self.interpolation == "linear" else self._spline(u)

    @cached_property
    def _spline(self) -> Callable[[Array], Array]:
        from scipy.interpolate import CubicSpline

        return CubicSpline(self.x, self.y)

    @cached_property
    def outline(self) -> tuple[Array, Array]:
        """Points between which it is straight, or near enough for bounds."""
        pieces = 1 if self.interpolation == "linear" else 4
        rows = np.arange(self.x.size)
        x = np.interp(np.arange(pieces * rows[-1] + 1) / pieces, rows, self.x)
        return x, self.clamped(x)

    @cached_property
    def kinks(self) -> tuple[Array, Array]:
        """Those that shape the curve, by Douglas and Peucker's method, and the slight ones."""
        x, y, height = self.x, self.y, np.ptp(self.y)
        shapes: Array = np.zeros(x.size, bool)
        shapes[[0, -1]] = True
        while True:
            misses = abs(y - np.interp(x, x[shapes], y[shapes]))
            stretch = np.cumsum(shapes) - 1
            worst = np.maximum.reduceat(misses, np.flatnonzero(shapes))[stretch]
            if not (found := (misses > _SLIGHT * height) & (misses == worst)).any():
                break
            # A long table of noise would take as many rounds as it has rows.
            is_short = shapes.sum() < 256
            shapes |= found if is_short else misses > np.maximum(_SLIGHT * height, worst / 2)
        bends = abs(np.diff(np.diff(y) / np.diff(x))) * np.minimum(np.diff(x)[1:], np.diff(x)[:-1])
        is_kinked = (bends > 1e-13 * height) & (self.interpolation != "cubic")
        return x[shapes][1:-1], x[1:-1][is_kinked]


@dataclass(frozen=True)
class GridArray(Data):
    """Called with the coordinates, it gives the value at the nearest grid point."""

    grid: Grid = field(compare=False)
    #: Gives the block of values that has these indices along each axis.
    read: Callable[[Sequence[Array]], Array] = field(compare=False)
    lowest: float = 0.0
    highest: float = 0.0

    def described(self) -> str:
        return f"{self.labels[0]}, with values from {self.lowest:.6g} to {self.highest:.6g}"

    def __call__(self, *operands: Any) -> Array:
        wanted, places = [], []
        for x, n, dx in zip(operands, self.grid.shape, self.grid.spacing, strict=True):
            indices = (np.rint(np.asarray(x) / dx).astype(int) + n // 2) % n
            unique, place = np.unique(indices, return_inverse=True)
            wanted.append(unique)
            places.append(place.reshape(indices.shape))
        return np.asarray(self.read(wanted)[tuple(places)])
