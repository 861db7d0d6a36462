"""Telling f from ω = 2πf, which have the same dimension.

Every quantity has its plain SI value, with Hz = 1/s. Beside its dimension it carries `Marks`: the
powers of those of its factors that bear on a 2π. Powers add in any order and under any brackets, so
equal products have equal marks.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ispin_mpi.values.expressions.syntax import ExpressionError
from ispin_mpi.values.units.dimensions import MASS, same
from ispin_mpi.values.units.system import Unit


class Marks(NamedTuple):
    #: Hz counts 1, and h, which is an energy for each Hz, counts −1.
    cycles: float = 0.0
    pi: float = 0.0
    radians: float = 0.0
    h: float = 0.0
    hbar: float = 0.0
    masses: float = 0.0
    #: The cycles that are left if each is dropped as soon as it meets a time, from left to right.
    #: This settles what is otherwise ambiguous.
    unmet: float = 0.0
    #: Whether Hz has cancelled, or a number of cycles was added to or compared with a plain one.
    is_mixed: bool = False

    def times(self, other: "Marks", power: float = 1.0) -> "Marks":
        """Those of self × other^power."""
        powers = (round(a + power * b, 9) for a, b in zip(self[:-1], other[:-1], strict=True))
        cancels = self.cycles * power * other.cycles < 0 and not (self.h or other.h)
        return Marks._make([*powers, self.is_mixed or other.is_mixed or cancels])


def marks_of(unit: Unit) -> Marks:
    if unit.name.endswith("hertz"):
        return Marks(cycles=1, unmet=1)
    if unit.name == "planck_constant":
        return Marks(cycles=-1, unmet=-1, h=1)
    return Marks(
        radians=unit.name.endswith("radian"),
        hbar=unit.name == "dirac_constant",
        masses=same(unit.dimension, MASS),
    )


def angular_factor(marks: Marks) -> tuple[float, str]:
    """What turns a frequency into the ω of its energy ħω: 2π or 1.

    If that is unclear, also how it was read.
    """
    if marks.radians * marks.pi < 0 and (marks.cycles or marks.is_mixed):  # 2π rad is a cycle.
        turns = math.copysign(min(abs(marks.radians), abs(marks.pi)), marks.radians)
        marks = marks.times(Marks(cycles=1, pi=1, radians=-1), turns)
    has_two_pi = marks.pi == marks.cycles > 0
    if has_two_pi and marks.unmet > 0:
        raise ExpressionError("Hz counts cycles, and 2π is applied for you. Drop the 2*pi")
    # π² belongs to a shape, as in 100 Hz * (pi*x/L)^2.
    may_be_angular = marks.radians or has_two_pi or (marks.pi > 0 and marks.pi % 2)
    if marks.cycles > 0 and not may_be_angular:
        return 2 * math.pi, ""
    if not marks.cycles and not marks.unmet and (marks.radians or not marks.is_mixed):
        return 1.0, ""
    is_in_hertz = marks.unmet > 0 and (marks.cycles or not marks.radians)
    return (2 * math.pi, "h f, in Hz") if is_in_hertz else (1.0, "ħω, in rad/s")


def require_plain(marks: Marks, is_a_time: bool = False) -> None:
    """For all but a frequency: refuse what would be right only with another 2π."""
    hertz = marks.cycles + marks.h
    if marks.h > 0 and marks.pi == hertz > 0:
        raise ExpressionError("h goes with a frequency in Hz. Drop the 2*pi, or write hbar")
    has_no_two_pi = hertz and marks.pi * hertz <= 0 and not marks.h
    wants_omega = marks.hbar or marks.masses or (is_a_time and marks.pi * hertz < 0)
    if has_no_two_pi and wants_omega and marks.unmet:
        raise ExpressionError(
            "Hz counts cycles, so it is not the ω that this formula takes. Write ω as "
            "2*pi * 50 Hz or in rad/s, and an energy as h * 50 Hz"
        )


def marks_of_sum(terms: Sequence[Marks], is_pure: bool) -> Marks | None:
    """None if some of the terms are in Hz and others are not."""
    first = max(terms, key=lambda marks: (marks.pi == marks.cycles > 0, marks.pi > 0))
    cycles = {marks.cycles for marks in terms}
    if len(cycles) == 1 or (min(cycles) > 0 and not is_pure):
        return first._replace(is_mixed=any(marks.is_mixed for marks in terms))
    return Marks(is_mixed=True) if is_pure else None
