"""What joins two species: g ρ_j ψ_i, the Rabi coupling ½ Ω ψ_j, and their quantum fluctuations."""

import math
from collections.abc import Iterator
from typing import Annotated

import numpy as np
from pydantic import Field, model_validator

from ispin_mpi.basics.arrays import Array, largest
from ispin_mpi.basics.errors import BadValueError, did_you_mean
from ispin_mpi.checks.catalogue import terms as checks
from ispin_mpi.physics.coefficient import Coefficient
from ispin_mpi.physics.effects import MOVES_NOTHING, PUSHES_THE_GAS, STANDS_FOR_THE_VACUUM
from ispin_mpi.physics.key import Draft, Key, UnitsContext, may_act
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.species import Species
from ispin_mpi.physics.term import (
    GROWTH,
    Gas,
    MatrixTerm,
    OwnFlow,
    ScalarTerm,
    Setup,
    Symmetry,
    Term,
)
from ispin_mpi.values.expressions.expression import Value, tree_of, value_of
from ispin_mpi.values.expressions.tree import Node, apply, combination
from ispin_mpi.values.kinds import LISTED, Block, Coupling, listed, within
from ispin_mpi.values.units.dimensions import LENGTH, energy


class Pair(Block):
    species: Annotated[tuple[str, ...], Field(min_length=2, max_length=2)]
    """The two names."""
    g: Annotated[Coupling, energy(per_density=1)] | None = None
    """Their density coupling. It may hold x and t."""
    scattering_length: Annotated[Coupling, LENGTH] | None = None
    """In place of `g`."""
    rabi: Annotated[Coupling, energy()] | None = None
    """Ω, which turns each into the other. It may hold x and t."""
    lhy: bool | None = None
    """`true` adds the quantum fluctuations of a two-component droplet."""

    @model_validator(mode="after")
    def _joins_two(self) -> "Pair":
        if self.species[0] == self.species[1]:
            raise ValueError("name two different species. Within one, use its interaction")
        if self.g is not None and self.scattering_length is not None:
            raise ValueError("give g or scattering_length, not both")
        if self.model_fields_set == {"species"}:
            raise ValueError("say what joins them: g, scattering_length, rabi or lhy")
        return self


class _Between(Term):
    """Each of the two species has one, with half of the energy."""

    def __init__(self, partner: Species, setup: Setup) -> None:
        super().__init__(setup)
        self.partner = partner


class CrossInteraction(_Between, ScalarTerm):
    name = "between"
    effects = PUSHES_THE_GAS
    density_power = 1
    symmetry = Symmetry.POPULATIONS
    ripples = "the separation or collapse of two species"

    def __init__(self, g: Value, key: str, partner: Species, setup: Setup) -> None:
        super().__init__(partner, setup)
        self._g = self.coefficient(g, key)

    def potential(self, at: Sample) -> Array:
        if self._g.is_uniform:  # This saves a pass.
            return self.partner.spin.number_density(at.whole[self.partner.rows], self._g(at))
        return self._g(at) * at.of(self.partner).rho

    def rate(self, at: Sample) -> float:
        return self._g.peak(at) * at.of(self.partner).peaks.rho

    def ripple_rate(self, gas: Gas) -> float:
        density = math.sqrt(gas.density * gas.densities[self.partner])
        return GROWTH * self._g.size(self.grid, gas.t) * density


class Rabi(_Between, OwnFlow, MatrixTerm):
    name = "rabi"
    symmetry = Symmetry.POPULATIONS  # Of the two species together.
    ripples = "the Rabi oscillation"

    def __init__(self, omega: Value, key: str, partner: Species, setup: Setup) -> None:
        super().__init__(partner, setup)
        self._omega = self.coefficient(omega, key)
        self.is_obstacle = not self._omega.is_uniform
        is_idle = self._omega.is_uniform and partner.mass == self.species.mass
        self.effects = MOVES_NOTHING if is_idle else PUSHES_THE_GAS

    def apply(self, at: Sample, psi: Array) -> Array:
        return self._omega(at) / 2 * psi

    def advance(self, at: Sample, tau: float) -> None:
        """It turns both species, so the first of the two terms does it for both."""
        if self.species.rows.start < self.partner.rows.start:
            angle, own, other = self._omega(at) * tau / 2, at.psi, at.of(self.partner).psi
            cosine, sine = np.cos(angle), -1j * np.sin(angle)
            own[...], other[...] = cosine * own + sine * other, cosine * other + sine * own

    def energy(self, at: Sample) -> float:
        return float(np.vdot(at.psi.astype(complex), self.apply(at, at.of(self.partner).psi)).real)

    def rate(self, at: Sample) -> float:
        return self._omega.peak(at) / 2

    def ripple_rate(self, gas: Gas) -> float:
        return self._omega.size(self.grid, gas.t)


