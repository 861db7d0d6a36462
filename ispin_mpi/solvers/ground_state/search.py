"""What the two methods share: the residual of Hψ = μψ, and the state they save."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ispin_mpi.basics.errors import RunError
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Chunk
from ispin_mpi.parallel.vectors import mix, overlap, overlaps
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.physics.term import EnergyTerm
from ispin_mpi.solvers.action import Action
from ispin_mpi.solvers.ground_state.constraint import Constraint


@dataclass(frozen=True)
class Assessment:
    """How good the present ψ is."""

    energies: dict[EnergyTerm, float]
    #: μ and λ for each group of the constraint: Hψ = (μ + λŜz)ψ, with λ = 0 unless Sz is held.
    multipliers: list[tuple[float, float]]
    #: |Hψ − (μ + λŜz)ψ| / |ψ|, in the group where that is largest.
    residual: float

    @property
    def energy(self) -> float:
        return sum(self.energies.values())


class Search(ABC):
    """Every method is collective."""

    def __init__(
        self, psi: Field, hamiltonian: Hamiltonian, constraint: Constraint, t: float
    ) -> None:
        #: The model is held as it is at this time.
        self.t = t
        self.psi = psi
        self.hamiltonian = hamiltonian
        self.constraint = constraint
        self._apply_hamiltonian = Action(psi, hamiltonian, t)
        self.gradient = psi.like()
        self.iterations = 0
        #: With `fields`, all that a checkpoint needs besides ψ.
        self.numbers: dict[str, float] = {}
        self.fields: dict[str, Field] = {}
        #: What the start was like, to compare the end with.
        self.start: dict[str, Any] = {}

    def assess(self) -> None:
        """Update `gradient`, `assessment` and `populations`, which are the sums of each |ψ_m|²."""
        psi, gradient, constraint = self.psi, self.gradient, self.constraint
        energies = self._apply_hamiltonian(gradient)
        self.populations, shared = overlaps((psi, psi), (psi, gradient))
        multipliers = constraint.multipliers(self.populations, shared)
        levels = constraint.levels(multipliers)

        def project(chunk: Chunk) -> list[float]:
            values = gradient[chunk]
            mix(values, constraint.is_filled, psi[chunk], -levels)
            return overlap(values, values)

        residual = constraint.relative_size(psi.total(project))
        if not math.isfinite(residual):
            raise RunError(
                f"the field is no longer finite at iteration {self.iterations} of the "
                "ground-state search. Check the model for extreme values"
            )
        # Where every energy goes to zero, this still tells the size of round-off.
        self.numbers["steepest"] = max(self.numbers.get("steepest", 0.0), residual)
        self.assessment = Assessment(energies, multipliers, residual)

    @property
    def kinetic_energy(self) -> float:
        return sum(self.assessment.energies[term] for term in self.hamiltonian.kinetic.values())

    def results(self) -> dict[str, float]:
        assessment, groups = self.assessment, self.constraint.groups
        found = {"iterations": self.iterations, "energy": assessment.energy}
        if len(groups) == 1 or len(self.hamiltonian.species) == 1:
            found["chemical_potential"] = self.chemical_potential
        for group, (mu, slope) in zip(groups, assessment.multipliers, strict=True):
            for label in group.labels:
                found[label.format("chemical_potential")] = mu
                if group.magnetization is not None:
                    found[label.format("spin_potential")] = slope
        return found | {"residual": assessment.residual}

    @property
    def chemical_potential(self) -> float:
        """The mean over all particles."""
        pairs = zip(self.constraint.groups, self.assessment.multipliers, strict=True)
        return sum(group.weight / self.constraint.weight * mu for group, (mu, _) in pairs)

    def history_row(self) -> dict[str, float]:
        return {name.replace("iterations", "iteration"): v for name, v in self.results().items()}

    def saved_fields(self) -> dict[str, Field]:
        return {f"search/{name}": field for name, field in self.fields.items()}

    def record(self, stage: str) -> dict[str, Any]:
        norms = self.constraint.norms
        return {
            "stage": stage,
            "iterations": self.iterations,
            "norm": norms if norms[1:] else norms[0],
            "numbers": self.numbers,
            "start": self.start,
        }

    def restore(self, record: Mapping[str, Any]) -> None:
        self.iterations = record["iterations"]
        self.numbers |= record["numbers"]
        self.start = record.get("start", {})
        self.assess()

    def release(self) -> None:
        """Free the search's fields. It cannot go on after this."""
        self.fields.clear()
        del (
            self.assessment,
            self.gradient,
            self.hamiltonian,
            self.constraint,
            self._apply_hamiltonian,
        )

    @abstractmethod
    def advance(self, limit: int) -> None:
        """Take at least one iteration, without passing `limit` of them, and then `assess`."""
