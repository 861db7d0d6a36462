"""The user's own formulas."""

from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, ValidationInfo, model_validator

from ispin_mpi.basics.arrays import Array
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Chunk
from ispin_mpi.starts.part import Part, Shape, Surroundings
from ispin_mpi.starts.perturbation import OF_PSI
from ispin_mpi.starts.spinor import flattened, in_standard_basis, require_count
from ispin_mpi.values.expressions.evaluation import evaluate
from ispin_mpi.values.kinds import CHOICE, OfSpace


class ExpressionPart(Part):
    type: Annotated[Literal["expression"], CHOICE]
    components: Annotated[tuple[OfSpace, ...], BeforeValidator(flattened), OF_PSI]
    """2s+1 expressions, m = s first; or one, with a `spinor`."""

    examples = (
        """
        model: {spin: 1/2}
        initial:
          type: expression
          components: [exp(-(r / 2 um)^2) / um^1.5, 1j * x * exp(-(r / 2 um)^2) / um^2.5]
        """,
    )

    @model_validator(mode="after")
    def _fits_spin(self, info: ValidationInfo) -> "ExpressionPart":
        if self.spinor is None:
            require_count(
                len(self.components), self.basis, info, "components (or one, and a spinor)"
            )
        elif len(self.components) != 1:
            raise ValueError("with a spinor, components must be a single profile")
        return self

    def shape(self, at: Surroundings, psi: Field) -> Shape:
        return partial(self._values, at)

    def try_on(self, at: Surroundings, chunk: Chunk) -> bool:
        return bool(self._values(at, chunk).any())

    def _values(self, at: Surroundings, chunk: Chunk) -> Array:
        components = (
            evaluate(expression, f"{at.key}.components[{i}]", at.x(chunk), real=False)
            for i, expression in enumerate(self.components)
        )
        values = np.array(np.broadcast_arrays(*components))
        return (
            values if self.spinor else in_standard_basis(values, self.basis, at.model.spin, at.key)
        )
