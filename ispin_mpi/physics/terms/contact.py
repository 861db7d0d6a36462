"""Contact interactions, with the energy density ½ c0 ρ² + ½ c1 S² + ½ c2 |Θ|²/(2s + 1).

The paper writes them as λ = −μ²c0, α = −μ²c1 and ξ = c2. The kick solves all three together.
Given as the g_F of each scattering channel, they span all of those up to spin 2.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from ispin_mpi.basics.arrays import Array, Vector
from ispin_mpi.basics.errors import BadValueError
from ispin_mpi.checks.catalogue import terms as checks
from ispin_mpi.physics import term
from ispin_mpi.physics.coefficient import Drive
from ispin_mpi.physics.effects import PUSHES_THE_GAS
from ispin_mpi.physics.key import OFF, Draft, Key, UnitsContext, lay_under
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.spin.channels import Pairs, as_couplings, left_over, total_spins
from ispin_mpi.physics.term import GROWTH, Gas, Setup, Symmetry, Term
from ispin_mpi.values.expressions.expression import Value, may_be_negative, tree_of, value_of
from ispin_mpi.values.expressions.syntax import ExpressionError, parse
from ispin_mpi.values.expressions.tree import Node, apply, combination, number
from ispin_mpi.values.kinds import (
    NEEDS_SPIN,
    Block,
    Coupling,
    context_of,
    parsed_by,
    plain,
    whole_number,
    within,
)
from ispin_mpi.values.units.dimensions import Measure, energy
from ispin_mpi.values.units.system import constant

_PAPERS, _COLD_ATOMS = ("lambda", "alpha", "xi"), ("c0", "c1", "c2")


def _has_a_singlet(value: Value, info: ValidationInfo) -> Value:
    if value and (context_of(info).spin or 0) % 1:
        raise ValueError("the singlet amplitude vanishes at half-integer spin. Remove this key")
    return value


_Coupling = Annotated[Coupling, energy(per_density=1)]
_Papers = Annotated[
    Coupling, Measure(refusal="with units, give the mass and scattering lengths in that block")
]


class Interaction(Block):
    lambda_: _Papers | None = Field(default=None, alias="lambda")
    """The paper's λ = −μ²c0. Give the paper's three, or c0, c1 and c2, or `channels`."""
    alpha: Annotated[_Papers, NEEDS_SPIN] | None = None
    """The paper's α = −μ²c1."""
    xi: Annotated[_Papers, AfterValidator(_has_a_singlet)] | None = None
    """The paper's ξ = c2."""
    c0: _Coupling | None = None
    """The density coupling. A positive one repels."""
    c1: Annotated[_Coupling, NEEDS_SPIN] | None = None
    """The spin-spin coupling."""
    c2: Annotated[_Coupling, AfterValidator(_has_a_singlet)] | None = None
    """The singlet coupling."""
    channels: dict[Annotated[int, parsed_by(whole_number)], _Coupling] | None = None
    """g_F for each total spin F, as in `{0: 13.5, 2: -7}`."""

    @field_validator("channels")
    @classmethod
    def _are_all_there(cls, given: dict[int, Value], info: ValidationInfo) -> dict[int, Value]:
        s = context_of(info).spin
        if s is not None and sorted(given) != total_spins(s):
            listed = ", ".join(map(str, total_spins(s)))
            raise ValueError(f"two bosons of spin {s:g} meet with F = {listed}. Give g_F for each")
        return dict(sorted(given.items()))

    @model_validator(mode="after")
    def _one_set(self) -> "Interaction":
        sets = [(self.lambda_, self.alpha, self.xi), (self.c0, self.c1, self.c2)]
        used = [any(value is not None for value in values) for values in sets]
        if all(used):
            raise ValueError("give lambda, alpha and xi, or c0, c1 and c2, but not keys of both")
        if any(used) and self.channels:
            raise ValueError("channels holds all the couplings, so give no others beside it")
        return self

    def couplings(self, mass: float) -> list[Value]:
        """c0, c1 and c2."""
        if self.channels:
            return self._combined(as_couplings(max(self.channels) / 2))

        def from_the_papers(value: Value | None) -> Value:
            return value_of(apply("/", tree_of(value), -(mass**2))) if value else 0.0

        c0, c1 = self.c0 or from_the_papers(self.lambda_), self.c1 or from_the_papers(self.alpha)
        return [c0, c1, self.c2 or self.xi or 0.0]

    def rest(self) -> list[Value]:
        """For each channel, the part of g_F that c0, c1 and c2 leave out."""
        return self._combined(left_over(max(self.channels) / 2)) if self.channels else []

    def _combined(self, matrix: Array) -> list[Value]:
        trees = [tree_of(g) for g in (self.channels or {}).values()]
        round_off = 1e-13 * max(0.0 if tree.variables else abs(tree.value) for tree in trees)
        values = (value_of(combination(row, trees)) for row in matrix)
        return [0.0 if isinstance(v, float) and abs(v) <= round_off else v for v in values]

    def described(self, mass: float) -> dict[str, Any]:
        couplings = zip(_COLD_ATOMS, self.couplings(mass), strict=True)
        return {name: c for name, c in couplings if c} | {"channels": self.channels}


