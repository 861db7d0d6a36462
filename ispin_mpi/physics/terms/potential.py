"""The external potential U(x, t), an energy."""

from contextlib import suppress
from functools import partial, reduce
from typing import Annotated, Any

import numpy as np

from ispin_mpi.basics.errors import BadValueError
from ispin_mpi.checks.catalogue import runs
from ispin_mpi.checks.catalogue import terms as checks
from ispin_mpi.physics.effects import INCLUDED, MOVES_NOTHING, NO_EFFECT, Effects, LeftOut
from ispin_mpi.physics.key import OFF, Draft, Key, UnitsContext
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.term import ScalarTerm, Setup, Symmetry
from ispin_mpi.values.expressions.expression import Expression
from ispin_mpi.values.expressions.tree import Node, apply, variable
from ispin_mpi.values.kinds import OfSpaceTime
from ispin_mpi.values.units.dimensions import energy


class Potential(ScalarTerm):
    name = "potential"
    symmetry = Symmetry.POPULATIONS

    def __init__(self, expression: Expression, setup: Setup) -> None:
        super().__init__(setup)
        self._u = self.coefficient(expression)
        self.is_obstacle = expression.tree.degree > 2
        on_particles = LeftOut(runs.FIELD_ALONE)
        # A halo start takes in as much of it as is round and steady, and warns of the rest.
        pushes = Effects(particles=on_particles, halo=INCLUDED, vacuum=NO_EFFECT)
        self.effects = MOVES_NOTHING if self._u.is_uniform else pushes

    def potential(self, at: Sample) -> Any:
        return self._u(at)

    def rate(self, at: Sample) -> float:
        return self._u.peak(at)

    def repeats_along(self, axis: int) -> bool:
        grid = self.grid
        x = grid.spread(grid.coarse_x, (slice(None),) * grid.ndim)
        with suppress(BadValueError):  # U need not be defined outside the box.
            spread = np.ptp(self._u.values(x, 0.0))
            x[axis] = np.take(x[axis], range(max(x[axis].size // 8, 1) + 1), axis)
            inside = self._u.values(x, 0.0)
            x[axis] = x[axis] + grid.lengths[axis]
            return bool(np.max(abs(self._u.values(x, 0.0) - inside)) <= 0.01 * spread)
        return False


def _add_the_trap(model: Draft, units: UnitsContext) -> None:
    axes = zip("xyz"[: units.ndim], units.trap, strict=False)
    trap = [apply("*", units.mass * w * w / 2, apply("**", variable(x), 2)) for x, w in axes if w]
    given = model.get("potential")
    if trap and given is OFF:
        units.warn(checks.NULL_LEAVES_THE_TRAP(f"{units.key}.potential", model=units.key))
    if trap and (isinstance(given, Node) or not given):
        model["potential"] = reduce(partial(apply, "+"), [*trap, given] if given else trap)


KEY = Key(
    "potential",
    Annotated[OfSpaceTime, energy()],
    Potential,
    meaning="U(x, t), an energy",
    examples=["0.7*cos(x - 2*t) + 0.1*y*z", 0.4],
    derive=_add_the_trap,
    adds_up=True,
)
