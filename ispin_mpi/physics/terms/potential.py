"""The external potential U(x, t), an energy."""

from contextlib import suppress
from typing import Annotated, Any

import numpy as np

from ispin_mpi.basics.errors import BadValueError
from ispin_mpi.physics.effects import INCLUDED, MOVES_NOTHING, NO_EFFECT, Effects, LeftOut
from ispin_mpi.physics.key import Key
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.term import ScalarTerm, Setup, Symmetry
from ispin_mpi.values.expressions.expression import Expression
from ispin_mpi.values.kinds import OfSpaceTime
from ispin_mpi.values.units.atoms import UnitsContext, is_removed
from ispin_mpi.values.units.dimensions import energy


class Potential(ScalarTerm):
    name = "potential"
    symmetry = Symmetry.POPULATIONS

    def __init__(self, expression: Expression, setup: Setup) -> None:
        super().__init__(setup)
        self._u = self.coefficient(expression)
        self.is_obstacle = expression.tree.degree > 2
        on_particles = LeftOut(
            "it acts on the field alone, and the particles do not feel it. For a mass that pulls "
            "on both, add a fixed body to particles.bodies"
        )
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


def _add_the_trap(model: dict[str, Any], units: UnitsContext) -> None:
    axes = zip("xyz"[: units.ndim], units.trap, strict=False)
    trap = [f"{units.mass * omega * omega / 2!r}*{x}**2" for x, omega in axes if omega]
    if trap and is_removed(model, "potential"):
        key = units.key
        units.doubt(f"{key}.potential", f"null leaves the trap on. To remove it, set {key}.trap")
    model["potential"] = (
        " + ".join(filter(None, [*trap, str(model.get("potential") or "")])) or None
    )


KEY = Key(
    "potential",
    Annotated[OfSpaceTime, energy()],
    Potential,
    meaning="U(x, t), an energy",
    examples=["0.7*cos(x - 2*t) + 0.1*y*z", 0.4],
    derive=_add_the_trap,
    adds_up=True,
)
