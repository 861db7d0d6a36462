"""The kinetic energy, −∇²/2μ. Every species has it."""

from collections.abc import Mapping

from ispin_mpi.basics.arrays import Array
from ispin_mpi.physics.coefficient import Coefficient
from ispin_mpi.physics.effects import INCLUDED, NO_EFFECT, Effects
from ispin_mpi.physics.particles.swarm import Particles
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.term import ScalarTerm, Setup, Symmetry


class Kinetic(ScalarTerm):
    name = "kinetic"
    effects = Effects(particles=INCLUDED, halo=INCLUDED, vacuum=NO_EFFECT)
    is_in_drift = True
    symmetry = Symmetry.POPULATIONS

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._factor = self.coefficient(1 / (2 * self.species.mass), dilution=2)
        self._slowness = Coefficient(1.0).times(setup.scale_factor, -2)
        self._highest_k_squared = sum(float(line.max()) for line in self.grid.k_squared)

    def by_axis(self, start: float, end: float) -> list[Array]:
        """k²/2μ along each axis, averaged over a time. The term is their sum."""
        factor = self._factor.over(start, end)
        return [factor * line for line in self.grid.k_squared]

    def potential(self, at: Sample) -> Array:
        """In the drift, this is what multiplies each mode."""
        return self._factor(at) * at.grid.total_k_squared(at.chunk.window, at.transformed)

    def carry(self, particles: Particles, start: float, end: float) -> None:
        particles.drift((end - start) * self._slowness.over(start, end))

    def particle_energies(self, totals: Mapping[str, Array], t: float) -> dict[str, float]:
        return {"E_particles": float(totals["kinetic"]) * self._slowness.over(t, t)}

    def rate(self, at: Sample) -> float:
        return self._factor(at) * self._highest_k_squared / 2  # Each drift lasts half a step.
