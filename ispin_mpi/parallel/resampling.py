"""Spectral interpolation of a distributed field onto a finer or coarser grid in the same box."""

from collections.abc import Sequence

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Pencils, paired_chunks


def resample(field: Field, held: Sequence[int], shape: Sequence[int]) -> Field:
    """A new field of `shape`, at home, from the first `held` points of each axis of `field`."""
    team = field.pencils.team
    for stage in field.pencils.stages_from(field.layout):
        sizes = [shape[a] if a in stage.axes else n for a, n in enumerate(field.pencils.shape)]
        result = Field(Pencils(team, sizes), field.components)
        field.move_to(field.pencils.layouts[stage.layout.place])
        for before, after in paired_chunks(stage, field.pencils, result.pencils):
            values = field[before]
            for axis in stage.axes:
                values = _along(values, axis + 1, held[axis], shape[axis])
            result.claim(after)[...] = values
        field = result
    field.move_to(field.pencils.home)
    return field


def _along(values: Array, axis: int, held: int, points: int) -> Array:
    from scipy.signal import resample as interpolate

    # The two grids share the origin, which the shifts put first.
    lines = np.fft.ifftshift(values.take(range(held), axis), axis)
    return np.fft.fftshift(interpolate(lines, points, axis=axis), axis)
