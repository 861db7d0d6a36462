"""`ground_state.model` and `.species`: laying the keys that a quench changes over the model."""

from copy import deepcopy
from typing import Any

from ispin_mpi.input.document import Document, KeyPath, join_key
from ispin_mpi.input.settings import STARTING_KEYS
from ispin_mpi.physics.terms import KEYS
from ispin_mpi.values.kinds import choice, entry_of

#: The two ways to give an expansion. Keys of one replace those of the other.
_FORMS = {"scale_factor"}, {"h0", "omega_m", "redshift"}
#: With units, these may follow from that block.
_DERIVED = {"trap", *(name for key in KEYS.values() for name in key.derived)}
_REMOVED_BY_NULL = {name for name, key in KEYS.items() if key.is_removed_by_null}


def lay_over_model(tree: dict[str, Any], document: Document) -> None:
    """Complete the search's model and species with the keys that they do not replace."""
    has_units = entry_of(tree, "units") is not None
    species, search = entry_of(tree, "species"), entry_of(tree, "ground_state")
    has_species = isinstance(species, dict) and bool(species)

    def complete(block: Any, changed: Any, name: str, path: KeyPath, always: bool) -> None:
        base, changes = block.get(name), changed.get(name) if isinstance(changed, dict) else False
        if has_units and name in block:
            base = block[name] = _without_idle_nulls(base, None, path, document)
        if isinstance(changes, dict) or (always and changes is None):
            base = {} if base is None else deepcopy(base)
            if path[0] == "species" and isinstance(base, dict):
                base = {key: v for key, v in base.items() if choice(key) not in STARTING_KEYS}
            whole = _merged(base, changes or {}, entry_of(base, "mass") or 1)
            if has_units:
                whole = _without_idle_nulls(whole, base, ("ground_state", *path), document)
            changed[name] = whole

    for block in (tree, search):
        for name in ("model", "species"):
            _spell_plainly(block, name)
    complete(tree, search, "model", ("model",), always=has_species)
    if has_species and isinstance(search, dict):
        search["species"] = search.get("species") or {}
    for name in species if has_species else ():
        complete(species, entry_of(search, "species"), name, ("species", name), always=True)


def _spell_plainly(block: Any, name: str) -> None:
    keys = [key for key in block if choice(key) == name] if isinstance(block, dict) else []
    if len(keys) == 1:
        block[name] = block.pop(keys[0])


def _without_idle_nulls(block: Any, base: Any, path: KeyPath, document: Document) -> Any:
    """With units, a null that stays in a model removes what would be derived for its key.

    So drop those that mean something else: most in `model` itself, and one that undoes a value of
    `model` while relaxing, which so brings the derived one back.
    """
    if not isinstance(block, dict):
        return block
    kept = {}
    for key, value in block.items():
        here, below = (*path, choice(key)), entry_of(base, choice(key))
        removes = here[-1] in _REMOVED_BY_NULL
        is_empty = here[0] != "ground_state" and (not removes or here in document.empty)
        undoes_a_value = below is not None and not removes
        if value is not None or not (is_empty or undoes_a_value):
            kept[key] = _without_idle_nulls(value, below, here, document)
        elif is_empty and (removes or (here[-1] in _DERIVED and here not in document.empty)):
            document.doubt(
                join_key(here),
                "this leaves in force whatever follows from the units block. For none, give 0",
            )
    return kept


def _merged(base: Any, changes: Any, mass: Any, name: str = "") -> Any:
    if not (isinstance(base, dict) and isinstance(changes, dict)):
        return changes
    if name in KEYS and (merge := KEYS[name].merge):
        return merge(base, changes, mass)
    replaced = {choice(key) for key in changes}
    for own, other in (_FORMS, _FORMS[::-1]):
        replaced |= other if own & {choice(key) for key in changes} else set()
    kept = {key: value for key, value in base.items() if choice(key) not in replaced}
    return kept | {
        key: _merged(entry_of(base, choice(key)), value, mass, choice(key))
        for key, value in changes.items()
    }