class _Contact(term.ContactTerm):
    effects = PUSHES_THE_GAS
    density_power = 1

    def __init__(self, coupling: Value, setup: Setup) -> None:
        super().__init__(setup)
        self.coupling = self.coefficient(coupling, f".c{self.slot}")

    def drives(self) -> Iterator[Drive]:
        spin = self.species.spin
        yield self.drive(self.coupling, (1, spin.s**2, 1 / spin.components)[self.slot])


class DensityInteraction(_Contact, term.ScalarTerm):
    name, slot = "density", 0
    symmetry = Symmetry.POPULATIONS

    def __init__(self, coupling: Value, setup: Setup) -> None:
        super().__init__(coupling, setup)
        # Repulsion makes sound, which the CFL step follows to 0.4% at 8 points a wavelength.
        self.ripples = "the modulational instability" * may_be_negative(coupling)

    def potential(self, at: Sample) -> Array:
        return self.coupling(at) * at.rho

    def stiffness(self, at: Sample) -> Array:
        c0 = self.coupling(at)
        return np.maximum(3 * c0, c0) * at.rho  # V + 2ρ dV/dρ, if it repels.

    def rate(self, at: Sample) -> float:
        return self.coupling.peak(at) * at.peaks.rho

    def ripple_rate(self, gas: Gas) -> float:
        return GROWTH * self.coupling.deepest(self.grid, gas.t) * gas.density


class SpinInteraction(_Contact, term.VectorTerm):
    name, slot = "spin", 1
    symmetry = Symmetry.SPIN_Z
    ripples = "spin mixing"

    def field(self, at: Sample, start: float, end: float) -> Vector:
        return self.coupling(at) * at.spin_density

    def rate(self, at: Sample) -> float:
        return self.coupling.peak(at) * at.spin.s * at.peaks.spin

    def ripple_rate(self, gas: Gas) -> float:
        """S vanishes in a polar state, but a small admixture makes one of up to sρ."""
        c1 = self.coupling.size(self.grid, gas.t)
        return GROWTH * c1 * self.species.spin.s**2 * gas.peak_density


class SingletInteraction(_Contact, term.MatrixTerm):
    name, slot = "singlet", 2
    symmetry = Symmetry.SPIN_Z
    ripples = "singlet mixing"

    def apply(self, at: Sample, psi: Array) -> Array:
        return self.coupling(at) / at.spin.components * at.theta * at.spin.time_reversed(psi)

    def energy(self, at: Sample) -> float:
        theta_squared = at.theta.real**2 + at.theta.imag**2
        return float(np.sum(self.coupling(at) * theta_squared)) / (2 * at.spin.components)

    def rate(self, at: Sample) -> float:
        return self.coupling.peak(at) / at.spin.components * at.peaks.rho_q

    def ripple_rate(self, gas: Gas) -> float:
        c2 = self.coupling.size(self.grid, gas.t)
        return GROWTH * c2 / self.species.spin.components * gas.peak_density


class FurtherChannels(term.OwnFlow, term.MatrixTerm):
    """½ Σ_F r_F Σ_M |A_FM|², where r_F is what the three couplings leave out of g_F."""

    name = "channels"
    effects = PUSHES_THE_GAS
    density_power = 1
    symmetry = Symmetry.SPIN_Z
    ripples = "mixing in the further channels"

    def __init__(self, rest: list[Value], setup: Setup) -> None:
        super().__init__(setup)
        self._rest = [self.coefficient(r, ".channels") for r in rest]
        self._pairs = Pairs(self.species.spin.s)

    def apply(self, at: Sample, psi: Array) -> Array:
        return self._pairs.action(at.psi, psi, [r(at) for r in self._rest])

    def advance(self, at: Sample, tau: float) -> None:
        self._pairs.flow(at.psi, tau, [r(at) for r in self._rest])

    def energy(self, at: Sample) -> float:
        return float(np.vdot(at.psi.astype(complex), self.apply(at, at.psi)).real) / 2

    def rate(self, at: Sample) -> float:
        return max(r.peak(at) for r in self._rest) * at.peaks.rho

    def ripple_rate(self, gas: Gas) -> float:
        return GROWTH * max(r.size(self.grid, gas.t) for r in self._rest) * gas.peak_density


