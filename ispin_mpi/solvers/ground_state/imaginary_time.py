"""The paper's method: drift, kick and drift with t → −iτ, and renormalise.

The mean fields of a kick are those of the normalised state that the step starts from. The step's
fixed point is then biased by O(τ²), not O(τ), and τ is halved whenever that bias is most of the
residual.
"""

import sys
from collections.abc import Sequence

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Chunk
from ispin_mpi.parallel.vectors import mix, overlap
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.term import EnergyTerm, ScalarTerm, total_potential
from ispin_mpi.solvers.action import add_action
from ispin_mpi.solvers.drift import Drift
from ispin_mpi.solvers.ground_state.constraint import Constraint
from ispin_mpi.solvers.ground_state.search import Search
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
    def __init__(self, psi: Field, hamiltonian: Hamiltonian, t: float) -> None:
        super().__init__(psi, hamiltonian)
        self._t = t

    def interval(self, start: float, duration: float) -> tuple[float, float]:
        return self._t, self._t

    def factor(self, energies: Array, tau: float) -> Array:
        return np.exp(-tau * energies)

    def propagate(self, at: Sample, terms: Sequence[EnergyTerm], tau: float) -> None:
        _decay(at, terms, at.whole, tau)


class ImaginaryTime(Search):
    def __init__(
        self, psi: Field, hamiltonian: Hamiltonian, constraint: Constraint, t: float
    ) -> None:
        super().__init__(psi, hamiltonian, constraint, t)
        self._drift = _ImaginaryDrift(psi, hamiltonian, t)
        self.numbers = {"step": sys.float_info.max}

    def advance(self, limit: int) -> None:
        tau = self.numbers["step"] = min(self.numbers["step"], self._longest_step())
        for _ in range(min(_STEPS_BETWEEN_CHECKS, limit - self.iterations)):
            self._step(tau)
            self.iterations += 1

        def moved(chunk: Chunk) -> list[float]:
            change = self.psi[chunk] - self.gradient[chunk]
            return overlap(change, change)

        speed = self.constraint.relative_size(self.psi.total(moved)) / tau
        self.assess()
        # Without bias, the speed would equal the residual.
        if speed < 0.5 * self.assessment.residual and tau > 1e-9 * self._longest_step():
            self.numbers["step"] = tau / 2

    def _longest_step(self) -> float:
        """Fixed potentials and the kinetic term decay exactly. The rest must be small."""
        hamiltonian = self.hamiltonian
        found = self.psi.comm.max(Kick(self.psi, hamiltonian)(Span(self.t)))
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
        # Each component has its own level μ + λm. What it has above the mean goes half before and
        # half after the kick.
        level = self.chemical_potential
        excess = self.constraint.levels(self.assessment.multipliers) - level
        tilt = np.exp(np.minimum(tau / 2 * excess, 50)) * self.constraint.is_filled

        def kick(chunk: Chunk) -> None:
            at, values = hamiltonian.sample(chunk, start[chunk], self.t), psi[chunk]
            mix(values, tilt, values, 0.0)
            _decay(at, hamiltonian.local_terms, values, tau, level)
            mix(values, tilt, values, 0.0)

        psi.sweep(lambda chunk: np.copyto(start[chunk], psi[chunk]))
        hamiltonian.update(start, self.t)
        self._drift.begin(0.0, 0.0, tau / 2).finish()
        psi.move_to(start.layout)
        psi.sweep(kick)
        self._drift.begin(0.0, tau / 2, 0.0).finish()
        psi.move_to(start.layout)
        self.constraint.restore(psi)
