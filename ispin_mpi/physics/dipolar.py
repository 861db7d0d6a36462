"""The dipolar interaction, D(k) = 4π c_dd [k̂ (k̂·S) − S/3]."""

import math
from typing import Any

import numpy as np

from ispin_mpi.arrays import Array, Vector
from ispin_mpi.config.model import Dipolar
from ispin_mpi.grid import Grid
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Pencils, Slab
from ispin_mpi.physics.green import green_function, holds_zero_mode
from ispin_mpi.physics.long_range import DensityPotential, LongRange
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.term import GROWTH, Gas, VectorTerm, largest_norm


class _Kernel:
    """The matrix  along × k kᵀ − isotropic × 1  on a slab of modes."""

    def __init__(self, settings: Dipolar, grid: Grid) -> None:
        self._settings = settings
        self.green = green_function(grid, settings.boundary)
        self._kept: dict[Slab, tuple[Array, Array]] = {}
        #: The size of its largest eigenvalue.
        self.strongest = 4 * np.pi * abs(settings.c_dd) * (2 + (settings.kernel != "traceless")) / 3

    def times(self, slab: Slab, vector: Vector) -> list[Array]:
        if slab not in self._kept:
            self._kept[slab] = self._coefficients(slab)
        along, isotropic = self._kept[slab]
        grid = self.green.grid
        k, k_squared = grid.spread(grid.k, slab.window), grid.spread(grid.k_squared, slab.window)
        projection = along * (k[0] * vector[0] + k[1] * vector[1] + k[2] * vector[2])
        result = [k[i] * projection - isotropic * vector[i] for i in range(3)]
        for i in range(3):
            # At the Nyquist mode k_i k_j vanishes, being odd in k_i, but k_i² does not.
            nyquist = np.flatnonzero(k_squared[i] != k[i] ** 2)
            plane: Any = (*[slice(None)] * i, nyquist)
            source = np.broadcast_to(vector[i], slab.shape)[plane]
            result[i][plane] += k_squared[i][plane] * along[plane] * source
        return result

    def forget(self, slab: Slab) -> None:
        del self._kept[slab]

    def _coefficients(self, slab: Slab) -> tuple[Array, Array]:
        settings = self._settings
        cut = np.ones(slab.shape)
        if settings.cutoff:
            from scipy.special import spherical_jn

            # 1 + 3 cos(kR)/(kR)² − 3 sin(kR)/(kR)³, in a form that keeps its digits at small kR.
            k_r = settings.cutoff * np.sqrt(self.green.grid.total_k_squared(slab.window))
            cut -= spherical_jn(0, k_r) + spherical_jn(2, k_r)
        isotropic = (cut - (settings.kernel == "longitudinal")) / 3
        if holds_zero_mode(slab) and not self.green.is_isolated:
            isotropic.flat[0] = 0
        strength = 4 * np.pi * settings.c_dd
        return cut * self.green(slab, strength), strength * isotropic


class FixedDipoles(DensityPotential):
    """Spin 0, with every dipole along a unit vector e: the potential e·D for S = ρ e."""

    name = "dipolar"
    ripples = "the dipolar waves"
    dilutes_as = 3

    def __init__(self, settings: Dipolar, grid: Grid, pencils: Pencils) -> None:
        self._kernel = _Kernel(settings, grid)
        super().__init__(pencils, self._kernel.green)
        direction = np.array(settings.polarization or (0.0, 0.0, 1.0))
        self._e = direction / np.linalg.norm(direction)
        self._kept: dict[Slab, Array] = {}

    def respond(self, slab: Slab, modes: Array, scale: float) -> None:
        if slab not in self._kept:
            self._kept[slab] = np.tensordot(self._e, self._kernel.times(slab, self._e), 1)
            self._kernel.forget(slab)
        modes *= scale * self._kept[slab]

    def ripple_rate(self, gas: Gas) -> float:
        """A uniform gas feels no potential, yet its ripples oscillate or grow with their angle."""
        return GROWTH / 2 * self._kernel.strongest * gas.dilution(3) * gas.density


class SpinDipoles(LongRange, VectorTerm):
    name = "dipolar"
    ripples = "the dipolar waves"
    share = 0.5
    dilutes_as = 3

    def __init__(self, settings: Dipolar, grid: Grid, pencils: Pencils) -> None:
        self._kernel = _Kernel(settings, grid)
        super().__init__(pencils, 3, self._kernel.green)
        #: How strongly D can answer a change in S.
        self.stiffness = 4 * np.pi * abs(settings.c_dd)
        #: The spin density that the present field came from.
        self.source = Field(pencils, 3, pencils.team.real, movable=False)

    def deposit(self, at: Sample) -> None:
        at.spin.spin_density(at.psi, out=self.source.claim(at.slab))

    def solve(self, scale: float) -> None:
        self.values.copy_from(self.source)
        super().solve(scale)

    def respond(self, slab: Slab, modes: Array, scale: float) -> None:
        for mode, field in zip(modes, self._kernel.times(slab, modes), strict=True):
            np.multiply(scale, field, out=mode)

    def field(self, at: Sample) -> Vector:
        return self.values[at.slab]

    def rate(self, at: Sample) -> float:
        # A round cloud has no field at its centre, yet its spin waves turn at the second rate.
        waves = self.stiffness * at.dilution(3) * largest_norm(self.source[at.slab])
        return max(super().rate(at), waves)

    def ripple_rate(self, gas: Gas) -> float:
        return GROWTH * self._kernel.strongest * gas.dilution(3) * gas.s**2 * gas.density

    def beat(self, own: float, other: float) -> float:
        return math.sqrt(own * other)

    def conserves_sz(self, at: Sample) -> bool:
        return False
