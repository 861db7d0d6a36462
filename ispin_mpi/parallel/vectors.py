"""Fields as vectors over the real numbers."""

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.kernels import linear
from ispin_mpi.kernels.arguments import as_points
from ispin_mpi.parallel.field import Field


def overlap(first: Array, second: Array) -> list[float]:
    """Re Σ first* second over a chunk, for each component, in double precision."""
    first, second = first.astype(complex, copy=False), second.astype(complex, copy=False)
    return [np.vdot(first[c], second[c]).real for c in range(len(first))]


def overlaps(*pairs: tuple[Field, Field]) -> Array:
    """The `overlap` of each pair over all points. Collective."""
    return pairs[0][0].total(lambda chunk: [overlap(a[chunk], b[chunk]) for a, b in pairs])


def inner(first: Field, second: Field) -> float:
    return float(overlaps((first, second)).sum())


def mix(x: Array, a: Array | float, y: Array, b: Array | float) -> None:
    """x ← a x + b y on a chunk. Each factor is a number, or one for each component."""
    factors = np.empty((2, len(x)))
    factors[0], factors[1] = a, b
    real = x.real.dtype
    linear.mix(as_points(x).view(real), factors[0], as_points(y).view(real), factors[1])
