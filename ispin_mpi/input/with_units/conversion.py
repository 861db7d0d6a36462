"""Turning the values of an input into plain numbers, after checking each one's dimension."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from ispin_mpi.basics.errors import Doubt
from ispin_mpi.input.document import KeyPath, join_key
from ispin_mpi.input.with_units.declarations import Declaration
from ispin_mpi.values.expressions.tree import Node, apply, combination, number
from ispin_mpi.values.kinds import choice, entry_of
from ispin_mpi.values.units import dimensions
from ispin_mpi.values.units.cycles import angular_factor, require_plain
from ispin_mpi.values.units.dimensions import LENGTH, MASS, TIME, Dimension, Measure, same, spelled
from ispin_mpi.values.units.quantity import COORDINATES, WAVE_NUMBERS, Quantity, read_quantity
from ispin_mpi.values.units.system import System, constant


class Form(NamedTuple):
    """A dimension that a key accepts."""

    dimension: Dimension
    #: Brings it to the program's units.
    factor: float = 1.0
    #: Whether it is an energy given by its frequency.
    is_a_frequency: bool = False


@dataclass(frozen=True)
class Scales:
    system: System
    #: That of one particle, in the program's units.
    mass: float
    #: How many particles make N = 1.
    particles: float
    ndim: int
    densities: tuple[str, ...] = ()

    @property
    def is_dark(self) -> bool:
        return self.particles != 1

    def forms(self, measure: Measure, block: Mapping[str, Any]) -> list[Form]:
        """For a key that lies in `block`, with the usual one first. None, if any will do."""
        if measure.dimension is None or entry_of(block, measure.free_with) is not None:
            return []
        volume = LENGTH ** (3 if measure.is_of_the_3d_gas else self.ndim)
        power = measure.per_density - measure.amount * measure.is_a_density
        dimension = measure.dimension * volume**power
        factor = self.particles ** (measure.per_density + measure.per_number)
        if measure.is_an_energy:  # As hf in Hz or ħω in rad/s, as such, or as k_B T.
            others = (dimensions.ENERGY, dimensions.TEMPERATURE)
            return [Form(dimension / TIME, factor, True)] + [
                Form(dimension * o, factor) for o in others
            ]
        if amount := measure.amount:
            by_mass = Form(dimension * MASS**amount, (self.particles * self.mass) ** -amount)
            # For dark matter a bare number is more likely a forgotten Msun than a count.
            return [by_mass] if self.is_dark else [Form(dimension), by_mass]
        return [Form(dimension, factor)]

    def usual_unit(self, form: Form) -> tuple[str, float]:
        """Its name in the habits of the field, and its size in SI, with ω for a frequency."""
        if same(form.dimension, dimensions.SPEED):
            return ("km/s", 1e3) if self.is_dark else ("mm/s", 1e-3)
        names = ("kpc", "Myr", "Msun") if self.is_dark else ("um", "ms", "amu")
        powers = dict(zip(names, dimensions.powers_of(form.dimension), strict=False))
        cycles = form.is_a_frequency and not self.is_dark
        powers |= {names[1]: powers[names[1]] + cycles, "Hz": cycles}
        used = [(name, power) for name, power in reversed(powers.items()) if power]
        size = math.prod(constant(name) ** power for name, power in used) * (2 * math.pi) ** cycles
        return " ".join(name if power == 1 else f"{name}^{power:g}" for name, power in used), size


class Converter:
    """Mistakes go to `report`, and what is ambiguous to `doubt`."""

    def __init__(
        self, scales: Scales, constants: dict[str, Quantity], report: Doubt, doubt: Doubt
    ) -> None:
        self.constants, self._scales, self._report, self._doubt = constants, scales, report, doubt

    def read(self, value: Any, key: str, measure: Measure = dimensions.ANY) -> Quantity:
        variables, system = WAVE_NUMBERS if measure.holds_k else COORDINATES, self._scales.system
        if measure.holds_densities:
            variables = variables | dict.fromkeys(
                self._scales.densities, LENGTH**-self._scales.ndim
            )
        return read_quantity(value, system, self.constants, variables, partial(self._doubt, key))

    def number(self, measure: Measure, value: Any, key: str) -> float:
        """A single quantity. After a mistake, which is reported, it gives 1."""
        try:
            quantity = self.read(value, key)
            return self._factor(quantity, self._scales.forms(measure, {}), key) * quantity.value()
        except ValueError as error:
            self._report(key, f"'{value}': {error}")
            return 1.0

    def formula(self, measure: Measure, value: Any, key: str) -> Node:
        """Likewise, for one that may vary."""
        try:
            quantity = self.read(value, key)
            factor = self._factor(quantity, self._scales.forms(measure, {}), key)
            return combination([factor], [quantity.tree])
        except ValueError as error:
            self._report(key, f"'{value}': {error}")
            return number(1.0)

    def tree(self, node: Any, declared: Declaration, path: KeyPath = (), block: Any = None) -> Any:
        """`node` with each quantity replaced. `block` is the mapping that holds it."""
        if isinstance(node, dict):
            return {
                key: self.tree(value, declared.of(node, key), (*path, str(key)), node)
                for key, value in node.items()
            }
        if isinstance(node, list | tuple):
            return [self.tree(value, declared, (*path, i), block) for i, value in enumerate(node)]
        is_a_name = isinstance(node, str) and declared.blocks and isinstance(path[-1], str)
        if node is None or is_a_name or choice(node) == "auto":
            return node
        try:
            return self._converted(node, declared.measure, join_key(path), block)
        except ValueError as error:
            self._report(join_key(path), f"'{node}': {error}")
            return "1"

    def _converted(self, value: Any, measure: Measure, key: str, block: Mapping[str, Any]) -> Any:
        if measure is dimensions.AS_WRITTEN:
            return value
        if measure.refusal:
            raise ValueError(measure.refusal)
        quantity = whole = self.read(value, key, measure)
        if measure.times:
            whole = self.read(entry_of(block, measure.times) or 1, key).times(quantity)
        forms = self._scales.forms(measure, block)
        factor = self._factor(whole, forms, key) if forms else 1.0
        tree = quantity.tree if factor == 1 else apply("*", factor, quantity.tree)
        return tree.folded().text()

    def _factor(self, quantity: Quantity, forms: list[Form], key: str) -> float:
        """What brings it to the program's units."""
        if (dimension := quantity.dimension) is None:
            return 1.0
        form = next((form for form in forms if same(dimension, form.dimension)), None)
        if form is None:
            wanted = "an energy or its frequency" if forms[0].is_a_frequency else ""
            if not wanted or not same(forms[0].dimension, TIME**-1):
                wanted = " or ".join(spelled(form.dimension) for form in forms[:2])
            unit, _ = self._scales.usual_unit(forms[0])
            raise ValueError(
                f"wrong dimension: expected {wanted}, not {spelled(dimension)}"
                + (unit and f". Write it as in 2 {unit}")
            )
        marks = quantity.marks
        if form.is_a_frequency:
            factor, doubt = angular_factor(marks)
        else:
            require_plain(marks, same(dimension, TIME))
            is_clear = marks.unmet <= 0 or marks.pi > 0 or same(dimension, LENGTH)
            factor, doubt = 1.0, "" if is_clear else "Hz is read as 1/s here, with no 2π"
        if doubt:
            self._doubt(key, doubt)
        return factor * form.factor
