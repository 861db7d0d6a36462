"""How long a step is."""

import math
from collections.abc import Iterable

#: A step may be longer than its limit by this fraction, so that round-off adds no extra step.
SLACK = 1e-6


def cfl_step(rates: Iterable[float], delta: float) -> float:
    """ε = 2πδ / (largest rate)."""
    fastest = max(rates)
    return 2 * math.pi * delta / fastest if fastest else math.inf


def next_step(t: float, target: float, longest: float) -> tuple[float, float]:
    """The step to take and the time it ends at, such that equal steps land exactly on `target`."""
    remaining = target - t
    count = max(1, math.ceil(remaining / longest - SLACK))
    fits = abs(remaining / longest - count) < 1e-9
    dt = longest if fits else remaining / count
    if count == 1:
        return dt, target
    # On a whole multiple of the step, multiply: sums would gather round-off.
    taken = round(t / dt)
    return dt, (taken + 1) * dt if fits and abs(t / dt - taken) < 1e-9 else t + dt
