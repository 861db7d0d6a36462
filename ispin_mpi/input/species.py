"""With `species`: which keys go where, and handing those of `model` down to each species."""

from collections.abc import Iterator
from typing import Any, get_args

from ispin_mpi.basics.errors import BadValueError
from ispin_mpi.checks.catalogue import inputs as checks
from ispin_mpi.input.document import Document, copy_of
from ispin_mpi.input.settings import Held, spin_of
from ispin_mpi.physics.key import OFF, Draft
from ispin_mpi.physics.terms import KEYS
from ispin_mpi.values.expressions.syntax import ExpressionError, parse
from ispin_mpi.values.expressions.tree import apply
from ispin_mpi.values.kinds import NEEDS_SPIN, Context, within

_FOR_EITHER = {"trap", *(name for name, key in KEYS.items() if key.scope == "either")}
_FOR_ONE = {"scattering_lengths", *(name for name, key in KEYS.items() if key.scope == "one")}
_FOR_ALL = {"expansion", *(name for name, key in KEYS.items() if key.scope == "all")}
#: What a stored input holds in `model` for keys that are not in use.
_UNUSED: dict[str, Any] = {"spin": (0, "0.0"), "mass": (1, "1.0")} | dict.fromkeys(
    _FOR_ONE, (0, "0.0", {})
)


def misplaced_keys(tree: dict[str, Any]) -> Iterator[BadValueError]:
    species, search = tree.get("species"), tree.get("ground_state")
    in_search = within(search, "species")
    if not species:
        if tree.get("initial") is None:
            yield BadValueError("initial", "this is required. Add it")
        if in_search is not None:
            yield checks.NO_SPECIES("ground_state.species")
        return
    if not isinstance(species, dict):
        return
    if tree.get("initial") is not None:
        yield checks.START_OF_ALL_SPECIES("initial")
    for name in Held.model_fields:
        if within(search, name) is not None:
            yield checks.HELD_FOR_ALL_SPECIES(f"ground_state.{name}", name=name)
    for prefix, block in (("", tree), ("ground_state.", search)):
        for name, unused in _UNUSED.items():
            if within(block, "model", name) not in (None, "0", *unused):
                yield checks.FOR_EACH_SPECIES(f"{prefix}model.{name}")
    for name, gas in species.items():
        for key in _FOR_ALL:
            if within(gas, key) is not None:
                yield checks.FOR_ALL_SPECIES(f"species.{name}.{key}")
    for name, gas in in_search.items() if isinstance(in_search, dict) else ():
        key = f"ground_state.species.{name}"
        if name not in species:
            yield BadValueError(key, f"the species are {', '.join(species)}")
        elif within(gas, "spin") not in (None, within(species[name], "spin")):
            yield checks.SPIN_IN_SEARCH(f"{key}.spin")


def hand_down(tree: dict[str, Any], document: Document, context: Context) -> None:
    """Afterwards `model` holds only what all species share, such as gravity."""

    def lay_beside(gas: Draft, name: str, value: Any, place: str, shared: str) -> None:
        own, key, place, shared = (
            gas.get(name),
            KEYS.get(name),
            f"{place}.{name}",
            f"{shared}.{name}",
        )
        if value in (None, OFF, 0, "0.0"):
            gas.setdefault(name, value)
        elif own in (None, OFF):  # A null removes the species' own part, and leaves the shared one.
            value = copy_of(value)
            if name in gas and key and key.is_removed_by_null and isinstance(value, dict):
                value |= {n: 0.0 for n in key.derived if value.get(n) in (None, OFF)}
            gas[name], document.handed_down[place] = value, shared
        elif isinstance(own, dict) and isinstance(value, dict):
            for inner, entry in value.items():
                lay_beside(own, inner, entry, place, shared)
        elif key and key.adds_up:
            parts = []
            for origin, part in ((shared, value), (place, own)):
                try:
                    parts.append(parse(part, document.has_units))
                except ExpressionError as error:
                    document.report(BadValueError(origin, str(error)))
            gas[name] = apply("+", *parts) if parts[1:] else None
        else:
            document.report(checks.GIVEN_TWICE(place, shared=shared))

    for prefix, block in (("ground_state.", tree.get("ground_state")), ("", tree)):
        species, model = within(block, "species"), within(block, "model")
        if not isinstance(species, dict) or not isinstance(model, dict):
            continue
        for name in [name for name in model if name in _FOR_EITHER]:
            value, takers = (
                model.pop(name),
                {n: g for n, g in species.items() if isinstance(g, dict)},
            )
            if name in KEYS and NEEDS_SPIN in get_args(KEYS[name].kind):
                takers = {n: gas for n, gas in takers.items() if spin_of(gas, context)} or takers
            for taker, gas in takers.items():
                lay_beside(gas, name, value, f"{prefix}species.{taker}", f"{prefix}model")
