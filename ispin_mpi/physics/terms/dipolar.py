"""The dipolar interaction, D(k) = 4π c_dd [k̂ (k̂·S) − S/3].

With spin, the dipoles point along it and D acts as a magnetic field. At spin 0 they all point along
a unit vector e, so that S = ρ e, and they feel the potential e·D. On a 1D or 2D grid, D
is averaged over a density exp(−z²/ℓ²) along each tight axis.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Annotated, Any, Literal, cast

import numpy as np
from pydantic import ConfigDict, ValidationInfo, field_validator, model_validator

from ispin_mpi.basics.arrays import Array, Vector, largest_norm, weighted
from ispin_mpi.basics.errors import BadValueError
from ispin_mpi.basics.grid import Grid
from ispin_mpi.checks.catalogue import terms as checks
from ispin_mpi.kernels.linear import project_modes
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Chunk, Layout
from ispin_mpi.parallel.real_filter import Factors
from ispin_mpi.parallel.transforms import Multiplier
from ispin_mpi.physics.coefficient import Coefficient, Drive, turning_twice
from ispin_mpi.physics.effects import PUSHES_THE_GAS
from ispin_mpi.physics.green import Boundary, green_function, holds_zero_mode
from ispin_mpi.physics.key import OFF, Draft, Key, UnitsContext, lay_under, may_act
from ispin_mpi.physics.long_range import LongRangeField
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.term import GROWTH, Gas, ScalarTerm, Setup, Symmetry, Term, VectorTerm
from ispin_mpi.values.expressions.expression import Value
from ispin_mpi.values.expressions.tree import combination, number
from ispin_mpi.values.kinds import (
    CHOICE,
    LISTED,
    THREE,
    Block,
    Positive,
    Ramp,
    context_of,
    within,
)
from ispin_mpi.values.units.dimensions import LENGTH, Measure
from ispin_mpi.values.units.system import constant


class DipolarSettings(Block):
    model_config = ConfigDict(json_schema_extra={"required": []})  # With units, c_dd is derived.

    c_dd: Annotated[Ramp, Measure(LENGTH**3, is_an_energy=True, per_number=1)]
    """The strength. It may hold t. With `units` it can follow from the atom."""
    kernel: Annotated[Literal["traceless", "longitudinal"], CHOICE] = "traceless"
    """`longitudinal` is the paper's form."""
    cutoff: Annotated[Positive, LENGTH] | None = None
    """A radius beyond which dipoles do not interact."""
    boundary: Boundary = "periodic"
    """As for gravity."""
    polarization: Annotated[tuple[Ramp, ...], THREE] | None = None
    """At spin 0: the direction of the dipoles, by default z. It may hold t."""
    tight_length: Annotated[tuple[Positive, ...], LISTED, LENGTH] | None = None
    """In 1D and 2D: the width ℓ along the axes that the grid lacks."""

    @field_validator("polarization")
    @classmethod
    def _is_for_spin_zero(cls, direction: tuple[Value, ...], info: ValidationInfo) -> Any:
        if context_of(info).spin:
            raise ValueError("this is for spin 0. With spin, the dipoles point along the spin")
        if not any(direction):
            raise ValueError("the direction is zero")
        return direction

    @model_validator(mode="after")
    def _can_work(self, info: ValidationInfo) -> "DipolarSettings":
        ndim, lengths = context_of(info).ndim, len(self.tight_length or ())
        if ndim in (1, 2) and not lengths and self.c_dd:
            raise ValueError("the dipolar interaction needs a 3D grid, or else a tight_length")
        if ndim and lengths > 3 - ndim:
            raise ValueError(f"a {ndim}D grid has {3 - ndim} tight axes, for tight_length")
        if self.cutoff and lengths:
            raise ValueError("the cutoff is a sphere, and needs a 3D grid")
        if self.cutoff and self.boundary == "isolated":
            raise ValueError("give a cutoff or boundary: isolated. Each removes the images")
        return self


