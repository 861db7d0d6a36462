"""The kinetic term, −∇²/2μ."""

from collections.abc import Callable

from ispin_mpi.arrays import Array
from ispin_mpi.grid import Grid
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.term import ScalarTerm


class Kinetic(ScalarTerm):
    name = "kinetic"

    def __init__(self, grid: Grid, mass: float) -> None:
        self._factor = 1 / (2 * mass)
        self._k_squared = grid.k_squared
        self._highest = self._factor * sum(float(line.max()) for line in grid.k_squared)

    def by_axis(self, dilution: Callable[[float], float]) -> list[Array]:
        """The term is the sum of these, one for each axis."""
        return [self._factor * dilution(2) * line for line in self._k_squared]

    def potential(self, at: Sample) -> Array:
        return self._factor * at.dilution(2) * at.k_squared

    def rate(self, at: Sample) -> float:
        return self._highest * at.dilution(2) / 2  # Each drift lasts half a step.
