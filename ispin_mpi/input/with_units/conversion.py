"""Turning the values of an input into plain numbers, after checking each one's dimension."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

from ispin_mpi.basics.errors import BadValueError
from ispin_mpi.checks.catalogue import Warn
from ispin_mpi.checks.catalogue import inputs as checks
from ispin_mpi.input.document import KeyPath, Report, join_key, split_key
from ispin_mpi.input.with_units.block import ScaleFactors
from ispin_mpi.input.with_units.declarations import Declaration
from ispin_mpi.physics.key import OFF
from ispin_mpi.values.expressions.tree import Node, apply, number
from ispin_mpi.values.kinds import choice
from ispin_mpi.values.units import dimensions
from ispin_mpi.values.units.cycles import angular_factor, require_plain
from ispin_mpi.values.units.dimensions import LENGTH, MASS, TIME, Dimension, Measure, same, spelled
from ispin_mpi.values.units.quantity import COORDINATES, WAVE_NUMBERS, Quantity, read_quantity
from ispin_mpi.values.units.system import SI, System, constant

#: In kg. It is about an electron. Anything lighter is by default dark matter.
LIGHTEST_ATOM = 1e-30


class Form(NamedTuple):
    """A dimension that a key accepts."""

    dimension: Dimension
    #: Brings it to the program's units.
    factor: float = 1.0
    #: Whether it is an energy given by its frequency.
    is_a_frequency: bool = False


class Habits(NamedTuple):
    """The units that a field of physics is used to."""

    length: str
    time: str
    mass: str
    speed: str
    #: For an energy. Without one it is given as a rate.
    energy: str = ""


def habits_of(counts_suns: bool, kilograms: float) -> Habits:
    if counts_suns:
        return Habits("kpc", "Myr", "Msun", "km/s")
    if kilograms < LIGHTEST_ATOM:  # Polaritons, photons and the like.
        return Habits("um", "ps", "m_e", "um/ps", "meV")
    return Habits("um", "ms", "amu", "mm/s", "Hz")


@dataclass(frozen=True)
class Scales:
    factors: ScaleFactors
    ndim: int
    #: That of one particle of each species, in the program's units.
    masses: Mapping[str, float] = field(default_factory=dict)
    densities: tuple[str, ...] = ()

    @cached_property
    def system(self) -> System:
        return System(self.factors.length_in_m, self.factors.time_in_s)

    @property
    def habits(self) -> Habits:
        return habits_of(self.factors.counts_suns, self.factors.particle_mass_in_kg)

    def _mass_at(self, path: KeyPath) -> float:
        """In the keys of a species that of its particle, and elsewhere the first one's."""
        name = dict(pairwise(path[:3])).get("species")
        return self.masses.get(str(name), self.factors.particle_mass_in_kg / self.system.mass)

    def forms(self, measure: Measure, block: Mapping[str, Any], path: KeyPath = ()) -> list[Form]:
        """For a key that lies in `block`, with the usual one first. None, if any will do."""
        if measure.dimension is None or block.get(measure.free_with) is not None:
            return []
        volume = LENGTH ** (3 if measure.is_of_the_3d_gas else self.ndim)
        power = measure.per_density - measure.amount * measure.is_a_density
        dimension = measure.dimension * volume**power
        particles = self.factors.particles_per_number
        factor = particles ** (measure.per_density + measure.per_number)
        if measure.is_an_energy:  # As hf in Hz or ħω in rad/s, as such, or as k_B T.
            others = (dimensions.ENERGY, dimensions.TEMPERATURE)
            return [Form(dimension / TIME, factor, True)] + [
                Form(dimension * o, factor) for o in others
            ]
        if amount := measure.amount:
            by_mass = Form(dimension * MASS**amount, (particles * self._mass_at(path)) ** -amount)
            # For dark matter a bare number is more likely a forgotten Msun than a count.
            return [by_mass] if self.factors.counts_suns else [Form(dimension), by_mass]
        return [Form(dimension, factor)]

    def usual_unit(self, form: Form) -> tuple[str, float]:
        """Its name in the habits of the field, and its size in SI, with ω for a frequency."""
        habits = self.habits
        if same(form.dimension, dimensions.SPEED):
            return habits.speed, read_quantity(habits.speed, SI, {}).value()
        powers = dict(zip(habits[:3], dimensions.powers_of(form.dimension), strict=False))
        to_omega = 1.0
        if form.is_a_frequency and habits.energy:
            powers |= {habits.time: powers[habits.time] + 1, habits.energy: 1}
            to_omega = 2 * math.pi if habits.energy == "Hz" else 1 / constant("hbar")
        used = [(name, power) for name, power in reversed(powers.items()) if power]
        size = math.prod(constant(name) ** power for name, power in used) * to_omega
        return " ".join(name if power == 1 else f"{name}^{power:g}" for name, power in used), size


