"""Three-body loss, dρ/dt = −K3 ρ³."""

import numpy as np

from ispin_mpi.arrays import Array
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.term import GROWTH, Gas, Sink


class ThreeBodyLoss(Sink):
    name = "three_body_loss"
    tally = "lost"
    ripples = "the fall of the density by three_body_loss"

    def __init__(self, k3: float) -> None:
        super().__init__()
        self._k3 = k3

    def survival(self, at: Sample, tau: float) -> Array:
        return 1 / np.sqrt(np.sqrt(1 + 2 * tau * self._k3 * at.dilution(6) * at.rho**2))

    def rate(self, at: Sample) -> float:
        return self._k3 * at.dilution(6) * at.peaks.rho * at.peaks.rho

    def ripple_rate(self, gas: Gas) -> float:
        """The other terms take ρ at the middle of a step, so it must not fall much in one."""
        return GROWTH * self._k3 * gas.dilution(6) * gas.density * gas.density
