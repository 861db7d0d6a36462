"""Self-gravity: the potential energy μΦ, with ∇²Φ = 4πGμρ."""

import math
from collections.abc import Iterator, Mapping
from typing import Annotated, cast

import numpy as np
from pydantic import ConfigDict

from ispin_mpi.basics.arrays import Array, weighted
from ispin_mpi.checks.catalogue import Finding, runs
from ispin_mpi.checks.catalogue import terms as checks
from ispin_mpi.physics.effects import INCLUDED, NO_EFFECT, Effects, LeftOut
from ispin_mpi.physics.green import Boundary
from ispin_mpi.physics.key import Draft, Key, UnitsContext
from ispin_mpi.physics.newton import NewtonianPotential
from ispin_mpi.physics.particles.well import ParticleMotion, SharedPotential
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.state import State
from ispin_mpi.physics.term import Gas, ScalarTerm, Setup, Symmetry, Term
from ispin_mpi.values.kinds import Block, Positive
from ispin_mpi.values.units.dimensions import LENGTH, MASS, TIME, Measure
from ispin_mpi.values.units.system import constant

_NEWTONS = LENGTH**3 / MASS / TIME**2
#: G μ³ ρ r⁴ of a soliton, with its central density and its half-density radius.
_CORE = 0.22677


class GravitySettings(Block):
    model_config = ConfigDict(json_schema_extra={"required": []})  # With units, G has a default.

    G: Annotated[Positive, Measure(_NEWTONS, per_number=1, shown_in="m^3/kg/s^2")]
    """Newton's constant. With `units` it has its true value by default."""
    boundary: Boundary = "periodic"
    """`isolated` removes the periodic images. It needs 3D and spectral derivatives."""


class Gravity(ScalarTerm):
    name = "gravity"
    density_power = 1
    is_long_range = can_collapse = True
    symmetry = Symmetry.POPULATIONS
    ripples = "the Jeans instability of gravity"

    def __init__(self, settings: GravitySettings, setup: Setup) -> None:
        super().__init__(setup)
        self._g = settings.G
        self._newton = self.coefficient(settings.G, ".G", dilution=1)
        if self.name not in setup.long_range:
            kind = SharedPotential if setup.particles else NewtonianPotential
            setup.long_range[self.name] = kind(setup, settings.boundary, self._newton)
        self.well = cast(NewtonianPotential, setup.long_range[self.name])
        self._weight = self.species.mass / self.well.mass
        # In a periodic box the vacuum is a part of the mean density, which does not pull.
        weighs = LeftOut(runs.VACUUM_HAS_WEIGHT)
        vacuum = weighs if self.well.green.is_isolated else NO_EFFECT
        self.effects = Effects(particles=INCLUDED, halo=INCLUDED, vacuum=vacuum)
        self.well.sources.append(lambda at: weighted(self._weight, at.of(self.species).rho))

    def potential(self, at: Sample) -> Array:
        return weighted(self._weight, self.well.values[at.chunk][0])

    def energy(self, at: Sample) -> float:
        return super().energy(at) + (0.0 if self.species.rows.start else self.well.own_energy(at))

    def faults(self, state: State, row: Mapping[str, float]) -> Iterator[Finding]:
        yield from self._narrow_core(state, row[self.species.label("rho_max")])
        cosmology = self.setup.models[self.species].expansion
        if (
            cosmology
            and cosmology.H0
            and not self.species.rows.start
            and not self.well.green.is_isolated
        ):
            mass = sum(one.mass * row[one.label("N")] for one in state.species)
            mass += float(state.particles.total(state.psi.comm)["mass"])
            share = mass / math.prod(self.grid.lengths) / cosmology.matter_density(self._g)
            if abs(share - 1) > 0.02:
                yield checks.MEAN_DENSITY(size=abs(share - 1), share=share)

    def _narrow_core(self, state: State, peak: float) -> Iterator[Finding]:
        """A soliton of this peak density would be narrow. Unlike a granule, it stands alone."""
        a, dx = self.setup.scale_factor.over(state.t, state.t), max(self.grid.spacing)
        binding = self._g * a * self.species.mass**3 * peak
        if self.grid.ndim < 3 or min(self.grid.shape) < 8 or not binding:
            return
        if (radius := (_CORE / binding) ** 0.25) < 1.2 * dx:
            psi, spin = state.psi.part(self.species.rows), self.species.spin
            if psi.total(lambda chunk: np.sum(spin.number_density(psi[chunk]) > peak / 4)) < 100:
                yield checks.NARROW_CORE(size=-radius, t=state.t, radius=radius, dx=dx)

    def ripple_rate(self, gas: Gas) -> float:
        """√(4πG Σμρ), with the density in physical space."""
        t, mass = gas.t, sum(species.mass * rho for species, rho in gas.densities.items())
        a = self.setup.scale_factor.over(t, t)
        return math.sqrt(4 * math.pi * self._newton.over(t, t) * mass) / a

    def repeats_along(self, axis: int) -> bool:
        return not self.well.green.is_isolated


def _build(settings: GravitySettings, setup: Setup) -> Iterator[Term]:
    yield (gravity := Gravity(settings, setup))
    if isinstance(gravity.well, SharedPotential) and not setup.species.rows.start:
        yield ParticleMotion(gravity.well, setup)


def _derive(model: Draft, units: UnitsContext) -> None:
    if isinstance(gravity := model.get("gravity"), dict):
        if units.ndim < 3:
            raise checks.GRAVITY_BELOW_3D(f"{units.key}.gravity")
        if not units.counts_suns and not gravity.get("g"):
            units.warn(checks.GRAVITY_OF_ATOMS(f"{units.key}.gravity"))
        newton = constant("gravitational_constant") / units.system.size(_NEWTONS)
        gravity["g"] = gravity.get("g") or newton * units.particles


KEY = Key(
    "gravity",
    GravitySettings,
    _build,
    meaning="Self-gravity",
    examples=[{"G": 0.05}, {"G": 0.05, "boundary": "isolated"}],
    scope="all",
    derive=_derive,
    is_complete_with_units=True,
)
