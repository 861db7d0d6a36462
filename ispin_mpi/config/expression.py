"""Arithmetic expressions from the input. They are interpreted from a fixed table, never run."""

import ast
import re
from collections.abc import Collection, Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from ispin_mpi.arrays import Array
from ispin_mpi.config.syntax import ExpressionError, parse
from ispin_mpi.config.tree import FUNCTIONS, SYNONYMS, Node, apply, number, variable
from ispin_mpi.errors import did_you_mean

VARIABLES = ("x", "y", "z", "r", "t")

RESERVED = frozenset((*VARIABLES, *FUNCTIONS, *SYNONYMS, "pi", "and", "or", "not"))

_SIGNS: dict[type, str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.FloorDiv: "//",
    ast.Mod: "mod",
    ast.Pow: "**",
    ast.USub: "negative",
    ast.Not: "not",
    ast.And: "and",
    ast.Or: "or",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
}


class Expression:
    """A checked expression. Comparisons give 1 or 0, and all arithmetic is floating point."""

    def __init__(
        self,
        text: str,
        constants: Mapping[str, complex] | None = None,
        variables: Collection[str] = VARIABLES,
    ) -> None:
        self.text = text
        self._constants = {"pi": np.pi, **(constants or {})}
        self._allowed = variables
        syntax = parse(text)
        self.tree = self._build(syntax)
        #: The variables that the expression holds.
        self.variables = self.tree.variables
        #: The same for all spellings of one expression, with the values of its constants.
        self.meaning = re.sub(
            r"(?<!\w)_(\w+)", lambda name: self._spell(name[1]), ast.unparse(syntax)
        )

    def __call__(self, **values: Any) -> Array:
        """Evaluate on arrays that broadcast. The result may hold NaN or infinity."""
        with np.errstate(all="ignore"):
            if "r" in self.variables:
                values["r"] = np.sqrt(sum(values[axis] ** 2 for axis in "xyz"))
            if "t" in values:
                values["t"] = np.asarray(values["t"], dtype=float)
            try:
                return np.asarray(self.tree.evaluate(values))
            except TypeError:
                raise ExpressionError(
                    f"'{self.text}' gives a complex number to a function that needs a real one"
                ) from None

    def __repr__(self) -> str:
        return f"Expression({self.text!r})"

    def _spell(self, name: str) -> str:
        is_constant = name in self._constants and name not in self._allowed
        return repr(self._constants[name]) if is_constant else name.lower()

    def _build(self, node: ast.AST) -> Node:
        def combine(operation: str, *operands: ast.AST) -> Node:
            return apply(operation, *map(self._build, operands))

        match node:
            case ast.Constant(value=float() | complex() as value):
                return number(value)
            case ast.Name(id=name):
                return self._look_up(name[1:])
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return self._build(operand)
            case ast.UnaryOp(op=sign, operand=operand):
                return combine(_SIGNS[type(sign)], operand)
            case ast.BinOp(left=left, op=sign, right=right):
                return combine(_SIGNS[type(sign)], left, right)
            case ast.BoolOp(op=sign, values=operands):
                return combine(_SIGNS[type(sign)], *operands)
            case ast.Compare(left=left, ops=signs, comparators=others):
                pairs = zip(signs, pairwise(map(self._build, [left, *others])), strict=True)
                links = [apply(_SIGNS[type(sign)], *pair) for sign, pair in pairs]
                return apply("and", *links) if links[1:] else links[0]
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                return combine(self._function(name[1:], len(arguments)), *arguments)
            case ast.Tuple():
                raise ExpressionError(
                    f"'{self.text}' holds a comma. Write decimals with a point (2.5), "
                    "and lists in square brackets"
                )
        raise ExpressionError(f"cannot read '{self.text}'. Is a * missing?")

    def _look_up(self, name: str) -> Node:
        if name not in self._constants and name.lower() in ("pi", *VARIABLES):
            name = name.lower()
        if name in self._allowed:
            return variable(name)
        if name in self._constants:
            return number(self._constants[name])
        if name in VARIABLES:
            raise ExpressionError(
                f"'{name}' has no meaning here: this value may depend on "
                + (f"{', '.join(self._allowed)} only" if self._allowed else "constants only")
            )
        hint = (
            did_you_mean(name, [*self._constants, *self._allowed]) or " Define it under constants."
        )
        raise ExpressionError(f"unknown name '{name}'.{hint}")

    def _function(self, name: str, count: int) -> str:
        if name in self._constants or name in VARIABLES:
            raise ExpressionError(f"'{name}' is not a function. To multiply, write {name}*(...)")
        operation = SYNONYMS.get(name.lower(), name.lower())
        if operation not in FUNCTIONS:
            hint = did_you_mean(name, FUNCTIONS) or f" Known: {' '.join(sorted(FUNCTIONS))}"
            raise ExpressionError(f"unknown function '{name}'.{hint}")
        if count != (expected := FUNCTIONS[operation][1]):
            raise ExpressionError(f"{name} takes {expected} argument(s), not {count}")
        return operation