@dataclass(frozen=True)
class Converter:
    """After a mistake, which goes to `report`, it gives 1."""

    scales: Scales
    constants: Mapping[str, Quantity]
    report: Report
    warn: Warn

    def read(self, value: Any, key: str, measure: Measure = dimensions.ANY) -> Quantity:
        variables, system = WAVE_NUMBERS if measure.holds_k else COORDINATES, self.scales.system
        if measure.holds_densities:
            variables = variables | dict.fromkeys(self.scales.densities, LENGTH**-self.scales.ndim)
        return read_quantity(value, system, self.constants, variables, key, self.warn)

    def number(self, measure: Measure, value: Any, key: str) -> float:
        with self._reporting(value, key):
            quantity = self.read(value, key)
            return self._factor(quantity, self.scales.forms(measure, {}), key) * quantity.value()
        return 1.0

    def formula(self, measure: Measure, value: Any, key: str, block: Any = None) -> Node:
        """For a value that may vary. `block` is the mapping that holds it."""
        with self._reporting(value, key):
            if measure.refusal:
                raise ValueError(measure.refusal)
            quantity = whole = self.read(value, key, measure)
            if measure.times:
                try:
                    other = self.read(block.get(measure.times) or 1, key)
                except ValueError:  # That is the other key's mistake, and is reported there.
                    return number(1.0)
                whole = other.times(quantity)
            forms = self.scales.forms(measure, block or {}, split_key(key))
            factor = self._factor(whole, forms, key) if forms else 1.0
            return (quantity.tree if factor == 1 else apply("*", factor, quantity.tree)).folded()
        return number(1.0)

    def tree(self, node: Any, declared: Declaration, path: KeyPath = (), block: Any = None) -> Any:
        """`node` with each quantity replaced."""
        if isinstance(node, dict):
            return {
                key: self.tree(value, declared.of(node, key), (*path, key), node)
                for key, value in node.items()
            }
        if isinstance(node, list):
            return [self.tree(value, declared, (*path, i), block) for i, value in enumerate(node)]
        is_a_name = isinstance(node, str) and declared.blocks and isinstance(path[-1], str)
        is_a_word = is_a_name or declared.measure is dimensions.AS_WRITTEN or choice(node) == "auto"
        if node is None or node is OFF or is_a_word:
            return node
        return self.formula(declared.measure, node, join_key(path), block)

    @contextmanager
    def _reporting(self, value: Any, key: str) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            self.report(BadValueError(key, f"'{value}': {error}"))

    def _factor(self, quantity: Quantity, forms: list[Form], key: str) -> float:
        """What brings it to the program's units."""
        if (dimension := quantity.dimension) is None:
            return 1.0
        form = next((form for form in forms if same(dimension, form.dimension)), None)
        if form is None:
            wanted = "an energy or its frequency" if forms[0].is_a_frequency else ""
            if not wanted or not same(forms[0].dimension, TIME**-1):
                wanted = " or ".join(spelled(form.dimension) for form in forms[:2])
            unit, _ = self.scales.usual_unit(forms[0])
            raise ValueError(
                f"wrong dimension: expected {wanted}, not {spelled(dimension)}"
                + (unit and f". Write it as in 2 {unit}")
            )
        marks = quantity.marks
        if form.is_a_frequency:
            factor, reading = angular_factor(marks)
            if reading:
                self.warn(checks.HZ_OR_RADIANS(key, reading=reading))
            return factor * form.factor
        require_plain(marks, same(dimension, TIME))
        if marks.unmet > 0 >= marks.pi and not same(dimension, LENGTH):
            self.warn(checks.HZ_AS_A_RATE(key))
        return form.factor
