"""A checksum of a field that does not depend on how the field is split over ranks."""

from collections.abc import Callable

import numpy as np

from ispin_mpi.arrays import Array
from ispin_mpi.grid import Grid
from ispin_mpi.hashing import GOLDEN, scramble
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Slab


def checksum(field: Field, grid: Grid, values: Callable[[Slab], Array]) -> int:
    """Σ scramble(word + place × GOLDEN) modulo 2⁶⁴, over the 64-bit words of the whole array.

    `values` gives the array on each slab of `field`. Collective.
    """

    def on_slab(slab: Slab) -> int:
        points, total = grid.flat_indices(slab.window)[..., None], 0
        for c, component in enumerate(values(slab)):
            words = component.view(np.uint64).reshape(*slab.shape, -1)
            per_point = words.shape[-1]
            place = (points + np.uint64(c * grid.size)) * np.uint64(per_point)
            place = place + np.arange(per_point, dtype=np.uint64)
            total += int(scramble(words + place * GOLDEN).sum())
        return total

    with field.comm.together():
        own = sum(field.sweep(on_slab))
    return sum(field.comm.gather_all(own)) % 2**64
