"""Where a rank's time goes."""

import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

SECTIONS = (
    "setup",
    "transforms",
    "transposes",
    "kick",
    "long_range",
    "reductions",
    "ground_state",
    "excitations",
    "diagnostics",
    "io",
    "other",
)
#: These count everything that happens inside them.
_INCLUSIVE = ("setup", "ground_state", "excitations", "diagnostics", "io")


class _Section:
    def __init__(self, switch: Callable[[str], str], name: str) -> None:
        self._switch, self._name = switch, name

    def __enter__(self) -> None:
        self._outer = self._switch(self._name)

    def __exit__(self, *_: object) -> None:
        self._switch(self._outer)


class Stopwatch:
    """Charges each moment to the innermost section. Only the thread that made it is timed."""

    def __init__(self) -> None:
        self._seconds = dict.fromkeys(SECTIONS, 0.0)
        self._current = "other"
        self._since = time.perf_counter()
        self._thread = threading.get_ident()

    def section(self, name: str) -> AbstractContextManager[None]:
        if threading.get_ident() != self._thread or self._current in _INCLUSIVE:
            return nullcontext()
        return _Section(self._switch, name)

    def seconds(self) -> dict[str, float]:
        self._switch(self._current)
        return dict(self._seconds)

    def _switch(self, name: str) -> str:
        now, previous = time.perf_counter(), self._current
        self._seconds[previous] += now - self._since
        self._current, self._since = name, now
        return previous
