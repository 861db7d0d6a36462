"""The time loop, for the command line and for Python."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ispin_mpi.run.schedule import Schedule, next_stop
from ispin_mpi.solvers.engine import Engine
from ispin_mpi.solvers.timing.controllers import Controller
from ispin_mpi.solvers.timing.landing import SAME_TIME


class ScheduledAction(NamedTuple):
    """A row, a snapshot, a check or a callback. It may end the loop by raising."""

    schedule: Schedule
    action: Callable[[], object]


def evolve(
    engine: Engine,
    controller: Controller,
    outputs: Sequence[ScheduledAction],
    until: float = math.inf,
    steps: float = math.inf,
) -> None:
    """Step to the time `until`, or for so many steps. Collective."""
    state, last_step = engine.state, engine.state.steps + steps
    while state.t < until * (1 - SAME_TIME) and state.steps < last_step:
        target = next_stop(state.t, until, [output.schedule for output in outputs])
        engine.advance(target, controller)
        for schedule, action in outputs:
            if schedule.is_due(state.steps, state.t):
                action()
