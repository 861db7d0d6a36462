"""Whether two inputs describe the same run."""

import filecmp
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ispin_mpi.config.document import KeyPath, join_key
from ispin_mpi.config.expression import Expression
from ispin_mpi.config.settings import Settings
from ispin_mpi.config.values import plain

#: A restart may change these. Constants count only through the values that use them.
_FREE = ("constants", "output", "evolve", "grid.processes", "ground_state.max_iterations")


#: And these, as long as they have not yet acted.
_STILL_FREE = {"search": ("ground_state.tolerance", "perturb"), "relaxed": ("perturb",)}


def differences(old: Settings, new: Settings, stage: str) -> list[str]:
    """The changes that make `new` another run than `old`, which has reached `stage`."""
    free = _FREE + _STILL_FREE.get(stage, ())
    return list(_differences(plain(old, _meaning), plain(new, _meaning), (), free))


def _meaning(value: Expression | Path) -> Any:
    return value if isinstance(value, Path) else value.meaning


def _has_moved(old: Path, new: Path) -> bool:
    """A run's folder may be moved or copied, and the file that it starts from with it."""
    if old.name != new.name:
        return False
    return not old.exists() or (new.exists() and filecmp.cmp(old, new))


def _differences(old: Any, new: Any, path: KeyPath, free: tuple[str, ...]) -> Iterator[str]:
    if old == new or join_key(path) in free:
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
        was, now = ("not set" if value is None else value for value in (old, new))
        yield f"{join_key(path)}: was {was}, now {now}"
