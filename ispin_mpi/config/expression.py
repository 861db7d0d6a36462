"""Arithmetic expressions from the input. They are interpreted from a fixed table, never run."""

import ast
import operator
import re
from collections.abc import Callable, Collection, Mapping
from functools import reduce
from typing import Any

import numpy as np

from ispin_mpi.arrays import Array
from ispin_mpi.config.syntax import ExpressionError, parse
from ispin_mpi.errors import did_you_mean

VARIABLES = ("x", "y", "z", "r", "t")

Evaluator = Callable[[Mapping[str, Any]], Any]


def _special(name: str) -> Callable[..., Any]:
    def call(value: Any) -> Any:
        import scipy.special  # Slow to import, and seldom needed.

        return getattr(scipy.special, name)(value)

    return call


_ONE_ARGUMENT = "exp log log10 log2 sqrt sin cos tan sinh cosh tanh abs sign floor ceil real imag"
_INVERSES = ("sin", "cos", "tan", "sinh", "cosh", "tanh")

#: name → (function, number of arguments)
FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    **{name: (getattr(np, name), 1) for name in _ONE_ARGUMENT.split()},
    **{a + name: (getattr(np, f"arc{name}"), 1) for name in _INVERSES for a in ("a", "arc")},
    **{name: (_special(name), 1) for name in ("erf", "erfc")},
    "sech": (lambda value: 1 / np.cosh(value), 1),
    "conj": (np.conj, 1),
    "angle": (np.angle, 1),
    "atan2": (np.arctan2, 2),
    "arctan2": (np.arctan2, 2),
    "hypot": (np.hypot, 2),
    "mod": (np.mod, 2),
    "min": (np.minimum, 2),
    "minimum": (np.minimum, 2),
    "max": (np.maximum, 2),
    "maximum": (np.maximum, 2),
    "clip": (np.clip, 3),
    "where": (np.where, 3),
}

RESERVED = frozenset((*VARIABLES, *FUNCTIONS, "pi", "and", "or", "not"))

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Not: lambda value: 1.0 * (value == 0),
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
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
        #: The variables that the expression holds.
        self.variables: set[str] = set()
        tree = parse(text)
        self._evaluate = self._build(tree)
        #: The same for all spellings of one expression, with the values of its constants.
        self.meaning = re.sub(
            r"(?<!\w)_(\w+)", lambda name: self._spell(name[1]), ast.unparse(tree)
        )

    def __call__(self, **values: Any) -> Array:
        """Evaluate on arrays that broadcast. The result may hold NaN or infinity."""
        with np.errstate(all="ignore"):
            if "r" in self.variables:
                values["r"] = np.sqrt(sum(values[axis] ** 2 for axis in "xyz"))
            if "t" in values:
                values["t"] = np.asarray(values["t"], dtype=float)
            try:
                return np.asarray(self._evaluate(values))
            except TypeError:
                raise ExpressionError(
                    f"'{self.text}' gives a complex number to a function that needs a real one"
                ) from None

    def __repr__(self) -> str:
        return f"Expression({self.text!r})"

    def _spell(self, name: str) -> str:
        is_constant = name in self._constants and name not in self._allowed
        return repr(self._constants[name]) if is_constant else name.lower()

    def _build(self, node: ast.AST) -> Evaluator:
        def combine(function: Callable[..., Any], *operands: ast.AST) -> Evaluator:
            parts = [self._build(operand) for operand in operands]
            return lambda values: function(*[part(values) for part in parts])

        match node:
            case ast.Constant(value=float() | complex() as number):
                return _constant(number)
            case ast.Name(id=name):
                return self._look_up(name[1:])
            case ast.UnaryOp(op=sign, operand=operand):
                return combine(_OPERATORS[type(sign)], operand)
            case ast.BinOp(left=left, op=sign, right=right):
                return combine(_OPERATORS[type(sign)], left, right)
            case ast.BoolOp(op=sign, values=operands):
                return combine(lambda *v: 1.0 * reduce(_OPERATORS[type(sign)], v), *operands)
            case ast.Compare(left=left, ops=signs, comparators=others):
                return combine(_chain([_OPERATORS[type(sign)] for sign in signs]), left, *others)
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                return combine(self._function(name[1:], len(arguments)), *arguments)
            case ast.Tuple():
                raise ExpressionError(
                    f"'{self.text}' holds a comma. Write decimals with a point (2.5), "
                    "and lists in square brackets"
                )
        raise ExpressionError(f"cannot read '{self.text}'. Is a * missing?")

    def _look_up(self, name: str) -> Evaluator:
        if name not in self._constants and name.lower() in ("pi", *VARIABLES):
            name = name.lower()
        if name in self._allowed:
            self.variables.add(name)
            return operator.itemgetter(name)
        if name in self._constants:
            return _constant(self._constants[name])
        if name in VARIABLES:
            raise ExpressionError(
                f"'{name}' has no meaning here: this value may depend on "
                + (f"{', '.join(self._allowed)} only" if self._allowed else "constants only")
            )
        hint = (
            did_you_mean(name, [*self._constants, *self._allowed]) or " Define it under constants."
        )
        raise ExpressionError(f"unknown name '{name}'.{hint}")

    def _function(self, name: str, count: int) -> Callable[..., Any]:
        if name in self._constants or name in VARIABLES:
            raise ExpressionError(f"'{name}' is not a function. To multiply, write {name}*(...)")
        if name.lower() not in FUNCTIONS:
            hint = did_you_mean(name, FUNCTIONS) or f" Known: {' '.join(sorted(FUNCTIONS))}"
            raise ExpressionError(f"unknown function '{name}'.{hint}")
        function, expected = FUNCTIONS[name.lower()]
        if count != expected:
            raise ExpressionError(f"{name} takes {expected} argument(s), not {count}")
        return function


def _constant(number: complex) -> Evaluator:
    value = np.asarray(number + 0.0)[()]  # numpy's scalars overflow to inf; Python's raise.
    return lambda _: value


def _chain(comparisons: list[Callable[..., Any]]) -> Callable[..., Any]:
    def compare(*operands: Any) -> Any:
        links = (test(*operands[i : i + 2]) for i, test in enumerate(comparisons))
        return 1.0 * reduce(np.logical_and, links)

    return compare
