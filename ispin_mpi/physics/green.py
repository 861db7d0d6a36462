"""The Green's function of −∇² in Fourier space, for a periodic box or for open space."""

from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, ValidationInfo

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.grid import Grid
from ispin_mpi.parallel.pencils import Chunk
from ispin_mpi.values.kinds import CHOICE, context_of


def _open_space(boundary: str, info: ValidationInfo) -> str:
    context = context_of(info)
    if boundary == "isolated" and context.ndim in (1, 2):
        raise ValueError("isolated needs a 3D grid: in 1D and 2D, Φ does not vanish at infinity")
    if boundary == "isolated" and context.lattice:
        raise ValueError(
            "isolated needs grid.derivative: spectral, as its kernel is the continuum's"
        )
    return boundary


Boundary = Annotated[Literal["periodic", "isolated"], CHOICE, AfterValidator(_open_space)]


class PeriodicGreen:
    """1/k². The mode k = 0 is dropped: a periodic box feels no pull from its mean density."""

    is_isolated = False

    def __init__(self, grid: Grid, softening: float) -> None:
        #: The grid whose modes the function is given on.
        self.grid, self._softening = grid, softening

    def __call__(self, chunk: Chunk) -> Array:
        k_squared = self.grid.total_k_squared(chunk.window)
        if holds_zero_mode(chunk):
            k_squared.flat[0] = np.inf
        if self._softening:
            from scipy.special import k1

            scaled = np.minimum(self._softening * np.sqrt(k_squared), 700)
            return np.asarray(scaled * k1(scaled) / k_squared)
        return np.reciprocal(k_squared, out=k_squared)


class IsolatedGreen:
    """The transform of 1/4πr, cut off where |x_i| > L_i, on a box of twice the size.

    No two points of the box are further apart than that, so the convolution is that of open
    space, with spectral accuracy. Cutting off at a box, not a sphere, needs only twofold padding
    whatever the box's shape. The transform follows from 1/r = (2/√π) ∫ exp(−u²r²) du, whose
    integrand is a product of one factor for each axis.
    """

    is_isolated = True

    #: The step in ln u of the trapezoidal rule, whose error goes as exp(−π²/2 step).
    _STEP = 0.14

    def __init__(self, grid: Grid, softening: float) -> None:
        self.grid = Grid([2 * n for n in grid.shape], [2 * box for box in grid.lengths])
        widest, narrowest = 1e-5 / max(grid.lengths), 1e4 * np.pi / min(grid.spacing)
        u = np.exp(np.arange(np.log(widest), np.log(narrowest), self._STEP))
        weights = self._STEP * u / (2 * np.pi**1.5)
        # Beyond the ends the integrand goes as u⁰ and u⁻³, so the rest of the sum is geometric.
        weights[0] /= 1 - np.exp(-self._STEP)
        weights[-1] /= 1 - np.exp(-2 * self._STEP)
        weights *= np.exp(-((u * softening) ** 2))
        self._factors = [
            _cut_gaussian(u[:, None], np.sqrt(k_squared), box)
            for k_squared, box in zip(self.grid.k_squared, grid.lengths, strict=True)
        ]
        self._factors[0] *= weights[:, None]

    def __call__(self, chunk: Chunk) -> Array:
        x, y, z = (f[:, part] for f, part in zip(self._factors, chunk.window, strict=True))
        return np.tensordot(x[:, :, None] * y[:, None, :], z, (0, 0))


Green = PeriodicGreen | IsolatedGreen


def green_function(grid: Grid, boundary: str, softening: float = 0.0) -> Green:
    """With a softening ε, that of (r² + ε²)^(−1/2) in place of 1/r."""
    return (IsolatedGreen if boundary == "isolated" else PeriodicGreen)(grid, softening)


def holds_zero_mode(chunk: Chunk) -> bool:
    return all(part.start == 0 for part in chunk.window)


def _cut_gaussian(u: Array, k: Array, reach: float) -> Array:
    """∫ exp(−u²x² − ikx) dx from −reach to reach."""
    from scipy.special import wofz

    tails = np.exp(-((u * reach) ** 2) - 1j * k * reach) * wofz(-k / (2 * u) + 1j * u * reach)
    return np.sqrt(np.pi) / u * (np.exp(-((k / (2 * u)) ** 2)) - tails.real)
