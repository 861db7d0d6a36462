"""Terms whose field at one point depends on ψ everywhere."""

from abc import ABC, abstractmethod

from ispin_mpi.arrays import Array
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Pencils, Slab
from ispin_mpi.parallel.real_filter import RealFilter
from ispin_mpi.physics.green import Green
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.term import ScalarTerm


class LongRange(ABC):
    """The field is a convolution of a real source. It replaces the source, in the same memory."""

    #: The term carries 1/a to this power in an expanding box.
    dilutes_as: float

    def __init__(self, pencils: Pencils, components: int, green: Green) -> None:
        self.green = green
        self.values = Field(pencils, components, pencils.team.real, movable=False)
        self._filter = RealFilter(self.values, padded=green.is_isolated)

    @abstractmethod
    def deposit(self, at: Sample) -> None:
        """Write the source on one slab into `values`."""

    @abstractmethod
    def respond(self, slab: Slab, modes: Array, scale: float) -> None:
        """Turn the source's modes into `scale` times the field's, in place."""

    def solve(self, scale: float) -> None:
        """Turn the deposited source into the field. Collective."""
        self._filter(lambda slab, modes: self.respond(slab, modes, scale))


class DensityPotential(LongRange, ScalarTerm):
    """A potential that ρ generates."""

    share = 0.5

    def __init__(self, pencils: Pencils, green: Green) -> None:
        super().__init__(pencils, 1, green)

    def deposit(self, at: Sample) -> None:
        at.spin.number_density(at.psi, out=self.values.claim(at.slab))

    def potential(self, at: Sample) -> Array:
        return self.values[at.slab][0]
