"""Spin s in the standard (Condon-Shortley) basis, with components ordered m = s … −s."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ispin_mpi.arrays import Array, Vector
from ispin_mpi.kernels import densities
from ispin_mpi.kernels.blocks import as_points
from ispin_mpi.kernels.flow import flow
from ispin_mpi.parallel.threads import scratch

_NO_POTENTIAL = np.empty(0)
_NO_FIELD = np.empty((0, 0))


class Peaks(NamedTuple):
    """The largest ρ, |S| and ρ_q = √(ρ² − |Θ|²) on some points."""

    rho: float
    spin: float
    rho_q: float


class Spin:
    """The first axis of every `psi` counts components; any further axes count points."""

    def __init__(self, s: float) -> None:
        self.s = s
        self.components = round(2 * s) + 1
        self.m = s - np.arange(self.components, dtype=float)
        self._ladder = np.sqrt(s * (s + 1) - self.m[:-1] * self.m[1:])
        spin_x = (np.diag(self._ladder, 1) + np.diag(self._ladder, -1)) / 2
        self._x_basis = np.ascontiguousarray(np.linalg.eigh(spin_x)[1][:, ::-1])

    @property
    def labels(self) -> list[str]:
        """+1, 0, -1 or +1/2, -1/2."""
        return [f"{'+' if m > 0 else ''}{Fraction(m)}" for m in self.m]

    def number_density(self, psi: Array, out: Array | None = None) -> Array:
        return self._density(psi, densities.NUMBER, 1, out)[0]

    def spin_density(self, psi: Array, out: Array | None = None) -> Array:
        return self._density(psi, densities.SPIN, 3, out)

    def singlet_amplitude(self, psi: Array) -> Array:
        """Θ = ψᵀAψ, for integer spin."""
        real, imaginary = self._density(psi, densities.SINGLET, 2, None)
        return real + 1j * imaginary

    def _density(self, psi: Array, which: int, rows: int, out: Array | None) -> Array:
        out = np.empty((rows, *psi.shape[1:])) if out is None else out
        densities.density(as_points(psi), which, self._ladder, as_points(out))
        return out

    def flow(
        self,
        psi: Array,
        tau: float,
        potential: Array | None = None,
        field: Vector | None = None,
        couplings: tuple[float, float, float] = (0.0, 0.0, 0.0),
    ) -> Peaks:
        """Evolve in place for a time τ under potential + field·Ŝ and the couplings c0, c1, c2."""
        points = psi.shape[1:]
        scalar, vector = _NO_POTENTIAL, _NO_FIELD
        if potential is not None:
            scalar = _dense(potential, points).reshape(-1)
        if field is not None and self.s > 0:
            vector = scratch("dense field", (3, *points))
            vector[0], vector[1], vector[2] = field
            vector = vector.reshape(3, -1)
        return Peaks(
            *flow(as_points(psi), tau, scalar, vector, couplings, self._ladder, self._x_basis)
        )

    def rotate(self, psi: Array, rotation: Vector) -> None:
        """ψ ← exp(−i rotation·Ŝ) ψ in place: a right-handed turn by |rotation|."""
        self.flow(psi, 1.0, field=rotation)


def _dense(values: Array, shape: tuple[int, ...]) -> Array:
    if values.shape == shape and values.flags.carray:
        return values
    dense = scratch("dense potential", shape)
    dense[...] = values
    return dense
