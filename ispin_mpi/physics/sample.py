"""The field on one slab, as the terms of the Hamiltonian see it."""

from collections.abc import Callable, Collection, Hashable
from typing import Any, Generic, TypeVar

from ispin_mpi.arrays import Array
from ispin_mpi.grid import Grid
from ispin_mpi.parallel.pencils import Slab
from ispin_mpi.spin.algebra import Peaks, Spin

T = TypeVar("T")


class lazy(Generic[T]):
    """`functools.cached_property` without its lock, which all threads share before Python 3.12."""

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self._compute = compute

    def __get__(self, instance: Any, owner: type) -> T:
        value = vars(instance)[self._compute.__name__] = self._compute(instance)
        return value


class Sample:
    """ψ on a slab at time t. Each quantity is computed when a term first asks for it.

    Along the axes in `transformed`, ψ is in Fourier space. There `k` counts and `x` is zero;
    along the others it is the reverse.
    """

    def __init__(
        self,
        grid: Grid,
        spin: Spin,
        slab: Slab,
        psi: Array,
        t: float,
        dilution: Callable[[float], float],
        transformed: Collection[int] = (),
    ) -> None:
        self.grid = grid
        self.spin = spin
        self.slab = slab
        self.psi = psi
        self.t = t
        #: Gives a^(−power), for terms to carry in an expanding box.
        self.dilution = dilution
        self.transformed = transformed
        #: Values that several terms, or several methods of one, would each compute.
        self.memo: dict[Hashable, Any] = {}

    @lazy
    def x(self) -> list[Array]:
        axes = [axis for axis in range(3) if axis not in self.transformed]
        return self.grid.spread(self.grid.x, self.slab.window, axes)

    @lazy
    def k(self) -> list[Array]:
        return self.grid.spread(self.grid.k, self.slab.window, self.transformed)

    @lazy
    def k_squared(self) -> Array:
        return self.grid.total_k_squared(self.slab.window, self.transformed)

    @lazy
    def rho(self) -> Array:
        return self.spin.number_density(self.psi)

    @lazy
    def spin_density(self) -> Array:
        return self.spin.spin_density(self.psi)

    @lazy
    def theta(self) -> Array:
        return self.spin.singlet_amplitude(self.psi)

    def forget_densities(self) -> None:
        """Call this after changing ψ."""
        for name in ("rho", "spin_density", "theta"):
            vars(self).pop(name, None)

    #: Set by the kick, which finds them on its way.
    peaks: Peaks
