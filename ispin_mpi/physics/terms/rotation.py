"""A frame that rotates about z: −Ω L_z = Ω (y k_x − x k_y)."""

from collections.abc import Iterator, Mapping
from typing import Annotated

from pydantic import AfterValidator, ValidationInfo

from ispin_mpi.basics.arrays import Array, largest
from ispin_mpi.checks.catalogue import terms as checks
from ispin_mpi.physics.coefficient import Coefficient, Drive
from ispin_mpi.physics.effects import INCLUDED, NO_EFFECT, Effects
from ispin_mpi.physics.key import Key
from ispin_mpi.physics.particles.swarm import Particles
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.term import ScalarTerm, Setup, Symmetry
from ispin_mpi.values.expressions.expression import Value
from ispin_mpi.values.kinds import Ramp, context_of, plain
from ispin_mpi.values.units.dimensions import energy


class Rotation(ScalarTerm):
    name = "rotation"
    effects = Effects(particles=INCLUDED, halo=NO_EFFECT, vacuum=NO_EFFECT)
    is_in_drift = mixes_x_and_k = True
    symmetry = Symmetry.POPULATIONS

    def __init__(self, omega: Value, setup: Setup) -> None:
        super().__init__(setup)
        self._given = self.coefficient(omega)
        self._omega = Coefficient(1.0).times(self._given)  # So a drift takes its mean.
        (x, y), (kx, ky) = map(largest, self.grid.x[:2]), map(largest, self.grid.k[:2])
        self._largest_lz = y * kx + x * ky
        frames = {repr(plain(model.rotation)) for model in setup.models.values()}
        if len(frames) > 1 and setup.models[self.species].gravity:
            raise checks.TWO_FRAMES(setup.key)

    def carry(self, particles: Particles, start: float, end: float) -> None:
        particles.turn(-(end - start) * self._omega.over(start, end))

    def particle_energies(self, totals: Mapping[str, Array], t: float) -> dict[str, float]:
        return {"E_rotation": -self._omega.over(t, t) * float(totals["L"][2])}

    def potential(self, at: Sample) -> Array:
        return self._omega(at) * (at.x[1] * at.k[0] - at.x[0] * at.k[1])

    def rate(self, at: Sample) -> float:
        return abs(self._omega(at)) * self._largest_lz / 2  # Each drift lasts half a step.

    def drives(self) -> Iterator[Drive]:
        yield self.drive(self._given, self._largest_lz / 2)._replace(is_integrated=True)

    def repeats_along(self, axis: int) -> bool:
        return axis == 2


def _has_a_plane(omega: Value, info: ValidationInfo) -> Value:
    if omega and context_of(info).ndim == 1:
        raise ValueError("rotation about z needs a 2D or 3D grid")
    return omega


KEY = Key(
    "rotation",
    Annotated[Ramp, AfterValidator(_has_a_plane), energy()],
    Rotation,
    meaning="Ω of a frame that turns about z. It may hold t",
    examples=[0.6, "0.6 * cos(t)"],
    default=0.0,
)
