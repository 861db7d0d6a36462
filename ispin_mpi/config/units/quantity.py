"""Expressions that hold quantities, such as 500 Hz * exp(-(r / 5 um)^2)."""

import ast
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ispin_mpi.arrays import Array
from ispin_mpi.config.expression import Expression
from ispin_mpi.config.syntax import ExpressionError, parse, tokens
from ispin_mpi.config.tree import FUNCTIONS, SYNONYMS
from ispin_mpi.config.units.system import (
    CYCLE,
    LENGTH,
    NONE,
    TIME,
    System,
    same,
    spelled,
    unit_in_si,
)
from ispin_mpi.errors import did_you_mean

_VARIABLES = dict.fromkeys("xyzr", LENGTH) | {"t": TIME}
_WAVE_NUMBERS = dict.fromkeys(("k", "kx", "ky", "kz"), -LENGTH)
_KEEP_DIMENSION = {
    "abs",
    "real",
    "imag",
    "conj",
    "min",
    "max",
    "minimum",
    "maximum",
    "hypot",
    "mod",
    "clip",
}
_COMMON_UNITS = ("Hz", "kHz", "MHz", "um", "nK", "eV", "bohr", "kpc", "Mpc", "Myr", "Gyr", "Msun")
_PURE_UNITS = {"rad", "mrad", "radian", "deg", "degree", "percent"}
_ANY_DIMENSION = {"sign", "angle", "atan2", "arctan2"}


@dataclass(frozen=True)
class Quantity:
    #: An expression with plain numbers, in the units of a System.
    text: str
    #: None for zero, which has any dimension.
    dimension: Array | None
    #: Whether π is a factor of it, as in 2*pi*100 Hz.
    holds_pi: bool = False

    def value(self) -> float:
        """For a quantity that depends on no variable."""
        return float(Expression(self.text, variables=())().real)


def read_quantity(
    value: Any, system: System, constants: Mapping[str, Quantity], of_wave_number: bool = False
) -> Quantity:
    variables = _WAVE_NUMBERS if of_wave_number else _VARIABLES
    return _Reader(system, constants, variables).read(parse(_with_products(str(value))))


def _with_products(text: str) -> str:
    """Bind units to the number before them, and mark them: 5 um^2 becomes (5*unit_um**2)."""
    words = tokens(text)
    out: list[str] = []
    index = 0
    while index < len(words):
        word, index = words[index], index + 1
        units = []
        while (word[0].isdigit() or word == ")") and index < len(words) and words[index][0] == "_":
            power = re.match(r"\*\* (- )?[0-9][0-9.e+]*", " ".join(words[index + 1 : index + 4]))
            length = len(power[0].split()) if power else 0
            units.append(f"unit{' '.join(words[index : index + 1 + length])}")
            index += 1 + length
        is_power = out[-1:] == ["**"] or out[-2:] == ["**", "-"]  # As in 10^9 Msun.
        product = "*".join([word, *units])
        out.append(f"({product})" if units and word != ")" and not is_power else product)
    return re.sub(r"(?<!\w)_", "", " ".join(out))


