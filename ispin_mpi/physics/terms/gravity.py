"""Self-gravity: the potential energy μΦ, with ∇²Φ = 4πGμρ."""

import math
from typing import Annotated, Any, cast

import numpy as np
from pydantic import ConfigDict

from ispin_mpi.arrays import Array, weighted
from ispin_mpi.errors import BadValueError
from ispin_mpi.parallel.transforms import Multiplier
from ispin_mpi.physics.coefficient import Coefficient
from ispin_mpi.physics.green import Boundary, Green, green_function
from ispin_mpi.physics.long_range import LongRangeField
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.term import Gas, Key, ScalarTerm, Setup, Symmetry
from ispin_mpi.units.atoms import UnitsContext
from ispin_mpi.units.dimensions import LENGTH, MASS, TIME, Measure
from ispin_mpi.units.system import constant
from ispin_mpi.values import Block, Positive

_NEWTONS = LENGTH**3 / MASS / TIME**2


class GravitySettings(Block):
    model_config = ConfigDict(json_schema_extra={"required": []})  # With units, G has a default.

    G: Annotated[Positive, Measure(_NEWTONS, per_number=1, shown_in="m^3/kg/s^2")]
    boundary: Boundary = "periodic"


class NewtonianPotential(LongRangeField):
    """μΦ for particles of one mass μ. Its sources count such particles."""

    def __init__(self, green: Green, newton: Coefficient, mass: float) -> None:
        super().__init__("gravitational", green)
        self._newton, self.mass = newton, mass

    def strength(self, t: float) -> float:
        return -4 * math.pi * self._newton.over(t, t) * self.mass**2

    def response(self, t: float) -> Multiplier:
        strength = self.strength(t)
        return lambda slab, modes: np.multiply(modes, self.green(slab, strength), out=modes)


class Gravity(ScalarTerm):
    name = "gravity"
    density_power = 1
    is_long_range = True
    symmetry = Symmetry.POPULATIONS
    ripples = "the Jeans instability of gravity"

    def __init__(self, settings: GravitySettings, setup: Setup) -> None:
        super().__init__(setup)
        self._newton = self.coefficient(settings.G, ".G", dilution=1)
        if self.name not in setup.long_range:
            green = green_function(self.grid, settings.boundary)
            setup.long_range[self.name] = NewtonianPotential(green, self._newton, self.species.mass)
        self._well = cast(NewtonianPotential, setup.long_range[self.name])
        self._weight = self.species.mass / self._well.mass
        self._well.sources.append(lambda at: weighted(self._weight, at.of(self.species).rho))

    def potential(self, at: Sample) -> Array:
        return weighted(self._weight, self._well.values[at.slab][0])

    def ripple_rate(self, gas: Gas) -> float:
        """√(4πG Σμρ), with the density in physical space."""
        t, mass = gas.t, sum(species.mass * rho for species, rho in gas.densities.items())
        a = self.setup.scale_factor.over(t, t)
        return math.sqrt(4 * math.pi * self._newton.over(t, t) * mass) / a

    def repeats_along(self, axis: int) -> bool:
        return not self._well.green.is_isolated


def _derive(model: dict[str, Any], units: UnitsContext) -> None:
    if isinstance(gravity := model.get("gravity"), dict):
        if units.ndim < 3:
            raise BadValueError(f"{units.key}.gravity", "with units, gravity needs a 3D grid")
        newton = constant("gravitational_constant") / units.system.size(_NEWTONS)
        gravity["g"] = gravity.get("g") or newton * units.particles


KEY = Key(
    "gravity",
    GravitySettings,
    Gravity,
    examples=[{"G": 0.05}, {"G": 0.05, "boundary": "isolated"}],
    scope="all",
    derive=_derive,
    is_complete_with_units=True,
)