class DipolarField(LongRangeField):
    """D from S, through the matrix  along × k kᵀ − diagonal  on each mode."""

    components, kept_kernels, follows_the_spin = 3, 2, True

    def __init__(self, settings: DipolarSettings, grid: Grid, c_dd: Coefficient) -> None:
        super().__init__("dipolar", green_function(grid, settings.boundary))
        self._settings, self._c_dd = settings, c_dd
        self._tight = ((settings.tight_length or ()) * 2)[: 3 - grid.ndim]
        #: D over c_dd S, apart from the matrix.
        self.factor = 4 * np.pi / math.prod(math.sqrt(2 * np.pi) * ell for ell in self._tight)
        self._kept: dict[Chunk, Any] = {}

    def strength(self, t: float) -> float:
        return self.factor * self._c_dd.over(t, t)

    def strongest(self, t: float) -> float:
        """The size of the matrix's largest eigenvalue."""
        return abs(self.strength(t)) * (2 / 3 if self._settings.kernel == "traceless" else 1)

    def response(self, t: float) -> Multiplier | Factors:
        strength = self.strength(t)

        def respond(chunk: Chunk, modes: Array) -> None:
            if chunk not in self._kept:
                self._kept[chunk] = self._matrix(chunk)
            self._multiply(chunk, self._kept[chunk], strength, modes)

        return respond

    def energy_of_copies(self, source: Array, box: Grid, t: float, axes: Sequence[int]) -> float:
        """For S on a coarse grid, which will do: the copies are far away."""
        is_open, more = len(axes) == 3, [4 if axis in axes else 1 for axis in range(box.ndim)]
        wide = Grid(np.multiply(box.shape, more).tolist(), np.multiply(box.lengths, more).tolist())
        changes = {"cutoff": None, "boundary": "isolated" if is_open else "periodic"}
        alone = self._settings.model_copy(update=changes), box if is_open else wide
        here, there = (
            DipolarField(settings, grid, self._c_dd)._energy(source, t)
            for settings, grid in ((self._settings, box), alone)
        )
        return here - there

    def _energy(self, source: Array, t: float) -> float:
        grid = self.green.grid
        chunk = Layout(0, [0] * grid.ndim, grid.shape).chunk(0, 0, grid.shape[0])
        modes = np.ascontiguousarray(np.fft.fftn(source, grid.shape, range(1, grid.ndim + 1)))
        self._multiply(chunk, self._matrix(chunk), self.strength(t), felt := modes.copy())
        return float(np.vdot(modes, felt).real) * grid.cell_volume / grid.size / 2

    def _matrix(self, chunk: Chunk) -> tuple[Array, list[Array]]:
        settings, cut = self._settings, np.ones(chunk.shape)
        k_squared = self.green.grid.total_k_squared(chunk.window)
        if settings.cutoff:
            from scipy.special import spherical_jn

            # 1 + 3 cos(kR)/(kR)² − 3 sin(kR)/(kR)³, in a form that keeps its digits at small kR.
            k_r = settings.cutoff * np.sqrt(k_squared)
            cut -= spherical_jn(0, k_r) + spherical_jn(2, k_r)
        isotropic = (cut - (settings.kernel == "longitudinal")) / 3
        if holds_zero_mode(chunk) and not self.green.is_isolated and not self._tight:
            isotropic.flat[0] = 0
        across = _shares_across(k_squared, self._tight)
        diagonal = [isotropic] * self.green.grid.ndim + [isotropic - share for share in across]
        return (cut - sum(across)) * self.green(chunk), diagonal

    def _multiply(
        self, chunk: Chunk, matrix: tuple[Array, list[Array]], factor: float, modes: Array
    ) -> None:
        (along, diagonal), grid, rows = matrix, self.green.grid, (-1, chunk.shape[-1])
        k, squares = (grid.spread(lines, chunk.window) for lines in (grid.k, grid.k_squared))
        by_row = np.array([np.broadcast_to(a, chunk.shape)[..., 0].ravel() for a in (*k, *squares)])
        last = np.array([lines[grid.ndim - 1].ravel() for lines in (k, squares)])
        tables = (table.reshape(rows) for table in (along, *diagonal))
        project_modes(modes.reshape(3, *rows), by_row, last, grid.ndim - 1, *tables, factor)


def _shares_across(k_squared: Array, tight: tuple[float, ...]) -> list[Array]:
    """For each tight axis, the mean of k_z²/|k|² over the cloud's spectrum exp(−k_z²ℓ²/2)."""
    if len(tight) == 1:
        from scipy.special import erfcx

        q = np.sqrt(k_squared / 2) * tight[0]
        return [1 - np.sqrt(np.pi) * q * erfcx(q)]
    # With 1/|k|² = ∫ exp(−s|k|²) ds, the means are Gaussian. The trapezoidal rule in ln s is left.
    shares = [np.zeros(k_squared.shape) for _ in tight]
    for s in math.prod(tight) * np.exp(np.arange(-45, 45, 0.25)) if tight else ():
        weight = (
            s / 4 * np.exp(-s * k_squared) / math.prod((1 + 2 * s / ell**2) ** 0.5 for ell in tight)
        )
        for share, ell in zip(shares, tight, strict=True):
            share += weight / (ell**2 + 2 * s)
    return shares


