"""Contact interactions, with the energy density ½ c0 ρ² + ½ c1 S² + ½ c2 |Θ|²/(2s + 1).

The paper writes them as λ = −μ²c0, α = −μ²c1 and ξ = c2. The kick solves all three together.
"""

import math
from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field, ValidationInfo, model_validator

from ispin_mpi.arrays import Array, Vector
from ispin_mpi.errors import BadValueError
from ispin_mpi.physics import term
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.term import GROWTH, Gas, Key, Setup, Symmetry, Term
from ispin_mpi.units.atoms import UnitsContext, is_removed, lay_under
from ispin_mpi.units.dimensions import Measure, energy
from ispin_mpi.values import NEEDS_SPIN, Block, Real, choice, context_of

_PAPERS, _COLD_ATOMS = ("lambda", "alpha", "xi"), ("c0", "c1", "c2")


def _has_a_singlet(value: float, info: ValidationInfo) -> float:
    if value and (context_of(info).spin or 0) % 1:
        raise ValueError("the singlet amplitude vanishes at half-integer spin. Remove this key")
    return value


_Coupling = Annotated[Real, energy(per_density=1)]
_Papers = Annotated[
    Real, Measure(refusal="with units, give the mass and scattering lengths in that block")
]


class Interaction(Block):
    lambda_: _Papers | None = Field(default=None, alias="lambda")
    alpha: Annotated[_Papers, NEEDS_SPIN] | None = None
    xi: Annotated[_Papers, AfterValidator(_has_a_singlet)] | None = None
    c0: _Coupling | None = None
    c1: Annotated[_Coupling, NEEDS_SPIN] | None = None
    c2: Annotated[_Coupling, AfterValidator(_has_a_singlet)] | None = None

    @model_validator(mode="after")
    def _one_set(self) -> "Interaction":
        sets = [(self.lambda_, self.alpha, self.xi), (self.c0, self.c1, self.c2)]
        if all(any(value is not None for value in values) for values in sets):
            raise ValueError("give lambda, alpha and xi, or c0, c1 and c2, but not keys of both")
        return self

    def couplings(self, mass: float) -> tuple[float, float, float]:
        return (
            self.c0 or -(self.lambda_ or 0.0) / mass**2,
            self.c1 or -(self.alpha or 0.0) / mass**2,
            self.c2 or self.xi or 0.0,
        )

    def described(self, mass: float) -> dict[str, float]:
        return {name: c for name, c in zip(_COLD_ATOMS, self.couplings(mass), strict=True) if c}


class _Contact(term.ContactTerm):
    density_power = 1

    def __init__(self, coupling: float, setup: Setup) -> None:
        super().__init__(setup)
        self.coupling = self.coefficient(coupling, f".c{self.slot}")


class DensityInteraction(_Contact, term.ScalarTerm):
    name, slot = "density", 0
    symmetry = Symmetry.POPULATIONS

    def __init__(self, coupling: float, setup: Setup) -> None:
        super().__init__(coupling, setup)
        # Repulsion makes sound, which the CFL step follows to 0.4% at 8 points a wavelength.
        self.ripples = "the modulational instability" if coupling < 0 else ""

    def potential(self, at: Sample) -> Array:
        return self.coupling(at) * at.rho

    def stiffness(self, at: Sample) -> Array:
        c0 = self.coupling(at)
        return np.maximum(3 * c0, c0) * at.rho  # V + 2ρ dV/dρ, if it repels.

    def rate(self, at: Sample) -> float:
        return self.coupling.peak(at) * at.peaks.rho

    def ripple_rate(self, gas: Gas) -> float:
        return GROWTH * self.coupling.size(self.grid, gas.t) * gas.density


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


def _build(given: Interaction, setup: Setup) -> Iterator[Term]:
    s, key = setup.species.spin.s, setup.key
    c0, c1, c2 = given.couplings(setup.species.mass)
    if s == 0.5 and c1:
        setup.doubt(
            f"{key}.{'c1' if given.c1 else 'alpha'}",
            "at spin 1/2, S² is ρ²/4, so this only adds c1/4 to c0. It neither mixes the "
            "components nor separates them",
        )
    if s == 0 and c2:
        setup.doubt(f"{key}.{'c2' if given.c2 else 'xi'}", "at spin 0 this only adds to c0")
    if s == 1 and given.c2 and given.c1 is None:
        setup.doubt(
            f"{key}.c2",
            "this is the singlet coupling. The spin-spin coupling, which many papers on spin 1 "
            "call c2, is c1 here. If you mean the singlet, add c1: 0",
        )
    kinds: tuple[Any, ...] = (DensityInteraction, SpinInteraction, SingletInteraction)
    yield from (kind(c, setup) for kind, c in zip(kinds, (c0, c1, c2), strict=True) if c)


def _merge(base: dict[str, Any], changes: dict[str, Any], mass: Any) -> dict[str, Any]:
    """The couplings that a quench leaves alone are restated in the set that it uses."""
    twins = dict(zip(_PAPERS + _COLD_ATOMS, _COLD_ATOMS + _PAPERS, strict=True))
    merged, replaced = dict(changes), {choice(key) for key in changes}
    given = {choice(key) for key, value in changes.items() if value is not None}
    for key, value in base.items():
        if (name := choice(key)) in replaced or twins.get(name) in replaced:
            continue
        others, power = (_COLD_ATOMS, -2) if name in _PAPERS else (_PAPERS, 2)
        if value is not None and name in twins and given & set(others):
            factor = "" if name in ("xi", "c2") else f"-({mass})**{power} * "
            key, value = twins[name], f"{factor}({value})"
        merged[key] = value
    return merged


#: For each spin, c0, c1 and c2 as weights of g0, g2 and g4.
_WEIGHTS = {
    0: np.array([[1]]),
    1: np.array([[1, 2], [-1, 1]]) / 3,
    2: np.array([[0, 4, 3], [0, -1, 1], [7, -10, 3]]) / 7,
}


def _derive(model: dict[str, Any], units: UnitsContext) -> None:
    """From the scattering lengths, with g_F = 4π a_F/μ."""
    key, spin = "units.scattering_lengths", round(units.spin)
    given = units.given["scattering_lengths"]
    if not given and not units.atom:
        return
    if units.spin not in _WEIGHTS:
        raise BadValueError(
            key if given else "units.atom",
            "scattering lengths give the couplings for spin 0, 1 and 2 only: at other spins c0, c1 "
            "and c2 do not span every channel. Give model.interaction",
        )
    names = [f"a{2 * channel}" for channel in range(spin + 1)]
    table = units.atom.lengths_at(spin) if units.atom else ()
    texts = {name: f"{a} bohr" for name, a in zip(names, table, strict=False)} | given
    if sorted(texts) != names:
        raise BadValueError(key, f"model.spin {spin} takes {', '.join(names)}")
    g = [4 * math.pi * units.length(texts[name], f"{key}.{name}") / units.mass for name in names]
    if not is_removed(model, "interaction"):
        couplings = _WEIGHTS[spin] @ g * (units.overlap(2) * units.particles)
        lay_under(model, "interaction", dict(zip(_COLD_ATOMS, couplings.tolist(), strict=False)))


KEY = Key(
    "interaction",
    Interaction,
    _build,
    examples=[{"c0": 0.9}, {"c0": -0.4, "c1": -0.6}, {"c1": 0.2, "c2": 1.3}],
    default=Interaction(),
    derive=_derive,
    derived=("interaction", *_COLD_ATOMS),
    merge=_merge,
)
