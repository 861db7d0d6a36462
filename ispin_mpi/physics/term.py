"""What every term of the Hamiltonian provides: its action, its energy and its CFL rate."""

from abc import ABC, abstractmethod

import numpy as np

from ispin_mpi.arrays import Array, Vector
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Slab
from ispin_mpi.physics.sample import Sample


class Term(ABC):
    #: Names the column E_<name>, and the term in messages.
    name: str

    @abstractmethod
    def energy(self, at: Sample) -> float:
        """The energy density, summed over the sample's points."""

    @abstractmethod
    def rate(self, at: Sample) -> float:
        """The fastest turn of phase that the term causes there, for the CFL condition."""


class ScalarTerm(Term):
    """H ψ = V ψ."""

    #: The energy density is share × V ρ. It is 1/2 where ρ itself makes V.
    share = 1.0

    @abstractmethod
    def potential(self, at: Sample) -> Array:
        """V, in any shape that broadcasts over the sample."""

    def energy(self, at: Sample) -> float:
        return self.share * weighted_sum(self.potential(at), at.rho)

    def rate(self, at: Sample) -> float:
        return largest(self.potential(at))


class VectorTerm(Term):
    """H ψ = b·Ŝ ψ."""

    #: The energy density is share × b·S.
    share = 1.0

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


class LongRange(ABC):
    """Marks a term whose field at one point depends on ψ everywhere."""

    @abstractmethod
    def deposit(self, psi: Field, slab: Slab) -> None:
        """Record the source on one slab."""

    @abstractmethod
    def solve(self, psi: Field) -> None:
        """Turn the deposited source into the field. Collective."""


def weighted_sum(weight: Array, values: Array) -> float:
    """Σ weight × values, cheaply where the weight is constant along some axes."""
    constant = tuple(axis for axis, n in enumerate(weight.shape) if n == 1 < values.shape[axis])
    if constant:
        values = values.sum(constant, keepdims=True)
    return float(np.sum(weight * values))


def largest(values: Array) -> float:
    return max(float(values.max()), -float(values.min()))


def largest_norm(vector: Vector) -> float:
    x, y, z = vector
    return float(np.sqrt(np.max(x * x + y * y + z * z)))
