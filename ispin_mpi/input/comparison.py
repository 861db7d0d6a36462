"""Whether two inputs describe the same run."""

import cmath
import filecmp
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ispin_mpi.input.document import KeyPath, join_key
from ispin_mpi.input.settings import Settings
from ispin_mpi.values.expressions.expression import Expression
from ispin_mpi.values.expressions.tree import Node, number
from ispin_mpi.values.kinds import plain

#: A restart may change these. Constants and data count only through the values that use them.
_FREE = ("constants", "data", "output", "evolve", "grid.processes", "ground_state.max_iterations")


#: And these, as long as they have not yet acted.
_STILL_FREE = {
    "search": ("ground_state.tolerance", "excitations", "perturb"),
    "relaxed": ("excitations", "perturb"),
}

#: Some files of format 1 hold these as the search's tolerance, where the input gave none.
_WRITTEN_AS_DEFAULT = (1e-8, 1e-4)
#: The program fills these in, wherever they stand, and files of earlier releases lack them.
_FILLED_IN = ("tight_trap",)


def differences(old: Settings, new: Settings, stage: str) -> list[str]:
    """The changes that make `new` another run than `old`, which has reached `stage`."""
    free = _FREE + _STILL_FREE.get(stage, ())
    if "perturb" in free:
        free += tuple(f"species.{name}.perturb" for name in new.mixture.gases)
    was, now = (search and search.tolerance for search in (old.ground_state, new.ground_state))
    if was in _WRITTEN_AS_DEFAULT and now is None:
        free += ("ground_state.tolerance",)
    sums = [settings.particles and settings.particles.sha256 for settings in (old, new)]
    if all(sums) and sums[0] != sums[1]:
        return ["particles.path: the file has changed"]
    # The same contents may lie anywhere, and the file is no longer needed.
    free += ("particles.sha256", *["particles.path"] * all(sums))
    return list(_differences(plain(old, _meaning), plain(new, _meaning), (), free))


def _meaning(value: Expression | Path) -> Node | Path:
    """The same for all spellings of one expression, with the values of its constants."""
    return value if isinstance(value, Path) else value.tree.folded()


def _terms(tree: Node, sign: int = 1) -> list[Any]:
    """Those of a sum, however it is bracketed, each with its sign. Factors 0 and 1 are applied."""
    if tree.operation in ("+", "-"):
        first, second = tree.operands
        return _terms(first, sign) + _terms(second, sign if tree.operation == "+" else -sign)
    if tree.operation == "*" and tree.operands[0] in (number(0), number(1)):
        return _terms(tree.operands[1], sign) if tree.operands[0].value else []
    return [[sign, tree.operation, tree.value, list(tree.operands)]]


def is_same(old: Any, new: Any) -> bool:
    """Up to the round-off of converting units."""
    if isinstance(old, Node) and isinstance(new, Node):
        return is_same(_terms(old), _terms(new))
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(is_same, old, new))
    if isinstance(old, float | complex) and isinstance(new, float | complex):
        return cmath.isclose(old, new, rel_tol=1e-13)
    return bool(old == new)


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_shown, value))}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key}: {_shown(entry)}' for key, entry in value.items())}}}"
    return value.text() if isinstance(value, Node) else "not set" if value is None else str(value)


def _has_moved(old: Path, new: Path) -> bool:
    """A run's folder may be moved or copied, and the file that it starts from with it."""
    if old.name != new.name:
        return False
    return not old.exists() or (new.exists() and filecmp.cmp(old, new))


def _differences(old: Any, new: Any, path: KeyPath, free: tuple[str, ...]) -> Iterator[str]:
    if is_same(old, new) or join_key(path) in free:
        return
    if old is None and path[-1] in _FILLED_IN:
        return
    if path[-1:] == ("seed",) and not old and not new:  # Files may hold the default as 0.
        return
    if isinstance(old, Path) and isinstance(new, Path) and _has_moved(old, new):
        return
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            yield from _differences(old.get(key), new.get(key), (*path, key), free)
    elif (
        isinstance(old, list)
        and isinstance(new, list)
        and len(old) == len(new)
        and isinstance(old[0], dict)
    ):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from _differences(pair[0], pair[1], (*path, index), free)
    else:
        yield f"{join_key(path)}: was {_shown(old)}, now {_shown(new)}"
