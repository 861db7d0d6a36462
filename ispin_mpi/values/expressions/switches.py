"""The times at which an expression jumps or has a kink, on any point of the grid.

Boxes of space and time are split again and again, and those that provably hold no switch are
dropped. What is left at the resolution of floating point are the switches.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.grid import AXES, Grid
from ispin_mpi.values.expressions.bounds import Switch, bound
from ispin_mpi.values.expressions.tree import Node

#: The most boxes that are followed at once, for switches in time alone and for moving edges.
_MOST_BOXES = 512, 32768
_PIECES = 8


@dataclass(frozen=True)
class Switches:
    times: Array
    jumps: Array
    #: Whether each happens at all points at once, and is not an edge that passes a grid point.
    everywhere: Array
    #: They are complete up to this time.
    horizon: float


def find_switches(
    tree: Node, grid: Grid, start: float, end: float, wanted: Callable[[Switch], Array]
) -> Switches:
    """`wanted` says in which boxes a switch counts. With too many, the horizon is before `end`."""
    lines = [*grid.x, *[np.zeros(1)] * (3 - grid.ndim)]
    early, late = np.array([start]), np.array([end])
    first, last = np.zeros((3, 1), int), np.array([[line.size - 1] for line in lines])
    while True:
        boxes = {a: (x[i], x[j]) for a, x, i, j in zip(AXES, lines, first, last, strict=True)}
        keep, everywhere = np.zeros((2, early.size), bool)
        jumps, moving = np.zeros(early.size), np.zeros((3, early.size), bool)
        for switch in bound(tree, boxes | {"t": (early, late)}).switches:
            found = switch.is_possible & wanted(switch)
            keep |= found
            everywhere |= found & (not switch.axes)
            jumps = np.maximum(jumps, np.where(found, switch.jump, 0))
            moving[[AXES.index(axis) for axis in switch.axes]] |= found
        most = _MOST_BOXES[bool(moving.any())]
        if keep.sum() > most:
            end = min(end, max(np.sort(early[keep])[most], late[keep].min()))
            keep &= early < end
        early, late, first, last = early[keep], late[keep], first[:, keep], last[:, keep]
        moving = moving[:, keep] & (first < last)
        is_crowded = early.size > most
        if np.all(late - early <= 4e-16 * late) and (is_crowded or not moving.any()):
            return Switches(late, jumps[keep], everywhere[keep], end)
        if moving.any() and not is_crowded:
            early, late, first, last = _split_in_space(early, late, first, last, moving)
        early, late, first, last = _split_in_time(
            early, late, first, last, 2 if moving.any() else _PIECES
        )


def _split_in_space(
    early: Array, late: Array, first: Array, last: Array, along: Array
) -> tuple[Array, Array, Array, Array]:
    middle = np.where(along, (first + last) // 2, last)
    halves = [np.array(upper)[:, None] for upper in product((False, True), repeat=3)]
    first = np.hstack([np.where(upper, middle + 1, first) for upper in halves])
    last = np.hstack([np.where(upper, last, middle) for upper in halves])
    exists = (first <= last).all(axis=0)
    return np.tile(early, 8)[exists], np.tile(late, 8)[exists], first[:, exists], last[:, exists]


def _split_in_time(
    early: Array, late: Array, first: Array, last: Array, pieces: int
) -> tuple[Array, Array, Array, Array]:
    edges = np.linspace(early, late, pieces + 1, axis=1)
    early, late = edges[:, :-1].ravel(), edges[:, 1:].ravel()
    exists = early < late
    first, last = (index.repeat(pieces, axis=1)[:, exists] for index in (first, last))
    return early[exists], late[exists], first, last
