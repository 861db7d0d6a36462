"""What a term of the equation provides. docs/architecture.md says how to add one."""

import operator
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from ispin_mpi.basics.arrays import Array, Vector, largest, largest_norm, scratch, weighted_sum
from ispin_mpi.basics.grid import Grid
from ispin_mpi.checks.catalogue import Finding, Warn
from ispin_mpi.parallel.field import Field
from ispin_mpi.physics.coefficient import Coefficient, Drive
from ispin_mpi.physics.effects import Effects
from ispin_mpi.physics.long_range import LongRangeField
from ispin_mpi.physics.particles.settings import ParticleSettings
from ispin_mpi.physics.particles.swarm import Particles
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.species import Species
from ispin_mpi.physics.state import State
from ispin_mpi.values.expressions.expression import Value
from ispin_mpi.values.expressions.tree import apply


@dataclass(frozen=True)
class Setup:
    """What a term is built for."""

    grid: Grid
    species: Species
    #: The input key that it comes from, as in model.zeeman.
    key: str
    scale_factor: Coefficient
    #: The fields that several terms may share, by name.
    long_range: dict[str, LongRangeField]
    warn: Warn
    #: The model of each species, for terms that join several.
    models: Mapping[Species, Any]
    particles: ParticleSettings | None


class Symmetry(IntEnum):
    """What a term conserves of its species' spin. Each implies those before it."""

    NONE = 0
    SPIN_Z = 1
    POPULATIONS = 2


class Gas(NamedTuple):
    """A nearly uniform gas at time t, as far as the rates of its ripples go."""

    #: That of the widest part of the field, and the largest anywhere.
    density: float
    peak_density: float
    t: float
    #: The first of these, for each species.
    densities: Mapping[Species, float]


#: Splitting gets the growth that an interaction gρ causes wrong by (gρ dt)²/6, and a plain
#: oscillation by (ω dt)²/24. Growth also multiplies its error, so gρ counts as this many ω.
GROWTH = 2.5


class Term(ABC):
    """A part of the equation of one species. Derive from one of the kinds below."""

    #: Names the term in messages, and its column E_<name>.
    name: str
    #: What it does to particles, to a halo's balance and to Wigner noise.
    effects: Effects
    #: Its part of H goes as ρ to this power: 0 for an external field, 1 for a two-body interaction.
    density_power = 0.0
    #: Whether it holds derivatives, and so belongs to the drift and not to the kick.
    is_in_drift = False
    #: Whether it holds x as well, so that no one transform makes it diagonal.
    mixes_x_and_k = False
    #: Whether it feels a LongRangeField.
    is_long_range = False
    symmetry = Symmetry.NONE
    #: Whether a cloud can run into it: it is neither uniform nor a harmonic trap.
    is_obstacle = False
    #: Whether it draws the gas together from afar, so that the flow may outrun the grid.
    can_collapse = False
    #: Names the motion whose rate `ripple_rate` gives.
    ripples = ""

    def __init__(self, setup: Setup) -> None:
        self.setup, self.grid, self.species = setup, setup.grid, setup.species
        #: The species whose field it depends on.
        self.partner = setup.species
        self.coefficients: list[Coefficient] = []
        #: In an expanding box it goes as 1/a to this power.
        self.dilution = 0.0

    def coefficient(
        self,
        value: Value,
        key: str = "",
        dilution: float | None = None,
        signed: bool = True,
    ) -> Coefficient:
        """One from the input, where `key` follows the term's own, as in ".q".

        In an expanding box it is divided by a^dilution. The default is right for a local term.
        Unless `signed`, an expression is refused wherever it is found to be negative.
        """
        self.dilution = 3 * self.density_power if dilution is None else dilution
        made = Coefficient(value, self.setup.key + key, signed)
        made = made.times(self.setup.scale_factor, -self.dilution)
        self.coefficients.append(made)
        self.is_obstacle |= bool(self.density_power) and not made.is_uniform
        return made

    @cached_property
    def label(self) -> str:
        """No two terms have the same."""
        others = f" with {self.partner.name}" * (self.partner is not self.species)
        return self.species.label(self.name) + others

    @property
    def is_external(self) -> bool:
        """Whether it is the same whatever ψ is."""
        return not self.density_power

    @abstractmethod
    def rate(self, at: Sample) -> float:
        """The fastest change of phase or amplitude that it causes on the sample's points."""

    def ripple_rate(self, gas: Gas) -> float:
        """How fast it makes small ripples grow or oscillate, where `rate` does not show that."""
        return 0.0

    def drives(self) -> Iterator[Drive]:
        """What may hold t, for the steps to follow."""
        return (self.drive(each) for each in self.coefficients)

    def drive(self, coefficient: Coefficient, factor: float = 1.0) -> Drive:
        """`factor` × the coefficient × ρ^density_power must be about the term's rate."""
        energy = coefficient.tree if factor == 1 else apply("*", factor, coefficient.tree)
        density = (self.partner, self.density_power) if self.density_power else None
        kind: Any = "spin" if isinstance(self, SpinTerm) else "potential"
        return Drive(coefficient.key, energy, kind, density=density)

    def symmetry_on(self, at: Sample) -> Symmetry:
        """For a term whose symmetry shows only in its values."""
        return self.symmetry

    def repeats_along(self, axis: int) -> bool:
        """Whether it goes on past a face of the box as it does inside the opposite one."""
        return True

    def closes(self, axis: int) -> bool:
        """Whether it keeps the gas from the faces."""
        return False

    def faults(self, state: State, row: Mapping[str, float]) -> Iterator[Finding]:
        """Warnings about a state with these diagnostics. Collective."""
        return iter(())

    def energy_of_copies(self, psi: Field, t: float, axes: Sequence[int]) -> float:
        """What a cloud's periodic copies along these axes add to E, unasked for. Collective."""
        return 0.0

    def kept_arrays(self) -> int:
        """How many real numbers it keeps for each grid point."""
        return sum(each.kept_arrays(self.grid.ndim) for each in self.coefficients)


