"""The periodic box: positions and wave numbers of its points."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from ispin_mpi.basics.arrays import Array, Window

AXES = "xyz"


class Grid:
    """One to three axes with x_j = (j − N//2) L/N, so that the origin is a grid point."""

    def __init__(
        self, points: Sequence[int], lengths: Sequence[float], derivative: str = "spectral"
    ) -> None:
        self.shape = tuple(points)
        self.lengths = tuple(lengths)
        self.ndim = len(self.shape)
        self.size = math.prod(self.shape)
        self.spacing = tuple(box / n for box, n in zip(lengths, points, strict=True))
        self.cell_volume = math.prod(self.spacing)
        self.x = [(np.arange(n) - n // 2) * dx for n, dx in zip(points, self.spacing, strict=True)]
        #: At most 64 of the points of each axis, for a rough look at a function.
        self.coarse_x = self.some_x(64)
        #: The signed mode numbers n of each axis, in the order of the FFT.
        self.modes = [np.fft.ifftshift(np.arange(n) - n // 2) for n in points]
        #: For each axis, which of them are its top third: the shortest waves that it carries.
        self.is_top = [3 * abs(n) > n.size for n in self.modes]
        k = [
            2 / dx * np.sin(np.pi * n / n.size)
            if derivative == "lattice"
            else 2 * np.pi * n / (n.size * dx)
            for n, dx in zip(self.modes, self.spacing, strict=True)
        ]
        self.k_squared = [values**2 for values in k]
        #: k for odd powers. The Nyquist mode is its own mirror image, so its odd powers vanish.
        self.k = [
            np.where(2 * n == -n.size, 0.0, values) for n, values in zip(self.modes, k, strict=True)
        ]

    def some_x(self, most: int) -> list[Array]:
        """That many points of each axis, or all, evenly spread. An even number has the origin."""
        return [x[np.arange(n) * x.size // n] for x in self.x for n in [min(most, x.size)]]

    def spread(
        self, lines: Sequence[Array], window: Window, axes: Collection[int] = range(3)
    ) -> list[Array]:
        """Cut one line of values for each axis to `window`, shaped to broadcast.

        There are always three results. Those of absent axes, and of axes not in `axes`, are zero.
        """
        spread = [np.zeros((1,) * self.ndim)] * 3
        for axis, (line, part) in enumerate(zip(lines, window, strict=True)):
            if axis in axes:
                spread[axis] = line[part].reshape(
                    [-1 if a == axis else 1 for a in range(self.ndim)]
                )
        return spread

    def total_k_squared(self, window: Window, axes: Collection[int] = range(3)) -> Array:
        x, y, z = self.spread(self.k_squared, window, axes)
        return x + y + z

    def flat_indices(self, window: Window) -> Array:
        """The place of each point of `window` in the whole grid, counted in C order."""
        strides = [math.prod(self.shape[axis + 1 :]) for axis in range(self.ndim)]
        lines = np.ix_(*(np.arange(part.start, part.stop, dtype=np.uint64) for part in window))
        return np.asarray(sum(i * np.uint64(n) for i, n in zip(lines, strides, strict=True)))

    def mode_places(self, window: Window, sign: int = 1) -> Array:
        """A number for each mode, or its opposite, that is the same on a grid of any size."""
        bits, place = 58 // self.ndim, np.zeros((), np.uint64)
        for numbers in self.spread(self.modes, window)[: self.ndim]:
            place = place * np.uint64(2**bits) + (sign * numbers % 2**bits).astype(np.uint64)
        return place
