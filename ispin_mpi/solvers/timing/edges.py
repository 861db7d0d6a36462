"""How fast a sharp edge in an expression sweeps over the grid."""

from itertools import product

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.grid import AXES, Grid
from ispin_mpi.values.expressions.bounds import Boxes, Switch, bound


def cells_per_time(switch: Switch, boxes: Boxes, grid: Grid, where: Array) -> Array:
    """Its speed in the boxes `where`, and 0 in the others.

    The edge is a contour of some u, and so moves at |∂u/∂t| / |∇u|.
    """
    shape = np.broadcast_shapes(where.shape, *(low.shape for low, _ in boxes.values()))
    where, speed = np.broadcast_to(where, shape), np.zeros(shape)
    if switch.level is None or not where.any():
        return speed
    level = switch.level
    ends = {
        name: (np.broadcast_to(low, shape)[where], np.broadcast_to(high, shape)[where])
        for name, (low, high) in boxes.items()
    }

    def at(point: dict[str, Array]) -> Array:
        return bound(level, {name: (value, value) for name, value in point.items()}).low

    steepest = np.zeros(where.sum())
    for corner, moment in product((0, 1), repeat=2):
        point = {name: pair[moment if name == "t" else corner] for name, pair in ends.items()}
        here = at(point)
        for (axis, dx), side in product(zip(AXES, grid.spacing, strict=False), (-1, 1)):
            steepest = np.fmax(steepest, abs(at(point | {axis: point[axis] + side * dx}) - here))
    speed[where] = np.fmax(bound(level, ends).slope / steepest, 0.0)
    return speed
