"""Means over shells, in position space and in wave-vector space.

A field comes in pieces, each a window and its values: a file's planes, or a rank's chunks.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ispin_mpi.basics.arrays import Array, Window
from ispin_mpi.basics.grid import Grid
from ispin_mpi.kernels.shells import add_to_shells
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


class Shells:
    """Sums over the points near each multiple of `width` from zero. Threads may share one."""

    def __init__(self, lines: Sequence[Array], width: float) -> None:
        self._squares, self._width = [line**2 for line in lines], width
        self._count = int(math.sqrt(sum(square.max() for square in self._squares)) / width) + 2

    @classmethod
    def of_modes(cls, grid: Grid) -> "Shells":
        k = [np.sqrt(square) for square in grid.k_squared]
        return cls(k, min((line[1] for line in k if line.size > 1), default=1.0))

    def sums(self, window: Window, values: Array) -> Array:
        """By shell: the count, the distances, and each real component."""
        *others, last = (square[part] for square, part in zip(self._squares, window, strict=True))
        by_row, sums = np.ravel(sum(np.ix_(*others), 0.0)), np.zeros((self._count, 2 + len(values)))
        add_to_shells(
            np.asarray(values, float).reshape(len(values), -1, last.size),
            by_row,
            last,
            self._width,
            sums,
        )
        return sums

    def means(self, sums: Iterable[Array], comm: Communicator) -> tuple[Array, Array, Array]:
        """The mean distance, the mean values and the count, of the shells that hold points."""
        total = comm.sum(sum(sums))
        counts, distances, *totals = total[total[:, 0] > 0].T
        return distances / counts, np.array(totals) / counts, counts.astype(int)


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
    shells, sums, is_complex = Shells(offsets, width), [], False
    for window, values in pieces:
        is_complex = np.iscomplexobj(values)
        sums.append(
            shells.sums(window, np.vstack([values.real, values.imag]) if is_complex else values)
        )
    r, means, counts = shells.means(sums, comm)
    return Profile(
        r,
        means[: len(means) // 2] + 1j * means[len(means) // 2 :] if is_complex else means,
        counts,
        center,
    )


def power_spectrum(components: Iterable[Pieces], grid: Grid, comm: Communicator) -> Spectrum:
    """From the FFT of each component on this grid, without its normalisation."""
    shells, power = Shells.of_modes(grid), 0.0
    for pieces in components:
        sums = (shells.sums(window, modes.real**2 + modes.imag**2) for window, modes in pieces)
        distance, means, counts = shells.means(sums, comm)
        power = power + means.sum(axis=0)
    return Spectrum(distance, np.asarray(grid.cell_volume / grid.size * power), counts)
