"""What the engine asks of a way of stepping, and all in which the two ways differ.

`stepper.py` splits the equation, as the paper does. `damped.py` steps one with a reservoir.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping

from ispin_mpi.basics.arrays import Array
from ispin_mpi.parallel.pencils import Chunk
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.physics.species import Species
from ispin_mpi.physics.state import Copy, State
from ispin_mpi.solvers.kick import Kick, Span


class Stepper(ABC):
    """It holds no field until `attach`, so it can be built just to be asked."""

    #: For an input that gives neither an order nor a tolerance.
    default_order = 2
    #: Whether a species can gain particles from outside, and whether high modes are dropped.
    has_a_source = has_a_cutoff = False
    #: Whether it counts the work that an expansion does, so that the energy can be balanced.
    counts_the_work = False

    def __init__(self, hamiltonian: Hamiltonian) -> None:
        self.hamiltonian = hamiltonian
        #: How many kicks it has made, which is the measure of its cost.
        self.kicks = 0

    def shortening(self, order: int) -> float:
        """The share of the paper's CFL step that it may take."""
        return 1.0

    def stability_rate(self, rates: Mapping[str, float]) -> float | None:
        """One over its longest stable step, given the terms' rates. None if it has no such."""
        return None

    @staticmethod
    def components_held(hamiltonian: Hamiltonian, spare: int) -> float:
        """Its memory besides ψ, where a field takes `spare` more components to be transposed."""
        return 0.0

    def cutoff(self, species: Species) -> float:
        """The highest kinetic energy that is kept."""
        return math.inf

    def kept_modes(self, species: Species, chunk: Chunk) -> Array:
        """Which of a chunk's modes lie within the cutoff."""
        energies = self.hamiltonian.grid.total_k_squared(chunk.window) / (2 * species.mass)
        return energies <= self.cutoff(species) * (1 + 1e-12)

    def attach(self, state: State) -> None:
        """Give it the state to move. The methods below need one, and are collective."""
        self.state, self.psi = state, state.psi
        self._stopwatch = state.psi.pencils.team.stopwatch
        self.kick = Kick(state.psi, self.hamiltonian, state.count, self.counts_the_work)

    @abstractmethod
    def step(self, t: float, dt: float, order: int, sink_rate: float) -> Array:
        """Step from t to t + dt. Returns what a kick does: the largest ρ, and the rates."""

    @abstractmethod
    def undo(self, t: float, dt: float, order: int, sink_rate: float) -> None:
        """Take back that step, in which an expression failed."""

    def project(self) -> None:  # noqa: B027
        """Drop the modes above the cutoff."""

    def synchronize(self, t: float) -> None:
        """Finish the step that ended at t, and bring ψ home. Call this before reading ψ."""
        self.psi.move_to(self.psi.pencils.home)

    def survey(self, t: float) -> Array:
        """The same figures as `step` returns, for ψ as it stands."""
        self.synchronize(t)
        return self.kick(Span(t))

    def go_back(self, copy: Copy) -> None:
        """Undo all steps since a copy was made of the synchronized state."""
        self.state.restore(copy)
