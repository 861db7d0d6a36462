"""Reasons to stop early. Each rank raises its flags, and all act on the largest."""

import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import FrameType

REASONS = ("", "walltime", "SIGUSR1", "SIGTERM", "SIGINT", "STOP file")

#: Until a checkpoint has been timed, its cost is estimated from this speed, in bytes a second.
_ASSUMED_WRITE_SPEED = 100e6

_received: set[str] = set()


def _note(number: int, _: FrameType | None) -> None:
    name = signal.Signals(number).name
    if name == "SIGINT" and name in _received:
        raise KeyboardInterrupt  # A second Ctrl-C does not wait.
    _received.add(name)


def catch_warning_signal() -> None:
    """SIGUSR1 kills by default, and a batch system may send it at any moment."""
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGUSR1, _note)


@contextmanager
def catching_signals() -> Iterator[None]:
    """Use this after MPI has started, as some MPI libraries install handlers of their own."""
    catch_warning_signal()
    is_main = threading.current_thread() is threading.main_thread()
    previous = {n: signal.signal(n, _note) for n in (signal.SIGTERM, signal.SIGINT) if is_main}
    try:
        yield
    finally:
        _received.clear()
        for number, handler in previous.items():
            signal.signal(number, handler or signal.SIG_DFL)


def deadline_of(started: float, walltime: float | None) -> float | None:
    """When the job must have exited, on the monotonic clock."""
    ends = [] if walltime is None else [started + walltime]
    with suppress(KeyError, ValueError):
        ends.append(time.monotonic() + int(os.environ["SLURM_JOB_END_TIME"]) - time.time())
    return min(ends, default=None)


class Watch:
    """Rank 0 alone reads the clock and the file system. Signals may reach any rank."""

    def __init__(
        self,
        is_root: bool,
        stop_file: Path,
        deadline: float | None,
        checkpoint_bytes: int,
    ) -> None:
        self._is_root = is_root
        self._stop_file = stop_file
        self._deadline = deadline
        self._write_seconds = checkpoint_bytes / _ASSUMED_WRITE_SPEED
        self._is_timed = False
        self._saved = now = time.monotonic()
        self._asked: float | None = None
        self._looked = -float("inf")
        self._longest_round = 0.0
        # For leaving the program, and for the jitter of a shared machine.
        self._margin = min(1 + 0.01 * max(deadline - now, 0), 30) if deadline else 0.0

    def flags(self, checkpoint_interval: float | None) -> list[float]:
        """The reason to stop, as an index into REASONS, and whether a checkpoint is due."""
        reasons, is_due = ["", *_received], False
        if self._is_root:
            now = time.monotonic()
            self._longest_round = max(self._longest_round, now - (self._asked or now))
            self._asked = now
            # A flag is read after one more step, so going on commits to two.
            reserve = 2 * self._longest_round + 2 * self._write_seconds + self._margin
            if self._deadline and now + reserve > self._deadline:
                reasons.append("walltime")
            if now - self._looked > 0.2:
                self._looked = now
                if self._stop_file.exists():
                    reasons.append("STOP file")
            is_due = now - self._saved >= (checkpoint_interval or float("inf"))
        return [max(map(REASONS.index, reasons)), is_due]

    @contextmanager
    def saving(self) -> Iterator[None]:
        """Time a checkpoint."""
        started = time.monotonic()
        yield
        self._saved = time.monotonic()
        taken = self._saved - started
        self._write_seconds = max(taken, self._write_seconds if self._is_timed else 0.0)
        self._is_timed = True
