"""`ground_state.model`: laying the keys that a quench changes over the model."""

from typing import Any

from ispin_mpi.config.document import Document, KeyPath, join_key
from ispin_mpi.physics.terms import KEYS
from ispin_mpi.values import choice, entry_of

#: The two ways to give an expansion. Keys of one replace those of the other.
_FORMS = {"scale_factor"}, {"h0", "omega_m", "redshift"}
#: With units, these may follow from that block.
_DERIVED = {"trap", *(name for key in KEYS.values() for name in key.derived)}
_REMOVED_BY_NULL = {name for name, key in KEYS.items() if key.is_removed_by_null}


def lay_over_model(tree: dict[str, Any], document: Document) -> None:
    """Complete `ground_state.model` with the keys of `model` that it does not replace."""
    base, has_units = entry_of(tree, "model") or {}, entry_of(tree, "units") is not None
    for key, block in tree.items():
        if choice(key) == "model" and has_units:
            base = tree[key] = _without_idle_nulls(block, None, ("model",), document) or {}
    for key, search in tree.items():
        if choice(key) == "ground_state" and isinstance(changes := entry_of(search, "model"), dict):
            whole = _merged(base, changes, entry_of(base, "mass") or 1)
            if has_units:
                whole = _without_idle_nulls(whole, base, ("ground_state", "model"), document)
            tree[key] = {n: whole if choice(n) == "model" else v for n, v in search.items()}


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
        is_empty = here[0] == "model" and (not removes or here in document.empty)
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
