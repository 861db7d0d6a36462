"""The linear Zeeman term, γ f(t) B(x, t)·Ŝ."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np

from ispin_mpi.basics.arrays import Vector, largest_norm
from ispin_mpi.physics.coefficient import Coefficient, Drive
from ispin_mpi.physics.effects import MOVES_NOTHING, PUSHES_THE_GAS
from ispin_mpi.physics.key import Key
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.term import Setup, Symmetry, VectorTerm
from ispin_mpi.values.expressions.evaluation import lies_along_z
from ispin_mpi.values.expressions.tree import apply
from ispin_mpi.values.kinds import NEEDS_SPIN, Block, OfTime, Real, VectorField
from ispin_mpi.values.units.dimensions import ANY, Measure


class ZeemanSettings(Block):
    gamma: Annotated[Real, ANY] = 1.0
    """γ."""
    field: Annotated[VectorField, Measure(is_an_energy=True, times="gamma")]
    """B: three expressions in x and t."""
    modulation: OfTime | None = None
    """f(t), which multiplies B."""


class Zeeman(VectorTerm):
    name = "zeeman"

    def __init__(self, settings: ZeemanSettings, setup: Setup) -> None:
        super().__init__(setup)
        self._settings = settings
        self._f = Coefficient(settings.modulation or 1.0, f"{setup.key}.modulation")
        self._b = [
            self.coefficient(component, f".field[{i}]").times(settings.gamma).times(self._f)
            for i, component in enumerate(settings.field)
        ]
        self._is_static = all(b.is_static for b in self._b)
        self.is_diagonal = lies_along_z(settings.field)
        self.effects = MOVES_NOTHING if all(b.is_uniform for b in self._b) else PUSHES_THE_GAS
        self.is_obstacle = any(component.tree.degree > 1 for component in settings.field)

    def field(self, at: Sample, start: float, end: float) -> Vector:
        """f is integrated over the kick, which makes the kick exact however fast f varies."""
        return [b.mean(at, start, end) for b in self._b]

    def rate(self, at: Sample) -> float:
        def strongest() -> float:
            return largest_norm([b.profile(at) for b in self._b])

        f = self._b[0].modulation(at.t, at.t)
        return at.spin.s * abs(f) * at.remember(self, strongest, self._is_static)

    def drives(self) -> Iterator[Drive]:
        settings = self._settings
        for b, component in zip(self._b, settings.field, strict=True):
            energy = apply("*", self.species.spin.s * settings.gamma, component.tree)
            if settings.modulation:
                energy = apply("*", energy, settings.modulation.tree)
            if not b.is_static:
                yield Drive(
                    b.key + " and its modulation" * bool(settings.modulation), energy, "spin"
                )
            elif component.variables or component():
                yield Drive(self._f.key, energy, "spin", is_integrated=True)

    def symmetry_on(self, at: Sample) -> Symmetry:
        is_tilted = any(np.any(b(at)) for b in self._b[:2])
        return Symmetry.NONE if is_tilted else Symmetry.POPULATIONS


KEY = Key(
    "zeeman",
    Annotated[ZeemanSettings, NEEDS_SPIN],
    Zeeman,
    meaning="The linear Zeeman term",
    examples=[
        {"gamma": 0.8, "field": ["sin(x + t)", "0.3*y", 1], "modulation": "cos(3*t)"},
        {"field": [0, 0, "1 + z"]},
    ],
)
