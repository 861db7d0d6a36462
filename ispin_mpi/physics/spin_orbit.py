"""Spin-orbit coupling, −i g_ij Ŝ_i ∂_j, which on a plane wave is g_ij Ŝ_i k_j."""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from ispin_mpi.arrays import Vector
from ispin_mpi.grid import Grid
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.term import VectorTerm, largest_norm


class SpinOrbit(VectorTerm):
    name = "spin_orbit"

    def __init__(self, grid: Grid, g: Sequence[Sequence[float]]) -> None:
        self._g = np.array(g)
        # |g·k| is convex, so it peaks at a corner of the box of wave vectors.
        reach = [np.sqrt(k_squared.max()) for k_squared in grid.k_squared]
        corners = np.array(list(product(*[(-k, k) for k in reach])))
        self._strongest = largest_norm(self._g[:, : grid.ndim] @ corners.T)
        self.is_diagonal = not self._g[:2, : grid.ndim].any()

    def field(self, at: Sample) -> Vector:
        zero, rows = np.zeros((1,) * at.grid.ndim), self._g * at.dilution(1)
        return [sum((g * k for g, k in zip(row, at.k, strict=True) if g), zero) for row in rows]

    def rate(self, at: Sample) -> float:
        return at.spin.s * self._strongest * at.dilution(1) / 2  # Each drift lasts half a step.

    def beat(self, own: float, other: float) -> float:
        return math.sqrt(own * other)

    def conserves_sz(self, at: Sample) -> bool:
        return self.is_diagonal
