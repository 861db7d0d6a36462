"""Progress: a bar on a terminal, plain lines in a batch log."""

import logging
import os
import shutil
import sys
import time
from contextlib import suppress
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ispin_mpi.physics.state import State

log = logging.getLogger(__name__)

#: Erases a terminal's current line, where the bar may stand.
ERASE = "\r\x1b[K"


def on_terminal() -> bool:
    """Under mpirun a rank's own streams tell nothing, so look at where mpirun's go."""
    if "OMPI_COMM_WORLD_SIZE" in os.environ:
        with suppress(OSError):
            streams = [os.readlink(f"/proc/{os.getppid()}/fd/{n}") for n in (1, 2)]
            return all(name.startswith(("/dev/pts/", "/dev/tty")) for name in streams)
        return False
    return sys.stdout.isatty() and sys.stderr.isatty()


def clock_text(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{second:02d}"


class Progress:
    """The time left is judged from the steps of this job, without set-up or compilation."""

    def __init__(self, start: float, end: float, visible: bool) -> None:
        self._start, self._end = start, end
        self._visible = visible and log.isEnabledFor(logging.INFO)
        self._bar = self._visible and on_terminal()
        self._began = self._shown = time.monotonic()

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar:
            print(ERASE, end="", flush=True)

    def update(self, state: "State", cause: str) -> None:
        now, step, t, dt = time.monotonic(), state.steps, state.t, state.dt
        elapsed = now - self._began
        # Lines come often at first, and every five minutes in a long run.
        pause = 0.2 if self._bar else min(max(elapsed / 4, 5), 300)
        if not self._visible or now - self._shown < pause:
            return
        self._shown = now
        left = clock_text(elapsed * (self._end - t) / (t - self._start))
        text = f"{t / self._end:4.0%}  step {step}  t = {t:.5g}  dt = {dt:.3g}  {left} left"
        if self._bar:
            columns = shutil.get_terminal_size().columns
            width = min(max(columns - 65, 0), 40)
            bar = ("#" * round(width * t / self._end)).ljust(width, ".")
            print(ERASE + f"[{bar}] {text}"[: columns - 1], end="", flush=True)
        else:
            log.info("%s; dt is set by %s", text.strip(), cause)
