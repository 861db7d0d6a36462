"""Two-body loss, dρ/dt = −K2 ρ²."""

from typing import Annotated

from ispin_mpi.basics.arrays import Array
from ispin_mpi.physics.effects import TAKES_ATOMS
from ispin_mpi.physics.key import Key
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.term import GROWTH, Gas, Setup, Sink
from ispin_mpi.values.expressions.expression import Value
from ispin_mpi.values.kinds import Loss
from ispin_mpi.values.units.dimensions import rate


class TwoBodyLoss(Sink):
    name = "two_body_loss"
    effects = TAKES_ATOMS
    tally = "lost"
    density_power = 1
    ripples = "the fall of the density by two_body_loss"

    def __init__(self, k2: Value, setup: Setup) -> None:
        super().__init__(setup)
        self._k2 = self.coefficient(k2, signed=False)

    def decay_rate(self, at: Sample) -> Array:
        return self._k2(at) * at.rho

    def drain(self, at: Sample, tau: float) -> float:
        return at.decay(tau * self._k2(at), 1)

    def rate(self, at: Sample) -> float:
        return self._k2.peak(at) * at.peaks.rho

    def ripple_rate(self, gas: Gas) -> float:
        """The other terms take ρ at the middle of a step, so it must not fall much in one."""
        return GROWTH * self._k2.size(self.grid, gas.t) * gas.density


KEY = Key(
    "two_body_loss",
    Annotated[Loss, rate(per_density=1)],
    TwoBodyLoss,
    meaning="K2, with dρ/dt = −K2 ρ². It may hold x and t",
    examples=["0.1 * (2 + cos(x - t))", 0.1],
    adds_up=True,
)
