"""How much of a field lies in the shortest waves that the grid carries."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.grid import Grid
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.lines import moments
from ispin_mpi.parallel.pencils import Chunk
from ispin_mpi.parallel.transforms import along_each_axis
from ispin_mpi.physics.species import Species

#: Gives the Wigner particles in one component: all, then those in each axis's top third of k.
VacuumOf = Callable[[Species], Array]


def no_vacuum(_: Species) -> Array:
    return np.zeros(4)


def share_of(spectra: Sequence[Array], vacuum: Array, grid: Grid) -> float:
    """From the number of particles against each k, with the vacuum's in the same order.

    The vacuum is taken out, with five times its scatter. In M modes that is √M/2.
    """
    number = max(spectra[0].sum() - vacuum[0], 5 * math.sqrt(vacuum[0] / 2))
    tops = [s[is_top].sum() for s, is_top in zip(spectra, grid.is_top, strict=True)]
    beyond = (top - v - 5 * math.sqrt(v / 2) for top, v in zip(tops, vacuum[1:], strict=False))
    return float(max(0.0, *beyond) / number) if number else 0.0


def high_k_share(psi: Field, grid: Grid, species: Sequence[Species], vacuum: VacuumOf) -> float:
    """The column of that name, for less than half of a step. ψ may be in any layout. Collective."""
    starts = np.cumsum([0, *grid.shape])

    def spectra(axis: int, chunk: Chunk) -> Array:
        found = np.zeros((len(species), starts[-1]))
        for row, one in zip(found, species, strict=True):
            values = psi[chunk][one.rows]
            row[starts[axis] : starts[axis + 1]] = moments(values, axis + 1, grid.k[axis])[0]
        return found

    found = grid.cell_volume * psi.comm.sum(sum(along_each_axis(psi, spectra)))
    return max(
        share_of(np.split(row, starts[1:-1]), one.spin.components * vacuum(one), grid)
        for row, one in zip(found, species, strict=True)
    )
