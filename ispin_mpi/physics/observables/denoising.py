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


class _Component:
    """One component, with the mean number of particles in the modes of each shell. Collective."""

    def __init__(self, psi: Field, row: int, grid: Grid, vacuum: float) -> None:
        self._source, self._work = psi.part(np.s_[row : row + 1]), Field(psi.pencils, 1)
        self._grid, self._vacuum, shells = grid, vacuum, Shells.of_modes(grid)
        self.per_mode = max(vacuum, 0.5)  # A cutoff leaves fewer modes, not less in each.

        def count(chunk: Chunk, modes: Array) -> Array:
            return shells.sums(chunk.window, abs(modes).astype(float) ** 2)

        self._work.copy_from(self._source)
        self.k, (power,), self.counts = shells.means(on_modes(self._work, count), psi.comm)
        self.particles = power * grid.cell_volume / grid.size

    def floor(self, deviations: float) -> Array:
        return np.asarray(self.per_mode * (1 + deviations / np.sqrt(self.counts)))

    def filtered(self, by_shell: Array) -> tuple[Array, float]:
        grid = self._grid

        def weigh(chunk: Chunk, modes: Array) -> None:
            modes *= np.interp(np.sqrt(grid.total_k_squared(chunk.window)), self.k, by_shell)

        self._work.copy_from(self._source)
        multiply(self._work, weigh)
        left = min(self.per_mode * float(self.counts @ by_shell**2) / grid.size, self._vacuum)
        return self._work.data[0].copy(), left / grid.cell_volume


def gas_density(psi: Field, row: int, grid: Grid, vacuum: float) -> Array:
    """That of one component on this rank, less the vacuum's. Collective.

    Wiener's weights would lower a peak by a tenth. So this keeps all modes whole, out to well
    beyond the last shell that surely holds gas.
    """
    own = _Component(psi, row, grid, vacuum)
    reach = 1.5 * own.k[own.particles > own.floor(2 * _SIGNIFICANCE)].max(initial=-1)
    values, noise = own.filtered(1.0 * (own.k <= reach))
    return np.asarray(abs(values) ** 2 - noise)


def denoised(psi: Field, row: int, grid: Grid, vacuum: float) -> tuple[Array, float]:
    """One component on this rank, and the mean density of the vacuum left in it. Collective.

    `vacuum` is the number of particles in each cell that are vacuum.
    """
    own = _Component(psi, row, grid, vacuum)
    floor = own.floor(_SIGNIFICANCE)
    weights = 1 - floor / np.maximum(own.particles, floor)
    smooth, noise = own.filtered(weights)
    # A small thing, such as a close pair of vortices, is lost in the mean over a large box. So
    # finer detail is put back wherever it stands out of the vacuum.
    peak = float(psi.comm.max(abs(smooth).max())) ** 2
    in_vacuum = own.per_mode * np.cumsum(own.counts)
    is_open = in_vacuum < _NOISE_IN_DETAIL * peak * grid.cell_volume * grid.size
    detail, its_noise = own.filtered(is_open * (1 - weights))
    if least := ABOVE_THE_VACUUM * its_noise:
        smooth += detail * (1 - least / np.maximum(abs(detail).astype(float) ** 2, least))
    return smooth, noise
