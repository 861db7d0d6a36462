"""Arithmetic expressions from the input. They are interpreted from a fixed table, never run."""

import unicodedata
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ispin_mpi.arrays import Array
from ispin_mpi.errors import did_you_mean
from ispin_mpi.expressions.syntax import ExpressionError, parse
from ispin_mpi.expressions.tree import FUNCTIONS, SYNONYMS, Node, apply, number, variable

VARIABLES = ("x", "y", "z", "r", "t")

RESERVED = frozenset((*VARIABLES, *FUNCTIONS, *SYNONYMS, "pi", "and", "or", "not"))


class Expression:
    """A checked expression. Comparisons give 1 or 0, and all arithmetic is floating point."""

    def __init__(
        self,
        text: str,
        constants: Mapping[str, complex] | None = None,
        variables: Collection[str] = VARIABLES,
    ) -> None:
        self.text = text
        self._constants = {"pi": np.pi} | {spelling(n): c for n, c in (constants or {}).items()}
        self._allowed = variables
        #: Each name as it is written, and the name that it stands for.
        self.names: dict[str, str] = {}
        self.tree = self._build(parse(text))
        #: The variables that the expression holds.
        self.variables = self.tree.variables

    def __call__(self, **values: Any) -> Array:
        """Evaluate on arrays that broadcast. The result may hold NaN or infinity."""
        try:
            return self.tree.on(**values)
        except TypeError:
            raise ExpressionError(
                f"'{self.text}' gives a complex number to a function that needs a real one"
            ) from None

    def __repr__(self) -> str:
        return f"Expression({self.text!r})"

    def _build(self, node: Node) -> Node:
        if node.operation == "name":
            return self._look_up(node.value)
        if node.operation == "call":
            operation = function_of(node, self._constants)
            return apply(operation, *map(self._build, node.operands))
        return apply(node.operation, *map(self._build, node.operands)) if node.operands else node

    def _look_up(self, written: str) -> Node:
        is_built_in = written not in self._constants and written.lower() in ("pi", *VARIABLES)
        name = self.names[written] = written.lower() if is_built_in else written
        if name in self._allowed:
            return variable(name)
        if name in self._constants:
            return number(self._constants[name])
        if written in VARIABLES:
            raise ExpressionError(
                f"'{name}' has no meaning here: this value may depend on "
                + (f"{', '.join(self._allowed)} only" if self._allowed else "constants only")
            )
        known = [*self._constants, *self._allowed]
        hint = did_you_mean(written, known) or " Define it under constants."
        raise ExpressionError(f"unknown name '{written}'.{hint}")


def spelling(name: str) -> str:
    """As the parser gives it: µ and μ are one letter."""
    return unicodedata.normalize("NFKC", name)


def function_of(call: Node, constants: Collection[str]) -> str:
    """The operation that a call stands for."""
    name, count = call.value, len(call.operands)
    if name in constants or name in VARIABLES:
        raise ExpressionError(f"'{name}' is not a function. To multiply, write {name}*(...)")
    operation = SYNONYMS.get(name.lower(), name.lower())
    if operation not in FUNCTIONS:
        hint = did_you_mean(name, FUNCTIONS) or f" Known: {' '.join(sorted(FUNCTIONS))}"
        raise ExpressionError(f"unknown function '{name}'.{hint}")
    if count != (expected := FUNCTIONS[operation][1]):
        raise ExpressionError(f"{name} takes {expected} argument(s), not {count}")
    return operation
