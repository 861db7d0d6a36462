"""Giving back what a simulation holds, whether it is closed or just dropped."""

import gc
import threading
import weakref
from collections.abc import Callable

#: A simulation's parts refer to one another, so only Python's collector frees their arrays. That
#: counts objects and not bytes, and so may wait far too long. We call it after so many points.
_POINTS_BETWEEN_COLLECTIONS = 2**19
#: A small simulation counts as this many, as MPICH has only about 2000 communicators.
_FEWEST_POINTS = 2**13


class Ownership:
    """Calls `release` once: at `close`, or when the owner is gone. It must not hold the owner."""

    _uncollected = 0
    #: Releases that fell due on another thread than the owner's, where MPI may not be called.
    _overdue: list[Callable[[], None]] = []  # noqa: RUF012

    def __init__(self, owner: object, release: Callable[[], None]) -> None:
        self._tidy()
        self._release, self._thread = release, threading.get_ident()
        self._finalizer = weakref.finalize(owner, self._dropped)
        self._finalizer.atexit = False

    def count(self, points: int) -> None:
        """Note the size of this rank's field."""
        Ownership._uncollected += max(points, _FEWEST_POINTS)

    def close(self) -> None:
        if self._finalizer.detach():
            self._release()
            self._tidy()

    def _dropped(self) -> None:
        if threading.get_ident() == self._thread:
            self._release()
        else:
            self._overdue.append(self._release)

    def _tidy(self) -> None:
        if Ownership._uncollected >= _POINTS_BETWEEN_COLLECTIONS:
            Ownership._uncollected = 0
            gc.collect()
        while self._overdue:
            self._overdue.pop(0)()
