"""The surface of fixed N, and perhaps of fixed magnetisation, on which a search moves."""

import numpy as np

from ispin_mpi.arrays import Array
from ispin_mpi.errors import BadValueError
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Slab
from ispin_mpi.physics.hamiltonian import Hamiltonian

_KEY = "ground_state.magnetization"


def overlaps(first: Field, second: Field) -> Array:
    """Re Σ first* second over all points, for each component."""

    def on_slab(slab: Slab) -> Array:
        a, b = (np.asarray(f[slab], complex).reshape(f.components, -1) for f in (first, second))
        return np.einsum("cp,cp->c", a.view(float), b.view(float))

    return first.total(on_slab)


def inner(first: Field, second: Field) -> float:
    return float(overlaps(first, second).sum())


class Constraint:
    def __init__(self, hamiltonian: Hamiltonian, norm: float, magnetization: float | None) -> None:
        self._hamiltonian = hamiltonian
        self._m = hamiltonian.spin.m
        self._column = (-1, *[1] * hamiltonian.grid.ndim)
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
                for term in hamiltonian.terms:
                    if not term.conserves_sz(at):
                        raise BadValueError(
                            _KEY,
                            f"the {term.name} term turns the spin away from z, so H does not "
                            "conserve the magnetisation. Remove this key or that term",
                        )
        present = self._m[self._present(overlaps(psi, psi))]
        if not present.min() <= self.magnetization <= present.max():
            raise BadValueError(
                _KEY,
                f"the starting field holds only m = {', '.join(f'{m:g}' for m in present)}, so it "
                f"cannot be scaled to {self.magnetization:g}. Give it a spinor with components on "
                "both sides of that value, or add noise",
            )

    def restore(self, psi: Field, *companions: Field) -> Array:
        """Scale component m of ψ, and of its companions, by a e^{bm} to meet the constraints."""
        populations = overlaps(psi, psi)
        factors = (
            np.ones_like(populations) if self.magnetization is None else self._tilt(populations)
        )
        factors *= np.sqrt(self.weight / np.sum(factors**2 * populations))
        for field in (psi, *companions):
            field.data[...] *= factors.reshape(self._column)
        return factors

    def project(self, vector: Field, psi: Field) -> tuple[float, float]:
        """Subtract (μ + λŜz)ψ from `vector` to make it tangent to the surface. Returns μ and λ."""
        populations, shared = overlaps(psi, psi), overlaps(psi, vector)
        mean_m = np.average(self._m, weights=populations)
        spread = np.sum((self._m - mean_m) ** 2 * populations)
        slope = 0.0
        if self.magnetization is not None and spread > 1e-24 * self.weight:
            slope = float(np.sum((self._m - mean_m) * shared) / spread)
        offset = float(shared.sum() / populations.sum() - slope * mean_m)
        levels = (offset + slope * self._m).reshape(self._column)
        vector.sweep(lambda s: np.subtract(vector[s], levels * psi[s], out=vector[s]))
        return offset, slope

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
