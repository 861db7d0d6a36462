"""The vacuum of the truncated Wigner method: half a particle in every mode."""

from collections.abc import Iterator
from typing import Annotated, Literal

from ispin_mpi.checks.catalogue import Finding
from ispin_mpi.checks.catalogue import starts as checks
from ispin_mpi.parallel.field import Field
from ispin_mpi.physics.model import Model
from ispin_mpi.starts.noise import vacuum_amplitude, white_noise
from ispin_mpi.starts.part import DrawnPart, Plan, Shape, Surroundings
from ispin_mpi.values.kinds import CHOICE


class WignerPart(DrawnPart):
    is_vacuum = True
    type: Annotated[Literal["wigner"], CHOICE]

    examples = ("{model: {spin: 1}, initial: {type: wigner}}",)

    def review(self, key: str, model: Model, plan: Plan) -> Iterator[Finding]:
        if plan.is_relaxed:
            yield checks.VACUUM_BEFORE_A_SEARCH(key)
        elif self.norm:
            yield checks.VACUUM_WITH_A_NORM(f"{key}.norm")
        if self.spinor and model.spin:
            yield checks.VACUUM_WITH_A_SPINOR(f"{key}.spinor")

    def shape(self, at: Surroundings, psi: Field) -> Shape:
        rows, amplitude = at.rows(self), vacuum_amplitude(at.grid)
        return lambda chunk: amplitude * white_noise(at.grid, chunk.window, rows, at.seed)
