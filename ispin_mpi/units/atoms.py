"""Atoms by name, and what a term needs to derive its coupling from the `units` block."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from ispin_mpi.errors import BadValueError, Doubt
from ispin_mpi.units.system import System


class Atom(NamedTuple):
    mass_in_amu: float
    #: For each hyperfine spin F, the lengths a0, a2, ... in Bohr radii.
    scattering_lengths: dict[float, tuple[float, ...]]

    def lengths_at(self, spin: float) -> tuple[float, ...]:
        """Spin 0 stands for the stretched state of F = 1, which scatters in its top channel."""
        return self.scattering_lengths.get(spin, ()) if spin else self.scattering_lengths[1][1:]


# The scattering lengths are second-hand, from other codes' tables. docs/units.md says so.
ATOMS = {
    "rb87": Atom(86.909180531, {1: (101.8, 100.4), 2: (87.93, 91.28, 99.18)}),
    "na23": Atom(22.989769282, {1: (47.36, 52.98), 2: (34.9, 45.8, 64.5)}),
}


def atom_named(name: str) -> Atom:
    digits = name.translate(str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹", "0123456789"))
    key = re.sub(r"[^a-z]", "", digits.lower()) + re.sub(r"\D", "", digits)
    if key not in ATOMS:
        known = " and ".join(name.title() for name in ATOMS)
        raise BadValueError(
            "units.atom", f"the table has {known}. For another, give mass and scattering_lengths"
        )
    return ATOMS[key]


@dataclass(frozen=True)
class UnitsContext:
    """For one model. Numbers are in the program's units."""

    #: That of the model, such as ground_state.model.
    key: str
    #: The `units` block and all the models, as they are written.
    given: dict[str, Any]
    models: list[dict[str, Any]]
    atom: Atom | None
    system: System
    ndim: int
    spin: float
    mass: float
    #: How many particles make N = 1.
    particles: float
    #: ω along x, y and z.
    trap: list[float]
    #: Reads a length, given its key.
    length: Callable[[Any, str], float]
    doubt: Doubt

    def overlap(self, power: float) -> float:
        """∫|φ|^(2 power) over the axes that the grid lacks, for their oscillators' lowest φ."""
        tight = self.trap[self.ndim :]
        if not all(omega > 0 for omega in tight):
            raise BadValueError(
                "units.trap",
                f"a {self.ndim}D grid needs the trap frequency along each axis that it lacks, "
                "to reduce the couplings",
            )
        widths = (math.sqrt(math.pi / (self.mass * omega)) for omega in tight)
        return math.prod(width ** (1 - power) / math.sqrt(power) for width in widths)


def is_removed(block: dict[str, Any], name: str) -> bool:
    """In a model, null removes what would be derived for a key."""
    return name in block and block[name] is None


def lay_under(model: dict[str, Any], name: str, derived: dict[str, Any]) -> None:
    """Fill in the keys of a block that the input leaves out."""
    if isinstance(given := model.get(name) or {}, dict) and not is_removed(model, name):
        model[name] = derived | {
            key: 0 if v is None and key in derived else v for key, v in given.items()
        }
