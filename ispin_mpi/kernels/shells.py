"""Sums over spherical shells."""

import math

from ispin_mpi.basics.arrays import Array
from ispin_mpi.kernels.simd import kernel


@kernel("void(float64[:, :, :], float64[::1], float64[::1], float64, float64[:, ::1])")
def add_to_shells(values: Array, by_row: Array, along: Array, width: float, sums: Array) -> None:
    """A point's squared distance is by_row + along. `sums` gets 1, the distance and the values."""
    for row in range(len(by_row)):
        for i in range(len(along)):
            distance = math.sqrt(by_row[row] + along[i])
            # The small excess keeps rounding from deciding for points on the edge of a shell.
            shell = int(distance * (1 / width) + (0.5 + 1e-9))
            sums[shell, 0] += 1
            sums[shell, 1] += distance
            for c in range(len(values)):
                sums[shell, 2 + c] += values[c, row, i]
