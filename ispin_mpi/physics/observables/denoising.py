"""A field without most of its Wigner vacuum, by Wiener's filter.

The vacuum's density grows without end as the grid gets finer, but each mode holds just half a
particle. So each shell of modes is weighted by the share of its particles that are not vacuum, and
what is left does not depend on the grid.
"""

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.grid import Grid
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Chunk
from ispin_mpi.parallel.transforms import multiply, on_modes
from ispin_mpi.physics.observables.shells import Shells

#: A shell holds gas if it exceeds the vacuum by this many standard deviations.
_SIGNIFICANCE = 4
#: Gas is this many times as dense as the vacuum, which by chance gets there at e⁻¹⁰ of the points.
ABOVE_THE_VACUUM = 10
#: Detail is taken from as many modes as hold this share of the peak density in vacuum.
_NOISE_IN_DETAIL = 0.03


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

    def count(chunk: Chunk, modes: Array) -> Array:
        return shells.sums(chunk.window, abs(modes).astype(float) ** 2)

    work.copy_from(source)
    k, (power,), counts = shells.means(on_modes(work, count), psi.comm)
    particles = power * grid.cell_volume / grid.size
    floor = per_mode * (1 + _SIGNIFICANCE / np.sqrt(counts))
    weights = 1 - floor / np.maximum(particles, floor)

    def filtered(by_shell: Array) -> tuple[Array, float]:
        def weigh(chunk: Chunk, modes: Array) -> None:
            modes *= np.interp(np.sqrt(grid.total_k_squared(chunk.window)), k, by_shell)

        work.copy_from(source)
        multiply(work, weigh)
        left = min(per_mode * float(counts @ by_shell**2) / grid.size, vacuum)
        return work.data[0].copy(), left / grid.cell_volume

    smooth, noise = filtered(weights)
    # A small thing, such as a close pair of vortices, is lost in the mean over a large box. So
    # finer detail is put back wherever it stands out of the vacuum.
    peak = float(psi.comm.max(abs(smooth).max())) ** 2
    is_open = per_mode * np.cumsum(counts) < _NOISE_IN_DETAIL * peak * grid.cell_volume * grid.size
    detail, its_noise = filtered(is_open * (1 - weights))
    if least := ABOVE_THE_VACUUM * its_noise:
        smooth += detail * (1 - least / np.maximum(abs(detail).astype(float) ** 2, least))
    return smooth, noise
