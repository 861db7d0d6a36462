"""How a term is written in an input."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from ispin_mpi.physics.term import Setup, Term
from ispin_mpi.values.units.atoms import UnitsContext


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
    #: With units: adds to the model, as it is written, what follows from the `units` block.
    derive: Callable[[dict[str, Any], UnitsContext], None] | None = None
    #: The names that `derive` may fill in, and whether `null` in `model` undoes all of it.
    derived: tuple[str, ...] = ()
    is_removed_by_null: bool = False
    #: Whether with units `{}` turns it on.
    is_complete_with_units: bool = False
    #: Lays the block of a quench over the model's, given the mass, if not simply key by key.
    merge: Callable[[dict[str, Any], dict[str, Any], Any], dict[str, Any]] | None = None
