"""The paper's method: drift, kick and drift with t → −iτ, and renormalise.

The mean fields of a kick are those of the normalised state that the step starts from. The step's
fixed point is then biased by O(τ²), not O(τ), and τ is halved whenever that bias is most of the
residual.
"""

import math
import sys
from collections.abc import Sequence

import numpy as np

from ispin_mpi.arrays import Array
from ispin_mpi.ground_state.action import add_action
from ispin_mpi.ground_state.constraint import Constraint
from ispin_mpi.ground_state.search import Search
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Slab
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.term import EnergyTerm, ScalarTerm, total_potential
from ispin_mpi.solvers.drift import Drift
from ispin_mpi.solvers.kick import Kick, Span

#: The residual costs as much as a step, so it is found only this often.
_STEPS_BETWEEN_CHECKS = 10


def _decay(
    at: Sample, terms: Sequence[EnergyTerm], psi: Array, tau: float, shift: float = 0.0
) -> None:
    """ψ ← exp(−τ(H − shift)) ψ. The matrix part of H is small, and is summed as a series."""
    matrices = [term for term in terms if not isinstance(term, ScalarTerm)]
    power = psi
    for n in range(1, 5) if matrices else ():
        power = -tau / n * add_action(matrices, at, power, np.zeros_like(power))
        psi += power
    for species in dict.fromkeys(term.species for term in terms):
        own = (term for term in terms if term.species is species)
        if (potential := total_potential(own, at.of(species))) is not None:
            psi[species.rows] *= np.exp(np.minimum(-tau * (potential - shift), 50))


class _ImaginaryDrift(Drift):
    def interval(self, start: float, duration: float) -> tuple[float, float]:
        return 0.0, 0.0

    def factor(self, energies: Array, tau: float) -> Array:
        return np.exp(-tau * energies)

    def propagate(self, at: Sample, terms: Sequence[EnergyTerm], tau: float) -> None:
        _decay(at, terms, at.whole, tau)


class ImaginaryTime(Search):
    def __init__(self, psi: Field, hamiltonian: Hamiltonian, constraint: Constraint) -> None:
        super().__init__(psi, hamiltonian, constraint)
        self._drift = _ImaginaryDrift(psi, hamiltonian)
        self.numbers = {"step": sys.float_info.max, "spin_potential": 0.0}

    def advance(self, limit: int) -> None:
        tau = self.numbers["step"] = min(self.numbers["step"], self._longest_step())
        for _ in range(min(_STEPS_BETWEEN_CHECKS, limit - self.iterations)):
            self._step(tau)
            self.iterations += 1
        moved = self.psi.total(
            lambda s: np.sum(abs(self.psi[s] - self.gradient[s]) ** 2, dtype=float)
        )
        speed = math.sqrt(moved / self.constraint.weight) / tau
        self.assess()
        # Without bias, the speed would equal the residual.
        if speed < 0.5 * self.standing.residual and tau > 1e-9 * self._longest_step():
            self.numbers["step"] = tau / 2

    def _longest_step(self) -> float:
        """Fixed potentials and the kinetic term decay exactly. The rest must be small."""
        hamiltonian = self.hamiltonian
        found = self.psi.comm.max(Kick(self.psi, hamiltonian, None)(Span(0.0), self.psi.sweep))
        rates = dict(
            zip(hamiltonian.terms, found[len(hamiltonian.species) :].tolist(), strict=True)
        )
        limits = []
        for term in hamiltonian.energy_terms:
            is_exact = isinstance(term, ScalarTerm) and term.is_external and not term.mixes_x_and_k
            if term is hamiltonian.kinetic[term.species]:
                limits.append(4 / (rates[term] or self.numbers["steepest"]))
            elif rates[term] and not is_exact:
                limits.append(0.4 / rates[term])
        return min(limits)

    def _step(self, tau: float) -> None:
        # The gradient is needed only between bouts of steps, so it can hold where each starts.
        psi, start, hamiltonian = self.psi, self.gradient, self.hamiltonian
        m = hamiltonian.species[0].spin.m
        # Holding the magnetisation adds −λŜz to H. It goes half before and half after the kick.
        tilt = np.exp(tau / 2 * self.numbers["spin_potential"] * m)
        tilt = tilt.reshape(-1, *[1] * hamiltonian.grid.ndim)
        fixed = self.constraint.magnetization is not None and m.size > 1

        def kick(slab: Slab) -> None:
            at = hamiltonian.sample(slab, start[slab], 0.0)
            if fixed:
                psi[slab] *= tilt
            _decay(at, hamiltonian.local_terms, psi[slab], tau, self.standing.chemical_potential)
            if fixed:
                psi[slab] *= tilt

        psi.sweep(lambda slab: np.copyto(start[slab], psi[slab]))
        hamiltonian.update(start, 0.0)
        self._drift(0.0, 0.0, tau / 2)
        psi.move_to(start.layout)
        psi.sweep(kick)
        self._drift(0.0, tau / 2, 0.0)
        psi.move_to(start.layout)
        factors = self.constraint.restore(psi)
        if fixed and factors.all():
            self.numbers["spin_potential"] += math.log(factors[0] / factors[1]) / tau
