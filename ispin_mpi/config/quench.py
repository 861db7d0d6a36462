"""`ground_state.model`: laying the keys that a quench changes over the model."""

from typing import Any

from ispin_mpi.config.document import Document, KeyPath, join_key
from ispin_mpi.config.values import choice, entry_of

_PAPERS, _COLD_ATOMS = ("lambda", "alpha", "xi"), ("c0", "c1", "c2")
#: Keys that say the same thing in another way.
_OTHER_FORMS = [({a}, {b}) for a, b in zip(_PAPERS, _COLD_ATOMS, strict=True)]
_OTHER_FORMS += [({"scale_factor"}, {"h0", "omega_m", "redshift"})]
#: With units, these may follow from that block.
_DERIVED = ("interaction", *_COLD_ATOMS, "c_dd", "trap")


def lay_over_model(tree: dict[str, Any], document: Document) -> None:
    """Complete `ground_state.model` with the keys of `model` that it does not replace."""
    base, has_units = entry_of(tree, "model") or {}, entry_of(tree, "units") is not None
    for key, block in tree.items():
        if choice(key) == "model" and has_units:
            base = tree[key] = _without_idle_nulls(block, None, ("model",), document) or {}
    for key, search in tree.items():
        if choice(key) == "ground_state" and isinstance(changes := entry_of(search, "model"), dict):
            whole = _merged(base, changes)
            mass = entry_of(base, "mass") or 1
            for name in (name for name in whole if choice(name) == "interaction"):
                whole[name] = _in_one_set(whole[name], entry_of(changes, "interaction"), mass)
            if has_units:
                whole = _without_idle_nulls(whole, base, ("ground_state", "model"), document)
            tree[key] = {n: whole if choice(n) == "model" else v for n, v in search.items()}


def _without_idle_nulls(block: Any, base: Any, path: KeyPath, document: Document) -> Any:
    """With units, a null that stays in a model removes what would be derived for its key.

    So drop those that mean something else: any in `model` but an outright `dipolar: null`, and one
    that undoes a value of `model` while relaxing, which so brings the derived one back.
    """
    if not isinstance(block, dict):
        return block
    kept = {}
    for key, value in block.items():
        here, below = (*path, choice(key)), entry_of(base, choice(key))
        is_empty = here[0] == "model" and (here[-1] != "dipolar" or here in document.empty)
        undoes_a_value = below is not None and here[-1] != "dipolar"
        if value is not None or not (is_empty or undoes_a_value):
            kept[key] = _without_idle_nulls(value, below, here, document)
        elif is_empty and (
            here[-1] == "dipolar" or (here[-1] in _DERIVED and here not in document.empty)
        ):
            document.doubt(
                join_key(here),
                "this leaves in force whatever follows from the units block. For none, give 0",
            )
    return kept


def _merged(base: Any, changes: Any) -> Any:
    if not (isinstance(base, dict) and isinstance(changes, dict)):
        return changes
    replaced = {choice(key) for key in changes}
    for first, second in _OTHER_FORMS:
        replaced |= (second if first & replaced else set()) | (
            first if second & replaced else set()
        )
    kept = {key: value for key, value in base.items() if choice(key) not in replaced}
    return kept | {
        key: _merged(entry_of(base, choice(key)), value) for key, value in changes.items()
    }


def _in_one_set(couplings: Any, given: Any, mass: Any) -> Any:
    """Restate the couplings that were inherited in the set that the given ones belong to."""
    if not (isinstance(couplings, dict) and isinstance(given, dict)):
        return couplings
    restated, named = (
        dict(given),
        {choice(key) for key, value in given.items() if value is not None},
    )
    for key, value in couplings.items():
        name = choice(key)
        for own, other, power in ((_PAPERS, _COLD_ATOMS, -2), (_COLD_ATOMS, _PAPERS, 2)):
            if key not in given and value is not None and name in own and named & set(other):
                factor = "" if name == own[2] else f"-({mass})**{power} * "
                key, value = other[own.index(name)], f"{factor}({value})"
        restated.setdefault(key, value)
    return restated
