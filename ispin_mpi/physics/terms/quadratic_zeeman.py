"""The quadratic Zeeman term, q(x, t) (n·Ŝ)², for a unit vector n(x, t)."""

import math
from collections.abc import Iterator
from typing import Annotated

import numpy as np
from pydantic import Field

from ispin_mpi.basics.arrays import Array, Vector
from ispin_mpi.checks.catalogue import terms as checks
from ispin_mpi.physics.coefficient import Drive, turning_twice
from ispin_mpi.physics.effects import MOVES_NOTHING, PUSHES_THE_GAS
from ispin_mpi.physics.key import Key
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.spin.algebra import turn_towards
from ispin_mpi.physics.term import MatrixTerm, OwnFlow, Setup, Symmetry
from ispin_mpi.values.expressions.evaluation import evaluate_direction, lies_along_z
from ispin_mpi.values.expressions.tree import apply
from ispin_mpi.values.kinds import NEEDS_SPIN, Block, OfSpaceTime, VectorField
from ispin_mpi.values.units.dimensions import ANY, energy


class QuadraticZeemanSettings(Block):
    q: Annotated[OfSpaceTime, energy()]
    """q. It may hold x and t."""
    axis: Annotated[VectorField, ANY] = Field(default=("0", "0", "1"), validate_default=True)
    """n, which is normalised for you. It may hold x and t."""


class QuadraticZeeman(OwnFlow, MatrixTerm):
    name = "quadratic_zeeman"

    def __init__(self, settings: QuadraticZeemanSettings, setup: Setup) -> None:
        super().__init__(setup)
        self._settings = settings
        self._q = self.coefficient(settings.q, ".q")
        self._n = [self.coefficient(n, f".axis[{i}]") for i, n in enumerate(settings.axis)]
        self._axis_is_static = all(n.is_static for n in self._n)
        self.is_diagonal = lies_along_z(settings.axis)
        self.is_obstacle = not all(each.is_uniform for each in self.coefficients)
        self.effects = PUSHES_THE_GAS if self.is_obstacle else MOVES_NOTHING
        if self.species.spin.s == 0.5:
            setup.warn(checks.Q_AT_SPIN_HALF(setup.key))

    def apply(self, at: Sample, psi: Array) -> Array:
        n = self._axis(at)
        return self._q(at) * at.spin.dot(n, at.spin.dot(n, psi))

    def advance(self, at: Sample, tau: float) -> None:
        """With the spin quantised along n, component m turns by e^{−iτqm²}."""
        turn = None
        if not self.is_diagonal:
            turn = at.remember(
                (self, "turn"), lambda: turn_towards(self._axis(at)), self._axis_is_static
            )
        angle = tau * self._q(at)
        with at.spin.quantized_along(turn, at.psi):
            for index, m in enumerate(at.spin.m[: at.spin.components // 2].tolist()):
                phase = np.exp(-1j * m * m * angle)
                at.psi[index] *= phase
                at.psi[-1 - index] *= phase

    def energy(self, at: Sample) -> float:
        projected = at.spin.dot(self._axis(at), at.psi)
        return float(np.sum(self._q(at) * at.spin.number_density(projected)))

    def rate(self, at: Sample) -> float:
        return at.spin.s**2 * self._q.peak(at)

    def beat(self, own: float, other: float) -> float:
        """For a polar gas this is the frequency of its spin waves, √(q (q + 2 c1 ρ))."""
        return math.sqrt(own * (own + 2 * other)) if other else 0.0

    def drives(self) -> Iterator[Drive]:
        size = apply("*", self.species.spin.s**2, self._q.tree)
        yield Drive(self._q.key, size, "spin")
        for energy_of_axis in () if self._axis_is_static else turning_twice(size, self._n):
            yield Drive(f"{self.setup.key}.axis", energy_of_axis, "spin")

    def symmetry_on(self, at: Sample) -> Symmetry:
        nx, ny, _ = self._axis(at)
        is_tilted = at.spin.s >= 1 and np.any(self._q(at) * np.hypot(nx, ny))
        return Symmetry.NONE if is_tilted else Symmetry.POPULATIONS

    def kept_arrays(self) -> int:
        """The axis is kept twice: as a direction, and as a rotation."""
        return super().kept_arrays() + sum(n.kept_arrays(self.grid.ndim) for n in self._n)

    def _axis(self, at: Sample) -> Vector:
        def direction() -> Vector:
            return evaluate_direction(self._settings.axis, f"{self.setup.key}.axis", at.x, at.t)

        return at.remember(self, direction, self._axis_is_static)


KEY = Key(
    "quadratic_zeeman",
    Annotated[QuadraticZeemanSettings, NEEDS_SPIN],
    QuadraticZeeman,
    meaning="The quadratic Zeeman term",
    examples=[{"q": "0.8*cos(x + 2*t)", "axis": ["sin(t + y)", "0.3*x", 1]}, {"q": 0.9}],
)
