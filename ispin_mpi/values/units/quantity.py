"""Expressions that hold quantities, such as 500 Hz * exp(-(r / 5 um)^2)."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ispin_mpi.basics.errors import did_you_mean
from ispin_mpi.checks.catalogue import Warn
from ispin_mpi.checks.catalogue import inputs as checks
from ispin_mpi.values.expressions.data import Data
from ispin_mpi.values.expressions.expression import function_of, table_call
from ispin_mpi.values.expressions.syntax import ExpressionError, parse
from ispin_mpi.values.expressions.tree import COMPARISONS, Node, apply, number, variable
from ispin_mpi.values.units.cycles import (
    Marks,
    angular_factor,
    marks_of,
    marks_of_sum,
    require_plain,
)
from ispin_mpi.values.units.dimensions import (
    ENERGY,
    LENGTH,
    NONE,
    TEMPERATURE,
    TIME,
    Dimension,
    powers_of,
    same,
    spelled,
)
from ispin_mpi.values.units.system import System, constant, unit_named

COORDINATES = dict.fromkeys("xyzr", LENGTH) | {"t": TIME}
WAVE_NUMBERS = dict.fromkeys(("k", "kx", "ky", "kz"), LENGTH**-1)

#: Their operands share a dimension, which the result has too.
_LIKE_A_SUM = {"+", "-", "negative", "abs", "real", "imag", "conj"}
_LIKE_A_SUM |= {"min", "max", "hypot", "mod", "clip"}
#: Their operands share a dimension, and the result is a pure number.
_LIKE_A_COMPARISON = {*COMPARISONS, "//", "sign", "angle", "atan2"}
_COMMON_UNITS = ("Hz", "kHz", "MHz", "um", "nK", "eV", "bohr", "kpc", "Mpc", "Myr", "Gyr", "Msun")
_PURE_UNITS = {"rad", "mrad", "radian", "deg", "degree", "percent"}


@dataclass(frozen=True)
class Quantity:
    #: With plain numbers, in the units of a System.
    tree: Node
    #: None for zero, which has any dimension.
    dimension: Dimension | None
    marks: Marks = field(default_factory=Marks)
    #: For a table, which stands for the unit of its values: the table, and its argument's unit.
    table: "tuple[Data, Quantity] | None" = None

    @property
    def is_pure(self) -> bool:
        return self.dimension is None or same(self.dimension, NONE)

    def value(self) -> float:
        if self.tree.variables:
            raise ExpressionError(f"'{min(self.tree.variables)}' has no meaning here")
        if (folded := self.tree.folded()).operation != "number":
            raise ExpressionError("it is not a finite number")
        return float(folded.value.real)

    def times(self, other: "Quantity", sign: str = "*") -> "Quantity":
        """The product, or with the sign / the quotient."""
        tree, power = apply(sign, self.tree, other.tree), 1 if sign == "*" else -1
        if self.dimension is None or other.dimension is None:
            return Quantity(tree, None)
        dimension, marks = (
            self.dimension * other.dimension**power,
            self.marks.times(other.marks, power),
        )
        return Quantity(
            tree, dimension, marks._replace(unmet=0) if same(dimension, NONE) else marks
        )


def read_quantity(
    value: Any,
    system: System,
    constants: Mapping[str, Quantity],
    variables: Mapping[str, Dimension] = COORDINATES,
    key: str = "",
    warn: Warn = lambda _: None,
) -> Quantity:
    tree = parse(value, with_units=True)
    meanings = _h_is_an_hour(tree, constants), _is_of_the_sky(tree)
    return _QuantityReader(system, constants, variables, key, warn, *meanings).read(tree)


def names_in(tree: Node) -> set[str]:
    return {node.value for node in tree.walk() if node.operation in ("name", "unit")}


def _h_is_an_hour(tree: Node, constants: Mapping[str, Quantity]) -> bool:
    """As in 2*h and km/h. Beside anything but a length, it is Planck's constant."""
    names = names_in(tree) - {"h", "pi"}
    others = (constants.get(name) or unit_named(name) for name in names)
    return all(o and (o.dimension is None or not any(powers_of(o.dimension)[1:])) for o in others)


def _is_of_the_sky(tree: Node) -> bool:
    """Beside parsecs or solar masses, h is never an hour."""
    names = names_in(tree)
    return any(re.fullmatch(r"[kMG]?pc|\w*parsecs?|M_?sun|Msol|solar_mass", name) for name in names)