class EnergyTerm(Term):
    """A Hermitian part of H, which is the derivative of an energy."""

    @property
    def energy_factor(self) -> float:
        """E over ⟨ψ|H|ψ⟩: 1 for an external field, and 1/2 for a two-body interaction."""
        return 1 / (1 + self.density_power)

    @abstractmethod
    def energy(self, at: Sample) -> float:
        """The energy density, summed over the sample's points."""

    def carry(self, particles: Particles, start: float, end: float) -> None:
        """For a term of the drift whose effect on particles is included: move them."""
        raise NotImplementedError(f"the term '{self.name}' says that it moves particles")

    def particle_energies(self, totals: Mapping[str, Array], t: float) -> dict[str, float]:
        """For such a term: what it adds to the columns of energy, given `Particles.total`."""
        raise NotImplementedError(f"the term '{self.name}' says that it moves particles")


class ScalarTerm(EnergyTerm):
    """H ψ = V ψ, where V depends on ψ through densities alone."""

    @abstractmethod
    def potential(self, at: Sample) -> Any:
        """V, in any shape that broadcasts over the sample."""

    def stiffness(self, at: Sample) -> Any:
        """Roughly how it resists a change of |ψ|. This affects only how fast a search ends."""
        return self.potential(at)

    def energy(self, at: Sample) -> float:
        return self.energy_factor * weighted_sum(self.potential(at), at.rho)

    def rate(self, at: Sample) -> float:
        return largest(self.potential(at))


class SpinTerm(EnergyTerm):
    """It acts on the spinor."""

    #: Whether it is known to be diagonal in m, at all times.
    is_diagonal = False

    def beat(self, own: float, other: float) -> float:
        """The rate of the error from applying it apart from another spin term, given their rates.

        The terms that the exact kick solves together have none.
        """
        return 0.0


class VectorTerm(SpinTerm):
    """H ψ = b·Ŝ ψ, as for a magnetic field."""

    @abstractmethod
    def field(self, at: Sample, start: float, end: float) -> Vector:
        """b, averaged from one time to another, in any shapes that broadcast over the sample."""

    def energy(self, at: Sample) -> float:
        field = self.field(at, at.t, at.end)
        return self.energy_factor * sum(map(weighted_sum, field, at.spin_density))

    def rate(self, at: Sample) -> float:
        return at.spin.s * largest_norm(self.field(at, at.t, at.end))


class MatrixTerm(SpinTerm):
    """Any other local action on the spinor. It must also be an OwnFlow or a ContactTerm."""

    @abstractmethod
    def apply(self, at: Sample, psi: Array) -> Array:
        """The term acting on its partner's `psi`, with any mean field taken from the sample."""


class ContactTerm(Term):
    """One of the three that the paper's exact kick takes as a coupling: see `kernels.flow`."""

    #: 0, 1 or 2, for c0, c1 or c2.
    slot: int
    coupling: Coefficient


class OwnFlow(Term):
    """It does not commute with the exact kick, and so acts on its own before and after it."""

    @abstractmethod
    def advance(self, at: Sample, tau: float) -> None:
        """Change the sample's ψ in place, as this term alone would in a time τ."""


class Sink(Term):
    """It takes particles away, as dρ/dt = −Γρ. It too acts before and after the exact kick.

    Γ must go as ρ^density_power, which is 0, 1 or 2. Its Wigner noise then follows from Γ.
    """

    #: Names the column that counts them.
    tally: str

    @abstractmethod
    def decay_rate(self, at: Sample) -> Any:
        """Γ."""

    @abstractmethod
    def drain(self, at: Sample, tau: float) -> float:
        """Shrink ψ as this term alone would in a time τ, and return the number taken."""

    def rate(self, at: Sample) -> float:
        return largest(self.decay_rate(at))


class Bath(Term):
    """It damps and heats the whole equation, which is then not split: see `solvers.damped`."""

    damping: float
    chemical_potential: Coefficient
    temperature: Coefficient
    #: The highest kinetic energy that is kept.
    cutoff: float
    is_noisy: bool
    #: None, unless the input gives one.
    seed: int | None


class Motion(Term):
    """That of the particles. They drift with the field, and this gives them their kicks."""

    softening: float
    is_periodic: bool

    @abstractmethod
    def push(self, tau: float) -> None:
        """With the forces of the last solve."""

    @abstractmethod
    def columns(self, carriers: Sequence[EnergyTerm], t: float) -> dict[str, float]:
        """What they add to the diagnostics. Collective."""


def total_potential(terms: Iterable[Term], at: Sample) -> Any:
    """None if there is none. It may lie in scratch memory, until the next call."""
    potentials = [term.potential(at) for term in terms if hasattr(term, "potential")]
    if len(potentials) < 2 or not any(np.shape(p) == at.chunk.shape for p in potentials):
        return reduce(operator.add, potentials) if potentials else None
    total = scratch("total potential", at.chunk.shape)
    return reduce(lambda so_far, more: np.add(so_far, more, out=total), potentials)


def total_field(terms: Iterable[Term], at: Sample, start: float, end: float) -> Vector | None:
    fields = [term.field(at, start, end) for term in terms if hasattr(term, "field")]
    if len(fields) < 2:
        return fields[0] if fields else None
    return [reduce(operator.add, parts) for parts in zip(*fields, strict=True)]
