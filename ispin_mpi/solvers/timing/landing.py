"""Cutting a stretch of time into equal steps that end exactly on it."""

import math
from typing import NamedTuple

#: Times closer than this share of their size are one time: 3 × 0.1 is 0.3.
SAME_TIME = 1e-12

#: A step may be longer than its limit by this fraction, so that round-off adds no extra step.
SLACK = 1e-6


class Limit(NamedTuple):
    """The longest step that something allows. `cause` completes "the step is set by …"."""

    dt: float
    cause: str


def next_step(t: float, target: float, longest: float) -> tuple[float, float]:
    """The step to take and the time it ends at, such that equal steps land exactly on `target`."""
    if target == math.inf:
        return longest, t + longest
    remaining = target - t
    count = max(1, math.ceil(remaining / longest - SLACK))
    fits = abs(remaining / longest - count) < 1e-9
    dt = longest if fits else remaining / count
    if count == 1:
        return dt, target
    # On a whole multiple of the step, multiply: sums would gather round-off.
    taken = round(t / dt)
    return dt, (taken + 1) * dt if fits and abs(t / dt - taken) < 1e-9 else t + dt
