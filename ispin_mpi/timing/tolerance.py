"""`evolve.tolerance`: steps chosen by an estimate of their error.

Now and then a step is *checked*: taken once whole, and again as two halves, which are kept. The
difference gives the error for each unit of time, which is held to the tolerance over the length
of the run. The steps in between are as long as one such half, and cost nothing extra.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ispin_mpi.arrays import Array
from ispin_mpi.config.settings import Evolve
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Slab
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.solvers.kick import StepTooLongError
from ispin_mpi.solvers.stepper import Stepper
from ispin_mpi.timing.controllers import Controller, Step, Warn
from ispin_mpi.timing.landing import SAME_TIME, Limit
from ispin_mpi.timing.limits import FieldLimits

#: Steps come from a ladder with so many rungs to a factor of 2. Round-off, which differs with the
#: ranks, then changes no step.
_RUNGS = 12
_MOST_UNCHECKED = 32
#: The differences that round-off alone makes, in units of the precision's epsilon.
_NOISE = 12


def order_of(evolve: Evolve) -> int:
    """The one that is given, or else the one that reaches the tolerance soonest."""
    if evolve.order or not evolve.tolerance:
        return evolve.order or 2
    return 4 if evolve.tolerance > 3e-6 else 6


@dataclass
class _Knowledge:
    """What the last check found, and what has happened since."""

    #: The longest step that the tolerance allows, or 0 before the first check.
    step: float = 0.0
    #: The error for each unit of time, in steps of `tried`.
    error_rate: float = 0.0
    tried: float = 1.0
    #: The spread of the energy: one over the time in which ψ becomes a different state.
    pace: float = 0.0
    #: How many unchecked steps were granted, and what share of the trust in the check is left.
    interval: int = 1
    trust: float = 0.0
    #: The sum of the errors of all steps.
    error: float = 0.0


class ToleranceStep(Controller):
    def __init__(
        self,
        hamiltonian: Hamiltonian,
        limits: FieldLimits,
        order: int,
        warn: Warn,
        tolerance: float,
        psi: Field,
    ) -> None:
        super().__init__(hamiltonian, limits, order, warn)
        self._tolerance, self._psi = tolerance, psi
        self._known = _Knowledge()
        self._duration = self._wear = 0.0
        self._rejected = 0

    def plan(self, t: float, target: float, end: float) -> Step:
        known = self._known
        longest = known.step or self._first_guess(end)
        self._duration = max(end, t) or 100 * longest
        step = self._within(Limit(longest, "evolve.tolerance"), t, target, end)
        self._wear = self._wear_of(t, step.dt)
        if self._wear <= known.trust:
            return step
        pair = self._within(Limit(2 * step.dt, step.cause), t, target, end, parts=2)
        return (pair if pair.dt > 1.9 * step.dt else step)._replace(is_checked=True)

    def attempt(self, stepper: Stepper, t: float, step: Step) -> Array | None:
        known = self._known
        if not step.is_checked:
            known.trust -= self._wear
            known.error += step.dt * known.error_rate * (step.dt / known.tried) ** self.order
            return stepper.step(t, step.dt, self.order, self._sink_rate() / 2)
        stepper.synchronize(t)
        go_back = stepper.bookmark(self._copies[0])
        try:
            found, difference, pace = self._compare(stepper, t, step, go_back)
        except StepTooLongError:
            found, difference, pace = None, math.inf, 0.0
        if found is not None and not math.isfinite(difference):
            return found + np.nan  # The caller reports why.
        if self._judge(step.dt, difference, pace):
            return found
        go_back()
        self._rejected += 1
        return None

    def field_changed(self) -> None:
        self._known.trust, self._known.interval = 0.0, 1

    def results(self) -> dict[str, Any]:
        found = {"estimated_error": self._known.error, "rejected_steps": self._rejected}
        return super().results() | found

    def record(self) -> dict[str, Any]:
        aim = {"tolerance": self._tolerance, "order": self.order, "rejected": self._rejected}
        return super().record() | aim | {"known": asdict(self._known)}

    def restore(self, record: Mapping[str, Any]) -> None:
        super().restore(record)
        self._known, self._rejected = (
            _Knowledge(**record.get("known", {})),
            record.get("rejected", 0),
        )
        if (record.get("tolerance"), record.get("order")) != (self._tolerance, self.order):
            self._known = _Knowledge(error=self._known.error)

    def _turn(self) -> None:
        return None

    @cached_property
    def _copies(self) -> list[Field]:
        return [Field(self._psi.pencils, self._psi.components, movable=False) for _ in range(2)]

    def _first_guess(self, end: float) -> float:
        guess = min(self.order**2 / 4 * self._limits.cfl().dt, end / 8 or math.inf)
        return guess if guess < math.inf else 1.0

    def _wear_of(self, t: float, dt: float) -> float:
        """The share of the trust in the last check that a step uses up.

        A check tells nothing of a state that has moved on by its own width, and may have hit an
        obstacle; nor of a drive that has changed; nor of a resonance that has had time to grow.
        """
        pace = self._known.pace + self._limits.interaction_rate / 4
        if self._timetable:
            pace += self._limits.angle / self._timetable.strictest(t, t + dt, dt)[0].dt
        return max(1 / self._known.interval, dt * pace / 1.5) * (1 - SAME_TIME)

    def _compare(
        self, stepper: Stepper, t: float, step: Step, go_back: Callable[[], None]
    ) -> tuple[Array, float, float]:
        """Leave ψ after the two halves. Returns their findings, the difference and the pace."""
        psi, (start, whole), half = self._psi, self._copies, step.dt / 2
        # A sink must count as stiff in both ways of taking the step, or in neither.
        sink_rate = self._sink_rate() / 2
        stepper.step(t, step.dt, self.order, sink_rate / 2)
        stepper.synchronize(step.end)
        whole.copy_from(psi)
        go_back()
        stepper.step(t, half, self.order, sink_rate)
        found = stepper.step(t + half, half, self.order, sink_rate)
        stepper.synchronize(step.end)

        def sums(slab: Slab) -> list[float]:
            now, before = (field[slab].astype(complex, copy=False) for field in (psi, start))
            change, overlap = now - whole[slab], np.vdot(before, now)
            squares = (np.vdot(values, values).real for values in (change, now, before))
            return [*squares, overlap.real, overlap.imag]

        change, norm, earlier_norm, *overlap = psi.total(sums).tolist()
        if not norm * earlier_norm:
            return found, 0.0, 0.0
        # For a Gaussian spread ΔE, the overlap falls as exp(−ΔE²t²/2).
        likeness = min(math.hypot(*overlap) / math.sqrt(norm) / math.sqrt(earlier_norm), 1.0)
        pace = math.sqrt(-2 * math.log(max(likeness, 1e-3))) / step.dt
        return found, math.sqrt(change / norm), pace

    def _judge(self, dt: float, difference: float, pace: float) -> bool:
        """Learn from a check, and say whether its step stands."""
        known, order, half = self._known, self.order, dt / 2
        noise = _NOISE * float(np.finfo(self._psi.data.dtype).eps)
        # Halving a step divides its error by 2^order only once it is short, so count on less.
        gain = 2 ** (order / 2)
        error_rate = max(difference, noise) / gain / dt
        allowed_rate = max(self._tolerance / self._duration, 2 * noise / gain / dt)
        factor = (0.7 * allowed_rate / error_rate) ** (1 / order) if difference > noise else 2.0
        longest = self._on_the_ladder(half * min(max(factor, 0.2), 4))
        if error_rate > 1.5 * allowed_rate:
            known.step = longest
            self.field_changed()
            return False
        expected = known.error_rate * (half / known.tried) ** order
        is_steady = error_rate < max(2 * expected, allowed_rate / 10)
        if (factor < 1 and error_rate > allowed_rate) or (factor > 1.1 and longest > known.step):
            known.step = longest
        known.step = known.step or longest
        known.interval = min(
            4 * known.interval if is_steady else max(known.interval // 2, 2), _MOST_UNCHECKED
        )
        known.trust = 1.0 if factor < 2.5 or half < known.step / 4.5 else 0.0
        known.error_rate, known.tried, known.pace = error_rate, half, pace
        known.error += error_rate * dt
        return True

    def _on_the_ladder(self, step: float) -> float:
        rung = math.floor(_RUNGS * math.log2(step / self._duration) + 0.01)
        return self._duration * 2 ** (rung / _RUNGS)
