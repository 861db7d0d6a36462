"""A few points, modes or directions, for estimates that need no array of its size."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from ispin_mpi.basics.arrays import Array, Window
from ispin_mpi.parallel.pencils import Chunk


def probe(indices: Sequence[Array]) -> Chunk:
    """Every combination of these indices along each axis. It belongs to no field."""
    return Chunk(cast(Window, tuple(indices)), (), tuple(line.size for line in indices), 0)


def _sphere() -> tuple[Array, Array]:
    z, weights = np.polynomial.legendre.leggauss(6)
    ring = np.outer(np.sqrt(1 - z * z), np.exp(2j * np.pi * (np.arange(12) + 0.5) / 12)).ravel()
    return np.column_stack([ring.real, ring.imag, z.repeat(12)]), weights.repeat(12) / 24


#: Unit vectors, and their weights in a mean over the sphere.
DIRECTIONS, WEIGHTS = _sphere()
