"""The solution of ∇²Φ = 4πG Σμρ, which all species share."""

import math

from ispin_mpi.parallel.real_filter import Factors
from ispin_mpi.parallel.transforms import Multiplier
from ispin_mpi.physics.coefficient import Coefficient
from ispin_mpi.physics.green import green_function
from ispin_mpi.physics.long_range import LongRangeField
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.term import Setup


class NewtonianPotential(LongRangeField):
    """μΦ for the mass μ of the first species. Its sources count particles of that mass."""

    def __init__(self, setup: Setup, boundary: str, newton: Coefficient) -> None:
        super().__init__("gravitational", green_function(setup.grid, boundary))
        self._newton, self.mass = newton, setup.species.mass

    def strength(self, t: float) -> float:
        return -4 * math.pi * self._newton.over(t, t) * self.mass**2

    def response(self, t: float) -> Multiplier | Factors:
        return Factors(self.green, self.strength(t), are_kept=self.green.is_isolated)

    def own_energy(self, at: Sample) -> float:
        """½ Σ MΦ of whatever else lies in it, as a part of a sum over the points of all chunks."""
        return 0.0