class _Reader:
    def __init__(
        self, system: System, constants: Mapping[str, Quantity], variables: Mapping[str, Array]
    ) -> None:
        self._system = system
        self._constants = constants
        self._variables = variables

    def read(self, node: ast.AST) -> Quantity:
        match node:
            case ast.Constant(value=number):
                return Quantity(repr(number), NONE if number else None)
            case ast.Name(id=name):
                return self._name(name[1:])
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return Quantity(f"(not {self.read(operand).text})", NONE)
            case ast.UnaryOp(op=sign, operand=operand):
                inner = self.read(operand)
                text = f"(-{inner.text})" if isinstance(sign, ast.USub) else inner.text
                return Quantity(text, inner.dimension, inner.holds_pi)
            case ast.BinOp(left=left, op=sign, right=right):
                return self._arithmetic(self.read(left), sign, self.read(right))
            case ast.BoolOp(op=sign, values=operands):
                word = " and " if isinstance(sign, ast.And) else " or "
                return Quantity(f"({word.join(self.read(o).text for o in operands)})", NONE)
            case ast.Compare(left=left, ops=signs, comparators=others):
                sides = [self.read(side) for side in (left, *others)]
                _common(sides)
                names = [ast.Name(side.text) for side in sides]
                return Quantity(
                    f"({ast.unparse(ast.Compare(names[0], signs, [*names[1:]]))})", NONE
                )
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                return self._call(name[1:], [self.read(argument) for argument in arguments])
            case ast.Tuple():
                raise ExpressionError(
                    "it holds a comma. Write decimals with a point (2.5), and thousands without one"
                )
        raise ExpressionError("cannot read it. Is a * missing?")

    def _name(self, name: str) -> Quantity:
        if name in self._variables:
            return Quantity(name, self._variables[name])
        if name in self._constants:
            return self._constants[name]
        name, follows_a_number = name.removeprefix("unit_"), name.startswith("unit_")
        if name == "pi":
            return Quantity(name, NONE, holds_pi=True)
        unit = unit_in_si(name)
        # pint also knows pure numbers, such as alpha and zeta. Those are constants left undefined.
        if unit is None or (same(unit[1], NONE) and not (follows_a_number and name in _PURE_UNITS)):
            hint = did_you_mean(name, (*_COMMON_UNITS, *self._constants), 0.75, str.lower)
            raise ExpressionError(f"'{name}' is neither a unit nor one of the constants.{hint}")
        return Quantity(repr(unit[0] / self._system.size(unit[1])), unit[1])

    def _arithmetic(self, left: Quantity, sign: ast.operator, right: Quantity) -> Quantity:
        text = f"({ast.unparse(ast.BinOp(ast.Name(left.text), sign, ast.Name(right.text)))})"
        if isinstance(sign, ast.Add | ast.Sub | ast.Mod):
            return Quantity(text, _common([left, right]), left.holds_pi or right.holds_pi)
        if isinstance(sign, ast.Pow):
            _require_pure(right, "an exponent")
            if left.dimension is None or same(left.dimension, NONE):
                return Quantity(text, NONE)
            return Quantity(text, left.dimension * right.value(), left.holds_pi)
        if left.dimension is None or right.dimension is None:
            return Quantity(text, None)
        if isinstance(sign, ast.Mult):
            return _product(text, left.dimension + right.dimension, left.holds_pi or right.holds_pi)
        if isinstance(sign, ast.FloorDiv):
            _common([left, right])
        return _product(text, left.dimension - right.dimension, left.holds_pi)

    def _call(self, name: str, arguments: list[Quantity]) -> Quantity:
        text, name = (
            f"{name}({', '.join(a.text for a in arguments)})",
            SYNONYMS.get(name.lower(), name.lower()),
        )
        if name not in FUNCTIONS or len(arguments) != FUNCTIONS[name][1]:
            return Quantity(text, None)  # The check of the converted input says what is wrong.
        first, holds_pi = arguments[0].dimension, any(a.holds_pi for a in arguments)
        if name == "sqrt":
            return Quantity(text, None if first is None else first / 2, holds_pi)
        if name in _KEEP_DIMENSION or name == "where":
            return Quantity(text, _common(arguments[name == "where" :]), holds_pi)
        if name in _ANY_DIMENSION:
            _common(arguments)
        else:
            _require_pure(arguments[0], f"the argument of {name}")
        return Quantity(text, NONE)


def _common(quantities: list[Quantity]) -> Array | None:
    dimensions = [q.dimension for q in quantities if q.dimension is not None]
    for other in dimensions[1:]:
        if not same(other, dimensions[0]):
            raise ExpressionError(
                f"it adds or compares {spelled(dimensions[0])} and {spelled(other)}"
            )
    return dimensions[0] if dimensions else None


def _product(text: str, dimension: Array, holds_pi: bool) -> Quantity:
    """A number of cycles is a pure number, as in cos(2*pi * 100 Hz * t)."""
    return Quantity(text, NONE if same(dimension * (1 - CYCLE), NONE) else dimension, holds_pi)


def _require_pure(quantity: Quantity, what: str) -> None:
    if quantity.dimension is not None and not same(quantity.dimension, NONE):
        raise ExpressionError(f"{what} must be a pure number, not {spelled(quantity.dimension)}")
