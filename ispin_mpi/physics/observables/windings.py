"""What a search can lose of its start: the winding of a phase, or a change of sign."""

from typing import NamedTuple

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.grid import Grid
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.lines import moments
from ispin_mpi.parallel.pencils import Chunk
from ispin_mpi.parallel.transforms import along_each_axis


class Pattern(NamedTuple):
    """That of the phase of one component."""

    #: Σ|ψ|².
    weight: float
    #: |Σ ψ|ψ|| / Σ|ψ|². It is 1 for one phase everywhere, and 0 for a vortex or an odd state.
    alignment: float
    #: The mean of cos(k Δx) along the roughest axis. It is near 0 for noise.
    smoothness: float
    #: L/N about its centre, for each axis; then its turns round the box along each, if whole.
    turns: list[float]


def pattern_of(psi: Field, grid: Grid, row: int) -> Pattern:
    """Collective."""
    ndim, size = grid.ndim, max(grid.shape)

    def local(chunk: Chunk) -> list[float]:
        values = psi[chunk][row].astype(complex)
        rho, aligned = abs(values) ** 2, np.sum(values * abs(values))
        centers = (np.sum(rho * x) for x in grid.spread(grid.x, chunk.window))
        return [rho.sum(), aligned.real, aligned.imag, *centers]

    def by_axis(axis: int, chunk: Chunk) -> Array:
        """The spectrum, and the moments of the momentum along this axis."""
        found = np.zeros((3, size + 3))
        spectrum, momentum = moments(psi[chunk][row : row + 1], axis + 1, grid.k[axis])
        found[axis, : spectrum.size] = spectrum
        others = grid.spread(grid.x, chunk.window, set(range(ndim)) - {axis})
        found[axis, size:] = [np.sum(x * momentum) for x in others]
        return found

    weight, real, imaginary, *center = psi.total(local).tolist()
    found = psi.comm.sum(sum(along_each_axis(psi, by_axis))) / (weight or 1)
    spectra = [found[axis, :n] for axis, n in enumerate(grid.shape)]
    momentum = np.pad([k @ s for k, s in zip(grid.k, spectra, strict=True)], (0, 3 - ndim))
    p_x = found[:, size:] - np.outer(momentum, center) / (weight or 1)
    orbit = [p_x[2, 1] - p_x[1, 2], p_x[0, 2] - p_x[2, 0], p_x[1, 0] - p_x[0, 1]]
    pairs = list(zip(grid.modes, spectra, strict=True))
    round_the_box = [n[s.argmax()] * (s.max() > 0.8) for n, s in pairs]
    return Pattern(
        weight,
        abs(complex(real, imaginary)) / (weight or 1),
        min(float(np.cos(2 * np.pi * n / n.size) @ s) if s.max() < 0.8 else 1.0 for n, s in pairs),
        [float(turn) for turn in (*orbit, *round_the_box)],
    )
