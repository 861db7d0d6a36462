"""Contact interactions, with the energy density ½ c0 ρ² + ½ c1 S² + ½ c2 |Θ|²/(2s + 1).

The paper writes them as λ = −μ²c0, α = −μ²c1 and ξ = c2. The kick solves all three together.
Given as the g_F of each scattering channel, they span all of those up to spin 2.
"""

import math
from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from ispin_mpi.basics.arrays import Array, Vector
from ispin_mpi.basics.errors import BadValueError
from ispin_mpi.physics import term
from ispin_mpi.physics.coefficient import Drive
from ispin_mpi.physics.effects import PUSHES_THE_GAS
from ispin_mpi.physics.key import Key
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.spin.channels import Pairs, as_couplings, left_over, total_spins
from ispin_mpi.physics.term import GROWTH, Gas, Setup, Symmetry, Term
from ispin_mpi.values.expressions.expression import Value, may_be_negative, tree_of, value_of
from ispin_mpi.values.expressions.tree import apply, combination
from ispin_mpi.values.kinds import (
    NEEDS_SPIN,
    Block,
    Coupling,
    choice,
    context_of,
    entry_of,
    parsed_by,
    whole_number,
)
from ispin_mpi.values.units.atoms import UnitsContext, is_removed, lay_under
from ispin_mpi.values.units.dimensions import Measure, energy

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
        setup.warn(
            f"{key}.{'c1' if given.c1 else 'alpha'}",
            "at spin 1/2, S² is ρ²/4, so this only adds c1/4 to c0. It neither mixes the "
            "components nor separates them",
        )
    if s == 0 and c2:
        setup.warn(f"{key}.{'c2' if given.c2 else 'xi'}", "at spin 0 this only adds to c0")
    if s == 1 and given.c2 and given.c1 is None:
        setup.warn(
            f"{key}.c2",
            "this is the singlet coupling. The spin-spin coupling, which many papers on spin 1 "
            "call c2, is c1 here. If you mean the singlet, add c1: 0",
        )
    kinds: tuple[Any, ...] = (DensityInteraction, SpinInteraction, SingletInteraction)
    yield from (kind(c, setup) for kind, c in zip(kinds, (c0, c1, c2), strict=True) if c)
    if any(rest := given.rest()):
        yield FurtherChannels(rest, setup)


def _merge(base: dict[str, Any], changes: dict[str, Any], mass: Any) -> dict[str, Any]:
    """The couplings that a quench leaves alone are restated in the set that it uses."""
    twins = dict(zip(_PAPERS + _COLD_ATOMS, _COLD_ATOMS + _PAPERS, strict=True))
    merged, replaced = dict(changes), {choice(key) for key in changes}
    given = {choice(key) for key, value in changes.items() if value is not None}
    if given and ("channels" in given) != (entry_of(base, "channels") is not None):
        return merged  # Channels and couplings are whole sets, and one replaces the other.
    for key, value in base.items():
        if (name := choice(key)) == "channels" and isinstance(new := entry_of(changes, name), dict):
            merged = {name: {str(f): g for part in (value, new) for f, g in dict(part).items()}}
        if name in replaced or twins.get(name) in replaced:
            continue
        others, power = (_COLD_ATOMS, -2) if name in _PAPERS else (_PAPERS, 2)
        if value is not None and name in twins and given & set(others):
            factor = "" if name in ("xi", "c2") else f"-({mass})**{power} * "
            key, value = twins[name], f"{factor}({value})"
        merged[key] = value
    return merged


def _derive(model: dict[str, Any], units: UnitsContext) -> None:
    """From the scattering lengths, with g_F = 4π a_F/μ."""
    own, spin = model.pop("scattering_lengths", None) or {}, units.spin
    key = f"{units.key}.scattering_lengths" if own else f"{units.block}.scattering_lengths"
    given = units.given.get("scattering_lengths", {})
    table = units.atom.lengths_at(spin) if units.atom else ()
    is_given = is_removed(model, "interaction") or model.get("interaction")
    if not (own or given or table or (units.atom and not is_given)):
        return
    if not isinstance(own, dict):
        raise BadValueError(key, "expected a block, as in {a0: 100 bohr}")
    names = [f"a{channel}" for channel in total_spins(spin)]
    texts = {name: f"{a} bohr" for name, a in zip(names, table, strict=False)} | given
    texts |= {name: text for name, text in own.items() if text is not None}
    if set(texts) != set(names):
        unknown = " The table has none for this atom, so give them" * (not texts)
        raise BadValueError(
            key, f"model.spin {spin:g} takes {', '.join(names)}.{unknown}".strip(".")
        )
    lengths = [units.length(texts[name], f"{key}.{name}") for name in names]
    g = [apply("/", apply("*", 4 * math.pi, a), units.mass) for a in lengths]
    if is_removed(model, "interaction") or entry_of(model.get("interaction"), "channels"):
        return
    reduction = units.overlap(2) * units.particles
    model["tight_trap"] = units.trap[units.ndim :] or None
    if spin in (0, 1, 2):
        trees = (apply("*", combination(row, g), reduction) for row in as_couplings(spin))
        couplings = zip(_COLD_ATOMS[: len(g)], trees, strict=False)
        lay_under(model, "interaction", {name: c.folded().text() for name, c in couplings})
    elif model.get("interaction"):
        problem = "at this spin the scattering lengths give every coupling. Keep them or this key"
        raise BadValueError(f"{units.key}.interaction", problem)
    else:
        reduced = (combination([reduction], [each]).text() for each in g)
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
