"""The softened pull of a single body, K = (r² + ε²)^(−1/2), in open space or with all its images.

As K = (2/√π) ∫ exp(−u²ε²) exp(−u²r²) du, it is a sum of Gaussians. Each is a product of one factor
for each axis, and so is its sum over the images. On a chunk that makes K a product of matrices.
"""

from typing import NamedTuple

import numpy as np

from ispin_mpi.basics.arrays import Array, Window
from ispin_mpi.basics.grid import Grid

#: The step in ln u of the trapezoidal rule, whose error goes as exp(−π²/2 step).
_STEP = 0.17


class Well(NamedTuple):
    """K(x − X) on some points."""

    weights: Array
    offset: float
    #: For each axis, the factor of each Gaussian at each point, and its derivative by X.
    factors: list[Array]
    slopes: list[Array]

    def on(self, window: Window) -> Array:
        x, y, z = (f[:, part] for f, part in zip(self.factors, window, strict=True))
        planes = (self.weights[:, None] * x)[:, :, None] * y[:, None]
        return np.asarray(np.tensordot(planes, z, (0, 0)) - self.offset)

    def against(self, density: Array, window: Window) -> Array:
        """Σ density × K on a window, and then its three derivatives by X."""
        x, y, z = (f[:, part] for f, part in zip(self.factors, window, strict=True))
        dx, dy, dz = (f[:, part] for f, part in zip(self.slopes, window, strict=True))
        plain, steep = np.split(np.tensordot(np.vstack([z, dz]), density, (1, 2)), 2)
        terms = (x, y, plain), (dx, y, plain), (x, dy, plain), (x, y, steep)
        sums = [self.weights @ np.sum(a * (c @ b[:, :, None])[..., 0], 1) for a, b, c in terms]
        return np.array([sums[0] - self.offset * density.sum(), *sums[1:]])

    def at_points(self) -> Array:
        """K and its derivatives by X, where the three lines list the coordinates of points."""
        (x, y, z), (dx, dy, dz) = self.factors, self.slopes
        found = self.weights @ np.array([x * y * z, dx * y * z, x * dy * z, x * y * dz])
        found[0] -= self.offset
        return np.asarray(found)


class SoftenedPull:
    def __init__(self, grid: Grid, softening: float, is_isolated: bool) -> None:
        self._lengths, self._is_isolated = grid.lengths, is_isolated
        widest = (1e-4 if is_isolated else 0.6) / max(*grid.lengths, softening)
        self._u = u = np.exp(np.arange(np.log(widest), np.log(6 / softening), _STEP))
        self._weights = 2 / np.sqrt(np.pi) * _STEP * u * np.exp(-((u * softening) ** 2))
        if is_isolated:  # Beyond the widest, the rest of the sum is geometric.
            self._weights[0] /= 1 - np.exp(-_STEP)
        # A periodic box feels no pull from the mean density.
        mean = self._weights @ (np.sqrt(np.pi) / u) ** 3 / np.prod(grid.lengths)
        self._offset = 0.0 if is_isolated else float(mean)

    def well(self, lines: list[Array], center: Array) -> Well:
        pairs = [
            self._along(x - c, box) for x, c, box in zip(lines, center, self._lengths, strict=True)
        ]
        return Well(self._weights, self._offset, [f for f, _ in pairs], [d for _, d in pairs])

    def _along(self, x: Array, box: float) -> tuple[Array, Array]:
        u = self._u[:, None]
        if self._is_isolated:
            return (factor := np.exp(-((u * x) ** 2))), 2 * u * u * x * factor
        # A narrow Gaussian needs few images, and a wide one few Fourier modes.
        is_wide = self._u * box < 2.5
        x = x - box * np.round(x / box)
        images, narrow = x + box * np.arange(-2, 3)[:, None, None], u[~is_wide]
        near = np.exp(-((narrow * images) ** 2))
        k, wide = 2 * np.pi / box * np.arange(-4, 5), u[is_wide]
        modes = np.sqrt(np.pi) / (wide * box) * np.exp(-((k / (2 * wide)) ** 2))
        factors = [modes @ np.cos(np.outer(k, x)), near.sum(0)]
        slopes = [(modes * k) @ np.sin(np.outer(k, x)), (2 * narrow**2 * images * near).sum(0)]
        return np.vstack(factors), np.vstack(slopes)
