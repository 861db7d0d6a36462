"""A field without most of its Wigner vacuum, by Wiener's filter.

The vacuum's density grows without end as the grid gets finer, but each mode holds just half a
particle. So each shell of modes is weighted by the share of its particles that are not vacuum, and
what is left does not depend on the grid.
"""

import numpy as np

from ispin_mpi.arrays import Array
from ispin_mpi.diagnostics.shells import Shells
from ispin_mpi.grid import Grid
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Slab
from ispin_mpi.parallel.transforms import multiply, on_modes

#: A shell holds gas if it exceeds the vacuum by this many standard deviations.
_SIGNIFICANCE = 4


def denoised(psi: Field, row: int, grid: Grid, vacuum: float) -> tuple[Array, float]:
    """One component on this rank, and the mean density of the vacuum left in it. Collective.

    `vacuum` is the number of particles in each cell that are vacuum.
    """
    per_mode = max(vacuum, 0.5)  # A cutoff leaves fewer modes, not less in each.
    shells, work, source = (
        Shells.of_modes(grid),
        Field(psi.pencils, 1),
        psi.part(np.s_[row : row + 1]),
    )

    def count(slab: Slab, modes: Array) -> Array:
        return shells.sums(slab.window, abs(modes).astype(float) ** 2)

    work.copy_from(source)
    k, (power,), counts = shells.means(on_modes(work, count), psi.comm)
    particles = power * grid.cell_volume / grid.size
    floor = per_mode * (1 + _SIGNIFICANCE / np.sqrt(counts))
    weights = 1 - floor / np.maximum(particles, floor)

    def weigh(slab: Slab, modes: Array) -> None:
        modes *= np.interp(np.sqrt(grid.total_k_squared(slab.window)), k, weights)

    work.copy_from(source)
    multiply(work, weigh)
    left = min(per_mode * float(counts @ weights**2) / grid.size, vacuum)
    return work.data[0], left / grid.cell_volume
