"""exp(−r²/2 width²)."""

from typing import Annotated, Literal

import numpy as np
import pydantic

from ispin_mpi.basics.arrays import Array
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Chunk
from ispin_mpi.starts.part import Norm, Part, Shape, Surroundings
from ispin_mpi.values.kinds import CHOICE, Sizes


class GaussianPart(Part):
    type: Annotated[Literal["gaussian"], CHOICE]
    norm: Norm | None = 1.0
    width: Sizes = pydantic.Field(default=(1.0,), validate_default=True)
    """One number, or one for each axis."""

    examples = (
        "initial: {type: gaussian, width: [2 um, 1.5 um, 1.8 um], velocity: [1 mm/s, 0, 0]}",
    )

    def shape(self, at: Surroundings, psi: Field) -> Shape:
        def values(chunk: Chunk) -> Array:
            scaled = zip(at.x(chunk), self.width, strict=False)
            return np.exp(-0.5 * np.array([sum((x / width) ** 2 for x, width in scaled)]))

        return values