class PolarizedField(DipolarField):
    """e·D from ρ."""

    components, kept_kernels, follows_the_spin = 1, 1, False
    direction: Callable[[float], Array]
    is_turning = False

    def response(self, t: float) -> Multiplier | Factors:
        strength, e = self.strength(t), self.direction(t)

        def factors(chunk: Chunk) -> Array:
            matrix = self._kept.get(chunk) or self._matrix(chunk)
            if self.is_turning:
                self._kept[chunk] = matrix
            modes = np.multiply.outer(e, np.ones(chunk.shape, complex))
            self._multiply(chunk, matrix, 1.0, modes)
            return np.tensordot(e, modes.real, 1)

        return Factors(factors, strength, are_kept=not self.is_turning)


class _Dipoles(Term):
    """All species share one field. Where their c_dd differ, each has the moment √c_dd."""

    name = "dipolar"
    effects = PUSHES_THE_GAS
    density_power = 1
    is_long_range = True
    ripples = "the dipolar waves"

    def __init__(self, settings: DipolarSettings, setup: Setup) -> None:
        super().__init__(setup)
        everyone = {s: m.dipolar for s, m in setup.models.items() if m.dipolar and m.dipolar.c_dd}

        def differ(*keys: str) -> bool:
            return len({repr([getattr(one, k) for k in keys]) for one in everyone.values()}) > 1

        if differ("kernel", "cutoff", "boundary", "tight_length"):
            raise checks.TWO_DIPOLAR_FIELDS(setup.key)
        self._has_own_moment = differ("c_dd")
        if self._has_own_moment and isinstance(settings.c_dd, float) and settings.c_dd < 0:
            raise checks.NEGATIVE_MOMENT(f"{setup.key}.c_dd")
        self._c_dd = self.coefficient(settings.c_dd, ".c_dd", signed=not self._has_own_moment)
        given = enumerate(settings.polarization or (0.0, 0.0, 1.0))
        self._e = [Coefficient(e, f"{setup.key}.polarization[{i}]") for i, e in given]
        if self.name not in setup.long_range:
            is_scalar = not any(species.spin.s for species in everyone) and not differ(
                "polarization"
            )
            c_dd = Coefficient(1.0) if self._has_own_moment else self._c_dd
            field = (PolarizedField if is_scalar else DipolarField)(settings, self.grid, c_dd)
            field.follows_the_spin = any(species.spin.s for species in everyone)
            if isinstance(field, PolarizedField):
                field.direction = self._direction
                field.is_turning = not all(e.is_static for e in self._e)
                field.kept_kernels += field.is_turning
            setup.long_range[self.name] = field
        self._field = cast(DipolarField, setup.long_range[self.name])
        self._field.sources.append(self._source)

    def _moment(self, t: float) -> float:
        return math.sqrt(self._c_dd.over(t, t)) if self._has_own_moment else 1.0

    def _direction(self, t: float) -> Array:
        e = np.array([component.over(t, t) for component in self._e])
        if not e.any():
            raise BadValueError(f"{self.setup.key}.polarization", f"it is zero at t = {t:g}")
        return e / np.linalg.norm(e)

    def _source(self, at: Sample) -> Array:
        own = at.of(self.species)
        source = own.spin_density if own.spin.s else own.rho
        if not own.spin.s and self._field.components == 3:
            source = np.multiply.outer(self._direction(at.t), source)
        return weighted(self._moment(at.t), source)

    def _felt(self, at: Sample) -> Array:
        return weighted(self._moment(at.t), self._field.values[at.chunk])

    def _waves(self, gas: Gas) -> float:
        """A uniform gas feels no field, yet its ripples oscillate or grow with their angle."""
        return GROWTH * self._field.strongest(gas.t) * self._moment(gas.t) ** 2 * gas.density

    def drives(self) -> Iterator[Drive]:
        strength = self.drive(
            self._c_dd, 2 / 3 * self._field.factor * (self.species.spin.s or 1) ** 2
        )
        yield strength
        if not all(e.is_static for e in self._e):
            for energy in turning_twice(strength.energy, self._e):
                yield strength._replace(key=f"{self.setup.key}.polarization", energy=energy)

    def energy_of_copies(self, psi: Field, t: float, axes: Sequence[int]) -> float:
        """The first species answers for all."""
        field, grid = self._field, self.grid
        if field.green.is_isolated or field.sources[0] != self._source:
            return 0.0
        coarse = Grid([min(n, 24) for n in grid.shape], grid.lengths)
        cells = [np.arange(n) * m // n for n, m in zip(grid.shape, coarse.shape, strict=True)]

        def binned(chunk: Chunk) -> Array:
            source = field.total_source(Sample(grid, self.species, chunk, psi[chunk], t, t, (), {}))
            places = np.ravel_multi_index(
                grid.spread(cells, chunk.window)[: grid.ndim], coarse.shape
            )
            parts = source.reshape(field.components, -1)
            return np.array([np.bincount(places.ravel(), part, coarse.size) for part in parts])

        source = psi.total(binned).reshape(-1, *coarse.shape) * coarse.size / grid.size
        if field.components == 1:
            source = np.multiply.outer(self._direction(t), source[0])
        return field.energy_of_copies(source, coarse, t, axes)

    def repeats_along(self, axis: int) -> bool:
        return not self._field.green.is_isolated


class FixedDipoles(_Dipoles, ScalarTerm):
    symmetry = Symmetry.POPULATIONS

    def potential(self, at: Sample) -> Array:
        felt = self._felt(at)
        return felt[0] if len(felt) == 1 else np.tensordot(self._direction(at.t), felt, 1)

    def ripple_rate(self, gas: Gas) -> float:
        return self._waves(gas) / 2


class SpinDipoles(_Dipoles, VectorTerm):
    def field(self, at: Sample, start: float, end: float) -> Vector:
        return self._felt(at)

    def rate(self, at: Sample) -> float:
        # A round cloud has no field at its centre, yet its spin waves turn at the second rate.
        strength = abs(self._field.strength(at.t)) * self._moment(at.t)
        return max(super().rate(at), strength * largest_norm(self._field.source[at.chunk]))

    def ripple_rate(self, gas: Gas) -> float:
        return self._waves(gas) * self.species.spin.s**2

    def beat(self, own: float, other: float) -> float:
        return math.sqrt(own * other)


def _build(settings: DipolarSettings, setup: Setup) -> list[Term]:
    kind = SpinDipoles if setup.species.spin.s else FixedDipoles
    return [kind(settings, setup)] if settings.c_dd else []


def derive(model: Draft, units: UnitsContext) -> None:
    """c_dd = 3 a_dd/μs², from the dipolar length of the stretched state."""
    key, magnet = f"{units.block}.dipolar_length", units.atom and units.atom.magnet
    given = units.given.get("dipolar_length")
    length = units.length(given or 0, key)
    if given is None and magnet:
        if units.spin not in (0, magnet[0]):
            raise checks.SPIN_OF_A_MAGNET(f"{units.block}.atom", spin=magnet[0])
        # a_dd = μ0 m² μ/12πħ², for the moment m.
        squared = constant("mu_0") * (magnet[1] * constant("bohr_magneton")) ** 2
        in_metres = (
            squared * units.mass * units.system.mass / (12 * math.pi * constant("hbar") ** 2)
        )
        length = number(in_metres / units.system.length)
    if may_act(length):
        if given and all(each.get("dipolar") is OFF for each in units.models):
            name = units.key.removeprefix("ground_state.")
            units.warn(checks.UNUSED_DIPOLAR_LENGTH(key, model=name))
        factor = 3 / units.mass / (units.spin or 1) ** 2 * units.particles
        lay_under(model, "dipolar", {"c_dd": combination([factor], [length])})
    if may_act(within(model, "dipolar", "c_dd")):
        units.fields.add("dipolar")
    magnets = [gas for gas in units.others.values() if "dipolar" in gas.fields]
    for gas in magnets if magnets[1:] else ():
        gas.meets_another()
    if units.ndim < 3 and isinstance(block := model.get("dipolar"), dict):
        block["tight_length"] = block.get("tight_length") or units.tight_lengths()


KEY = Key(
    "dipolar",
    DipolarSettings,
    _build,
    meaning="The dipolar interaction",
    examples=[
        {"c_dd": 0.4, "cutoff": 2},
        {"c_dd": 0.2, "kernel": "longitudinal", "boundary": "isolated"},
        {"c_dd": 0.4, "polarization": [2, -3, 6]},
        {"c_dd": "0.4 + t", "polarization": ["sin(1 + t)", 0, "cos(t)"]},
    ],
    derive=derive,
    derived=("c_dd",),
    is_removed_by_null=True,
)
