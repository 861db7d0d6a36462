"""Choosing each step: fixed by the user, or automatic. `tolerance.py` chooses by the error."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.errors import RunError
from ispin_mpi.checks.catalogue import Warn
from ispin_mpi.checks.catalogue import steps as checks
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.solvers.stepping import Stepper
from ispin_mpi.solvers.timing.landing import SAME_TIME, SLACK, Limit, next_step
from ispin_mpi.solvers.timing.limits import FieldLimits
from ispin_mpi.solvers.timing.timetable import Timetable

#: The limits beside the paper's have a margin, so a fixed step may exceed them by this factor.
_MARGIN = 1.5


class Step(NamedTuple):
    dt: float
    #: t + dt, without round-off.
    end: float
    #: Completes "the step is set by …".
    cause: str
    #: Whether the model switches at its end, so that the rates are then out of date.
    ends_on_a_switch: bool = False
    #: Whether it is taken both whole and as two halves, to estimate its error.
    is_checked: bool = False


class Controller:
    """`dt: auto`: the longest step within every limit, shortened evenly to land on times."""

    def __init__(
        self, hamiltonian: Hamiltonian, limits: FieldLimits, order: int, warn: Warn
    ) -> None:
        self.order = order
        self._hamiltonian, self._limits, self._warn = hamiltonian, limits, warn
        self._timetable = self._new_timetable() if hamiltonian.drives else None

    def plan(self, t: float, target: float, end: float) -> Step:
        """The next step towards `target`, which may be infinite. The run goes on to `end`."""
        return self._within(self._limits.cfl(), t, target, end)

    def attempt(self, stepper: Stepper, t: float, step: Step) -> Array | None:
        """Take the step and return the stepper's findings, or reject it and leave ψ as it was."""
        return stepper.step(t, step.dt, self.order, self._sink_rate())

    def undo(self, stepper: Stepper, t: float, step: Step) -> None:
        """Bring ψ back from a step that was attempted."""
        stepper.undo(t, step.dt, self.order, self._sink_rate())

    def account_for(self, t: float, dt: float) -> None:
        """Note a step that was taken."""
        if self._timetable and (drive := self._timetable.account_for(t, dt)):
            self._warn(checks.UNBOUNDED_DRIVE(size=0, drive=drive.key, t=t))

    def field_changed(self) -> None:
        """ψ or the model is no longer what the last step left."""

    def results(self) -> dict[str, Any]:
        return {"order": self.order}

    def record(self) -> dict[str, Any]:
        return self._timetable.record() if self._timetable else {}

    def restore(self, record: Mapping[str, Any]) -> None:
        if self._timetable:
            self._timetable.restore(record)

    def _new_timetable(self) -> Timetable:
        hamiltonian, limits = self._hamiltonian, self._limits
        return Timetable(hamiltonian.drives, hamiltonian.grid, limits.angle, limits.turn, 1e-7)

    def _sink_rate(self) -> float:
        return max(
            (self._limits.rates[sink.label] for sink in self._hamiltonian.sinks), default=0.0
        )

    def _within(self, limit: Limit, t: float, target: float, end: float, parts: int = 1) -> Step:
        """The step, if it is taken in so many parts, and its landing on any switch."""
        collective, landing = self._limits.collective(t), None
        limit = min(limit, collective._replace(dt=parts * collective.dt))
        if limit.dt == math.inf:
            limit = Limit(max(end, t) or 1.0, "nothing but the times of the output")
        if self._timetable:
            self._timetable.follow(self._limits.peak_density)
            ahead = self._timetable.limit(t, min(limit.dt, max(end, t) or limit.dt), parts)
            limit = limit if ahead.dt >= min(limit.dt, target - t) else ahead
            landings, first = self._timetable.landings(t)
            if first < len(landings) and landings[first].t <= target * (1 + SAME_TIME):
                landing = landings[first]
                target = landing.t if landing.t < target * (1 - SAME_TIME) else target
        require_progress(t, target, limit)
        dt, after = next_step(t, target, limit.dt)
        if landing is None or after < target:
            return Step(dt, after, limit.cause)
        return Step(dt, after, f"a switch in {landing.drive.key}", landing.is_everywhere)


class FixedStep(Controller):
    """The user's step, which warns when it breaks a limit of the automatic one."""

    def __init__(
        self, hamiltonian: Hamiltonian, limits: FieldLimits, order: int, warn: Warn, dt: float
    ) -> None:
        super().__init__(hamiltonian, limits, order, warn)
        self.dt = dt

    def plan(self, t: float, target: float, end: float) -> Step:
        limit = Limit(self.dt, "evolve.dt")
        require_progress(t, target, Limit(abs(self.dt), limit.cause))
        step = Step(*next_step(t, target, self.dt), limit.cause)
        # With equal sizes the first case is kept, which tells when the run went wrong.
        if fault := self._beyond_a_rate(t, abs(step.dt)):
            self._warn(checks.STEP_TOO_LONG(size=0, dt=self.dt, fault=fault))
        if self._timetable and step.dt > 0 and (fault := self._beyond_a_drive(t, step.dt)):
            self._warn(checks.STEP_MISSES_A_DRIVE(size=0, dt=self.dt, fault=fault))
            self._timetable = None  # There is nothing more to say.
        return step

    def _beyond_a_rate(self, t: float, dt: float) -> str | None:
        cfl, collective = self._limits.cfl(), self._limits.collective(t)
        if dt > cfl.dt * (1 + 2 * SLACK):
            also = f", and {_excess(collective, t)}" if dt > _MARGIN * collective.dt else ""
            return f"exceeds the CFL step {cfl.dt:.3g}, which {cfl.cause} sets at t = {t:g}{also}"
        return _excess(collective, t) if dt > _MARGIN * collective.dt else None

    def _beyond_a_drive(self, t: float, dt: float) -> str | None:
        assert self._timetable
        self._timetable.follow(self._limits.peak_density)
        start = t
        while start < (t + dt) * (1 - SAME_TIME):  # One step may span several tables.
            limit, known_until = self._timetable.strictest(start, t + dt, dt)
            if fault := self._missed_switch(t, dt):
                return fault
            if dt > _MARGIN * limit.dt:
                return _excess(limit, start)
            start = known_until
        return None

    def _missed_switch(self, t: float, dt: float) -> str | None:
        """A kick samples its middle, so it moves a jump to the nearer end of the step."""
        assert self._timetable
        landings, first = self._timetable.landings(t)
        for index in range(first, len(landings)):
            when, jump, is_everywhere, drive = landings[index]
            if (shift := min(when - t, t + dt - when)) <= 0:
                break
            beside = [other.t for other in landings[max(index - 1, 0) : index + 2]]
            pulse = min((abs(other - when) for other in beside if other != when), default=math.inf)
            spoils_a_pulse = is_everywhere and shift > 0.01 * pulse and jump * pulse > 1e-6
            if (jump * shift > 0.01 or spoils_a_pulse) and (
                not drive.is_integrated or pulse < 2 * dt
            ):
                return f"steps over a jump in {drive.key} at t = {when:g}"
        return None


def _excess(limit: Limit, t: float) -> str:
    return f"exceeds the step {limit.dt:.3g} that {limit.cause} allows at t = {t:g}"


def require_progress(t: float, target: float, limit: Limit) -> None:
    if limit.dt < 1e-14 * (target if target < math.inf else t):
        raise RunError(
            f"at t = {t:g} the time step is {limit.dt:.3g}, too short ever to reach "
            f"t = {target:g}. It is set by {limit.cause}"
        )
