"""How long the steps may be at each time, as far as the model's own dependence on t goes.

The table covers a stretch of time ahead, cut into cells. A cell that would shorten the steps is
split until its bounds are tight, so a pulse costs steps only while it lasts. Every rank computes
the same table, from the expressions alone.
"""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.grid import AXES, Grid
from ispin_mpi.physics.coefficient import Drive
from ispin_mpi.physics.species import Species
from ispin_mpi.solvers.timing.edges import cells_per_time
from ispin_mpi.solvers.timing.landing import SAME_TIME, Limit
from ispin_mpi.values.expressions.bounds import Bounds, Boxes, Switch, bound
from ispin_mpi.values.expressions.tree import apply

#: A table covers at most so many of the steps that the field itself allows.
_STEPS_AHEAD = 1024
#: A cell is tight enough once it holds this few steps.
_STEPS_IN_A_CELL = 8
#: Switches that are closer than this share of a step count as one. Round-off blurs them so.
_BLUR = 1e-10
#: The errors of a resonant drive add up. Once it has turned the spin by more than this angle, the
#: steps shrink as the root of the angle, by at most the factor below.
_FREE_TURN, _MOST_SHRINKING = 3.0, 8.0
#: What nothing can be proved about is stepped through this many times more finely.
_BLIND = 32

#: The limits that a drive sets in a cell, in the order of `_limits_of`.
_CAUSES = (
    "the pace of {}",
    "the change of {}",
    "the strength of {}",
    "a moving edge in {}",
    "{}, which cannot be bounded",
)
_PACE, _UNBOUNDED = 0, 4


class Landing(NamedTuple):
    """A switch, which a step should end on."""

    t: float
    jump: float
    is_everywhere: bool
    drive: Drive


@dataclass(frozen=True)
class _Table:
    #: With `edges[0]`, the step that it was made for determines the table.
    made_for: float
    edges: Array
    #: The longest step, by cell, drive and cause.
    limits: Array
    #: By cell, the amplitude of what drives the spin.
    turning: Array
    landings: list[Landing]
    #: The drive whose switches were too many to tell apart.
    blind_to: Drive | None


