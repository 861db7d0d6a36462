"""Means over shells, in position space and in wave-vector space.

A field comes in pieces, each a window and its values: a file's planes, or a rank's slabs.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ispin_mpi.arrays import Array, Window
from ispin_mpi.grid import Grid
from ispin_mpi.parallel.communicator import Communicator

#: The values have their components first.
Pieces = Iterable[tuple[Window, Array]]


@dataclass(frozen=True, eq=False)
class Profile:
    """Means over spherical shells. Shells without a grid point are left out."""

    #: The mean distance of each shell's points from the centre.
    r: Array
    #: Indexed by component, if the quantity has components, and then by shell.
    values: Array
    #: The number of grid points in each shell.
    counts: Array
    center: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Means over shells of wave vectors. The first shell holds k = 0 alone."""

    #: The mean |k| of each shell's modes.
    k: Array
    power: Array
    #: The number of modes in each shell.
    counts: Array


def _shell_means(
    pieces: Pieces, lines: Sequence[Array], width: float, comm: Communicator
) -> tuple[Array, Array, Array]:
    """The mean distance from zero, the mean values and the count, near each multiple of `width`."""
    squares = [line**2 for line in lines]
    size = int(math.sqrt(sum(square.max() for square in squares)) / width) + 2
    sums: Array = np.zeros(())
    for window, values in pieces:
        parts = np.ix_(*(square[part] for square, part in zip(squares, window, strict=True)))
        distance = np.sqrt(sum(parts)).ravel()
        # The small excess keeps rounding from deciding for points on the edge of a shell.
        shell = (distance / width + (0.5 + 1e-9)).astype(int)
        rows = [*values.real, *values.imag] if np.iscomplexobj(values) else values
        weights = [None, distance, *map(np.ravel, rows)]
        sums = sums + np.array([np.bincount(shell, weight, size) for weight in weights])
    sums = comm.sum(sums)
    counts, distances, *totals = sums[:, sums[0] > 0]
    means = np.array(totals) / counts
    if np.iscomplexobj(values):
        means = means[: len(values)] + 1j * means[len(values) :]
    return distances / counts, means, counts.astype(int)


def density_peak(density: Pieces, x: Sequence[Array], comm: Communicator) -> tuple[float, ...]:
    """Where the density is largest."""
    highest, peak = -math.inf, (0.0,) * len(x)
    for window, (rho,) in density:
        index = np.unravel_index(np.argmax(rho), rho.shape)
        if rho[index] > highest:
            highest = rho[index]
            peak = tuple(float(line[w][i]) for line, w, i in zip(x, window, index, strict=True))
    return max(comm.gather_all((highest, peak)), key=lambda found: found[0])[1]


def radial_profile(
    pieces: Pieces, x: Sequence[Array], grid: Grid, center: tuple[float, ...], comm: Communicator
) -> Profile:
    """`x` are the coordinates of the pieces' points, which may be fewer than the grid's."""
    offsets = [
        (line - c + box / 2) % box - box / 2
        for line, c, box in zip(x, center, grid.lengths, strict=True)
    ]
    width = min((line[1] - line[0] for line in x if line.size > 1), default=max(grid.lengths))
    return Profile(*_shell_means(pieces, offsets, width, comm), center)


def power_spectrum(components: Iterable[Pieces], grid: Grid, comm: Communicator) -> Spectrum:
    """From the FFT of each component on this grid, without its normalisation."""
    k, power = [np.sqrt(square) for square in grid.k_squared], 0.0
    width = min((line[1] for line in k if line.size > 1), default=1.0)
    for pieces in components:
        squares = ((window, modes.real**2 + modes.imag**2) for window, modes in pieces)
        distance, means, counts = _shell_means(squares, k, width, comm)
        power = power + means.sum(axis=0)
    return Spectrum(distance, np.asarray(grid.cell_volume / grid.size * power), counts)
