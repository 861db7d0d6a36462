"""One-body loss, dρ/dt = −K1 ρ."""

from typing import Annotated, Any

import numpy as np

from ispin_mpi.physics.effects import TAKES_ATOMS
from ispin_mpi.physics.key import Key
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.term import Gas, Setup, Sink
from ispin_mpi.values.expressions.expression import Value
from ispin_mpi.values.kinds import Loss
from ispin_mpi.values.units.dimensions import rate


class OneBodyLoss(Sink):
    name = "one_body_loss"
    effects = TAKES_ATOMS
    tally = "lost"
    ripples = "the fall of the density by one_body_loss"

    def __init__(self, k1: Value, setup: Setup) -> None:
        super().__init__(setup)
        self._k1 = self.coefficient(k1, signed=False)
        self.is_obstacle = not self._k1.is_uniform

    def decay_rate(self, at: Sample) -> Any:
        return self._k1(at)

    def drain(self, at: Sample, tau: float) -> float:
        return at.shrink(np.exp(-tau / 2 * self._k1(at)))

    def ripple_rate(self, gas: Gas) -> float:
        """The other terms take ρ at the middle of a step, so it must not fall much in one."""
        return self._k1.size(self.grid, gas.t)


KEY = Key(
    "one_body_loss",
    Annotated[Loss, rate()],
    OneBodyLoss,
    meaning="K1, with dρ/dt = −K1 ρ. It may hold x and t",
    examples=["0.1 * exp(-r^2) * (2 + sin(t))", 0.2],
    adds_up=True,
)
