"""Walls: layers inside the faces of the box that absorb or reflect.

A wall rises as sin² from zero at its inner edge to its strength at the face. An absorbing wall
without a strength has a shape that suits all speeds. A reflecting wall is a potential, not a
boundary condition on sine modes, so that it works with every other term.
"""

from typing import Annotated, Literal

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.errors import BadValueError
from ispin_mpi.basics.grid import AXES
from ispin_mpi.checks.catalogue import terms as checks
from ispin_mpi.physics.effects import INCLUDED, NO_EFFECT, PUSHES_THE_GAS, Effects, LeftOut
from ispin_mpi.physics.key import Key
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.term import ScalarTerm, Setup, Sink, Symmetry, Term
from ispin_mpi.values.kinds import CHOICE, Block, Positive, Widths
from ispin_mpi.values.units.dimensions import LENGTH, energy


class WallSettings(Block):
    type: Annotated[Literal["absorbing", "reflecting"], CHOICE]
    """Whether they remove particles or turn them back."""
    width: Annotated[Widths, LENGTH] | None = None
    """One number, or one for each axis with 0 for no wall.
    [Default](equations.md#grid-and-boundaries)."""
    strength: Annotated[Positive, energy()] | None = None
    """Their height. [Default](equations.md#grid-and-boundaries)."""


class _Walls(Term):
    name = "walls"
    is_obstacle = True

    def __init__(self, settings: WallSettings, setup: Setup) -> None:
        super().__init__(setup)
        self._settings = settings
        #: W along each axis.
        self._heights = [self._height(axis) for axis in range(self.grid.ndim)]
        self._tops = [float(height.max()) for height in self._heights]
        if settings.width and not any(settings.width):
            setup.warn(checks.NO_WALLS(f"{setup.key}.width"))

    def closes(self, axis: int) -> bool:
        return not self._settings.width or self._settings.width[axis] > 0

    def _height(self, axis: int) -> Array:
        x, box, dx = self.grid.x[axis], self.grid.lengths[axis], self.grid.spacing[axis]
        settings, reflects = self._settings, self._settings.type == "reflecting"
        usual = min(max(box / (16 if reflects else 8), 3 * dx), box / 4) if box > 4 * dx else 0.0
        if not (width := settings.width[axis] if settings.width else usual):
            return 0 * x
        if not dx <= width < box / 2:
            raise BadValueError(
                f"{self.setup.key}.width",
                f"along {AXES[axis]} it must be 0 for no wall, or lie between the grid spacing "
                f"{dx:g} and half the box, {box / 2:g}",
            )
        depth = np.maximum(np.abs(x) - (box / 2 - width), 0) / width
        highest = (np.pi / dx) ** 2 / (2 * self.species.mass)
        if settings.strength or reflects:  # By default, stop every wave that the grid carries.
            return (settings.strength or highest) * np.sin(np.pi / 2 * depth) ** 2
        # A slow wave is gone before the wall gets steep, and a faster one ends nearer the face. So
        # the grid sets only where the rise stops, which is low enough to leave the step alone.
        rise = 8 * depth / np.maximum(1 - depth, 1e-9) ** 2 / (self.species.mass * width**2)
        return np.asarray(np.minimum(rise, highest * max(0.25, 0.8 * dx / width)))


class ReflectingWalls(_Walls, ScalarTerm):
    effects = PUSHES_THE_GAS  # They keep the field from the faces, which particles do not have.
    symmetry = Symmetry.POPULATIONS

    def potential(self, at: Sample) -> Array:
        def highest() -> Array:
            x, y, z = at.grid.spread(self._heights, at.chunk.window)
            return np.maximum(np.maximum(x, y), z)

        return at.remember(self, highest, is_static=True)

    def rate(self, at: Sample) -> float:
        return max(self._tops)

    def kept_arrays(self) -> int:
        return 1


class AbsorbingWalls(_Walls, Sink):
    """−i W(x), with W the sum of the three axes' profiles."""

    tally = "absorbed"
    effects = Effects(particles=NO_EFFECT, halo=LeftOut(), vacuum=INCLUDED)

    def decay_rate(self, at: Sample) -> Array:
        x, y, z = at.grid.spread(self._heights, at.chunk.window)
        return 2 * (x + y + z)

    def drain(self, at: Sample, tau: float) -> float:
        x, y, z = (np.exp(-tau * w) for w in at.grid.spread(self._heights, at.chunk.window))
        return at.shrink(x * y * z)

    def rate(self, at: Sample) -> float:
        return sum(self._tops)


def _build(settings: WallSettings, setup: Setup) -> Term:
    return (ReflectingWalls if settings.type == "reflecting" else AbsorbingWalls)(settings, setup)


KEY = Key(
    "walls",
    WallSettings,
    _build,
    meaning="Layers inside the faces of the box",
    examples=[{"type": kind, "width": 1.5, "strength": 2} for kind in ("absorbing", "reflecting")],
)
