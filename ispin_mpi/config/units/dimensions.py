"""The dimension of each key of the input."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from ispin_mpi.config.document import KeyPath
from ispin_mpi.config.units.system import (
    ENERGY,
    LENGTH,
    MASS,
    NONE,
    TEMPERATURE,
    TIME,
    Dimension,
    System,
)

#: These hold words, or numbers that never have a unit.
_UNTOUCHED = {
    *("type", "boundary", "kernel", "method", "derivative", "precision", "processes", "basis"),
    *("state", "path", "resample", "self_interaction", "seed", "action", "directory", "fields"),
    *("projections", "volume", "every_wall", "points", "spin", "trap"),
    *("axes", "dataset", "keep_time", "faces"),
}
_LENGTHS = {"length", "width", "center", "cutoff", "x", "y", "z"}
_TIMES = {"until", "dt", "every", "at"}
_ENERGIES = {"potential", "q", "rotation"}


class Form(NamedTuple):
    """A dimension that a key accepts. Of several, the first is the usual one."""

    dimension: Dimension
    #: Brings it to the program's units.
    factor: float = 1.0
    #: Whether it is an energy given by its frequency.
    is_a_frequency: bool = False


def energy(times: Dimension = NONE, factor: float = 1.0) -> list[Form]:
    """An energy may be given as hf in Hz or ħω in rad/s, as such, or as k_B T."""
    others = (Form(dimension * times, factor) for dimension in (ENERGY, TEMPERATURE))
    return [Form(times / TIME, factor, is_a_frequency=True), *others]


def name_of(path: KeyPath) -> str:
    return next((part.lower() for part in reversed(path) if isinstance(part, str)), "")


def holds_quantities(path: KeyPath, value: Any) -> bool:
    name = name_of(path)
    is_a_word = isinstance(value, str) and (
        value.strip().lower() == "auto" or name in ("spinor", "diagnostics", "snapshots")
    )
    return value is not None and name not in _UNTOUCHED and not is_a_word


@dataclass(frozen=True)
class Scales:
    system: System
    #: That of one particle, in the program's units.
    mass: float
    #: How many particles make N = 1.
    particles: float
    ndim: int

    @property
    def is_dark(self) -> bool:
        return self.particles != 1

    def forms(self, path: KeyPath, block: Mapping[str, Any]) -> list[Form] | None:
        """For the key at `path`, which lies in `block`. None where any dimension will do."""
        name, volume = name_of(path), LENGTH**self.ndim
        parents, is_normalised = {str(p).lower() for p in path}, block.get("norm") is not None
        if name in _LENGTHS:
            return [Form(LENGTH)]
        if name in _TIMES:
            return [Form(TIME)]
        if name in _ENERGIES or name == "field" or (name == "strength" and "walls" in parents):
            return energy()
        if name == "velocity" or "spin_orbit" in parents:
            return [Form(LENGTH / TIME)]
        match name:
            case "norm":
                return self._amount()
            case "components" | "amplitude":
                return None if is_normalised else self._amount(0.5, volume**-0.5)
            case "spectrum":
                return None if is_normalised else self._amount()
            case "c0" | "c1" | "c2" | "c_dd":
                return energy(volume, self.particles)
            case "lhy":
                return energy(volume**1.5, self.particles**1.5)
            case "three_body_loss":
                return [Form(LENGTH**6 / TIME, self.particles**2)]
            case "g":
                return [Form(LENGTH**3 / MASS / TIME**2, self.particles)]
            case "h0":
                return [Form(TIME**-1)]
            case "axis" | "gamma":
                return None
            case "lambda" | "alpha" | "xi" | "mass":
                raise ValueError("with units, give the mass and scattering lengths in that block")
        return [Form(NONE)]

    def _amount(self, power: float = 1.0, times: Dimension = NONE) -> list[Form]:
        """A number of atoms, or a mass, to some power."""
        by_mass = Form(times * MASS**power, (self.particles * self.mass) ** -power)
        # For dark matter a bare number is more likely a forgotten Msun than a count of particles.
        return [by_mass] if self.is_dark else [Form(times), by_mass]