class Timetable:
    """A step may last `angle` over a drive's pace, and `turn` over its strength.

    Without `turn`, an estimate of the error chooses the steps. The table then holds only what such
    an estimate can miss, and every switch on every grid point. A part of a drive that turns the
    phase by less than `negligible` in a step is not followed.
    """

    def __init__(
        self,
        drives: Sequence[Drive],
        grid: Grid,
        angle: float,
        turn: float | None,
        negligible: float,
    ) -> None:
        self._drives = self._unscaled = [drive.in_real_form() for drive in drives]
        self._scales = [1.0] * len(drives)
        self._grid, self._angle, self._turn = grid, angle, turn
        self._negligible = negligible
        self._boxes = [_boxes_of(grid, drive) for drive in drives]
        self._drives_spin = np.array([drive.kind == "spin" for drive in drives])
        self._table: _Table | None = None
        self._turned = 0.0

    def follow(self, peak_density: Mapping[Species, float]) -> None:
        """A coupling is an energy only with its power of ρ. Small changes of that are ignored."""
        scales = list(self._scales)
        for index, drive in enumerate(self._drives):
            scale = max(drive.scale(peak_density), 1e-300)
            if not 1 / 1.4 < scale / scales[index] < 1.4:
                scales[index] = 2 ** (round(4 * math.log2(scale)) / 4)
        if scales != self._scales:
            self._rescale(scales)

    def _rescale(self, scales: list[float]) -> None:
        self._scales, self._table = scales, None
        self._drives = [
            drive if scale == 1 else drive._replace(energy=apply("*", scale, drive.energy))
            for drive, scale in zip(self._unscaled, scales, strict=True)
        ]

    def limit(self, t: float, longest: float, parts: int = 1) -> Limit:
        """The longest step from t, in `parts` equal parts. It may exceed `longest`."""
        table = self._table
        if table and table.edges[0] <= t < table.edges[-1] * (1 - SAME_TIME):
            limit, is_tight = self._read(table, t, longest, parts)
            if is_tight or limit.dt >= longest or table.edges[0] == t:
                return limit
        self._table = self._tabulate(t, longest)
        return self._read(self._table, t, longest, parts)[0]

    def strictest(self, t: float, end: float, step: float) -> tuple[Limit, float]:
        """The shortest limit from t to `end`, and the time at which the table ends."""
        self.limit(t, step)
        assert self._table
        limits = self._in_force(self._table, _cells_of(self._table, t, end - t)).min(axis=0)
        return Limit(float(limits.min()), self._cause(limits)), float(self._table.edges[-1])

    def landings(self, t: float) -> tuple[list[Landing], int]:
        """The switches in the table that `limit` last read, and the place of the first after t."""
        landings = self._table.landings if self._table else []
        return landings, bisect_right(landings, t * (1 + SAME_TIME), key=lambda landing: landing.t)

    def account_for(self, t: float, dt: float) -> Drive | None:
        """Note a step that was taken. Returns any drive that could not be bounded in it."""
        if (table := self._table) is None:
            return None
        cells = _cells_of(table, t, dt)
        self._turned += dt * table.turning[cells][0]
        unbounded = np.isfinite(table.limits[cells, :, _UNBOUNDED]).any(axis=0)
        return self._drives[unbounded.argmax()] if unbounded.any() else table.blind_to

    def record(self) -> dict[str, Any]:
        table = self._table
        made_for = table and [float(table.edges[0]), table.made_for]
        return {"turned": self._turned, "table": made_for, "scales": self._scales}

    def restore(self, record: Mapping[str, Any]) -> None:
        self._turned = record.get("turned", 0.0)
        self._rescale(record.get("scales", self._scales))
        self._table = self._tabulate(*record["table"]) if record.get("table") else None

    def _read(self, table: _Table, t: float, longest: float, parts: int) -> tuple[Limit, bool]:
        """The limit, and whether a new table would give the same."""
        cells = _cells_of(table, t, longest)
        limits = parts * self._in_force(table, cells)
        allowed, ends = limits.min(axis=(1, 2)), table.edges[1:][cells] - t
        last = int(np.argmax(np.append(np.minimum.accumulate(allowed) <= ends, True)))
        if last == ends.size and ends[-1] < longest - SAME_TIME * (
            t + longest
        ):  # The table ends first.
            is_a_switch = bool(table.landings) and table.landings[-1].t == table.edges[-1]
            return Limit(float(ends[-1]), self._cause(limits[-1])), is_a_switch
        cell = int(np.argmin(allowed[: last + 1]))
        # A step may go as far as the start of a cell that is too strict for it.
        dt = max(allowed[cell], ends[cell - 1] if cell else 0.0)
        width = np.diff(table.edges[cells.start + cell :][:2])[0]
        is_tight = width <= _STEPS_IN_A_CELL * table.limits[cells][cell].min()
        return Limit(float(dt), self._cause(limits[cell])), bool(is_tight)

    def _in_force(self, table: _Table, cells: slice) -> Array:
        limits = table.limits[cells].copy()
        if self._turned > _FREE_TURN and self._turn:
            shrinking = min(math.sqrt(self._turned / _FREE_TURN), _MOST_SHRINKING)
            limits[:, self._drives_spin, _PACE] /= shrinking
        return limits

    def _cause(self, limits: Array) -> str:
        drive, cause = divmod(int(np.argmin(limits)), len(_CAUSES))
        return _CAUSES[cause].format(self._drives[drive].key)

    def _tabulate(self, t: float, step: float) -> _Table:
        landings, end, blind_to = self._find_landings(t, step)
        edges = np.array([t, *(landing.t for landing in landings)] if landings else [t, end])
        pulses = np.array([t, *(landing.t for landing in landings if landing.is_everywhere)])
        most_cells = int(np.clip(2**19 / max(map(_count, self._boxes)), 64, 512))
        limits: Array = np.zeros((edges.size - 1, len(self._drives), len(_CAUSES)))
        turning: Array = np.zeros(len(limits))
        is_new: Array = np.ones(len(limits), bool)
        while is_new.any():
            edges = edges[: most_cells + 1]
            limits, turning, is_new = (cells[:most_cells] for cells in (limits, turning, is_new))
            if is_new.any():
                early, late = edges[:-1][is_new], edges[1:][is_new]
                limits[is_new], turning[is_new] = self._assess(early, late, step, pulses)
            pieces = np.where(is_new & self._needs_splitting(edges, limits, step), 4, 1)
            places = np.append(0, np.cumsum(pieces))
            edges = np.interp(np.arange(places[-1] + 1), places, edges)
            limits, turning, is_new = (c.repeat(pieces, 0) for c in (limits, turning, pieces > 1))
        landings = [landing for landing in landings if landing.t <= edges[-1]]
        return _Table(step, edges, limits, turning, landings, blind_to)

    def _find_landings(self, t: float, step: float) -> tuple[list[Landing], float, Drive | None]:
        """The switches after t, the time to which they are known, and any drive with too many."""
        start, end = t + max(SAME_TIME * t, _BLUR * step), t + _STEPS_AHEAD * step
        found: list[Landing] = []
        for drive in self._drives:
            switches = drive.switches(self._grid, start, end, self._lands_on)
            if switches.horizon < t + 1e-6 * step:
                return [], t + step / _BLIND, drive
            end = switches.horizon
            rows = zip(switches.times, switches.jumps, switches.everywhere, strict=True)
            found += [Landing(float(f"{at:.15g}"), jump, all_, drive) for at, jump, all_ in rows]
        landings: list[Landing] = []
        for landing in sorted(found, key=lambda landing: landing.t):
            if landings and landing.t - landings[-1].t <= max(SAME_TIME * landing.t, _BLUR * step):
                same = max(landings[-1], landing, key=lambda one: (one.is_everywhere, one.jump))
                landings[-1] = same._replace(t=landings[-1].t)
            elif t * (1 + SAME_TIME) < landing.t <= end:
                landings.append(landing)
        return landings, end, None

    def _lands_on(self, switch: Switch) -> Array:
        """A curved or slanting edge passes too many points to land on each, unless need be."""
        axes = len(switch.axes.intersection(AXES[: self._grid.ndim]))
        matters = (not axes and not switch.is_slight) or (axes == 1 and switch.jump > 0)
        return np.asarray(not self._turn or matters)

    def _needs_splitting(self, edges: Array, limits: Array, step: float) -> Array:
        widths, shortest = np.diff(edges), limits.min(axis=(1, 2))
        # A limit that does not bind yet may come to, or may tell when to estimate the error.
        paces = limits[:, self._drives_spin | (not self._turn), _PACE].min(axis=1, initial=np.inf)
        matters = (shortest < 1.2 * step) | (paces < _MOST_SHRINKING * step)
        is_unbounded = np.isfinite(limits[:, :, _UNBOUNDED]).any(axis=1)
        is_singular = is_unbounded & (is_unbounded.sum() <= 8) & (widths > 1e-6 * step)
        is_loose = is_singular | (matters & (widths > _STEPS_IN_A_CELL * shortest))
        return is_loose & (widths > 100 * SAME_TIME * edges[1:])

    def _assess(self, early: Array, late: Array, step: float, pulses: Array) -> tuple[Array, Array]:
        """The limits in some cells, and the amplitude that drives the spin in each."""
        # The cells are open, as a switch on an edge belongs to neither side.
        margin = 0.1 * SAME_TIME * np.where(early > 0, early, 1e-9 * late)
        span = [t.reshape(-1, 1, 1, 1) for t in (early + margin, late * (1 - 0.1 * SAME_TIME))]
        lengths = np.append(np.diff(pulses), np.inf)[np.searchsorted(pulses, early, "right") - 1]
        limits = np.empty((early.size, len(self._drives), len(_CAUSES)))
        turning = np.zeros(early.size)
        for index, (drive, boxes) in enumerate(zip(self._drives, self._boxes, strict=True)):
            batch = max(2**16 // _count(boxes), 1)
            for cells in (slice(first, first + batch) for first in range(0, early.size, batch)):
                region = {**boxes, "t": (span[0][cells], span[1][cells])}
                u = bound(drive.energy, region)
                widths = span[1][cells] - span[0][cells]
                with np.errstate(all="ignore"):
                    found = self._limits_of(drive, u, region, step, widths, lengths[cells])
                    if drive.kind == "spin":
                        amplitude = _least(-u.slope, widths) * -found[_PACE] / self._angle
                        counts = np.isfinite(amplitude) & (found[_PACE] < _MOST_SHRINKING * step)
                        turning[cells] = np.maximum(turning[cells], np.where(counts, amplitude, 0))
                limits[cells, index] = np.transpose(found)
        return limits, turning

    def _limits_of(
        self,
        drive: Drive,
        u: Bounds,
        region: Boxes,
        step: float,
        widths: Array,
        pulse_lengths: Array,
    ) -> list[Array]:
        """One array over the cells for each of _CAUSES."""
        angle, spread = self._angle, np.fmin(u.high - u.low, np.inf)
        none = np.full(len(widths), np.inf)
        pace = change = strength = edge = none
        is_unbounded = _least(-spread, widths) == -np.inf
        for amplitude, full_rate, weight in u.bends:
            phase_rate = amplitude / step if drive.kind == "expansion" else amplitude
            harmless = self._negligible / phase_rate
            if full_rate is None:  # A polynomial pulse has no pace but that of its two ends.
                shortest = np.maximum(angle * pulse_lengths / 2, _least(harmless, widths))
                change = np.minimum(change, shortest)
            else:
                # An estimate of the error must get close enough to a tail to see it.
                rate = np.fmax(full_rate * weight ** (1 if self._turn else 0.25), 0.0)
                pace = np.minimum(pace, _least(np.fmax(angle / rate, harmless), widths))
                is_wild = (rate == np.inf) & (harmless < widths / _STEPS_IN_A_CELL)
                is_unbounded |= _least(-1.0 * is_wild, widths) < 0
        if drive.kind == "expansion":  # u is ln a.
            allowed = np.fmax(angle / 4 / u.slope, np.where(spread < angle / 4, widths, 0))
            change = np.minimum(change, _least(allowed, widths))
        elif self._turn:
            # The change of u within a step, times the step, is a phase. A field that turns while
            # the spin precesses about it needs that to be smaller than a potential does.
            phase = angle**2 * (1 if drive.kind == "spin" else 4)
            allowed = np.fmax(np.sqrt(phase / u.slope), phase / spread)
            change = np.minimum(change, _least(allowed, widths))
            # The CFL rates come from the step before, so they only need a guard against surprise.
            strength = _least(1.5 * self._turn / abs(u.largest), widths)
            for switch in u.switches:
                jump = np.where(switch.is_possible & ~self._lands_on(switch), switch.jump, 0.0)
                # A point is swept over at the wrong time by up to a step, and by a part of a cell.
                speed = cells_per_time(switch, region, self._grid, jump > 0)
                crossing = np.fmax(2.5 * angle / speed, np.fmax(1e-4 / jump, step / 1e3))
                edge = np.minimum(edge, _least(np.fmin(self._turn / 12 / jump, crossing), widths))
        bounded = [np.where(is_unbounded, np.inf, each) for each in (pace, change, strength, edge)]
        return [*bounded, np.where(is_unbounded, step / _BLIND, np.inf)]


def _least(values: Array, cells: Array) -> Array:
    """The smallest over space, for each cell."""
    return np.broadcast_arrays(values, cells)[0].min(axis=(1, 2, 3))


def _cells_of(table: _Table, t: float, dt: float) -> slice:
    span = [t * (1 + SAME_TIME), (t + dt) * (1 - SAME_TIME)]
    first, last = np.searchsorted(table.edges, span, "right")
    first = min(max(first - 1, 0), len(table.limits) - 1)
    return slice(first, max(last, first + 1))


def _boxes_of(grid: Grid, drive: Drive) -> Boxes:
    """The grid in boxes, along the axes after the first. There are far fewer than points."""
    names = drive.energy.variables
    used = [a for a, n in zip(AXES, grid.shape, strict=False) if n > 1 and {a, "r"} & names]
    each = round(np.clip(grid.size / 64, 4096, 2**18) ** (1 / max(len(used), 1)))
    boxes = {}
    for axis, x in enumerate([*grid.x, *[np.zeros(1)] * (3 - grid.ndim)]):
        count = min(each if AXES[axis] in used else 1, x.size)
        cuts = np.arange(count + 1) * x.size // count
        shape = [-1 if a == axis + 1 else 1 for a in range(4)]
        boxes[AXES[axis]] = x[cuts[:-1]].reshape(shape), x[cuts[1:] - 1].reshape(shape)
    return boxes


def _count(boxes: Boxes) -> int:
    return math.prod(low.size for low, _ in boxes.values())
