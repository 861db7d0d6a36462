"""Spin-orbit coupling, −i g_ij Ŝ_i ∂_j, which on a plane wave is g_ij Ŝ_i k_j."""

import math
from collections.abc import Iterator
from itertools import product
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import PlainValidator, TypeAdapter, ValidationInfo, model_validator

from ispin_mpi.basics.arrays import Array, Vector, largest_norm
from ispin_mpi.checks.catalogue import terms as checks
from ispin_mpi.physics.coefficient import Coefficient, Drive
from ispin_mpi.physics.effects import PUSHES_THE_GAS
from ispin_mpi.physics.key import Key
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.term import Setup, Symmetry, VectorTerm
from ispin_mpi.values.expressions.expression import Expression, Value
from ispin_mpi.values.kinds import CHOICE, NEEDS_SPIN, THREE, Block, Ramp, Real
from ispin_mpi.values.units.dimensions import NONE, SPEED

_PRESETS = {
    "rashba": ((0, 1, 0), (-1, 0, 0), (0, 0, 0)),
    "dresselhaus": ((0, 1, 0), (1, 0, 0), (0, 0, 0)),
    "helical": ((1, 0, 0), (0, 1, 0), (0, 0, 1)),
}

Matrix = Annotated[tuple[Annotated[tuple[Real, ...], THREE], ...], THREE]


class SpinOrbitForm(Block):
    type: Annotated[Literal["rashba", "dresselhaus", "helical"], CHOICE] | None = None
    """A named form of the matrix g."""
    matrix: Annotated[Matrix, NONE] | None = None
    """In its place: three rows for the spin, with a column for each axis."""
    strength: Annotated[Ramp, SPEED]
    """What multiplies it. It may hold t."""

    @model_validator(mode="after")
    def _has_one_shape(self) -> "SpinOrbitForm":
        if (self.type is None) == (self.matrix is None):
            raise ValueError("with strength, give one of type and matrix")
        return self

    @property
    def shape(self) -> Array:
        return np.array(_PRESETS[self.type] if self.type else self.matrix)


_MATRIX: TypeAdapter[Any] = TypeAdapter(Matrix)


def _read(value: Any, info: ValidationInfo) -> Any:
    """The matrix g, unless its strength holds t."""
    if isinstance(value, dict):
        form = SpinOrbitForm.model_validate(value, context=info.context)
        if isinstance(form.strength, Expression):
            return form
        value = (form.strength * form.shape).tolist()
    return _MATRIX.validate_python(value, context=info.context)


class SpinOrbit(VectorTerm):
    name = "spin_orbit"
    effects = PUSHES_THE_GAS
    is_in_drift = True

    def __init__(self, g: Array, strength: Value, setup: Setup) -> None:
        super().__init__(setup)
        self._g, self._given = g, Coefficient(strength, f"{setup.key}.strength")
        self._strength = self.coefficient(1.0, dilution=1).times(self._given)
        in_use = self._g[:, : self.grid.ndim]
        # |g·k| is convex, so it peaks at a corner of the box of wave vectors.
        reach = [np.sqrt(k_squared.max()) for k_squared in self.grid.k_squared]
        corners = np.array(list(product(*[(-k, k) for k in reach])))
        self._strongest = largest_norm(in_use @ corners.T)
        self.is_diagonal = not in_use[:2].any()
        self.symmetry = Symmetry.POPULATIONS if self.is_diagonal else Symmetry.NONE
        if not in_use.any():
            setup.warn(checks.SPIN_ORBIT_OFF_THE_GRID(setup.key))

    def field(self, at: Sample, start: float, end: float) -> Vector:
        rows = self._g * self._strength.mean(at, start, end)
        return [sum(g * k for g, k in zip(row, at.k, strict=True) if g) for row in rows]

    def rate(self, at: Sample) -> float:
        return at.spin.s * self._strongest * self._strength.peak(at) / 2  # For half a step.

    def drives(self) -> Iterator[Drive]:
        size = self.species.spin.s * self._strongest / 2
        yield self.drive(self._given, size)._replace(is_integrated=True)

    def beat(self, own: float, other: float) -> float:
        return math.sqrt(own * other)


def _build(given: Any, setup: Setup) -> list[SpinOrbit]:
    is_a_form = isinstance(given, SpinOrbitForm)
    g, strength = (given.shape, given.strength) if is_a_form else (np.array(given), 1.0)
    return [SpinOrbit(g, strength, setup)] if g.any() else []


KEY = Key(
    "spin_orbit",
    Annotated[
        Any, PlainValidator(_read, json_schema_input_type=Matrix | SpinOrbitForm), NEEDS_SPIN, SPEED
    ],
    _build,
    meaning="The matrix g, with rows for the spin and columns for space; or a block",
    examples=[
        {"type": "rashba", "strength": "0.4 * cos(t)"},
        [[0, 0, 0], [0, 0, 0], [0.3, -0.5, 0.2]],
    ],
)
