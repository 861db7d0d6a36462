"""A frame that rotates about z: −Ω L_z = Ω (y k_x − x k_y)."""

from ispin_mpi.arrays import Array
from ispin_mpi.grid import Grid
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.term import ScalarTerm, largest


class Rotation(ScalarTerm):
    """It is diagonal only where just one of x and y is transformed."""

    name = "rotation"

    def __init__(self, grid: Grid, omega: float) -> None:
        self._omega = omega
        (x, y), (kx, ky) = map(largest, grid.x[:2]), map(largest, grid.k[:2])
        self._rate = abs(omega) * (y * kx + x * ky) / 2  # Each drift lasts half a step.

    def potential(self, at: Sample) -> Array:
        return self._omega * (at.x[1] * at.k[0] - at.x[0] * at.k[1])

    def rate(self, at: Sample) -> float:
        return self._rate