def _build(given: Interaction, setup: Setup) -> Iterator[Term]:
    s, key = setup.species.spin.s, setup.key
    c0, c1, c2 = given.couplings(setup.species.mass)
    if s == 0.5 and c1:
        setup.warn(checks.C1_AT_SPIN_HALF(f"{key}.{'c1' if given.c1 else 'alpha'}"))
    if s == 0 and c2:
        setup.warn(checks.C2_AT_SPIN_ZERO(f"{key}.{'c2' if given.c2 else 'xi'}"))
    if s == 1 and given.c2 and given.c1 is None:
        setup.warn(checks.C2_WITHOUT_C1(f"{key}.c2"))
    kinds: tuple[Any, ...] = (DensityInteraction, SpinInteraction, SingletInteraction)
    yield from (kind(c, setup) for kind, c in zip(kinds, (c0, c1, c2), strict=True) if c)
    if any(rest := given.rest()):
        yield FurtherChannels(rest, setup)


def _merge(base: Draft, changes: Draft, mass: Any) -> Draft:
    """The couplings that a quench leaves alone are restated in the set that it uses."""
    given = {name for name, value in changes.items() if value is not None}
    old, new = base.get("channels"), changes.get("channels")
    if given and (old is None) != (new is None):
        return changes  # Channels and couplings are whole sets, and one replaces the other.
    if isinstance(old, dict) and isinstance(new, dict):
        return base | changes | {"channels": old | new}
    kept = dict(base)
    for own, other, power in ((_PAPERS, _COLD_ATOMS, -2), (_COLD_ATOMS, _PAPERS, 2)):
        for name, twin in zip(own, other, strict=True):
            if twin in changes:
                kept.pop(name, None)
            elif base.get(name) is not None and name not in changes and given & set(other):
                value = kept.pop(name)
                with suppress(ExpressionError):  # The check of `model` reports it.
                    factor = apply("negative", apply("**", parse(mass), power))
                    kept[twin] = value if name in ("xi", "c2") else apply("*", factor, parse(value))
    return kept | changes


def _scattering_lengths(model: Draft, units: UnitsContext) -> list[Node]:
    """One for each channel, or none. The model's own come first, and the atom's last."""
    own = model.pop("scattering_lengths", None) or {}
    key = f"{units.key if own else units.block}.scattering_lengths"
    if not isinstance(own, dict):
        raise BadValueError(key, "expected a block, as in {a0: 100 bohr}")
    names = [f"a{channel}" for channel in total_spins(units.spin)]
    table = dict(zip(names, units.atom.lengths_at(units.spin) if units.atom else (), strict=False))
    given = units.given.get("scattering_lengths", {}) | plain(own)
    is_settled = model.get("interaction") is OFF or model.get("interaction")
    if not (own or given or table or (units.atom and not is_settled)):
        return []
    if set(table | given) != set(names):
        hint = "" if table or given else ". The table has none for this atom, so give them"
        raise BadValueError(key, f"model.spin {units.spin:g} takes {', '.join(names)}{hint}")
    bohr = constant("bohr") / units.system.length
    return [
        units.length(given[name], f"{key}.{name}") if name in given else number(table[name] * bohr)
        for name in names
    ]


def _derive(model: Draft, units: UnitsContext) -> None:
    """From the scattering lengths, with g_F = 4π a_F/μ."""
    lengths, spin = _scattering_lengths(model, units), units.spin
    if not lengths or model.get("interaction") is OFF or within(model, "interaction", "channels"):
        return
    g = [apply("/", apply("*", 4 * math.pi, a), units.mass) for a in lengths]
    reduction = units.overlap(2) * units.particles
    model["tight_trap"] = units.trap[units.ndim :] or None
    if spin in (0, 1, 2):
        trees = (apply("*", combination(row, g), reduction).folded() for row in as_couplings(spin))
        lay_under(model, "interaction", dict(zip(_COLD_ATOMS[: len(g)], trees, strict=False)))
    elif model.get("interaction"):
        raise checks.LENGTHS_AND_COUPLINGS(f"{units.key}.interaction")
    else:
        reduced = (combination([reduction], [each]) for each in g)
        model["interaction"] = {"channels": dict(zip(total_spins(spin), reduced, strict=True))}


KEY = Key(
    "interaction",
    Interaction,
    _build,
    meaning="Contact couplings. Each may hold x and t",
    examples=[
        {"c0": 0.9},
        {"c0": -0.4, "c1": -0.6},
        {"c1": 0.2, "c2": 1.3},
        {"c0": "cos(x + t)", "c1": "0.2 * y - t", "c2": "1 + sin(z) + t"},
        {"channels": {0: 0.3, 2: -0.7, 4: "0.5 + sin(x + t)", 6: 1.1}},
    ],
    scope="one",
    default=Interaction(),
    derive=_derive,
    derived=("interaction", *_COLD_ATOMS),
    merge=_merge,
)
