"""Whether a cloud reaches faces of the box across which its model does not repeat.

The transforms join opposite faces. That is right for a uniform gas or a lattice, but a trap, a
rotating frame or an isolated field has a seam there, which a cloud must keep away from.
"""

from contextlib import suppress

import numpy as np

from ispin_mpi.config.expression import Expression
from ispin_mpi.config.model import Model
from ispin_mpi.errors import BadValueError
from ispin_mpi.grid import Grid
from ispin_mpi.parallel.field import Field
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


def face_densities(psi: Field, grid: Grid) -> list[float]:
    """For each axis, the largest ρ on its two faces. Collective."""
    found = [0.0] * grid.ndim
    for axis, (part, n) in enumerate(zip(psi.layout.window, grid.shape, strict=True)):
        for face in (i - part.start for i in (0, n - 1) if part.start <= i < part.stop):
            values = psi.data[(slice(None),) * (axis + 1) + (face,)]
            found[axis] = max(found[axis], np.sum(np.abs(values).astype(float) ** 2, axis=0).max())
    return list(psi.comm.max(found).tolist())
