"""With `species`: which keys go where, and handing those of `model` down to each species."""

from collections.abc import Iterator
from typing import Any, get_args

from ispin_mpi.basics.errors import Doubt
from ispin_mpi.input.document import Document
from ispin_mpi.input.settings import Held, spin_of
from ispin_mpi.physics.terms import KEYS
from ispin_mpi.values.kinds import NEEDS_SPIN, Context, choice, entry_of

_FOR_EITHER = {"trap", *(name for name, key in KEYS.items() if key.scope == "either")}
_FOR_ONE = {"scattering_lengths", *(name for name, key in KEYS.items() if key.scope == "one")}
_FOR_ALL = {"expansion", *(name for name, key in KEYS.items() if key.scope == "all")}
#: What a stored input holds in `model` for keys that are not in use.
_UNUSED: dict[str, Any] = {"spin": (0, "0.0"), "mass": (1, "1.0")} | dict.fromkeys(
    _FOR_ONE, (0, "0.0", {})
)


def misplaced_keys(tree: dict[str, Any]) -> Iterator[tuple[str, str]]:
    species, search = entry_of(tree, "species"), entry_of(tree, "ground_state")
    if not species:
        if entry_of(tree, "initial") is None:
            yield "initial", "this is required. Add it"
        if entry_of(search, "species") is not None:
            yield "ground_state.species", "the input has no block species"
        return
    if not isinstance(species, dict):
        return
    if entry_of(tree, "initial") is not None:
        yield "initial", "with species, each has its own initial. Move it there"
    for name in Held.model_fields:
        if entry_of(search, name) is not None:
            yield f"ground_state.{name}", f"give it for each, as ground_state.species.NAME.{name}"
    for prefix, block in (("", tree), ("ground_state.", search)):
        for name, unused in _UNUSED.items():
            if entry_of(entry_of(block, "model"), name) not in (None, "0", *unused):
                problem = "with species, give this in each. What joins two goes in model.between"
                yield f"{prefix}model.{name}", problem
    for name, gas in species.items():
        for key in _FOR_ALL:
            if entry_of(gas, key) is not None:
                yield f"species.{name}.{key}", "this acts on all species, so give it under model"
    in_search = entry_of(search, "species")
    for name, gas in in_search.items() if isinstance(in_search, dict) else ():
        if name not in species:
            yield f"ground_state.species.{name}", f"the species are {', '.join(species)}"
        elif entry_of(gas, "spin") not in (None, entry_of(species[name], "spin")):
            yield f"ground_state.species.{name}.spin", "the spin cannot change"


def hand_down(tree: dict[str, Any], document: Document, context: Context, report: Doubt) -> None:
    """Afterwards `model` holds only what all species share, such as gravity."""
    search = entry_of(tree, "ground_state")
    for prefix, block in (("ground_state.", search), ("", tree)):
        species, model = entry_of(block, "species"), entry_of(block, "model")
        if not isinstance(species, dict) or not isinstance(model, dict):
            continue
        for key in [key for key in model if choice(key) in _FOR_EITHER]:
            name, value = choice(key), model.pop(key)
            takers = {n: gas for n, gas in species.items() if isinstance(gas, dict)}
            if name in KEYS and NEEDS_SPIN in get_args(KEYS[name].kind):
                takers = {n: gas for n, gas in takers.items() if spin_of(gas, context)} or takers
            for taker, gas in takers.items():
                place, written = f"{prefix}species.{taker}.{name}", f"{prefix}model.{name}"
                _lay_beside(gas, name, value, place, written, document, report)


def _lay_beside(
    gas: dict[str, Any],
    name: str,
    value: Any,
    place: str,
    written: str,
    document: Document,
    report: Doubt,
) -> None:
    own_key = next((key for key in gas if choice(key) == name), name)
    own = gas.get(own_key)
    if value is None or value in (0, "0.0"):
        gas.setdefault(own_key, value)
    elif own is None:  # A null removes the species' own part, and leaves the shared one.
        is_null, key = own_key in gas, KEYS.get(name)
        gas[own_key] = dict(value) if isinstance(value, dict) else value
        if is_null and key and key.is_removed_by_null and isinstance(value, dict):
            gas[own_key] |= {n: 0 for n in key.derived if entry_of(value, n) is None}
        document.handed_down[place] = written
    elif isinstance(own, dict) and isinstance(value, dict):
        for key, entry in value.items():
            _lay_beside(
                own, choice(key), entry, f"{place}.{key}", f"{written}.{key}", document, report
            )
    elif own is not None and name in KEYS and KEYS[name].adds_up:
        gas[own_key] = f"({value}) + ({own})"
    elif own is not None:
        report(place, f"{written} gives this too, for all species. Keep one of them")