class DropletFluctuations(_Between, ScalarTerm):
    """The energy density (8 μ^(3/2)/15π²) (g11 ρ1 + g22 ρ2)^(5/2), after Petrov (2015)."""

    name = "lhy"
    effects = STANDS_FOR_THE_VACUUM
    density_power = 1.5
    symmetry = Symmetry.POPULATIONS

    def __init__(self, key: str, partner: Species, setup: Setup) -> None:
        super().__init__(partner, setup)
        own, key = self.species, setup.key + key
        is_alike = math.isclose(own.mass, partner.mass, rel_tol=1e-9)
        if own.spin.s or partner.spin.s or not is_alike or self.grid.ndim < 3:
            raise checks.DROPLET_OF_UNLIKE_SPECIES(key)
        self._factor = self.coefficient(4 * own.mass**1.5 / (3 * math.pi**2))
        self._g = {}
        for species in (own, partner):
            model = setup.models[species]
            c0 = model.interaction.couplings(species.mass)[0]
            if model.lhy or (isinstance(c0, float) and c0 <= 0):
                raise checks.DROPLET_COUPLINGS(key, species=species.name)
            self._g[species] = Coefficient(c0, f"species.{species.name}.interaction", signed=False)

    def potential(self, at: Sample) -> Array:
        level = sum(g(at) * at.of(species).rho for species, g in self._g.items())
        return self._factor(at) * self._g[self.species](at) * level * np.sqrt(level)

    def rate(self, at: Sample) -> float:
        level = sum(g.peak(at) * at.of(species).peaks.rho for species, g in self._g.items())
        return largest(self._factor(at) * self._g[self.species].peak(at) * np.power(level, 1.5))


def _build(pairs: tuple[Pair, ...], setup: Setup) -> Iterator[Term]:
    own, named = setup.species, {species.name: species for species in setup.models}
    for index, pair in enumerate(pairs):
        place = f"[{index}]"
        _require_sound(pair, pairs[:index], named, setup.key + place)
        if own.name not in pair.species:
            continue
        partner = named[pair.species[pair.species[0] == own.name]]
        if pair.g:
            yield CrossInteraction(pair.g, f"{place}.g", partner, setup)
        if pair.scattering_length:
            if setup.grid.ndim < 3:
                raise checks.LENGTH_WITHOUT_TRAP(f"{setup.key}{place}.scattering_length")
            g = combination(
                [_per_length(own.mass, partner.mass)], [tree_of(pair.scattering_length)]
            )
            yield CrossInteraction(value_of(g), f"{place}.scattering_length", partner, setup)
        if pair.rabi:
            yield Rabi(pair.rabi, f"{place}.rabi", partner, setup)
        if pair.lhy:
            yield DropletFluctuations(f"{place}.lhy", partner, setup)


def _per_length(first_mass: float, second_mass: float) -> float:
    return 2 * math.pi * (1 / first_mass + 1 / second_mass)


def _require_sound(
    pair: Pair, earlier: tuple[Pair, ...], named: dict[str, Species], key: str
) -> None:
    for name in set(pair.species) - set(named):
        hint = did_you_mean(name, named) if "" not in named else " Add the block species."
        raise BadValueError(f"{key}.species", f"there is no species '{name}'.{hint}")
    first, second = (named[name] for name in pair.species)
    if pair.rabi and first.spin.s != second.spin.s:
        raise checks.RABI_WITH_TWO_SPINS(f"{key}.rabi")
    for other in earlier:
        both = [(o.g or o.scattering_length, o.rabi) for o in (pair, other)]
        if set(other.species) == set(pair.species) and any(map(all, zip(*both, strict=True))):
            raise checks.JOINED_TWICE(key)
        if pair.lhy and other.lhy and set(other.species) & set(pair.species):
            raise checks.TWO_DROPLETS(f"{key}.lhy")


def _derive(model: Draft, units: UnitsContext) -> None:
    """g from the scattering length, with the overlap of the two species along any tight axes."""
    for index, pair in enumerate(listed(model.get("between"))):
        names = list(map(str, listed(within(pair, "species"))))
        if len(names) != 2 or not set(names) <= set(units.others):
            continue  # The check of the key says what is wrong.
        first, second = (units.others[name] for name in names)
        if may_act(pair.get("g")) or may_act(pair.get("scattering_length")):
            first.meets_another()
            second.meets_another()
        if pair.get("lhy") and units.counts_suns:
            raise checks.DROPLET_IN_SUNS(f"{units.key}.between[{index}].lhy")
        if isinstance(pair.get("scattering_length"), Node) and pair.get("g") is None:
            widths = map(math.hypot, first.tight_lengths(), second.tight_lengths())
            factor = units.particles / math.prod(math.sqrt(math.pi) * width for width in widths)
            factor *= _per_length(first.mass, second.mass)
            pair["g"] = apply("*", factor, pair.pop("scattering_length")).folded()


KEY = Key(
    "between",
    Annotated[tuple[Pair, ...], LISTED],
    _build,
    meaning="A list of what [joins two species](mixtures.md#what-joins-them)",
    examples=[
        [{"species": ["a", "b"], "g": "0.8 * cos(x + t)", "rabi": "0.5 + sin(y - t)"}],
        [{"species": ["b", "a"], "scattering_length": 0.05, "lhy": True}],
    ],
    scope="all",
    derive=_derive,
)
