"""Whether a cloud reaches faces of the box across which its model does not repeat.

The transforms join opposite faces. That is right for a uniform gas or a lattice, but a trap, a
rotating frame or an isolated field has a seam there, which a cloud must keep away from.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ispin_mpi.arrays import Array
from ispin_mpi.config.expression import Expression
from ispin_mpi.config.model import Model
from ispin_mpi.errors import BadValueError
from ispin_mpi.grid import Grid
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Slab
from ispin_mpi.physics.external import evaluate


def open_axes(model: Model, grid: Grid) -> list[int]:
    """Those along which the field can leave by one face, and come back by the other."""
    widths = (model.walls.width or (1, 1, 1)) if model.walls else (0, 0, 0)
    return [axis for axis, points in enumerate(grid.shape) if points > 1 and not widths[axis]]


def seams(model: Model, grid: Grid) -> dict[int, str]:
    """The axes that have a seam and no wall, each with the key that makes it."""
    found = {}
    for axis in open_axes(model, grid):
        for key, term in (("gravity", model.gravity), ("dipolar", model.dipolar)):
            if term and term.boundary == "isolated":
                found[axis] = key
        if model.rotation and axis < 2:
            found[axis] = "rotation"
        if model.potential and not _repeats(model.potential, grid, axis):
            found[axis] = "potential"
    return found


def _repeats(potential: Expression, grid: Grid, axis: int) -> bool:
    """Whether U at t = 0 goes on past a face as it does inside the opposite one."""
    lines = [x[:: -(-x.size // 64)] for x in grid.x]
    x = grid.spread(lines, (slice(None),) * grid.ndim)
    with suppress(BadValueError):  # U need not be defined outside the box.
        spread = np.ptp(evaluate(potential, "", x))
        x[axis] = np.take(x[axis], range(max(lines[axis].size // 8, 1) + 1), axis)
        inside = evaluate(potential, "", x)
        x[axis] = x[axis] + grid.lengths[axis]
        return bool(np.abs(evaluate(potential, "", x) - inside).max() <= 0.01 * spread)
    return False


class Faces(NamedTuple):
    """How a field lies in its box."""

    #: The largest ρ anywhere, and for each axis on its two faces.
    peak: float
    densities: list[float]
    #: For each axis, whether the gas is dense near both faces, as in a lattice that fills the box.
    is_filled: list[bool]


def survey_faces(psi: Field, grid: Grid, peak: float) -> Faces:
    """Collective."""
    depths = [n // 8 + 1 for n in grid.shape]
    is_filled = _in_layers(psi, grid, depths).min(axis=1) > peak / 2
    return Faces(peak, face_densities(psi, grid), is_filled.tolist())


def face_densities(psi: Field, grid: Grid) -> list[float]:
    """For each axis, the largest ρ on its two faces. Collective."""
    return list(_in_layers(psi, grid, [1] * grid.ndim).max(axis=1).tolist())


def _in_layers(psi: Field, grid: Grid, depths: list[int]) -> Array:
    """The largest ρ within so many points of a face, by axis and side."""

    def peaks(slab: Slab) -> Array:
        found = np.zeros((grid.ndim, 2))
        for axis, (part, n, depth) in enumerate(zip(slab.window, grid.shape, depths, strict=True)):
            layers = slice(max(depth - part.start, 0)), slice(max(n - depth - part.start, 0), None)
            for side, layer in enumerate(layers):
                size = abs(psi[slab][(slice(None),) * (axis + 1) + (layer,)]).astype(float)
                found[axis, side] = np.sum(size * size, axis=0).max(initial=0)
        return found

    return psi.comm.max(np.max(psi.sweep(peaks), axis=0))
