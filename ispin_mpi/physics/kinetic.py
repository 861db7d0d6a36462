"""The kinetic term, −∇²/2μ."""

from ispin_mpi.arrays import Array
from ispin_mpi.grid import Grid
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.term import ScalarTerm


class Kinetic(ScalarTerm):
    name = "kinetic"

    def __init__(self, grid: Grid, mass: float) -> None:
        self._factor = 1 / (2 * mass)
        #: The term is the sum of these, one for each axis.
        self.by_axis = [self._factor * k_squared for k_squared in grid.k_squared]
        # Half the highest energy, as each drift lasts half a step.
        self._rate = sum(float(energies.max()) for energies in self.by_axis) / 2

    def potential(self, at: Sample) -> Array:
        return self._factor * at.k_squared

    def rate(self, at: Sample) -> float:
        return self._rate
