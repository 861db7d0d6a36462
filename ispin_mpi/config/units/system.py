"""Dimensions, and the units that the program computes in."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ispin_mpi.arrays import Array

#: A dimension is a vector of powers of these. `cycle` marks Hz, to tell it from 1/s and rad/s.
BASES = ("length", "time", "mass", "temperature", "current", "cycle")
LENGTH, TIME, MASS, TEMPERATURE, CURRENT, CYCLE = np.eye(len(BASES))
NONE = 0 * LENGTH
ENERGY = MASS + 2 * LENGTH - 2 * TIME


@cache
def _registry() -> Any:
    import pint  # Slow to import, so only an input with units pays for it.

    registry: Any = pint.UnitRegistry(on_redefinition="ignore")
    registry.define(
        "solar_mass = 1.32712440018e20 m**3 / s**2 / gravitational_constant = Msun = M_sun = Msol"
    )
    return registry


@cache
def unit_in_si(name: str) -> tuple[float, Array] | None:
    """The size and dimension of a unit, or None if there is no such unit."""
    import pint

    registry = _registry()
    try:
        canonical = registry.get_name(name.replace("μ", "µ"))
        quantity = registry.Quantity(1.0, canonical)
        if canonical.endswith("gauss"):  # pint's gauss is the Gaussian one, with other dimensions.
            quantity = quantity.to("gauss").magnitude * registry.Quantity(1e-4, "tesla")
        powers = dict(quantity.dimensionality)
        size = float((2 * quantity).to_base_units().magnitude) / 2
    except pint.PintError:  # Not a unit, or one with an offset, such as °C.
        return None
    dimension = np.array([float(powers.pop(f"[{base}]", 0)) for base in BASES])
    if powers or canonical in ("turn", "revolutions_per_minute", "revolutions_per_second"):
        return None  # pint counts a turn as 2π, which would be applied twice.
    return size, dimension + CYCLE * canonical.endswith("hertz")


def constant(name: str) -> float:
    """A physical constant, in SI units."""
    found = unit_in_si(name)
    assert found is not None
    return found[0]


def same(first: Array, second: Array) -> bool:
    return bool(np.allclose(first, second))


def spelled(dimension: Array) -> str:
    if same(dimension, ENERGY):
        return "energy"
    if same(dimension, CYCLE - TIME):
        return "frequency"
    if same(dimension, MASS - 2 * TIME - CURRENT):
        return "magnetic field"
    powers = zip(BASES, dimension, strict=True)
    return " × ".join(b if p == 1 else f"{b}^{p:g}" for b, p in powers if p) or "a pure number"


@dataclass(frozen=True)
class System:
    """The units of length and time, in SI. That of mass follows from ħ = 1."""

    length: float = 1.0
    time: float = 1.0
    is_si: bool = False

    @property
    def mass(self) -> float:
        return 1.0 if self.is_si else constant("hbar") * self.time / self.length**2

    def size(self, dimension: Array) -> float:
        """The SI value of the program's unit for a dimension. Temperatures count as k_B T."""
        energy = self.mass * self.length**2 / self.time**2
        kelvin = 1.0 if self.is_si else energy / constant("boltzmann_constant")
        units = (self.length, self.time, self.mass, kelvin, 1.0, 1.0)
        return math.prod(unit ** float(power) for unit, power in zip(units, dimension, strict=True))


SI = System(is_si=True)
