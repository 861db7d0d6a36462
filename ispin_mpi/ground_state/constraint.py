"""The surface of fixed N, and perhaps of fixed magnetisation, on which a search moves."""

import numpy as np

from ispin_mpi.arrays import Array
from ispin_mpi.errors import BadValueError
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.vectors import mix, overlaps
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.physics.term import Symmetry

_KEY = "ground_state.magnetization"


class Constraint:
    def __init__(self, hamiltonian: Hamiltonian, norm: float, magnetization: float | None) -> None:
        self._hamiltonian = hamiltonian
        self._m = hamiltonian.species[0].spin.m
        #: Σ|ψ|² over the grid's points.
        self.weight = norm / hamiltonian.grid.cell_volume
        self.norm = norm
        self.magnetization = magnetization

    def check(self, psi: Field) -> None:
        """Refuse a magnetisation that H does not conserve, or that ψ cannot be scaled to."""
        if self.magnetization is None:
            return
        hamiltonian = self._hamiltonian
        with psi.comm.together():
            for slab in psi.layout.slabs:
                at = hamiltonian.sample(slab, psi[slab], 0.0)
                for term in hamiltonian.energy_terms:
                    if term.symmetry_on(at) < Symmetry.SPIN_Z:
                        raise BadValueError(
                            _KEY,
                            f"the {term.name} term turns the spin away from z, so H does not "
                            "conserve the magnetisation. Remove this key or that term",
                        )
        present = self._m[self._present(*overlaps((psi, psi)))]
        if not present.min() <= self.magnetization <= present.max():
            raise BadValueError(
                _KEY,
                f"the starting field holds only m = {', '.join(f'{m:g}' for m in present)}, so it "
                f"cannot be scaled to {self.magnetization:g}. Give it a spinor with components on "
                "both sides of that value, or add noise",
            )

    def restore(self, psi: Field) -> Array:
        """Scale ψ to meet the constraints. Returns the factor of each component."""
        factors = self.scaling(*overlaps((psi, psi)))
        psi.sweep(lambda slab: mix(psi[slab], factors, psi[slab], 0.0))
        return factors

    def scaling(self, populations: Array) -> Array:
        """The factors a e^{bm} that take components with these sums of |ψ|² to the surface."""
        if self.magnetization is None:
            return np.full(populations.size, np.sqrt(self.weight / populations.sum()))
        factors = self._tilt(populations)
        return factors * np.sqrt(self.weight / (factors**2 @ populations))

    def multipliers(self, populations: Array, shared: Array) -> tuple[float, float]:
        """μ and λ, such that a vector less (μ + λŜz)ψ is tangent to the surface.

        `populations` and `shared` are the overlaps of ψ with itself and with the vector.
        """
        total = populations.sum()
        mean_m, slope = self._m @ populations / total, 0.0
        if self.magnetization is not None:
            spread = (self._m - mean_m) ** 2 @ populations
            if spread > 1e-24 * self.weight:
                slope = (self._m - mean_m) @ shared / spread
        return float(shared.sum() / total - slope * mean_m), float(slope)

    def levels(self, multipliers: tuple[float, float]) -> Array:
        """μ + λm for each component."""
        return multipliers[0] + multipliers[1] * self._m

    def _present(self, populations: Array) -> Array:
        return populations > 1e-26 * populations.sum()

    def _tilt(self, populations: Array) -> Array:
        from scipy.optimize import brentq

        assert self.magnetization is not None
        excess, present = self._m - self.magnetization, self._present(populations)
        if not excess[present].min() < 0 < excess[present].max():
            return 1.0 * (excess == 0)

        def factors(b: float) -> Array:
            exponents = b * excess
            return np.exp(np.minimum(exponents - exponents[present].max(), 0))

        return factors(
            brentq(lambda b: np.sum(excess * factors(b) ** 2 * populations), -80, 80, xtol=1e-17)
        )
