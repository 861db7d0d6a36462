"""Self-gravity: the potential energy μΦ, with ∇²Φ = 4πGμρ."""

import math

import numpy as np

from ispin_mpi.arrays import Array
from ispin_mpi.config.model import Gravity as GravitySettings
from ispin_mpi.grid import Grid
from ispin_mpi.parallel.pencils import Pencils, Slab
from ispin_mpi.physics.green import green_function
from ispin_mpi.physics.long_range import DensityPotential
from ispin_mpi.physics.term import Gas


class Gravity(DensityPotential):
    name = "gravity"
    ripples = "the Jeans instability of gravity"
    dilutes_as = 1

    def __init__(
        self, settings: GravitySettings, grid: Grid, pencils: Pencils, mass: float
    ) -> None:
        super().__init__(pencils, green_function(grid, settings.boundary))
        self._strength = -4 * np.pi * settings.G * mass**2
        self._mass = mass

    def respond(self, slab: Slab, modes: Array, scale: float) -> None:
        modes *= self.green(slab, scale * self._strength)

    def ripple_rate(self, gas: Gas) -> float:
        """√(4πGμρ)."""
        return math.sqrt(-self._strength / self._mass * gas.density * gas.dilution(3))
