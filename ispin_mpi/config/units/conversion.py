"""Turning the values of an input into plain numbers, after checking each one's dimension."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from ispin_mpi.config.document import KeyPath, join_key
from ispin_mpi.config.tree import apply
from ispin_mpi.config.units.cycles import angular_factor, require_plain
from ispin_mpi.config.units.dimensions import Form, Scales, holds_quantities, name_of
from ispin_mpi.config.units.display import usual_unit
from ispin_mpi.config.units.quantity import COORDINATES, WAVE_NUMBERS, Quantity, read_quantity
from ispin_mpi.config.units.system import LENGTH, TIME, same, spelled

#: Takes a key, and what is to be said of it.
Report = Callable[[str, str], None]


class Converter:
    """Mistakes go to `report`, and what is ambiguous to `doubt`."""

    def __init__(self, scales: Scales, report: Report, doubt: Report) -> None:
        self.constants: dict[str, Quantity] = {}
        self._scales, self._report, self._doubt = scales, report, doubt

    def read(self, value: Any, key: str) -> Quantity:
        variables = WAVE_NUMBERS if key.endswith("spectrum") else COORDINATES
        system = self._scales.system
        return read_quantity(value, system, self.constants, variables, partial(self._doubt, key))

    def number(self, value: Any, forms: list[Form], key: str) -> float:
        """A single quantity. After a mistake, which is reported, it gives 1."""
        try:
            quantity = self.read(value, key)
            return self._factor(quantity, forms, key) * quantity.value()
        except ValueError as error:
            self._report(key, f"'{value}': {error}")
            return 1.0

    def tree(self, node: Any, path: KeyPath = (), block: Any = None) -> Any:
        """`node` with each quantity replaced. `block` is the mapping that holds it."""
        if not holds_quantities(path, node):
            return node
        if isinstance(node, dict):
            return {key: self.tree(value, (*path, str(key)), node) for key, value in node.items()}
        if isinstance(node, list | tuple):
            return [self.tree(value, (*path, i), block) for i, value in enumerate(node)]
        try:
            return self._converted(node, path, {str(k).lower(): v for k, v in block.items()})
        except ValueError as error:
            self._report(join_key(path), f"'{node}': {error}")
            return "1"

    def _converted(self, value: Any, path: KeyPath, block: Mapping[str, Any]) -> str:
        forms, key = self._scales.forms(path, block), join_key(path)
        quantity = whole = self.read(value, key)
        if name_of(path) == "field":  # Only γB must be an energy.
            whole = self.read(block.get("gamma") or 1, key).times(quantity)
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
            unit, _ = usual_unit(forms[0], self._scales.is_dark)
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
