"""Arithmetic expressions from the input. They are interpreted from a fixed table, never run."""

import unicodedata
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.errors import did_you_mean
from ispin_mpi.values.expressions.data import Data, DataTable, GridArray
from ispin_mpi.values.expressions.separation import separated
from ispin_mpi.values.expressions.syntax import ExpressionError, parse
from ispin_mpi.values.expressions.tree import (
    COMPARISONS,
    FUNCTIONS,
    SYNONYMS,
    Node,
    apply,
    number,
    variable,
)

VARIABLES = ("x", "y", "z", "r", "t")

RESERVED = frozenset((*VARIABLES, *FUNCTIONS, *SYNONYMS, "pi", "and", "or", "not")) - {"lhy_q5"}

#: These would turn a table's NaN into a plain yes or no.
_TESTS = (*COMPARISONS, "and", "or", "not", "where")


class Expression:
    """A checked expression. Comparisons give 1 or 0, and all arithmetic is floating point."""

    def __init__(
        self,
        source: str | Node,
        constants: Mapping[str, complex] | None = None,
        variables: Collection[str] = VARIABLES,
        data: Mapping[str, Data] | None = None,
    ) -> None:
        self.text, self._data = str(source), data or {}
        self._constants = {"pi": np.pi} | {spelling(n): c for n, c in (constants or {}).items()}
        self._allowed = variables
        #: Each name as it is written, and the name that it stands for.
        self.names: dict[str, str] = {}
        self.tree = self.written = self._build(parse(source))
        #: The variables that the expression holds.
        self.variables = self.tree.variables

    @classmethod
    def of(cls, tree: Node) -> "Expression":
        made = cls("0")
        made.text, made.variables = tree.text(), tree.variables
        made.tree = made.written = tree
        return made

    @cached_property
    def _separated(self) -> Node:
        return separated(self.tree)

    def prepared_for(self, x: Sequence[Array]) -> "Expression":
        """For these points alone. What does not hold t is worked out now, once."""

        def worked_out(part: Node) -> Node:
            return Node("number", value=part.on(x=x[0], y=x[1], z=x[2]))

        prepared = copy(self)
        with suppress(TypeError):  # Calling it says what is wrong.
            prepared.tree = self._separated.with_fixed_parts(worked_out)
        return prepared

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
        if node.operation in ("name", "variable"):
            return self._look_up(node.value)
        if not node.operands and node.operation != "call":
            return node
        operands = tuple(map(self._build, node.operands))
        if node.operation == "data":
            return table_call(node.value, operands)
        if node.operation == "call" and node.value in self._data:
            return table_call(self._data[node.value], operands)
        is_a_call = node.operation == "call"
        tree = apply(function_of(node, self._constants) if is_a_call else node.operation, *operands)
        tested = operands[:1] if tree.operation == "where" else operands
        for part in tested if tree.operation in _TESTS else ():
            if part.data_of_kind(DataTable):
                tree = apply("+", tree, apply("*", 0.0, part))
        return tree

    def _look_up(self, written: str) -> Node:
        if data := self._data.get(written):
            if not isinstance(data, GridArray):
                raise ExpressionError(f"'{written}' is a table. Call it, as in {written}(t)")
            if "x" not in self._allowed:
                raise ExpressionError(f"'{written}' varies in space, which this value may not")
            return Node("data", tuple(map(variable, "xyz"[: data.grid.ndim])), data)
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
        known = [*self._constants, *self._allowed, *self._data]
        hint = did_you_mean(written, known) or " Define it under constants."
        raise ExpressionError(f"unknown name '{written}'.{hint}")


#: The value of a key that may vary. It is a plain number if it does not.
Value = float | Expression


def value_of(tree: Node) -> Value:
    return Expression.of(tree) if tree.variables else float(tree.on().real)


def tree_of(value: Value) -> Node:
    return value.tree if isinstance(value, Expression) else number(value)


def may_be_negative(value: Value) -> bool:
    return isinstance(value, Expression) or value < 0


def table_call(table: Data | None, operands: tuple[Node, ...]) -> Node:
    if not isinstance(table, DataTable):
        raise ExpressionError("an array on the grid is no function. Write its name alone")
    if len(operands) != 1:
        raise ExpressionError(f"the table {table.name} takes 1 argument, not {len(operands)}")
    return Node("data", operands, table)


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
