"""The Lee-Huang-Yang term, lhy × ρ^(3/2)."""

import numpy as np

from ispin_mpi.arrays import Array
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.term import GROWTH, Gas, ScalarTerm


class LeeHuangYang(ScalarTerm):
    name = "lhy"
    share = 2 / 5

    def __init__(self, strength: float) -> None:
        self._strength = strength
        self.ripples = "the modulational instability of the lhy term" if strength < 0 else ""

    def potential(self, at: Sample) -> Array:
        return self._strength * at.dilution(4.5) * at.rho * np.sqrt(at.rho)

    def rate(self, at: Sample) -> float:
        return abs(self._strength) * at.dilution(4.5) * float(np.power(at.peaks.rho, 1.5))

    def ripple_rate(self, gas: Gas) -> float:
        return GROWTH * 1.5 * abs(self._strength) * gas.dilution(4.5) * gas.density**1.5