@dataclass
class _QuantityReader:
    system: System
    constants: Mapping[str, Quantity]
    variables: Mapping[str, Dimension]
    key: str
    warn: Warn
    h_is_an_hour: bool
    is_of_the_sky: bool

    def read(self, node: Node) -> Quantity:
        if node.operation == "number":
            return Quantity(node, NONE if node.value else None)
        if node.operation in ("name", "unit"):
            return self._named(node.value, follows_a_number=node.operation == "unit")
        if node.operation == "call" and (named := self.constants.get(node.value)) and named.table:
            return self._from_table(named, *named.table, [self.read(o) for o in node.operands])
        operation = function_of(node, ()) if node.operation == "call" else node.operation
        operands = [self.read(operand) for operand in node.operands]
        if operation in (*_LIKE_A_SUM, *_LIKE_A_COMPARISON, "where"):
            operands[operation == "where" :] = self._as_energies(operands[operation == "where" :])
        tree, first = apply(operation, *(operand.tree for operand in operands)), operands[0]
        if operation in ("*", "/"):
            return first.times(operands[1], operation)
        if operation == "sqrt":
            return _power(tree, first, 0.5)
        if operation == "**":
            _require_pure(exponent := operands[1], "an exponent")
            varies = first.is_pure and (exponent.tree.variables or not any(first.marks))
            return Quantity(tree, NONE) if varies else _power(tree, first, exponent.value())
        if operation in _LIKE_A_SUM or operation == "where":
            return replace(_shared(operands[operation == "where" :]), tree=tree)
        if operation in _LIKE_A_COMPARISON:
            _shared(operands)
        elif operation not in ("and", "or", "not"):
            _require_pure(first, f"the argument of {operation}")
            self._check_phase(operation, first)
        return Quantity(tree, NONE)

    def _as_energies(self, terms: list[Quantity]) -> list[Quantity]:
        """Where energies, frequencies and temperatures meet, they all become the first."""
        sizes = [term.dimension for term in terms if term.dimension is not None]
        if all(same(size, sizes[0]) for size in sizes):
            return terms
        energies = list(map(self._as_energy, terms))
        sizes = [term.dimension for term in energies if term.dimension is not None]
        return energies if all(same(size, sizes[0]) for size in sizes) else terms

    def _as_energy(self, term: Quantity) -> Quantity:
        if term.dimension is None:
            return term
        _, time, mass, temperature, _ = powers_of(term.dimension)
        if (time, mass, temperature) == (-1, 0, 0):
            (factor, reading), link = angular_factor(term.marks), ENERGY * TIME
            factor *= constant("hbar")
            if reading:
                self.warn(checks.HZ_OR_RADIANS(self.key, reading=reading))
        elif (time, mass, temperature) == (0, 0, 1):
            factor, link = constant("boltzmann_constant"), ENERGY / TEMPERATURE
        else:
            return term
        tree = apply("*", factor / self.system.size(link), term.tree)
        return Quantity(tree, term.dimension * link)

    def _from_table(
        self, unit: Quantity, table: Data, per: Quantity, operands: list[Quantity]
    ) -> Quantity:
        arguments = [operand.times(per, "/") for operand in operands]
        tree = table_call(table, tuple(argument.tree for argument in arguments))
        if not arguments[0].is_pure:
            wanted = spelled(per.dimension or NONE)
            raise ExpressionError(
                f"the argument of {table.name} must be {wanted}, as its units say"
            )
        return Quantity(tree, NONE).times(unit)

    def _check_phase(self, function: str, argument: Quantity) -> None:
        if function in ("sin", "cos") and argument.marks.cycles == 1 and not argument.marks.pi:
            self.warn(checks.HZ_IN_A_PHASE(self.key, function=function))

    def _named(self, name: str, follows_a_number: bool) -> Quantity:
        if name == "h" and self.is_of_the_sky:
            if name not in self.constants and (follows_a_number or self.h_is_an_hour):
                raise ExpressionError("say what h is under constants, as in h: 0.677")
            follows_a_number = False
        if name in self.variables and not follows_a_number:
            return Quantity(variable(name), self.variables[name])
        if name in self.constants and not follows_a_number:
            if self.constants[name].table:
                hidden = unit_named(name) and f". If you mean the unit {name}, rename data.{name}"
                raise ExpressionError(
                    f"'{name}' is a table. Call it, as in {name}(t){hidden or ''}"
                )
            return self.constants[name]
        if name == "pi":
            return Quantity(number(math.pi), NONE, Marks(pi=1))
        is_planck = name == "h" and not follows_a_number and not self.h_is_an_hour
        unit = unit_named("planck_constant" if is_planck else name)
        # pint also knows pure numbers, such as alpha and zeta. Those are constants left undefined.
        is_bare = (
            unit and same(unit.dimension, NONE) and not (follows_a_number and name in _PURE_UNITS)
        )
        if unit is None or is_bare:
            if name in self.constants or name in self.variables:
                raise ExpressionError(f"a * is missing before '{name}'")
            hint = did_you_mean(name, (*_COMMON_UNITS, *self.constants), 0.75, str.lower)
            raise ExpressionError(f"'{name}' is neither a unit nor one of the constants.{hint}")
        size = unit.size / self.system.size(unit.dimension)
        return Quantity(number(size), unit.dimension, marks_of(unit))


def _power(tree: Node, base: Quantity, exponent: float) -> Quantity:
    dimension = None if base.dimension is None else base.dimension**exponent
    return Quantity(tree, dimension, Marks().times(base.marks, exponent))


def _shared(quantities: Sequence[Quantity]) -> Quantity:
    """The dimension and marks of quantities that are added or compared."""
    sized = [(q.dimension, q.marks) for q in quantities if q.dimension is not None]
    if not sized:
        return quantities[0]
    dimension, terms = sized[0][0], [marks for _, marks in sized]
    for other, _ in sized:
        if not same(other, dimension):
            raise ExpressionError(f"it adds or compares {spelled(dimension)} and {spelled(other)}")
    if (marks := marks_of_sum(terms, same(dimension, NONE))) is None:
        is_a_speed = same(dimension, LENGTH / TIME)
        for term in terms:
            require_plain(term, same(dimension, TIME))
            if powers_of(dimension)[1] < 0 and term.unmet > 0 >= term.pi and not is_a_speed:
                raise ExpressionError("it adds or compares a frequency in Hz and one in rad/s")
        marks = Marks()
    return Quantity(quantities[0].tree, dimension, marks)


def _require_pure(quantity: Quantity, what: str) -> None:
    if quantity.dimension is not None and not quantity.is_pure:
        raise ExpressionError(f"{what} must be a pure number, not {spelled(quantity.dimension)}")
