"""`ground_state.model` and `.species`: laying the keys that a quench changes over the model."""

from typing import Any

from ispin_mpi.checks.catalogue import inputs as checks
from ispin_mpi.input.document import Document, KeyPath, copy_of, join_key
from ispin_mpi.input.settings import STARTING_KEYS
from ispin_mpi.physics.key import OFF
from ispin_mpi.physics.terms import KEYS
from ispin_mpi.values.kinds import within

#: The two ways to give an expansion. Keys of one replace those of the other.
_FORMS = {"scale_factor"}, {"h0", "omega_m", "redshift"}
#: With units, these may follow from that block.
_DERIVED = {"trap", *(name for key in KEYS.values() for name in key.derived)}
_REMOVED_BY_NULL = {name for name, key in KEYS.items() if key.is_removed_by_null}


def lay_over_model(tree: dict[str, Any], document: Document) -> None:
    """Complete the search's model and species with the keys that they do not replace."""
    species, search = tree.get("species"), tree.get("ground_state")
    species = species if isinstance(species, dict) else {}
    if species and isinstance(search, dict):
        search["species"] = search.get("species") or {}
    for path in [("model",), *(("species", name) for name in species)]:
        base, changed = within(tree, *path), within(search, *path[:-1])
        _settle_nulls(base, None, path, document)
        changes = within(search, *path)
        if isinstance(changes, dict) or (species and changes is None and isinstance(changed, dict)):
            base = {} if base is None else copy_of(base)
            if path[0] == "species" and isinstance(base, dict):
                base = {key: value for key, value in base.items() if key not in STARTING_KEYS}
            changed[path[-1]] = whole = _merged(base, changes or {}, within(base, "mass") or 1)
            _settle_nulls(whole, base, ("ground_state", *path), document)


def _settle_nulls(block: Any, base: Any, path: KeyPath, document: Document) -> None:
    """Null means "not given", so with units the derived value holds. These become OFF instead:

    a null of a quench where `model` has no value to take away, and the null of a term whose key
    `is_removed_by_null`.
    """
    for name, value in list(block.items()) if isinstance(block, dict) else ():
        here, below, always = (*path, name), within(base, name), name in _REMOVED_BY_NULL
        if value is not None or not document.has_units or not name.isidentifier():
            _settle_nulls(value, below, here, document)
        elif path[0] != "ground_state" and (document.is_empty(here) or not always):
            del block[name]
            if always or (name in _DERIVED and not document.is_empty(here)):
                document.warn(checks.NULL_LEAVES_DERIVED(join_key(here)))
        elif below is not None and not always:
            del block[name]
        elif always or name in (*_DERIVED, "potential"):
            block[name] = OFF


def _merged(base: Any, changes: Any, mass: Any, name: str = "") -> Any:
    if not (isinstance(base, dict) and isinstance(changes, dict)):
        return changes
    if name in KEYS and (merge := KEYS[name].merge):
        return merge(base, changes, mass)
    replaced = set(changes)
    for own, other in (_FORMS, _FORMS[::-1]):
        replaced |= other if own & set(changes) else set()
    kept = {key: value for key, value in base.items() if key not in replaced}
    return kept | {key: _merged(base.get(key), new, mass, key) for key, new in changes.items()}
