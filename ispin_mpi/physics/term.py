"""What every term of the Hamiltonian provides: its action, its energy and its CFL rate."""

import math
import operator
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np

from ispin_mpi.arrays import Array, Vector
from ispin_mpi.parallel.pencils import Slab
from ispin_mpi.physics.drive import Drive
from ispin_mpi.physics.sample import Sample


class Gas(NamedTuple):
    """A nearly uniform gas, as far as the rates of its ripples go."""

    #: That of the widest part of the field, and the largest anywhere.
    density: float
    peak_density: float
    s: float
    dilution: Callable[[float], float]


#: Splitting gets the growth that an interaction gρ causes wrong by (gρ dt)²/6, and a plain
#: oscillation by (ω dt)²/24. Growth also multiplies its error, so gρ counts as this many ω.
GROWTH = 2.5


class Process(ABC):
    """Anything that changes ψ, and so limits the time step."""

    #: Names the process in messages, and a term's column E_<name>.
    name: str

    @abstractmethod
    def rate(self, at: Sample) -> float:
        """The fastest change of phase or amplitude that it causes on the sample's points."""

    #: Whether a cloud can run into it: it is neither uniform nor a harmonic trap.
    is_obstacle = False

    #: Names the motion whose rate `ripple_rate` gives, if there is one.
    ripples = ""

    def ripple_rate(self, gas: Gas) -> float:
        """How fast it makes small ripples grow or oscillate, where `rate` does not show that."""
        return 0.0

    def drives(self, s: float) -> Iterator[Drive]:
        """Its expressions that may hold t."""
        return iter(())


class Term(Process):
    """A conservative part of H."""

    #: The energy is share × ⟨ψ|term|ψ⟩: 1 for a fixed field, 1/2 for a two-body interaction.
    share = 1.0

    @abstractmethod
    def energy(self, at: Sample) -> float:
        """The energy density, summed over the sample's points."""

    def conserves_sz(self, at: Sample) -> bool:
        return True


class ScalarTerm(Term):
    """H ψ = V ψ."""

    @abstractmethod
    def potential(self, at: Sample) -> Array:
        """V, in any shape that broadcasts over the sample."""

    def stiffness(self, at: Sample) -> Array:
        """Roughly how it resists a change of |ψ|. This affects only how fast a search ends."""
        return self.potential(at)

    def energy(self, at: Sample) -> float:
        return self.share * weighted_sum(self.potential(at), at.rho)

    def rate(self, at: Sample) -> float:
        return largest(self.potential(at))


class SpinTerm(Term):
    """It acts on the spinor."""

    #: Whether it is known to be diagonal in m, at all times.
    is_diagonal = False

    def beat(self, own: float, other: float) -> float:
        """The rate of the error from applying it apart from another spin term, given their rates.

        The terms that the exact kick solves together have none.
        """
        return 0.0


class VectorTerm(SpinTerm):
    """H ψ = b·Ŝ ψ."""

    @abstractmethod
    def field(self, at: Sample) -> Vector:
        """b, in any shapes that broadcast over the sample."""

    def mean_field(self, at: Sample, start: float, end: float) -> Vector:
        """The b to apply in a kick from `start` to `end`."""
        return self.field(at)

    def energy(self, at: Sample) -> float:
        return self.share * sum(map(weighted_sum, self.field(at), at.spin_density))

    def rate(self, at: Sample) -> float:
        return at.spin.s * largest_norm(self.field(at))


class MatrixTerm(SpinTerm):
    """Any other local action on the spinor."""

    @abstractmethod
    def apply(self, at: Sample, psi: Array) -> Array:
        """The term acting on `psi`, with any mean field taken from the sample."""


class SideTerm(Process):
    """It does not commute with the exact kick, and so acts on its own on either side of it."""

    @abstractmethod
    def advance(self, at: Sample, tau: float) -> None:
        """Change the sample's ψ in place, exactly as this alone would in a time τ."""


class Sink(SideTerm):
    """Takes particles away, and counts them."""

    #: Names the column of the count.
    tally: str

    def __init__(self) -> None:
        #: The number taken from each slab since the last `collect`.
        self.removed: dict[Slab, float] = defaultdict(float)

    @abstractmethod
    def survival(self, at: Sample, tau: float) -> Array:
        """The factor by which ψ shrinks in a time τ."""

    def advance(self, at: Sample, tau: float) -> None:
        factor = self.survival(at, tau)
        self.removed[at.slab] += at.grid.cell_volume * weighted_sum(1 - factor**2, at.rho)
        at.psi *= factor

    def collect(self) -> float:
        """The number removed on this rank since the last call."""
        removed, self.removed = self.removed, defaultdict(float)
        return math.fsum(removed.values())


def total_potential(terms: Iterable[Process], at: Sample) -> Array | None:
    potentials = [term.potential(at) for term in terms if isinstance(term, ScalarTerm)]
    return reduce(operator.add, potentials) if potentials else None


def total_field(terms: Iterable[Process], at: Sample, start: float, end: float) -> Vector | None:
    fields = [term.mean_field(at, start, end) for term in terms if isinstance(term, VectorTerm)]
    return [reduce(operator.add, parts) for parts in zip(*fields, strict=True)] or None


def weighted_sum(weight: Array, values: Array) -> float:
    """Σ weight × values, cheaply where the weight is constant along some axes."""
    if weight.shape != values.shape:
        pairs = enumerate(zip(weight.shape, values.shape, strict=True))
        values = values.sum(tuple(axis for axis, (n, m) in pairs if n < m), keepdims=True)
    return float(np.vdot(weight, values))


def largest(values: Array) -> float:
    return max(float(values.max()), -float(values.min()))


def largest_norm(vector: Vector) -> float:
    x, y, z = vector
    return float(np.sqrt(np.max(x * x + y * y + z * z)))
