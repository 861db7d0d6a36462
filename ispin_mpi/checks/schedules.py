"""Schedules that would write without end."""

from collections.abc import Iterator

from ispin_mpi.checks.catalogue import Finding
from ispin_mpi.checks.catalogue import output as checks
from ispin_mpi.input.output import SCHEDULES
from ispin_mpi.input.settings import Settings
from ispin_mpi.input.start import plan_of
from ispin_mpi.solvers.timing.landing import SAME_TIME

#: Each takes a step of its own, and so many rows of the smallest table fill 30 GB.
MOST_TIMES = 10**8


def require_finite_schedules(settings: Settings) -> None:
    until = settings.evolve.until if settings.evolve else 0.0
    for name in SCHEDULES:
        every = getattr(getattr(settings.output, name), "every", None)
        if not every or until / every < MOST_TIMES:
            continue
        count = (until - plan_of(settings).start_time()) / every
        if count >= MOST_TIMES or every < 10 * SAME_TIME * until:
            raise checks.ENDLESS_SCHEDULE(f"output.{name}.every", count=until / every, until=until)


def of_the_output(settings: Settings) -> Iterator[Finding]:
    require_finite_schedules(settings)
    shots, until = settings.output.snapshots, settings.evolve.until if settings.evolve else 0.0
    if shots.is_set and not settings.evolve:
        yield checks.SNAPSHOTS_WITHOUT_TIME("output.snapshots")
    for name in SCHEDULES:
        listed = getattr(getattr(settings.output, name), "at", None) or ()
        if late := [t for t in listed if t > until * (1 + 2 * SAME_TIME)]:
            yield checks.TIME_AFTER_THE_END(f"output.{name}", t=late[0], until=until)
