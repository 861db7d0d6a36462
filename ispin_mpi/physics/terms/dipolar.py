"""The dipolar interaction, D(k) = 4π c_dd [k̂ (k̂·S) − S/3].

With spin, the dipoles point along it and D acts as a magnetic field. At spin 0 they all point along
a unit vector e, so that S = ρ e, and they feel the potential e·D.
"""

import math
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import ConfigDict, ValidationInfo, field_validator, model_validator

from ispin_mpi.arrays import Array, Vector, largest_norm
from ispin_mpi.grid import Grid
from ispin_mpi.parallel.pencils import Slab
from ispin_mpi.physics.coefficient import Coefficient
from ispin_mpi.physics.green import Boundary, green_function, holds_zero_mode
from ispin_mpi.physics.long_range import LongRangeField
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.term import GROWTH, Gas, Key, ScalarTerm, Setup, Symmetry, Term, VectorTerm
from ispin_mpi.units.atoms import UnitsContext, is_removed, lay_under
from ispin_mpi.units.dimensions import LENGTH, Measure
from ispin_mpi.values import CHOICE, THREE, Block, Positive, Real, context_of


class DipolarSettings(Block):
    model_config = ConfigDict(json_schema_extra={"required": []})  # With units, c_dd is derived.

    c_dd: Annotated[Real, Measure(LENGTH**3, is_an_energy=True, per_number=1)]
    kernel: Annotated[Literal["traceless", "longitudinal"], CHOICE] = "traceless"
    cutoff: Annotated[Positive, LENGTH] | None = None
    boundary: Boundary = "periodic"
    polarization: Annotated[tuple[Real, ...], THREE] | None = None

    @field_validator("polarization")
    @classmethod
    def _is_for_spin_zero(cls, direction: tuple[float, ...], info: ValidationInfo) -> Any:
        if context_of(info).spin:
            raise ValueError("this is for spin 0. With spin, the dipoles point along the spin")
        if not any(direction):
            raise ValueError("the direction is zero")
        return direction

    @model_validator(mode="after")
    def _can_work(self, info: ValidationInfo) -> "DipolarSettings":
        if context_of(info).ndim in (1, 2):
            raise ValueError("the dipolar interaction needs a 3D grid")
        if self.cutoff and self.boundary == "isolated":
            raise ValueError("give a cutoff or boundary: isolated. Each removes the images")
        return self


class DipolarField(LongRangeField):
    """D from S, through the matrix  along × k kᵀ − isotropic × 1  on each mode."""

    components, kept_kernels, follows_the_spin = 3, 2, True

    def __init__(self, settings: DipolarSettings, grid: Grid, c_dd: Coefficient) -> None:
        super().__init__("dipolar", green_function(grid, settings.boundary))
        self._settings, self._c_dd = settings, c_dd
        self._kept: dict[Slab, Any] = {}

    def strength(self, t: float) -> float:
        return 4 * np.pi * self._c_dd.over(t, t)

    def strongest(self, t: float) -> float:
        """The size of the matrix's largest eigenvalue."""
        return abs(self.strength(t)) * (2 / 3 if self._settings.kernel == "traceless" else 1)

    def respond(self, strength: float, t: float, slab: Slab, modes: Array) -> None:
        if slab not in self._kept:
            self._kept[slab] = self._matrix(slab)
        along, isotropic = self._kept[slab]
        for mode, field in zip(modes, self._times(slab, along, isotropic, modes), strict=True):
            np.multiply(strength, field, out=mode)

    def _matrix(self, slab: Slab) -> tuple[Array, Array]:
        settings, cut = self._settings, np.ones(slab.shape)
        if settings.cutoff:
            from scipy.special import spherical_jn

            # 1 + 3 cos(kR)/(kR)² − 3 sin(kR)/(kR)³, in a form that keeps its digits at small kR.
            k_r = settings.cutoff * np.sqrt(self.green.grid.total_k_squared(slab.window))
            cut -= spherical_jn(0, k_r) + spherical_jn(2, k_r)
        isotropic = (cut - (settings.kernel == "longitudinal")) / 3
        if holds_zero_mode(slab) and not self.green.is_isolated:
            isotropic.flat[0] = 0
        return cut * self.green(slab, 1.0), isotropic

    def _times(self, slab: Slab, along: Array, isotropic: Array, vector: Vector) -> list[Array]:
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


