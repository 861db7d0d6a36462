"""What a term is multiplied by: a constant, f(t), f(x) or f(x, t)."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from functools import lru_cache, partial
from typing import Any, Literal, NamedTuple

import numpy as np

from ispin_mpi.basics.arrays import Array, largest
from ispin_mpi.basics.grid import Grid
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.species import Species
from ispin_mpi.values.expressions.bounds import Switch
from ispin_mpi.values.expressions.evaluation import evaluate
from ispin_mpi.values.expressions.expression import Expression, Value
from ispin_mpi.values.expressions.quadrature import average
from ispin_mpi.values.expressions.real_form import real_form
from ispin_mpi.values.expressions.switches import Switches, find_switches
from ispin_mpi.values.expressions.tree import Node, apply, number


class Coefficient:
    """profile(x, t) × modulation(t).

    The profile is taken at the middle of a kick or drift, and is kept unless it holds t. The
    modulation is a product of functions of t alone, and can be averaged over a step exactly.
    Values are a plain number where they are uniform, and otherwise broadcast over the sample.
    """

    def __init__(self, value: Value, key: str = "", signed: bool = True) -> None:
        self.key, self._signed = key, signed
        self._factor, self._expression = 1.0, None
        if not isinstance(value, Expression):
            self._factor = float(value)
        elif value.variables:
            self._expression = value
        else:
            self._factor = evaluate(value, key, _ORIGIN, signed=signed).item()
        self._modulations: tuple[tuple[Coefficient, float], ...] = ()
        #: The latest means of the modulations that begin with this one. Terms share them.
        self._means = lru_cache(maxsize=64)(_mean)
        self._last_extremes: tuple[object, tuple[float, float]] = None, (0.0, 0.0)
        #: Those of the profile.
        self.variables = self._expression.variables if self._expression else frozenset()
        self.is_static = "t" not in self.variables
        self.is_uniform = not self.variables - {"t"}

    def times(self, other: "Coefficient | float", power: float = 1.0) -> "Coefficient":
        """The product with a power of a number or of a function of t."""
        product, other = copy(self), other if isinstance(other, Coefficient) else Coefficient(other)
        if not other.variables:
            product._factor *= other._factor**power
        elif power:
            product._modulations += ((other, power),)
        return product

    @property
    def tree(self) -> Node:
        """The profile, as an expression."""
        if self._expression is None:
            return number(self._factor)
        tree = self._expression.tree
        return tree if self._factor == 1 else apply("*", self._factor, tree)

    def __call__(self, at: Sample) -> Any:
        return self.mean(at, at.t, at.end)

    def mean(self, at: Sample, start: float, end: float) -> Any:
        profile = self.profile(at)
        return self.modulation(start, end) * profile if self._modulations else profile

    def profile(self, at: Sample) -> Any:
        if self._expression is None:
            return self._factor
        return at.remember(self, lambda: self._profile_now(at), self.is_static)

    def _profile_now(self, at: Sample) -> Any:
        assert self._expression
        if self.is_static or self.is_uniform:
            return self.values(at.x, at.t)
        prepare = partial(self._expression.prepared_for, at.x)
        return self._evaluate(at.remember((self, "fixed"), prepare, is_static=True), at.x, at.t)

    def values(self, x: list[Array], t: Array | float) -> Any:
        """The profile anywhere."""
        return self._evaluate(self._expression, x, t) if self._expression else self._factor

    def _evaluate(self, expression: Expression, x: list[Array], t: Array | float) -> Any:
        values = evaluate(expression, self.key, x, t, signed=self._signed)
        values = values.item() if self.is_uniform and values.size == 1 else values
        return values if self._factor == 1 else self._factor * values

    def modulation(self, start: float, end: float) -> float:
        """Its mean from one time to another."""
        factors = self._modulations
        return factors[0][0]._means(factors, start, end) if factors else 1.0

    def over(self, start: float, end: float) -> float:
        """The value for that time, of a coefficient that is uniform."""
        return self.values(_ORIGIN, (start + end) / 2) * self.modulation(start, end)

    def peak(self, at: Sample) -> float:
        """The largest size on the sample's points."""
        size = at.remember((self, "peak"), lambda: largest(self.profile(at)), self.is_static)
        return size * abs(self.modulation(at.t, at.t))

    def extremes(self, grid: Grid, t: float) -> tuple[float, float]:
        """Roughly the lowest and the highest value in the box, the same on all ranks."""
        ends = self._extremes(grid, 0.0 if self.is_static else t)
        low, high = sorted(self.modulation(t, t) * end for end in ends)
        return low, high

    def size(self, grid: Grid, t: float) -> float:
        return max(map(abs, self.extremes(grid, t)))

    def deepest(self, grid: Grid, t: float) -> float:
        """How far it goes below zero."""
        return max(-self.extremes(grid, t)[0], 0.0)

    def _extremes(self, grid: Grid, t: float) -> tuple[float, float]:
        if self._last_extremes[0] != (t, self._factor):
            # What moves is looked at in every step, so at fewer points.
            lines = grid.some_x(2 ** ((18 if self.is_static else 12) // grid.ndim))
            values = self.values(grid.spread(lines, (slice(None),) * grid.ndim), t)
            self._last_extremes = (t, self._factor), (float(np.min(values)), float(np.max(values)))
        return self._last_extremes[1]

    def kept_arrays(self, ndim: int) -> int:
        """How many numbers it keeps for each point of the grid."""
        parts: list[frozenset[str]] = []

        def note(part: Node) -> Node:
            parts.append(part.variables)
            return part

        self.tree.with_fixed_parts(note)
        return sum("r" in variables or len(variables) == ndim for variables in parts)


_ORIGIN = [np.zeros(())] * 3


def _mean(modulations: tuple[tuple[Coefficient, float], ...], start: float, end: float) -> float:
    def product(t: Array) -> Array:
        return np.asarray(math.prod(f.values(_ORIGIN, t) ** power for f, power in modulations))

    return average(product, start, end)


class Drive(NamedTuple):
    """A coefficient that holds t, scaled to an energy. The steps must keep pace with it."""

    #: The input key that it comes from.
    key: str
    #: The rate at which it turns the phase, as an expression in x and t. For the expansion, ln a.
    energy: Node
    kind: Literal["potential", "spin", "expansion"]
    #: Whether the step integrates it over time, and so is exact across a jump that it notices.
    is_integrated: bool = False
    #: For a coupling: the species, and the power of its ρ that `energy` lacks.
    density: tuple[Species, float] | None = None

    def scale(self, peak_density: Mapping[Species, float]) -> float:
        return peak_density[self.density[0]] ** self.density[1] if self.density else 1.0

    def in_real_form(self) -> "Drive":
        return self._replace(energy=real_form(self.energy))

    def switches(
        self, grid: Grid, start: float, end: float, wanted: Callable[[Switch], Array]
    ) -> Switches:
        """When it jumps or has a kink. It must be in real form."""
        return find_switches(self.energy, grid, start, end, wanted)


def turning_twice(size: Node, axis: Sequence[Coefficient]) -> Iterator[Node]:
    """size × n_i² for the unit vector n along an axis: what drives a term that holds n twice."""
    x, y, z = (n.tree for n in axis)
    length = apply("hypot", apply("hypot", x, y), z)
    for n in (x, y, z):
        along = apply("clip", apply("/", n, length), -2.0, 2.0)
        yield apply("*", size, apply("*", along, along))
