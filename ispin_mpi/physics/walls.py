"""Walls: layers inside the faces of the box that absorb or reflect.

A wall rises as sin² from zero at its inner edge to its strength at the face. A reflecting wall is
a potential, not a boundary condition on sine modes, so that it works with every other term.
"""

import numpy as np

from ispin_mpi.arrays import Array
from ispin_mpi.config.model import Walls
from ispin_mpi.errors import BadValueError
from ispin_mpi.grid import AXES, Grid
from ispin_mpi.physics.external import Remembered
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.term import ScalarTerm, Sink


def _heights(walls: Walls, grid: Grid, mass: float, key: str) -> list[Array]:
    """The walls' profile along each axis."""
    heights = []
    for axis, (x, box, dx) in enumerate(zip(grid.x, grid.lengths, grid.spacing, strict=True)):
        width = walls.width[axis] if walls.width else _default_width(walls, box, dx)
        if width and not dx <= width < box / 2:
            raise BadValueError(
                f"{key}.width",
                f"along {AXES[axis]} it must be 0 for no wall, or lie between the grid spacing "
                f"{dx:g} and half the box, {box / 2:g}",
            )
        if not width:
            heights.append(0 * x)
            continue
        k_max = np.pi / dx
        # By default, stop every wave that the grid carries, or absorb those of k_max/4 by e⁻¹⁰.
        default = k_max**2 / 2 if walls.type == "reflecting" else 5 * k_max / 4 / width
        depth = np.maximum(np.abs(x) - (box / 2 - width), 0)
        heights.append((walls.strength or default / mass) * np.sin(np.pi / 2 * depth / width) ** 2)
    return heights


def _default_width(walls: Walls, box: float, dx: float) -> float:
    share = 1 / 16 if walls.type == "reflecting" else 1 / 8
    return min(max(share * box, 3 * dx), box / 4) if box > 4 * dx else 0.0


class ReflectingWalls(ScalarTerm):
    name = "walls"
    is_obstacle = True

    def __init__(self, walls: Walls, grid: Grid, mass: float, key: str) -> None:
        self._heights = _heights(walls, grid, mass, key)
        self._rate = max(float(height.max()) for height in self._heights)
        self._memory = Remembered()

    def potential(self, at: Sample) -> Array:
        def compute() -> Array:
            x, y, z = at.grid.spread(self._heights, at.slab.window)
            return np.maximum(np.maximum(x, y), z)

        return self._memory.get("U", at, compute)

    def rate(self, at: Sample) -> float:
        return self._rate


class AbsorbingWalls(Sink):
    """−i W(x), with W the sum of the three axes' profiles."""

    name = "walls"
    is_obstacle = True
    tally = "absorbed"

    def __init__(self, walls: Walls, grid: Grid, mass: float, key: str) -> None:
        super().__init__()
        self._heights = _heights(walls, grid, mass, key)
        self._rate = sum(float(height.max()) for height in self._heights)

    def survival(self, at: Sample, tau: float) -> Array:
        x, y, z = (np.exp(-tau * w) for w in at.grid.spread(self._heights, at.slab.window))
        return x * y * z

    def rate(self, at: Sample) -> float:
        return self._rate
