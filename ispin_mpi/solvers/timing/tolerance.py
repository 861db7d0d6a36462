"""`evolve.tolerance`: steps chosen by an estimate of their error.

Now and then a step is *checked*: taken once whole, and again as two halves, which are kept. The
difference gives the error for each unit of time, which is held to the tolerance over the length
of the run. The steps in between are as long as one such half, and cost nothing extra.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.checks.catalogue import Warn
from ispin_mpi.input.settings import Evolve
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Chunk
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.solvers.kick import StepTooLongError
from ispin_mpi.solvers.stepper import stepper_for
from ispin_mpi.solvers.stepping import Stepper
from ispin_mpi.solvers.timing.controllers import Controller, Step
from ispin_mpi.solvers.timing.landing import SAME_TIME, Limit
from ispin_mpi.solvers.timing.limits import FieldLimits
from ispin_mpi.solvers.timing.timetable import Timetable

#: Steps come from a ladder with so many rungs to a factor of 2. Round-off, which differs with the
#: ranks, then changes no step.
_RUNGS = 12
_MOST_UNCHECKED = 32
#: The differences that round-off alone makes, in units of the precision's epsilon.
_NOISE = 12
#: A species with less than this share of those that it turns into is judged as if it had that.
_NEARLY_EMPTY = 1e-3


def order_of(evolve: Evolve, hamiltonian: Hamiltonian) -> int:
    """The one that is given, or else the one that reaches the tolerance soonest."""
    if evolve.order or not evolve.tolerance:
        return evolve.order or stepper_for(hamiltonian).default_order
    return 4 if evolve.tolerance > 3e-6 and hamiltonian.grid.size > 1 else 6


@dataclass
class _LastCheck:
    """What the last check found, and what has happened since."""

    #: The longest step that the tolerance allows, or 0 before the first check.
    step: float = 0.0
    #: The error for each unit of time, in steps of `tried`, as it was at the time `when`.
    error_rate: float = 0.0
    tried: float = 0.0
    when: float = 0.0
    #: How fast that error is rising, as the rate of an exponential.
    rise: float = 0.0
    #: The spread of the energy: one over the time in which ψ becomes a different state.
    pace: float = 0.0
    #: How many unchecked steps were granted, and what share of them is left.
    interval: int = 1
    share_left: float = 0.0
    #: The sum of the errors of all steps, and the time since the last check.
    error: float = 0.0
    unconfirmed: float = 0.0


class _Comparison(NamedTuple):
    """What came of taking a step in two ways."""

    found: Array
    #: Relative to ψ, in the species where that is largest.
    difference: float
    pace: float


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
        self._tolerance, self._psi = tolerance, psi
        super().__init__(hamiltonian, limits, order, warn)
        self._known = _LastCheck()
        self._duration = self._share_used = 0.0
        self._rejected = 0
        self._has_obstacles = any(term.is_obstacle for term in hamiltonian.terms)
        self._noise = _NOISE * float(np.finfo(psi.data.dtype).eps)

    def plan(self, t: float, target: float, end: float) -> Step:
        known = self._known
        longest = known.step or self._first_guess(end)
        self._duration = max(end, t) or 100 * longest
        step = self._within(Limit(longest, "evolve.tolerance"), t, target, end)
        self._share_used = self._share_used_by(t, step.dt)
        if self._share_used <= known.share_left:
            return step
        pair = self._within(Limit(2 * step.dt, step.cause), t, target, end, parts=2)
        return (pair if pair.dt > 1.9 * step.dt else step)._replace(is_checked=True)

    def attempt(self, stepper: Stepper, t: float, step: Step) -> Array | None:
        known = self._known
        if not step.is_checked:
            error = step.dt * min(self._expected_rate(step.dt), self._allowed_rate(step.dt))
            known.error += error
            known.unconfirmed += step.dt
            known.share_left -= self._share_used
            return stepper.step(t, step.dt, self.order, self._sink_rate() / 2)
        stepper.synchronize(t)
        go_back = self._go_back = partial(stepper.go_back, stepper.state.copy(self._copies[0]))
        try:
            check = self._compare(stepper, t, step, go_back)
        except StepTooLongError:
            known.step = self._on_the_ladder(step.dt / 10)
        else:
            if not math.isfinite(check.difference):
                return check.found + np.nan  # The caller reports why.
            if self._judge(t, step.dt, check):
                return check.found
        go_back()
        self.field_changed()
        self._rejected += 1
        return None

    def undo(self, stepper: Stepper, t: float, step: Step) -> None:
        if step.is_checked:
            self._go_back()
        else:
            stepper.undo(t, step.dt, self.order, self._sink_rate() / 2)

    def field_changed(self) -> None:
        self._known.share_left, self._known.interval = 0.0, 1

    def results(self) -> dict[str, Any]:
        found = {"estimated_error": self._known.error, "rejected_steps": self._rejected}
        return super().results() | found

    def record(self) -> dict[str, Any]:
        aim = {"tolerance": self._tolerance, "order": self.order, "rejected": self._rejected}
        return super().record() | aim | {"known": asdict(self._known)}

    def restore(self, record: Mapping[str, Any]) -> None:
        super().restore(record)
        known = dict(record.get("known", {}))
        known.setdefault("share_left", known.pop("trust", 0.0))  # Its name in older checkpoints.
        self._known, self._rejected = _LastCheck(**known), record.get("rejected", 0)
        if (record.get("tolerance"), record.get("order")) != (self._tolerance, self.order):
            self._known = _LastCheck(error=self._known.error)

    def _new_timetable(self) -> Timetable:
        hamiltonian, negligible = self._hamiltonian, min(1e-7, self._tolerance / 100)
        return Timetable(hamiltonian.drives, hamiltonian.grid, self._limits.angle, None, negligible)

    @cached_property
    def _copies(self) -> list[Field]:
        return [Field(self._psi.pencils, self._psi.components, movable=False) for _ in range(2)]

    def _first_guess(self, end: float) -> float:
        guess = min(self.order**2 / 4 * self._limits.cfl().dt, end / 8 or math.inf)
        return guess if guess < math.inf else 1.0

    def _expected_rate(self, dt: float) -> float:
        return self._known.error_rate * (dt / self._known.tried) ** self.order

    def _error_rate(self, difference: float, dt: float) -> float:
        """Of two steps of dt. Halving gains 2^order only once a step is short, so count on less."""
        return max(difference, self._noise) / 2 ** (self.order / 2) / (2 * dt)

    def _allowed_rate(self, dt: float) -> float:
        return max(self._tolerance / self._duration, self._error_rate(2 * self._noise, dt))

    def _share_used_by(self, t: float, dt: float) -> float:
        """The share that a step uses up of the unchecked steps that the last check granted.

        A check tells nothing of a much longer step; nor of a state that has moved on, and may have
        hit something; nor of a drive that has changed; nor of a resonance that has grown since.
        """
        known = self._known
        if dt > known.tried * (1.3 if self._has_obstacles else 2.5):
            return math.inf
        # The thin tail of a cloud meets an obstacle first, and rises much faster than the rest.
        pace = known.pace * (10 if self._has_obstacles else 1) + self._limits.interaction_rate / 4
        if self._timetable:
            pace += self._limits.angle / self._timetable.strictest(t, t + dt, dt)[0].dt
        headroom = math.log(max(3 * self._allowed_rate(dt) / self._expected_rate(dt), 3))
        fading = max(pace / 1.5, known.rise / headroom)
        return max(1 / known.interval, dt * fading) * (1 - SAME_TIME)

    def _compare(
        self, stepper: Stepper, t: float, step: Step, go_back: Callable[[], None]
    ) -> _Comparison:
        """This leaves ψ as it is after the two halves."""
        psi, (start, whole), half = self._psi, self._copies, step.dt / 2
        # A sink must count as stiff in both ways of taking the step, or in neither.
        sink_rate = self._sink_rate() / 2
        stepper.step(t, step.dt, self.order, sink_rate / 2)
        stepper.synchronize(step.end)
        particles = stepper.state.copy(whole).particles
        go_back()
        stepper.step(t, half, self.order, sink_rate)
        found = stepper.step(t + half, half, self.order, sink_rate)
        stepper.synchronize(step.end)

        def sums(chunk: Chunk) -> list[list[float]]:
            found = []
            for rows in (species.rows for species in self._hamiltonian.species):
                now, before = (f[chunk][rows].astype(complex, copy=False) for f in (psi, start))
                change, overlap = now - whole[chunk][rows], np.vdot(before, now)
                squares = (np.vdot(values, values).real for values in (change, now, before))
                found.append([*squares, overlap.real, overlap.imag])
            return found

        by_species = dict(zip(self._hamiltonian.species, psi.total(sums), strict=True))
        difference = pace = 0.0
        for family in self._hamiltonian.families:
            _, norm, earlier_norm, *overlap = np.sum([by_species[s] for s in family], 0).tolist()
            if not norm * earlier_norm:
                continue
            # For a Gaussian spread ΔE, the overlap falls as exp(−ΔE²t²/2).
            likeness = min(math.hypot(*overlap) / math.sqrt(norm) / math.sqrt(earlier_norm), 1.0)
            pace = max(pace, math.sqrt(-2 * math.log(max(likeness, 1e-3))) / step.dt)
            for change, own, *_ in (by_species[species] for species in family):
                # Species that turn into one another are judged together, and a small one on its
                # own too. It may pass through zero, and has the round-off of the others.
                beyond = max(math.sqrt(change) - self._noise * math.sqrt(norm), 0)
                errors = (
                    math.sqrt(change / norm),
                    beyond / math.sqrt(max(4 * own, _NEARLY_EMPTY * norm)),
                )
                difference = float(np.max([difference, *errors]))
        if motion := self._hamiltonian.motion:
            time = 1 / max(1 / self._duration, self._limits.rates[motion.label] / 5)
            time /= self._hamiltonian.scale_factor.over(t, t) ** 2
            moved = stepper.state.particles.distance(particles, motion.softening, time, psi.comm)
            difference = math.hypot(difference, moved)
        return _Comparison(found, difference, pace)

    def _judge(self, t: float, dt: float, check: _Comparison) -> bool:
        """Learn from a check, and say whether its step stands."""
        known, half, is_noise = self._known, dt / 2, check.difference <= self._noise
        rate, allowed = self._error_rate(check.difference, half), self._allowed_rate(half)
        excess = rate / self._expected_rate(half) if known.tried and not is_noise else 1.0
        # It rose during the unchecked steps, as an exponential if anything; unless a drive has
        # just set in, which those steps did not reach.
        if excess > 2 and not self._timetable:
            known.error += known.unconfirmed * rate * (1 - 1 / excess) / math.log(excess)
        known.unconfirmed = 0.0

        factor = 3.0 if is_noise else (0.7 * allowed / rate) ** (1 / self.order)
        fitting = half * max(factor, 0.2)
        # Every change of the step costs accuracy, so small ones are not made.
        if not is_noise and 0.7 ** (1 / self.order) * known.step > fitting:
            known.step = self._on_the_ladder(fitting)
        elif factor > 1.1 or not known.step:
            known.step = max(known.step, self._on_the_ladder(min(fitting, 16 * half)))
        if rate > 1.5 * allowed:
            return False

        is_steady = excess < 2 or rate < allowed / 10
        interval = 4 * known.interval if is_steady else max(known.interval // 2, 2)
        known.interval, known.share_left = min(interval, _MOST_UNCHECKED), 1.0
        known.rise = max(math.log(excess), 0) / max(t + half - known.when, half)
        known.error_rate, known.tried, known.when, known.pace = rate, half, t + half, check.pace
        known.error += rate * dt
        return True

    def _on_the_ladder(self, step: float) -> float:
        rung = math.floor(_RUNGS * math.log2(step / self._duration) + 0.01)
        return self._duration * 2 ** (rung / _RUNGS)
