"""Spin-orbit coupling, −i g_ij Ŝ_i ∂_j, which on a plane wave is g_ij Ŝ_i k_j."""

import math
from collections.abc import Sequence
from itertools import product
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, ValidationInfo

from ispin_mpi.arrays import Vector, largest_norm
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.term import Key, Setup, Symmetry, VectorTerm
from ispin_mpi.units.dimensions import SPEED
from ispin_mpi.values import CHOICE, NEEDS_SPIN, THREE, Block, Real

_PRESETS = {
    "rashba": ((0, 1, 0), (-1, 0, 0), (0, 0, 0)),
    "dresselhaus": ((0, 1, 0), (1, 0, 0), (0, 0, 0)),
    "helical": ((1, 0, 0), (0, 1, 0), (0, 0, 1)),
}

Matrix = Annotated[tuple[Annotated[tuple[Real, ...], THREE], ...], THREE]


class SpinOrbitPreset(Block):
    type: Annotated[Literal["rashba", "dresselhaus", "helical"], CHOICE]
    strength: Annotated[Real, SPEED]


def _as_matrix(value: Any, info: ValidationInfo) -> Any:
    if not isinstance(value, dict):
        return value
    preset = SpinOrbitPreset.model_validate(value, context=info.context)
    return [[preset.strength * g for g in row] for row in _PRESETS[preset.type]]


class SpinOrbit(VectorTerm):
    name = "spin_orbit"
    is_in_drift = True

    def __init__(self, g: Sequence[Sequence[float]], setup: Setup) -> None:
        super().__init__(setup)
        self._g, self._strength = np.array(g), self.coefficient(1.0, dilution=1)
        in_use = self._g[:, : self.grid.ndim]
        # |g·k| is convex, so it peaks at a corner of the box of wave vectors.
        reach = [np.sqrt(k_squared.max()) for k_squared in self.grid.k_squared]
        corners = np.array(list(product(*[(-k, k) for k in reach])))
        self._strongest = largest_norm(in_use @ corners.T)
        self.is_diagonal = not in_use[:2].any()
        self.symmetry = Symmetry.POPULATIONS if self.is_diagonal else Symmetry.NONE
        if not in_use.any():
            doubt = "it acts only along axes that the grid lacks. Columns are x, y and z"
            setup.doubt(setup.key, doubt)

    def field(self, at: Sample, start: float, end: float) -> Vector:
        rows = self._g * self._strength.mean(at, start, end)
        return [sum(g * k for g, k in zip(row, at.k, strict=True) if g) for row in rows]

    def rate(self, at: Sample) -> float:
        return at.spin.s * self._strongest * self._strength.peak(at) / 2  # For half a step.

    def beat(self, own: float, other: float) -> float:
        return math.sqrt(own * other)


KEY = Key(
    "spin_orbit",
    Annotated[
        Matrix,
        BeforeValidator(_as_matrix, json_schema_input_type=Matrix | SpinOrbitPreset),
        NEEDS_SPIN,
        SPEED,
    ],
    lambda g, setup: [SpinOrbit(g, setup)] if np.any(g) else [],
    examples=[{"type": "rashba", "strength": 0.4}, [[0, 0, 0], [0, 0, 0], [0.3, -0.5, 0.2]]],
)
