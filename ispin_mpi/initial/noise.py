"""Complex Gaussian white noise that depends on the seed alone.

Each point's value is computed from its place in the whole grid, so no rank needs another's share
of a random stream, and no change in numpy's generators can alter a published run.
"""

import numpy as np

from ispin_mpi.arrays import Array, Window
from ispin_mpi.grid import Grid
from ispin_mpi.hashing import GOLDEN, scramble


def white_noise(grid: Grid, window: Window, components: int, seed: int) -> Array:
    """Independent values with ⟨|η|²⟩ = 1, by Box and Muller's method."""
    offsets = np.arange(components, dtype=np.uint64) * np.uint64(grid.size)
    place = offsets.reshape(-1, *[1] * grid.ndim) + grid.flat_indices(window)
    stream = scramble(np.array([seed], dtype=np.uint64) + GOLDEN)

    def uniform(draw: int) -> Array:
        bits = scramble(stream + (np.uint64(2) * place + np.uint64(draw)) * GOLDEN)
        return ((bits >> np.uint64(12)) + 0.5) / 2.0**52

    return np.sqrt(-np.log(uniform(0))) * np.exp(2j * np.pi * uniform(1))
