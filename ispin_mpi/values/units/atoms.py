"""Atoms by name, and what a term needs to derive its coupling from the `units` block."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ispin_mpi.basics.errors import BadValueError, Doubt
from ispin_mpi.values.expressions.tree import Node
from ispin_mpi.values.units.system import System


class Atom(NamedTuple):
    mass_in_amu: float
    #: For each hyperfine spin F, the lengths a0, a2, ... in Bohr radii.
    scattering_lengths: dict[float, tuple[float, ...]]
    #: If it is strongly magnetic: its spin, and its largest moment in Bohr magnetons.
    magnet: tuple[float, float] | None = None

    def lengths_at(self, spin: float) -> tuple[float, ...]:
        """Spin 0 stands for the stretched state of F = 1, which scatters in its top channel."""
        return self.scattering_lengths.get(spin or 1, ())[0 if spin else 1 :]


# All of this is second-hand, from other codes' tables. docs/units.md says so.
ATOMS = {
    "rb87": Atom(86.909180531, {1: (101.8, 100.4), 2: (87.93, 91.28, 99.18)}),
    "na23": Atom(22.989769282, {1: (47.36, 52.98), 2: (34.9, 45.8, 64.5)}),
    "li7": Atom(7.0160034, {}),
    "k39": Atom(38.9637067, {}),
    "k41": Atom(40.9618258, {}),
    "cs133": Atom(132.9054519, {}),
    "cr52": Atom(51.940508, {}, (3, 6.0)),
    "dy162": Atom(161.926798, {}, (8, 9.93)),
    "dy164": Atom(163.929174, {}, (8, 9.93)),
    "er166": Atom(165.930293, {}, (6, 6.98)),
    "er168": Atom(167.932370, {}, (6, 6.98)),
}


def atom_named(name: str, block: str) -> Atom:
    digits = name.translate(str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹", "0123456789"))
    key = re.sub(r"[^a-z]", "", digits.lower()) + re.sub(r"\D", "", digits)
    if key not in ATOMS:
        known = ", ".join(name.title() for name in ATOMS)
        raise BadValueError(
            f"{block}.atom", f"the table has {known}. For another, give mass and scattering_lengths"
        )
    return ATOMS[key]


@dataclass(frozen=True)
class UnitsContext:
    """For one model, or one species. Numbers are in the program's units."""

    #: That of the model, such as ground_state.model.
    key: str
    #: The key that describes its particle: units, or that of a species.
    block: str
    #: What that says, and all the models of this gas, as they are written.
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
    length: Callable[[Any, str], Node]
    #: Reads a value that has been converted already.
    formula: Callable[[Any], Node]
    doubt: Doubt
    #: The same for each species, by name.
    others: dict[str, "UnitsContext"]
    #: The keys that were derived as for a gas alone, each with what to do if it is not.
    assume_one_gas: dict[str, str] = field(default_factory=dict)
    #: The long-range fields that it is a source of.
    fields: set[str] = field(default_factory=set)

    def require_no_such_assumption(self) -> None:
        """For a species that interacts with another."""
        for name, remedy in self.assume_one_gas.items():
            raise BadValueError(
                f"{self.key}.{name}",
                f"auto holds for one gas, and this species interacts with another. {remedy}",
            )

    def may_act(self, value: Any) -> bool:
        """Whether a converted value is other than 0."""
        try:
            tree = self.formula(value or 0)
        except ValueError:
            return False  # The check of its key says what is wrong.
        return bool(tree.variables or tree.on())

    def overlap(self, power: float) -> float:
        """∫|φ|^(2 power) over the axes that the grid lacks, for their oscillators' lowest φ."""
        widths = (math.sqrt(math.pi) * length for length in self.tight_lengths())
        return math.prod(width ** (1 - power) / math.sqrt(power) for width in widths)

    def tight_lengths(self) -> list[float]:
        tight = self.trap[self.ndim :]
        if not all(omega > 0 for omega in tight):
            raise BadValueError(
                "units.trap",
                f"a {self.ndim}D grid needs the trap frequency along each axis that it lacks, "
                "to reduce the couplings",
            )
        return [(self.mass * omega) ** -0.5 for omega in tight]


def is_removed(block: dict[str, Any], name: str) -> bool:
    """In a model, null removes what would be derived for a key."""
    return name in block and block[name] is None


def lay_under(model: dict[str, Any], name: str, derived: dict[str, Any]) -> None:
    """Fill in the keys of a block that the input leaves out."""
    if isinstance(given := model.get(name) or {}, dict) and not is_removed(model, name):
        model[name] = derived | {
            key: 0 if v is None and key in derived else v for key, v in given.items()
        }
