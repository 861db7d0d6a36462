"""Units by name, and those that the program computes in."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

from ispin_mpi.values.units.dimensions import BASES, Dimension


class Unit(NamedTuple):
    #: In SI.
    size: float
    dimension: Dimension
    #: pint's full name for it.
    name: str


@cache
def _registry() -> Any:
    import pint  # It is slow to import.

    registry: Any = pint.UnitRegistry(on_redefinition="ignore")
    registry.define(
        "solar_mass = 1.32712440018e20 m**3 / s**2 / gravitational_constant = Msun = M_sun = Msol"
    )
    return registry


@cache
def unit_named(name: str) -> Unit | None:
    from pint import PintError

    registry = _registry()
    try:
        canonical = registry.get_name(name.replace("μ", "µ"))
        quantity = registry.Quantity(1.0, canonical)
        if canonical.endswith("gauss"):  # pint's gauss is the Gaussian one, with other dimensions.
            quantity = quantity.to("gauss").magnitude * registry.Quantity(1e-4, "tesla")
        size = float((2 * quantity).to_base_units().magnitude) / 2
    except PintError:  # Not a unit, or one with an offset, such as °C.
        return None
    powers = dict(quantity.dimensionality)
    dimension = Dimension(tuple(powers.pop(f"[{base}]", 0) for base in BASES))
    # pint counts a turn as 2π, which would be applied twice.
    is_a_turn = canonical in ("turn", "revolutions_per_minute", "revolutions_per_second")
    if is_a_turn or powers:
        return None
    return Unit(size, dimension, canonical)


def constant(name: str) -> float:
    """A physical constant or a unit, in SI units."""
    found = unit_named(name)
    assert found is not None
    return found.size


@dataclass(frozen=True)
class System:
    """The units of length and time, in SI. That of mass follows from ħ = 1."""

    length: float = 1.0
    time: float = 1.0
    is_si: bool = False

    @property
    def mass(self) -> float:
        return 1.0 if self.is_si else constant("hbar") * self.time / self.length**2

    def size(self, dimension: Dimension) -> float:
        """The SI value of the program's unit for a dimension. Temperatures count as k_B T."""
        energy = self.mass * self.length**2 / self.time**2
        kelvin = 1.0 if self.is_si else energy / constant("boltzmann_constant")
        units = (self.length, self.time, self.mass, kelvin, 1.0)
        return math.prod(map(pow, units, dimension.exponents))


SI = System(is_si=True)
