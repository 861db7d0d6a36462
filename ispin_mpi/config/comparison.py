"""Whether two inputs describe the same run."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ispin_mpi.config.document import KeyPath, join_key
from ispin_mpi.config.expression import Expression
from ispin_mpi.config.settings import Settings
from ispin_mpi.config.values import plain

#: A restart may change these. Constants count only through the values that use them.
_FREE = ("constants", "output", "evolve", "grid.processes", "ground_state.max_iterations")


def differences(old: Settings, new: Settings, searching: bool = False) -> list[str]:
    """The changes that make `new` another run. A search under way may get another tolerance."""
    free = (*_FREE, "ground_state.tolerance", "perturb") if searching else _FREE
    return list(_differences(plain(old, _meaning), plain(new, _meaning), (), free))


def _meaning(value: Expression | Path) -> str:
    # A run's folder may move, and the files that it starts from with it.
    return value.name if isinstance(value, Path) else value.meaning


def _differences(old: Any, new: Any, path: KeyPath, free: tuple[str, ...]) -> Iterator[str]:
    if old == new or join_key(path) in free:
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
