"""Means over shells, in position space and in wave-vector space."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir

import h5py
import numpy as np

from ispin_mpi.analysis.results import Profile, Spectrum
from ispin_mpi.analysis.stored import SCALARS, Block
from ispin_mpi.arrays import Array, Window
from ispin_mpi.errors import RunError
from ispin_mpi.grid import Grid


class _Shells:
    """Sums over the points whose distance from zero is nearest to each multiple of `width`."""

    def __init__(self, lines: Sequence[Array], width: float, rows: int, dtype: type) -> None:
        self._squares = [line**2 for line in lines]
        self._width = width
        size = int(math.sqrt(sum(square.max() for square in self._squares)) / width) + 2
        self._counts = np.zeros(size, int)
        self._distances = np.zeros(size)
        self._sums: Array = np.zeros((rows, size), dtype)

    def add(self, window: Window, values: Array) -> None:
        parts = np.ix_(*(square[part] for square, part in zip(self._squares, window, strict=True)))
        distance = np.sqrt(sum(parts)).ravel()
        # The small excess keeps rounding from deciding for points on the edge of a shell.
        shell, size = (distance / self._width + (0.5 + 1e-9)).astype(int), self._counts.size
        self._counts += np.bincount(shell, minlength=size)
        self._distances += np.bincount(shell, distance, size)
        for total, row in zip(self._sums, values, strict=True):
            total += np.bincount(shell, row.real.ravel(), size)
            if np.iscomplexobj(row):
                total += 1j * np.bincount(shell, row.imag.ravel(), size)

    def means(self) -> tuple[Array, Array, Array]:
        """The distance, the values and the count of each shell that holds a point."""
        kept = self._counts > 0
        counts = self._counts[kept]
        return self._distances[kept] / counts, self._sums[:, kept] / counts, counts


def density_peak(block: Block) -> tuple[float, ...]:
    highest, peak = -math.inf, (0.0,) * len(block.shape)
    for window, (density,) in block.sweep("density"):
        index = np.unravel_index(np.argmax(density), density.shape)
        if density[index] > highest:
            highest = density[index]
            peak = tuple(float(x[w][i]) for x, w, i in zip(block.x, window, index, strict=True))
    return peak


def radial_profile(block: Block, quantity: str, grid: Grid, center: tuple[float, ...]) -> Profile:
    offsets = [
        (x - c + box / 2) % box - box / 2
        for x, c, box in zip(block.x, center, grid.lengths, strict=True)
    ]
    width = min((x[1] - x[0] for x in block.x if x.size > 1), default=max(grid.lengths))
    dtype = complex if quantity == "psi" else float
    shells = _Shells(offsets, width, block.components(quantity), dtype)
    for window, values in block.sweep(quantity):
        shells.add(window, values)
    r, means, counts = shells.means()
    return Profile(r, means[0] if quantity in SCALARS else means, counts, center)


def power_spectrum(block: Block, quantity: str, grid: Grid) -> Spectrum:
    kept = Grid(block.shape, grid.lengths)
    k = [np.sqrt(square) for square in kept.k_squared]
    width = min((line[1] for line in k if line.size > 1), default=1.0)
    scale = kept.cell_volume / kept.size
    powers = []
    for row in range(block.components(quantity)):
        shells = _Shells(k, width, 1, float)
        for window, modes in _transform(block, quantity, slice(row, row + 1)):
            shells.add(window, (modes.real**2 + modes.imag**2)[None])
        distance, (power,), counts = shells.means()
        powers.append(power)
    return Spectrum(distance, scale * np.sum(powers, axis=0), counts)


def _transform(block: Block, quantity: str, row: slice) -> Iterator[tuple[Window, Array]]:
    """The FFT of one component, in pieces. A large one is transposed through a temporary file."""
    others = [axis for axis in range(len(block.shape)) if axis != block.slow]
    if not others or len(block.pieces(block.slow, 1)) == 1:
        yield block.whole, np.fft.fftn(block.read(quantity, block.whole, row)[0])
        return
    # The slow axis comes first in the temporary file too, so that both passes move long runs.
    order = [block.slow, *others]
    try:
        with (
            TemporaryDirectory(prefix="ispin-mpi-") as folder,
            h5py.File(Path(folder, "modes.h5"), "w", locking=False) as file,
        ):
            half_done = file.create_dataset("modes", [block.shape[a] for a in order], complex)
            for window, (values,) in block.sweep(quantity, row):
                half_done[window[block.slow]] = np.fft.fftn(values, axes=others).transpose(order)
            for window in block.pieces(others[0], 1):
                modes = np.fft.fft(half_done[:, window[others[0]]], axis=0)
                yield window, np.moveaxis(modes, 0, block.slow)
    except (OSError, RuntimeError) as error:
        raise RunError(
            f"the power spectrum needs {16e-9 * math.prod(block.shape):.2g} GB in {gettempdir()}, "
            f"and could not write there ({error}). Set TMPDIR to a disk with room"
        ) from None
