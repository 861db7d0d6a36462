"""The Lee-Huang-Yang term, lhy × ρ^(3/2): the leading effect of quantum fluctuations."""

import math
from typing import Annotated

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.checks.catalogue import terms as checks
from ispin_mpi.physics.effects import STANDS_FOR_THE_VACUUM
from ispin_mpi.physics.key import Draft, Key, UnitsContext, may_act
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.term import GROWTH, Gas, ScalarTerm, Setup, Symmetry
from ispin_mpi.physics.terms import dipolar
from ispin_mpi.values.expressions.expression import Value, may_be_negative
from ispin_mpi.values.expressions.tree import Node, apply, number
from ispin_mpi.values.kinds import Coupling, choice, within
from ispin_mpi.values.units.dimensions import energy


class LeeHuangYang(ScalarTerm):
    name = "lhy"
    effects = STANDS_FOR_THE_VACUUM
    density_power = 1.5
    symmetry = Symmetry.POPULATIONS

    def __init__(self, strength: Value, setup: Setup) -> None:
        super().__init__(setup)
        self._strength = self.coefficient(strength)
        self.ripples = "the modulational instability of the lhy term" * may_be_negative(strength)

    def potential(self, at: Sample) -> Array:
        potential = np.sqrt(at.rho)
        potential *= at.rho
        potential *= self._strength(at)
        return potential

    def rate(self, at: Sample) -> float:
        return self._strength.peak(at) * float(np.power(at.peaks.rho, 1.5))

    def ripple_rate(self, gas: Gas) -> float:
        return GROWTH * 1.5 * self._strength.deepest(self.grid, gas.t) * gas.density**1.5


def _derive(model: Draft, units: UnitsContext) -> None:
    """`auto` is (32/3) g √(a³/π) Re Q5(a_dd/a), after Lima and Pelster (2011)."""
    if choice(model.get("lhy")) != "auto":
        return
    units.if_not_alone = checks.AUTO_LHY_IN_A_MIXTURE(f"{units.key}.lhy")
    model["lhy"] = None
    dipolar.derive(model, units)
    # The couplings that are in force in this model, whether derived or given.
    g, c_dd = within(model, "interaction", "c0") or number(0), within(model, "dipolar", "c_dd")
    if not isinstance(g, Node):
        return  # The check of that key says what is wrong.
    if units.spin or units.ndim < 3 or not (g.variables or g.on() > 0):
        raise checks.AUTO_LHY_UNFIT(f"{units.key}.lhy")
    # With a = gμ/4π, and a_dd/a = 4π c_dd/3g.
    factor = 32 / 3 * math.sqrt((units.mass / (4 * math.pi)) ** 3 / math.pi) / units.particles
    strength = apply("*", factor, apply("**", g, 2.5))
    if may_act(c_dd):
        ratio = apply("/", apply("*", 4 * math.pi, c_dd), apply("*", 3, g))
        strength = apply("*", strength, apply("lhy_q5", ratio))
    model["lhy"] = strength.folded()


KEY = Key(
    "lhy",
    Annotated[Coupling, energy(per_density=1.5)],
    LeeHuangYang,
    meaning="The Lee-Huang-Yang coefficient, which may hold x and t. With `units`, also `auto`",
    examples=[0.3, "0.3 * cos(x + t)"],
    default=0.0,
    scope="one",
    derive=_derive,
)
