"""Three-body loss, dρ/dt = −K3 ρ³."""

from typing import Annotated

from ispin_mpi.basics.arrays import Array
from ispin_mpi.physics.effects import TAKES_ATOMS
from ispin_mpi.physics.key import Key
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.term import GROWTH, Gas, Setup, Sink
from ispin_mpi.values.expressions.expression import Value
from ispin_mpi.values.kinds import Loss
from ispin_mpi.values.units.dimensions import rate


class ThreeBodyLoss(Sink):
    name = "three_body_loss"
    effects = TAKES_ATOMS
    tally = "lost"
    density_power = 2
    ripples = "the fall of the density by three_body_loss"

    def __init__(self, k3: Value, setup: Setup) -> None:
        super().__init__(setup)
        self._k3 = self.coefficient(k3, signed=False)

    def decay_rate(self, at: Sample) -> Array:
        return self._k3(at) * at.rho**2

    def drain(self, at: Sample, tau: float) -> float:
        return at.decay(2 * tau * self._k3(at), 2)

    def rate(self, at: Sample) -> float:
        return self._k3.peak(at) * at.peaks.rho * at.peaks.rho

    def ripple_rate(self, gas: Gas) -> float:
        """The other terms take ρ at the middle of a step, so it must not fall much in one."""
        return GROWTH * self._k3.size(self.grid, gas.t) * gas.density * gas.density


KEY = Key(
    "three_body_loss",
    Annotated[Loss, rate(per_density=2)],
    ThreeBodyLoss,
    meaning="K3, with dρ/dt = −K3 ρ³. It may hold x and t",
    examples=[0.05, "0.05 * (2 + sin(x + t))"],
    default=0.0,
    adds_up=True,
)
