"""When output falls due. Times are multiples of an interval, so they never drift."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable
from typing import NamedTuple

from ispin_mpi.solvers.timing.landing import SAME_TIME
from ispin_mpi.values.cadence import Cadence


class Schedule:
    """It has no state, so it needs nothing from a checkpoint."""

    def __init__(
        self, every: float | None = None, every_steps: int | None = None, at: Iterable[float] = ()
    ) -> None:
        self._interval, self._steps, self._listed = every, every_steps, sorted(at)

    @classmethod
    def of(cls, cadence: Cadence) -> "Schedule":
        return cls(cadence.every, cadence.every_steps, cadence.at or ())

    def is_due_by_steps(self, step: int) -> bool:
        return self._steps is not None and step % self._steps == 0

    def is_due(self, step: int, t: float) -> bool:
        if self._interval is None and not self._listed:
            return self.is_due_by_steps(step)
        first = bisect_left(self._listed, t * (1 - 2 * SAME_TIME))
        is_listed = first < len(self._listed) and self._listed[first] <= t * (1 + 2 * SAME_TIME)
        if is_listed or self.is_due_by_steps(step):
            return True
        if self._interval is None:
            return False
        return math.isclose(t, round(t / self._interval) * self._interval, rel_tol=2 * SAME_TIME)

    def next_time(self, t: float) -> float:
        """The next time that a step must land on."""
        first = bisect_right(self._listed, t * (1 + SAME_TIME))
        listed = self._listed[first] if first < len(self._listed) else math.inf
        if self._interval is None:
            return listed
        count = math.floor(t / self._interval * (1 + SAME_TIME)) + 1
        return min(listed, float(f"{count * self._interval:.15g}"))


class ScheduledAction(NamedTuple):
    """A row, a snapshot, a measurement or a callback. It may end the run by raising."""

    schedule: Schedule
    action: Callable[[], object]


def next_stop(t: float, until: float, schedules: list[Schedule]) -> float:
    earliest = min((schedule.next_time(t) for schedule in schedules), default=math.inf)
    return earliest if earliest < until * (1 - SAME_TIME) else until
