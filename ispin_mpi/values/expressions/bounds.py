"""Interval arithmetic: what an expression's tree proves about a box of space and time.

Samples can miss a pulse. These bounds cannot, though they may be too wide on a large box. Every
array has one entry for each box.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.values.expressions.data import Data, DataTable, GridArray
from ispin_mpi.values.expressions.tree import OPERATIONS, Node

#: The lowest and the highest value of each variable.
Boxes = Mapping[str, tuple[Array, Array]]


class Bend(NamedTuple):
    """A part of the value that is not linear in t."""

    amplitude: Array
    #: One over the time in which it changes much: ω for sin ωt. None for a polynomial.
    pace: Array | None
    #: Far out in a tail, where an error counts for little, this falls below 1.
    weight: Any = 1.0


class Switch(NamedTuple):
    """A jump or a kink that may happen within the box."""

    is_possible: Array
    jump: Array
    #: The coordinates that its time depends on. With any, it is an edge that moves in space.
    axes: frozenset[str]
    #: It happens where this passes some value.
    level: Node | None = None
    #: Whether it is a kink that matters only to a stated accuracy.
    is_slight: bool = False


@dataclass(frozen=True)
class Bounds:
    """On a value u."""

    low: Any
    high: Any
    #: On |du/dt|, between switches.
    slope: Any = 0.0
    bends: tuple[Bend, ...] = ()
    switches: tuple[Switch, ...] = ()
    #: On |d ln u/dt| and |d√u/dt|. They keep 1/(1 + e^t) and √(x² + t²) tight, where the slope
    #: over the smallest value would be huge.
    log_slope: Any = 0.0
    root_slope: Any = 0.0
    axes: frozenset[str] = frozenset()

    @property
    def largest(self) -> Array:
        return np.maximum(self.high, -self.low)

    @property
    def smallest(self) -> Array:
        return np.maximum(np.maximum(self.low, -self.high), 0)


def bound(tree: Node, boxes: Boxes) -> Bounds:
    """`tree` is in real form."""
    with np.errstate(all="ignore"):
        return _bound(tree, boxes)


def _bound(node: Node, boxes: Boxes) -> Bounds:
    if node.operation == "number":
        return Bounds(node.value, node.value)
    if node.value == "t":
        return _following(*boxes["t"], own_slope=1.0)
    if node.value == "r":
        x, y, z = (Bounds(*boxes[axis]) for axis in "xyz")
        low, high = ([getattr(u, end) for u in (x, y, z)] for end in ("smallest", "largest"))
        return Bounds(reduce(np.hypot, low), reduce(np.hypot, high), axes=frozenset("xyz"))
    if node.operation == "variable":
        return Bounds(*boxes[node.value], axes=frozenset(node.value))
    operands = [_bound(operand, boxes) for operand in node.operands]
    rule = partial(_data, node.value) if node.operation == "data" else RULES[node.operation]
    if "t" not in node.variables:
        found = rule(*operands)
        return Bounds(found.low, found.high, axes=found.axes)
    pairs = zip(node.operands, operands, strict=True)
    found = rule(*(_made_finite(part, u, boxes) for part, u in pairs))
    if all(switch.level for switch in found.switches):
        return found
    own = (switch._replace(level=switch.level or node.operands[0]) for switch in found.switches)
    return replace(found, switches=tuple(own))


def _made_finite(node: Node, u: Bounds, boxes: Boxes) -> Bounds:
    """A fixed shape such as 1/r has no bound between the points. Its values on them will do."""
    if "t" in node.variables or (is_finite := np.isfinite(u.high - u.low)).all():
        return u
    corners = [{name: (ends[end],) * 2 for name, ends in boxes.items()} for end in (0, 1)]
    first, last = (np.nan_to_num(_bound(node, c).low, posinf=0, neginf=0) for c in corners)
    low, high = np.minimum(first, last), np.maximum(first, last)
    return replace(u, low=np.where(is_finite, u.low, low), high=np.where(is_finite, u.high, high))


def _product(size: Any, other: Any) -> Array:
    """Of two sizes, where 0 × ∞ is 0."""
    return np.fmax(size * other, 0.0)


def _following(
    low: Any,
    high: Any,
    *operands: tuple[Bounds, Any],
    own_slope: Any = 0.0,
    log_slope: Any = np.inf,
    root_slope: Any = np.inf,
) -> Bounds:
    """The chain rule. Each operand comes with a bound on how strongly the result follows it."""
    result = Bounds(np.fmax(low, -np.inf), np.fmin(high, np.inf))
    spread = np.fmin(result.high - result.low, np.inf)
    slope = own_slope + sum(_product(u.slope, weight) for u, weight in operands)
    slope = np.fmin(slope, log_slope * result.largest)
    return replace(
        result,
        slope=slope,
        bends=tuple(
            bend._replace(amplitude=np.minimum(_product(bend.amplitude, weight), spread))
            for u, weight in operands
            for bend in u.bends
        ),
        switches=tuple(
            s._replace(
                is_possible=s.is_possible & (weight > 0),
                jump=np.minimum(_product(s.jump, weight), spread),
            )
            for u, weight in operands
            for s in u.switches
        ),
        log_slope=np.fmin(log_slope, _product(slope, 1 / result.smallest)),
        root_slope=np.fmin(root_slope, _product(slope, 0.5 / np.sqrt(result.smallest))),
        axes=frozenset().union(*(u.axes for u, _ in operands)),
    )


def _bending(u: Bounds, pace: Array | None, weight: Any = 1.0) -> Bounds:
    if not np.any(u.slope) or (pace is None and u.bends):
        return u
    amplitude = np.where(u.slope > 0, np.fmin(u.high - u.low, np.inf), 0.0)
    return replace(u, bends=(*u.bends, Bend(amplitude, pace, weight)))


def _switching(u: Bounds, is_possible: Array, jump: Any = 0.0) -> Bounds:
    if not np.any(is_possible):
        return u
    return replace(u, switches=(*u.switches, Switch(is_possible, jump, u.axes)))


def _add(u: Bounds, v: Bounds) -> Bounds:
    have_one_sign = np.sign(u.low) + np.sign(v.low) > 0
    return _following(
        *(u.low + v.low, u.high + v.high, (u, 1.0), (v, 1.0)),
        log_slope=np.where(have_one_sign, np.maximum(u.log_slope, v.log_slope), np.inf),
        root_slope=np.where((u.low >= 0) & (v.low >= 0), u.root_slope + v.root_slope, np.inf),
    )


def _multiply(u: Bounds, v: Bounds) -> Bounds:
    corners = [a * b for a in (u.low, u.high) for b in (v.low, v.high)]
    low, high = (reduce(pick, corners) for pick in (np.fmin, np.fmax))
    low, high = (np.where(np.isnan(end), 0.0, end) for end in (low, high))
    root_slope = sum(_product(a.root_slope, np.sqrt(b.largest)) for a, b in ((u, v), (v, u)))
    result = _following(
        *(low, high, (u, v.largest), (v, u.largest)),
        log_slope=u.log_slope + v.log_slope,
        root_slope=np.where((u.low >= 0) & (v.low >= 0), root_slope, np.inf),
    )
    return _bending(result, None) if np.any(u.slope * v.slope > 0) else result


def _reciprocal(u: Bounds) -> Bounds:
    has_pole = u.smallest == 0
    low, high = np.where(has_pole, -np.inf, 1 / u.high), np.where(has_pole, np.inf, 1 / u.low)
    result = _following(low, high, (u, u.smallest**-2.0), log_slope=u.log_slope)
    return _bending(result, u.log_slope)


def _power(u: Bounds, exponent: Bounds) -> Bounds:
    if np.ndim(exponent.low):
        return _any_power(u, exponent)
    p = float(exponent.low)
    ends = np.maximum([u.low, u.high], 0) if p % 1 else [u.low, u.high]
    low, high = (end**p for end in (ends if p % 2 else (u.smallest, u.largest)))
    weight = p * (u.largest if p >= 1 else u.smallest) ** (p - 1)
    result = _following(
        *(low, high, (u, weight)),
        log_slope=_product(p, u.log_slope),
        root_slope=u.slope if p == 2 else np.inf,
    )
    if p == 0.5:
        result = replace(result, slope=np.minimum(result.slope, u.root_slope))
    # A power sharpens a peak: cos^p ωt lasts for 1/(ω√p).
    sharper = max(p, 1) ** 0.5
    bends = [b if b.pace is None else b._replace(pace=sharper * b.pace) for b in result.bends]
    return _bending(replace(result, bends=tuple(bends)), None)


def _any_power(u: Bounds, p: Bounds) -> Bounds:
    """The exponent varies, as in 2^t or (−1)^floor(t)."""
    size = _exp(_multiply(p, _monotonic("log", _abs(u))))
    is_known = (p.low == p.high) & (u.high < 0)
    low, high = (np.where(is_known, (-1.0) ** p.low, end) for end in (-1.0, 1.0))
    return _multiply(size, _stepping(p, np.where(u.low >= 0, 1.0, low), high))


def _exp(u: Bounds) -> Bounds:
    high = np.exp(u.high)
    result = _following(np.exp(u.low), high, (u, high), log_slope=u.slope)
    return _bending(result, u.slope, np.sqrt(np.minimum(high, 1)))


def _cosh(u: Bounds) -> Bounds:
    low, high = np.cosh(u.smallest), np.cosh(u.largest)
    return _bending(_following(low, high, (u, np.sinh(u.largest)), log_slope=u.slope), u.slope)


def _sin(u: Bounds) -> Bounds:
    def passes(phase: float, period: float) -> Array:
        return ~(np.floor((u.high - phase) / period) <= np.floor((u.low - phase) / period))

    first, last = np.sin(u.low), np.sin(u.high)
    low = np.where(passes(-np.pi / 2, 2 * np.pi), -1.0, np.minimum(first, last))
    high = np.where(passes(np.pi / 2, 2 * np.pi), 1.0, np.maximum(first, last))
    cosine = np.where(passes(0, np.pi), 1.0, np.maximum(abs(np.cos(u.low)), abs(np.cos(u.high))))
    return _bending(_following(low, high, (u, cosine)), u.slope)


#: For each rising function: its domain, a bound on its derivative, and the weight of its bend.
_RISING: dict[str, tuple[float, float, Callable[[Bounds], Any], Callable[[Any], Any] | None]] = {
    "log": (0, np.inf, lambda u: 1 / u.smallest, lambda derivative: derivative),
    "sinh": (-np.inf, np.inf, lambda u: np.cosh(u.largest), lambda _: 1.0),
    "tanh": (-np.inf, np.inf, lambda u: np.cosh(u.smallest) ** -2, np.sqrt),
    "erf": (-np.inf, np.inf, lambda u: 2 / np.sqrt(np.pi) * np.exp(-(u.smallest**2)), np.sqrt),
    "atan": (-np.inf, np.inf, lambda u: 1 / (1 + u.smallest**2), np.sqrt),
    "asinh": (-np.inf, np.inf, lambda u: 1 / np.hypot(1, u.smallest), lambda d: d),
    "asin": (-1, 1, lambda u: np.maximum(1 - u.largest**2, 0) ** -0.5, None),
    "atanh": (-1, 1, lambda u: 1 / np.maximum(1 - u.largest**2, 0), None),
    "acosh": (1, np.inf, lambda u: np.maximum(u.smallest**2 - 1, 0) ** -0.5, None),
}


def _monotonic(name: str, u: Bounds) -> Bounds:
    first, last, derivative_of, weight_of = _RISING[name]
    low, high = (OPERATIONS[name](np.clip(end, first, last)) for end in (u.low, u.high))
    derivative = derivative_of(u)
    result = _following(low, high, (u, derivative))
    if name == "log":
        return _bending(replace(result, slope=u.log_slope), u.log_slope)
    return _bending(result, u.slope, weight_of(derivative)) if weight_of else _bending(result, None)


def _q5(u: Bounds) -> Bounds:
    """It is convex, and lowest at 0."""
    q5 = OPERATIONS["lhy_q5"]
    low, high = q5(np.clip(0, u.low, u.high)), np.maximum(q5(u.low), q5(u.high))
    return _bending(_following(low, high, (u, 4 * u.largest * np.sqrt(1 + u.largest))), None)


def _abs(u: Bounds) -> Bounds:
    result = _following(u.smallest, u.largest, (u, 1.0), log_slope=u.log_slope)
    return _switching(result, (u.low < 0) & (u.high >= 0) & (u.slope > 0))


def _min(u: Bounds, v: Bounds) -> Bounds:
    low, high = np.minimum(u.low, v.low), np.minimum(u.high, v.high)
    may_be_u, may_be_v = u.low < v.high, v.low <= u.high
    result = _following(low, high, (u, 1.0 * may_be_u), (v, 1.0 * may_be_v))
    return _switching(result, may_be_u & may_be_v & (result.slope > 0))


def _stepping(u: Bounds, low: Array, high: Array) -> Bounds:
    """A function of u that is constant between its jumps. It jumps where u drifts or jumps."""
    may_jump, jump = low < high, high - low
    switches = [s._replace(is_possible=s.is_possible & may_jump, jump=jump) for s in u.switches]
    result = Bounds(low, high, switches=tuple(switches), axes=u.axes)
    return _switching(result, may_jump & (u.slope > 0), jump)


def _floor(u: Bounds) -> Bounds:
    return _stepping(u, np.floor(u.low), np.floor(u.high))


def _mod(u: Bounds, period: Bounds) -> Bounds:
    count = _floor(_multiply(u, _reciprocal(period)))
    rest = _add(u, _multiply(Bounds(-1.0, -1.0), _multiply(period, count)))
    low, high = np.minimum(period.low, 0), np.maximum(period.high, 0)
    return _following(np.clip(rest.low, low, high), np.clip(rest.high, low, high), (rest, 1.0))


def _where(truth: Bounds, u: Bounds, v: Bounds) -> Bounds:
    may_be_u, may_be_v = truth.high > 0, truth.low < 1
    low = np.minimum(np.where(may_be_u, u.low, np.inf), np.where(may_be_v, v.low, np.inf))
    high = np.maximum(np.where(may_be_u, u.high, -np.inf), np.where(may_be_v, v.high, -np.inf))
    return _following(low, high, (u, 1.0 * may_be_u), (v, 1.0 * may_be_v), (truth, high - low))


def _atan2(y: Bounds, x: Bounds) -> Bounds:
    corners = [np.arctan2(b, a) for b in (y.low, y.high) for a in (x.low, x.high)]
    on_the_cut = (x.low < 0) & (y.low < 0) & (y.high >= 0)
    low = np.where(on_the_cut, -np.pi, reduce(np.minimum, corners))
    high = np.where(on_the_cut, np.pi, reduce(np.maximum, corners))
    nearness = 1 / np.hypot(x.smallest, y.smallest)
    result = _bending(_following(low, high, (x, nearness), (y, nearness)), None)
    return _switching(result, on_the_cut & (y.slope > 0), 2 * np.pi)


def _data(data: Data, u: Bounds, *others: Bounds) -> Bounds:
    if isinstance(data, GridArray):
        return Bounds(data.lowest, data.highest, axes=u.axes.union(*(v.axes for v in others)))
    assert isinstance(data, DataTable)
    (x, y), (start, end) = data.outline, np.broadcast_arrays(u.low, u.high)
    # The points within a box, with the straight pieces that reach into it.
    first, last = np.searchsorted(x, start, "right"), np.searchsorted(x, end, "left")
    ends = data.clamped(start), data.clamped(end)
    low = np.minimum(np.minimum(*ends), -_highest(-y, first, last))
    high = np.maximum(np.maximum(*ends), _highest(y, first, last))
    slopes = np.pad(abs(np.diff(y) / np.diff(x)), 1)
    derivative = _highest(slopes, first, np.maximum(first, last) + 1)
    result = _following(low, high, (u, derivative))
    result = _bending(result, _product(u.slope, derivative) / (np.ptp(y) / 2 or 1))
    if u.axes:  # Kinks that move are too many to land on.
        return result
    for kinks, is_slight in zip(data.kinks, (False, True), strict=True):
        is_within = np.searchsorted(kinks, end, "right") > np.searchsorted(kinks, start, "right")
        if np.any(is_possible := is_within & (u.slope > 0)):
            switch = Switch(is_possible, np.zeros(()), u.axes, is_slight=is_slight)
            result = replace(result, switches=(*result.switches, switch))
    return result


def _highest(values: Array, first: Array, last: Array) -> Array:
    """Of values[first:last], for each pair of indices."""
    padded = np.append(values, [-np.inf] * 2)
    found = np.maximum.reduceat(padded, np.stack([first, last], axis=-1).ravel())[::2]
    return np.where(first < last, found.reshape(np.shape(first)), -np.inf)


def _unknown(t: Bounds) -> Bounds:
    return _following(t.low - np.inf, t.high + np.inf, own_slope=np.inf)


RULES: dict[str, Callable[..., Bounds]] = {
    **{name: partial(_monotonic, name) for name in _RISING},
    "+": _add,
    "*": _multiply,
    "reciprocal": _reciprocal,
    "**": _power,
    "exp": _exp,
    "cosh": _cosh,
    "sin": _sin,
    "lhy_q5": _q5,
    "abs": _abs,
    "min": _min,
    "positive": lambda u: _stepping(u, 1.0 * (u.low > 0), 1.0 * (u.high > 0)),
    "floor": _floor,
    "mod": _mod,
    "where": _where,
    "atan2": _atan2,
    "unknown": _unknown,
}
