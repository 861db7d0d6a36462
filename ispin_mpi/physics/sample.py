"""The field on one chunk, as the terms of the Hamiltonian see it."""

from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.grid import Grid
from ispin_mpi.kernels.arguments import as_points, dense
from ispin_mpi.kernels.decay import shrink
from ispin_mpi.parallel.pencils import Chunk
from ispin_mpi.physics.species import Species
from ispin_mpi.physics.spin.algebra import Peaks

T = TypeVar("T")


class lazy(Generic[T]):
    """A property of a Sample that is computed when first asked for, once for each species."""

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self._compute = compute

    def __get__(self, at: "Sample", owner: type) -> T:
        if (key := (self, at.species)) not in at.memo:
            at.memo[key] = self._compute(at)
        return at.memo[key]

    def __set__(self, at: "Sample", value: T) -> None:
        at.memo[self, at.species] = value


@dataclass
class Sample:
    """One species on a chunk, at time t."""

    grid: Grid
    species: Species
    chunk: Chunk
    #: The components of all species.
    whole: Array
    t: float
    #: In a drift, the coefficients are averaged from t to this time. Elsewhere it is t.
    end: float
    #: The axes along which ψ is in Fourier space. There `k` counts and `x` is zero, and along the
    #: others it is the reverse.
    transformed: Collection[int]
    #: Values that last for the whole run; for this time; and until ψ changes.
    kept: dict[Hashable, Any]
    for_now: dict[Hashable, Any] = field(default_factory=dict)
    memo: dict[Hashable, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.spin = self.species.spin
        self.psi = self.whole[self.species.rows]

    def of(self, species: Species) -> "Sample":
        """Another species at the same place and time."""
        if species is self.species:
            return self
        place = self.chunk, self.whole, self.t, self.end, self.transformed
        return Sample(self.grid, species, *place, self.kept, self.for_now, self.memo)

    def remember(self, key: Hashable, compute: Callable[[], T], is_static: bool) -> T:
        """For values on this chunk that do not depend on ψ. Static ones are computed only once."""
        store = self.kept if is_static else self.for_now
        if key not in store:
            store[key] = compute()
        return store[key]

    def shrink(self, factor: Any) -> float:
        """Multiply ψ by a real factor, and return the number of particles that this takes."""
        return self.decay(factor, 0)

    def decay(self, amount: Any, power: int) -> float:
        """Likewise, for ρ ← ρ (1 + amount ρ^power)^(−1/power), with the power 1 or 2."""
        amounts = dense(amount, self.chunk.shape) if np.ndim(amount) else np.array([amount], float)
        return float(self.grid.cell_volume * shrink(as_points(self.psi), amounts, power))

    def forget_densities(self) -> None:
        """Call this after changing ψ."""
        self.memo.clear()

    @lazy
    def x(self) -> list[Array]:
        axes = [axis for axis in range(3) if axis not in self.transformed]
        return self.grid.spread(self.grid.x, self.chunk.window, axes)

    @lazy
    def k(self) -> list[Array]:
        return self.grid.spread(self.grid.k, self.chunk.window, self.transformed)

    @lazy
    def rho(self) -> Array:
        return self.spin.number_density(self.psi)

    @lazy
    def spin_density(self) -> Array:
        return self.spin.spin_density(self.psi)

    @lazy
    def theta(self) -> Array:
        """The singlet amplitude Θ."""
        return self.spin.singlet_amplitude(self.psi)

    @lazy
    def peaks(self) -> Peaks:
        """The kick finds these on its way, and sets them."""
        return self.spin.flow(self.psi, 0.0, couplings=(1.0, 1.0, 1.0))