class PolarizedField(DipolarField):
    """e·D from ρ."""

    components, kept_kernels, follows_the_spin = 1, 1, False

    def respond(self, strength: float, t: float, slab: Slab, modes: Array) -> None:
        if slab not in self._kept:
            e = np.array(self._settings.polarization or (0.0, 0.0, 1.0))
            e /= np.linalg.norm(e)
            self._kept[slab] = np.tensordot(e, self._times(slab, *self._matrix(slab), e), 1)
        modes *= strength * self._kept[slab]


class _Dipoles(Term):
    name = "dipolar"
    density_power = 1
    is_long_range = True
    ripples = "the dipolar waves"

    def __init__(self, settings: DipolarSettings, setup: Setup) -> None:
        super().__init__(setup)
        kind = DipolarField if self.species.spin.s else PolarizedField
        self._field = kind(settings, self.grid, self.coefficient(settings.c_dd, ".c_dd"))
        setup.long_range[self.name] = self._field
        self._field.sources.append(lambda at: self._source(at.of(self.species)))

    def _source(self, at: Sample) -> Array:
        return at.spin_density if at.spin.s else at.rho

    def repeats_along(self, axis: int) -> bool:
        return not self._field.green.is_isolated


class FixedDipoles(_Dipoles, ScalarTerm):
    symmetry = Symmetry.POPULATIONS

    def potential(self, at: Sample) -> Array:
        return self._field.values[at.slab][0]

    def ripple_rate(self, gas: Gas) -> float:
        """A uniform gas feels no potential, yet its ripples oscillate or grow with their angle."""
        return GROWTH / 2 * self._field.strongest(gas.t) * gas.density


class SpinDipoles(_Dipoles, VectorTerm):
    def field(self, at: Sample, start: float, end: float) -> Vector:
        return self._field.values[at.slab]

    def rate(self, at: Sample) -> float:
        # A round cloud has no field at its centre, yet its spin waves turn at the second rate.
        waves = abs(self._field.strength(at.t)) * largest_norm(self._field.source[at.slab])
        return max(super().rate(at), waves)

    def ripple_rate(self, gas: Gas) -> float:
        return GROWTH * self._field.strongest(gas.t) * self.species.spin.s**2 * gas.density

    def beat(self, own: float, other: float) -> float:
        return math.sqrt(own * other)


def _build(settings: DipolarSettings, setup: Setup) -> list[Term]:
    kind = SpinDipoles if setup.species.spin.s else FixedDipoles
    return [kind(settings, setup)] if settings.c_dd else []


def derive(model: dict[str, Any], units: UnitsContext) -> None:
    """c_dd = 3 a_dd/μs², from the dipolar length of the stretched state."""
    length = units.length(units.given.get("dipolar_length") or 0, "units.dipolar_length")
    if length and all(is_removed(each, "dipolar") for each in units.models):
        units.doubt("units.dipolar_length", "it does nothing, as model.dipolar is null")
    if length:
        c_dd = 3 * length / units.mass / (units.spin or 1) ** 2
        lay_under(model, "dipolar", {"c_dd": c_dd * units.particles})


KEY = Key(
    "dipolar",
    DipolarSettings,
    _build,
    examples=[
        {"c_dd": 0.4, "cutoff": 2},
        {"c_dd": 0.2, "kernel": "longitudinal", "boundary": "isolated"},
        {"c_dd": 0.4, "polarization": [2, -3, 6]},
    ],
    derive=derive,
    derived=("c_dd",),
    is_removed_by_null=True,
)
