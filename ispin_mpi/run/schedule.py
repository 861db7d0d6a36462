"""When output falls due. Times are multiples of an interval, so they never drift."""

import math

from ispin_mpi.config.output import Cadence

#: Times closer than this share of their size are one time: 3 × 0.1 is 0.3.
SAME_TIME = 1e-12


class Schedule:
    """It has no state, so it needs nothing from a checkpoint."""

    def __init__(self, cadence: Cadence) -> None:
        self._interval = cadence.every
        self._steps = cadence.every_steps

    def is_due_by_steps(self, step: int) -> bool:
        return self._steps is not None and step % self._steps == 0

    def is_due(self, step: int, t: float) -> bool:
        if self.is_due_by_steps(step):
            return True
        if self._interval is None:
            return False
        return math.isclose(t, round(t / self._interval) * self._interval, rel_tol=2 * SAME_TIME)

    def next_time(self, t: float) -> float:
        """The next time that a step must land on."""
        if self._interval is None:
            return math.inf
        count = math.floor(t / self._interval * (1 + SAME_TIME)) + 1
        return float(f"{count * self._interval:.15g}")


def next_stop(t: float, until: float, schedules: list[Schedule]) -> float:
    earliest = min(schedule.next_time(t) for schedule in schedules)
    return earliest if earliest < until * (1 - SAME_TIME) else until
