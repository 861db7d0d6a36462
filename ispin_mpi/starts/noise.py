"""Complex Gaussian white noise that depends on the seed alone.

Each point's value is computed from its place in the whole grid, so no rank needs another's share
of a random stream, and no change in numpy's generators can alter a published run.
"""

import numpy as np

from ispin_mpi.basics.arrays import Array, Window
from ispin_mpi.basics.errors import BadValueError
from ispin_mpi.basics.grid import Grid
from ispin_mpi.basics.hashing import gaussian_noise, stream_of
from ispin_mpi.parallel.pencils import Chunk
from ispin_mpi.values.expressions.evaluation import require_covered
from ispin_mpi.values.expressions.expression import Expression
from ispin_mpi.values.expressions.syntax import ExpressionError


def white_noise(grid: Grid, window: Window, rows: slice, seed: int) -> Array:
    """For these components of the field."""
    offsets = np.arange(rows.start, rows.stop, dtype=np.uint64) * np.uint64(grid.size)
    place = offsets.reshape(-1, *[1] * grid.ndim) + grid.flat_indices(window)
    return gaussian_noise(stream_of(seed), place)


def vacuum_amplitude(grid: Grid) -> float:
    """The amplitude of the truncated Wigner method's noise: half a particle in every mode."""
    return (2 * grid.cell_volume) ** -0.5


def power_on(chunk: Chunk, grid: Grid, spectrum: Expression, key: str) -> Array:
    kx, ky, kz = grid.spread(grid.k, chunk.window)
    k = np.sqrt(grid.total_k_squared(chunk.window))
    try:
        power = np.broadcast_to(spectrum(k=k, kx=kx, ky=ky, kz=kz), k.shape)
    except ExpressionError as error:
        raise BadValueError(key, str(error)) from None
    power = np.where((k == 0) & ~np.isfinite(power), 0, power)  # As for a power law.
    if not np.all(np.isfinite(power) & np.isreal(power) & (power.real >= 0)):
        require_covered(spectrum, key, np.isnan(power), k=k, kx=kx, ky=ky, kz=kz)
        raise BadValueError(key, "the spectrum must be finite, real and not negative")
    return np.asarray(power.real)
