"""How a term is written in an input, and what it may draw on to follow from the `units` block."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Flag
from typing import Any, Literal

from ispin_mpi.basics.errors import BadValueError
from ispin_mpi.checks.catalogue import Warn
from ispin_mpi.checks.catalogue import terms as checks
from ispin_mpi.physics.term import Setup, Term
from ispin_mpi.values.expressions.tree import Node, number
from ispin_mpi.values.units.atoms import Atom
from ispin_mpi.values.units.system import System

#: The keys of a model or of one of its blocks, in lower case, before they are checked. One that is
#: None is not given.
Draft = dict[str, Any]


class _Switch(Flag):
    OFF = 0


#: In a draft: not given, and not to be derived either. Like None, it is false.
OFF = _Switch.OFF


@dataclass
class UnitsContext:
    """For one model, or one species. Numbers and trees are in the program's units."""

    #: That of the model, such as ground_state.model.
    key: str
    #: The key that describes its particle: units, or that of a species.
    block: str
    #: What that says, as it is written.
    given: Mapping[str, Any]
    #: All the models of this gas.
    models: list[Draft]
    atom: Atom | None
    system: System
    ndim: int
    spin: float
    mass: float
    #: How many particles make N = 1.
    particles: float
    counts_suns: bool
    #: ω along x, y and z.
    trap: list[float]
    #: Reads a length, given its key.
    length: Callable[[Any, str], Node]
    warn: Warn
    #: The same for each species, by name.
    others: Mapping[str, "UnitsContext"]
    #: What to raise if it interacts with another species, as a key was derived for a gas alone.
    if_not_alone: BadValueError | None = None
    #: The long-range fields that it is a source of.
    fields: set[str] = field(default_factory=set)

    def meets_another(self) -> None:
        """For a species that interacts with another."""
        if self.if_not_alone:
            raise self.if_not_alone

    def overlap(self, power: float) -> float:
        """∫|φ|^(2 power) over the axes that the grid lacks, for their oscillators' lowest φ."""
        widths = (math.sqrt(math.pi) * length for length in self.tight_lengths())
        return math.prod(width ** (1 - power) / math.sqrt(power) for width in widths)

    def tight_lengths(self) -> list[float]:
        tight = self.trap[self.ndim :]
        if not all(omega > 0 for omega in tight):
            raise checks.NO_TIGHT_AXES("units.trap", ndim=self.ndim)
        return [(self.mass * omega) ** -0.5 for omega in tight]


def may_act(value: Any) -> bool:
    """Whether it is a tree other than 0. If it is no tree, the check of its key says so."""
    return isinstance(value, Node) and value.folded().value != 0


def lay_under(model: Draft, name: str, derived: Draft) -> None:
    """Fill in the keys of a block that the input leaves out."""
    if model.get(name) is not OFF and isinstance(given := model.get(name) or {}, dict):
        model[name] = given | {
            key: number(0) if given.get(key) is OFF else given.get(key) or value
            for key, value in derived.items()
        }


@dataclass(frozen=True)
class Key:
    """A key of `model`. Each file in `terms/` has one, named KEY."""

    name: str
    #: Its type, with its dimension.
    kind: Any
    #: Makes a term, or several, from a value that is neither absent nor the number 0.
    build: Callable[[Any, Setup], Term | Iterable[Term]]
    #: For the manual's list of keys.
    meaning: str
    #: Values that the test of all terms tries, on a 3D grid, at each spin that takes them.
    examples: Sequence[Any]
    default: Any = None
    #: With several species: whether it is given for `one`, for `all` together, or `either` way.
    scope: Literal["one", "all", "either"] = "either"
    #: Whether it may then be given in both ways at once, and is their sum.
    adds_up: bool = False
    #: With units: adds to the model what follows from that block. Each quantity is a tree by then.
    derive: Callable[[Draft, UnitsContext], None] | None = None
    #: The names that `derive` may fill in, and whether `null` in `model` undoes all of it.
    derived: tuple[str, ...] = ()
    is_removed_by_null: bool = False
    #: Whether with units `{}` turns it on.
    is_complete_with_units: bool = False
    #: Lays the block of a quench over the model's, given the mass, if not simply key by key.
    merge: Callable[[Draft, Draft, Any], Draft] | None = None
