"""Complex Gaussian white noise that depends on the seed alone.

Each point's value is computed from its place in the whole grid, so no rank needs another's share
of a random stream, and no change in numpy's generators can alter a published run.
"""

import numpy as np

from ispin_mpi.arrays import Array, Window
from ispin_mpi.errors import BadValueError
from ispin_mpi.expressions.expression import Expression
from ispin_mpi.expressions.syntax import ExpressionError
from ispin_mpi.grid import Grid
from ispin_mpi.hashing import GOLDEN, scramble
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Slab
from ispin_mpi.parallel.transforms import multiply


def white_noise(grid: Grid, window: Window, components: int, seed: int) -> Array:
    """Independent values with ⟨|η|²⟩ = 1, by Box and Muller's method."""
    offsets = np.arange(components, dtype=np.uint64) * np.uint64(grid.size)
    place = offsets.reshape(-1, *[1] * grid.ndim) + grid.flat_indices(window)
    stream = scramble(np.array([seed], dtype=np.uint64) + GOLDEN)

    def uniform(draw: int) -> Array:
        bits = scramble(stream + (np.uint64(2) * place + np.uint64(draw)) * GOLDEN)
        return ((bits >> np.uint64(12)) + 0.5) / 2.0**52

    return np.sqrt(-np.log(uniform(0))) * np.exp(2j * np.pi * uniform(1))


def vacuum_amplitude(grid: Grid) -> float:
    """The amplitude of the truncated Wigner method's noise: half a particle in every mode."""
    return (2 * grid.cell_volume) ** -0.5


def random_field(field: Field, grid: Grid, spectrum: Expression, seed: int, key: str) -> None:
    """Fill each component with a Gaussian random field: ⟨|ψ|²⟩ = ∫ P(k) dᵈk/(2π)ᵈ. Collective."""

    def amplitudes(slab: Slab) -> Array:
        kx, ky, kz = grid.spread(grid.k, slab.window)
        k = np.sqrt(grid.total_k_squared(slab.window))
        power = np.broadcast_to(spectrum(k=k, kx=kx, ky=ky, kz=kz), k.shape)
        power = np.where((k == 0) & ~np.isfinite(power), 0, power)  # As for a power law.
        if not np.all(np.isfinite(power) & np.isreal(power) & (power.real >= 0)):
            raise BadValueError(key, "the spectrum must be finite, real and not negative")
        return np.sqrt(power.real / grid.cell_volume)

    def draw(slab: Slab) -> None:
        amplitudes(slab)  # Mistakes show here, before any rank is in a transform.
        field[slab] = white_noise(grid, slab.window, field.components, seed)

    with field.comm.together():
        try:
            field.sweep(draw)
        except ExpressionError as error:
            raise BadValueError(key, str(error)) from None
    multiply(field, lambda slab, modes: np.multiply(modes, amplitudes(slab), out=modes))
