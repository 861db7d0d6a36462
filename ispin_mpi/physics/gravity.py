"""Self-gravity: the potential energy μΦ, with ∇²Φ = 4πGμρ."""

import numpy as np

from ispin_mpi.arrays import Array
from ispin_mpi.grid import Grid
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Pencils, Slab
from ispin_mpi.parallel.transforms import RealFilter
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.term import LongRange, ScalarTerm
from ispin_mpi.spin.algebra import Spin


class Gravity(LongRange, ScalarTerm):
    name = "gravity"
    share = 0.5

    def __init__(self, grid: Grid, spin: Spin, pencils: Pencils, G: float, mass: float) -> None:
        self._grid = grid
        self._spin = spin
        self._strength = -4 * np.pi * G * mass**2
        self._values = Field(pencils, 1, float)
        self._filter = RealFilter(self._values)

    def deposit(self, psi: Field, slab: Slab) -> None:
        self._values.layout = psi.layout
        self._spin.number_density(psi[slab], out=self._values[slab])

    def solve(self, psi: Field) -> None:
        self._filter(self._invert_laplacian)

    def _invert_laplacian(self, slab: Slab, modes: Array) -> None:
        k_squared = self._grid.total_k_squared(slab.window)
        if all(part.start == 0 for part in slab.window):
            k_squared.flat[0] = np.inf  # A periodic box feels no pull from its mean density.
        modes *= self._strength / k_squared

    def potential(self, at: Sample) -> Array:
        return self._values[at.slab][0]
