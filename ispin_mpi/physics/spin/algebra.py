"""Spin s in the standard (Condon-Shortley) basis, with components ordered m = s … −s."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ispin_mpi.basics.arrays import Array, Vector
from ispin_mpi.kernels import densities
from ispin_mpi.kernels.arguments import as_points, dense, dense_rows, workspace
from ispin_mpi.kernels.flow import flow, room_for
from ispin_mpi.kernels.linear import add_action
from ispin_mpi.kernels.precession import precess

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

    def number_density(self, psi: Array, weight: float = 1.0) -> Array:
        return self._density(psi, densities.NUMBER, 1, weight)[0]

    def spin_density(self, psi: Array) -> Array:
        return self._density(psi, densities.SPIN, 3)

    def singlet_amplitude(self, psi: Array) -> Array:
        """Θ = ψᵀAψ, for integer spin."""
        real, imaginary = self._density(psi, densities.SINGLET, 2)
        return real + 1j * imaginary

    def _density(self, psi: Array, which: int, rows: int, weight: float = 1.0) -> Array:
        """Densities are found in double precision, whatever that of ψ."""
        out, memory = np.empty((rows, *psi.shape[1:])), workspace(len(psi))
        densities.density(as_points(psi), which, weight, self._ladder, as_points(out), memory)
        return out

    def flow(
        self,
        psi: Array,
        tau: float,
        potential: Array | None = None,
        field: Vector | None = None,
        couplings: Sequence[Any] = (0.0, 0.0, 0.0),
    ) -> Peaks:
        """Evolve in place for a time τ under potential + field·Ŝ and the couplings c0, c1, c2."""
        fields = self._dense_fields(potential, field, psi.shape[1:])
        tables = (self._ladder, self._x_basis, workspace(room_for(len(psi))))
        profiles = _NO_FIELD
        if not all(isinstance(c, float) for c in couplings):
            profiles = dense_rows("couplings", couplings, psi.shape[1:])
            couplings = [1.0 if np.ndim(c) or c else 0.0 for c in couplings]
        return Peaks(*flow(as_points(psi), tau, *fields, tuple(couplings), profiles, *tables))

    def add_action(
        self, psi: Array, potential: Array | None, field: Vector | None, out: Array
    ) -> None:
        """out += (potential + field·Ŝ) ψ."""
        fields = self._dense_fields(potential, field, psi.shape[1:])
        add_action(as_points(out), as_points(psi), *fields, self._ladder)

    def _dense_fields(
        self, potential: Array | None, field: Vector | None, points: tuple[int, ...]
    ) -> tuple[Array, Array]:
        return (
            _NO_POTENTIAL if potential is None else dense(potential, points),
            _NO_FIELD if field is None or self.s == 0 else dense_rows("field", field, points),
        )

    def rotate(self, psi: Array, rotation: Vector) -> None:
        """ψ ← exp(−i rotation·Ŝ) ψ in place: a right-handed turn by |rotation|."""
        self.flow(psi, 1.0, field=rotation)

    @contextmanager
    def quantized_along(self, turn: Vector | None, psi: Array) -> Iterator[None]:
        """Inside the block, the components of ψ are those of spin m along another axis.

        `turn` takes z to that axis, as `turn_towards` gives it.
        """
        tilted = turn is not None and any(np.any(component) for component in turn)
        if tilted:
            self.flow(psi, -1.0, field=turn)
        yield
        if tilted:
            self.flow(psi, 1.0, field=turn)

    def dot(self, vector: Vector, psi: Array) -> Array:
        """(vector·Ŝ) ψ."""
        result = np.zeros_like(psi)
        self.add_action(psi, None, vector, result)
        return result

    def time_reversed(self, psi: Array) -> Array:
        """A ψ*."""
        result = psi[::-1].conj()
        result[1::2] *= -1
        return result

    def precess(self, spin_density: Array, field: Vector, tau: float) -> None:
        """Turn a spin density in place, as a time τ under field·Ŝ does."""
        shape = spin_density.shape[1:]
        precess(spin_density.reshape(3, -1), dense_rows("field", field, shape), tau)


def turn_towards(axis: Vector) -> list[Array]:
    """The shortest rotation that takes z to the direction of `axis`."""
    x, y, z = axis
    across = np.hypot(x, y)
    angle = np.arctan2(across, z)
    divisor = np.where(across > 0, across, 1.0)
    return [-angle * y / divisor, angle * np.where(across > 0, x / divisor, 1.0), np.zeros(1)]
