"""Fields whose value at one point depends on ψ everywhere, such as the gravitational potential."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Pencils
from ispin_mpi.parallel.real_filter import Factors, RealFilter
from ispin_mpi.parallel.transforms import Multiplier
from ispin_mpi.physics.green import Green
from ispin_mpi.physics.particles.swarm import Particles
from ispin_mpi.physics.sample import Sample


class Memory(NamedTuple):
    """In real numbers for each grid point. Kernels are in double precision."""

    fields: float
    work_space: float
    kernels: float


class LongRangeField(ABC):
    """A convolution of the sum of some real sources. Any number of terms may feel it."""

    #: Of the source and of the field.
    components = 1
    #: Whether a source is a spin density. That precesses in a kick, and so changes the field.
    follows_the_spin = False
    #: How many real numbers it keeps for each mode. In open space it keeps at least one.
    kept_kernels = 0

    def __init__(self, name: str, green: Green) -> None:
        self.name, self.green = name, green
        self.sources: list[Callable[[Sample], Array]] = []

    def allocate(self, pencils: Pencils, particles: Particles) -> None:
        def real_field() -> Field:
            return Field(pencils, self.components, pencils.team.real, movable=False)

        self.values = real_field()
        #: The field replaces its source in the same memory, unless that is needed again.
        self.source = real_field() if self.follows_the_spin else self.values
        self._filter = RealFilter(self.source, self.values, padded=self.green.is_isolated)

    def memory(self, spare: int) -> Memory:
        """Open space pads two axes in the work space, and three in the kernels."""
        fields = self.components * (2 if self.follows_the_spin else 1)
        if self.green.is_isolated:
            return Memory(fields, 4 * (self.components + spare), 4 * (self.kept_kernels or 1))
        return Memory(fields, self.components + spare, self.kept_kernels / 2)

    def total_source(self, at: Sample) -> Array:
        return reduce(np.add, (source(at) for source in self.sources))

    def deposit(self, at: Sample) -> None:
        self.source.claim(at.chunk)[...] = self.total_source(at)

    def solve(self, t: float) -> None:
        """Turn the deposited source into the field. Collective."""
        self._filter(self.response(t))

    @abstractmethod
    def strength(self, t: float) -> float:
        """The factor between the source and the field, apart from the dependence on k."""

    @abstractmethod
    def response(self, t: float) -> Multiplier | Factors:
        """What turns the source's modes into the field's, in place."""
