"""A checksum of a field that does not depend on how the field is split over ranks."""

from collections.abc import Callable

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.grid import Grid
from ispin_mpi.basics.hashing import GOLDEN, scramble
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Chunk


def checksum(field: Field, grid: Grid, values: Callable[[Chunk], Array]) -> int:
    """Σ scramble(word + place × GOLDEN) modulo 2⁶⁴, over the 64-bit words of the whole array.

    `values` gives the array on each chunk of `field`. Collective.
    """

    def on_chunk(chunk: Chunk) -> int:
        points, total = grid.flat_indices(chunk.window)[..., None], 0
        for c, component in enumerate(values(chunk)):
            words = component.view(np.uint64).reshape(*chunk.shape, -1)
            per_point = words.shape[-1]
            place = (points + np.uint64(c * grid.size)) * np.uint64(per_point)
            place = place + np.arange(per_point, dtype=np.uint64)
            total += int(scramble(words + place * GOLDEN).sum())
        return total

    with field.comm.together():
        own = sum(field.sweep(on_chunk))
    return sum(field.comm.gather_all(own)) % 2**64
