"""The kinds of value that input keys take, and the base of every block of keys."""

import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from numbers import Number
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationInfo,
    model_validator,
)

from ispin_mpi.basics.errors import BadValueError, did_you_mean
from ispin_mpi.values.expressions.data import Data
from ispin_mpi.values.expressions.evaluation import require_covered
from ispin_mpi.values.expressions.expression import Expression, Value
from ispin_mpi.values.expressions.tree import Node
from ispin_mpi.values.units.dimensions import ANY, LENGTH, NONE


@dataclass
class Context:
    """What values are checked against. None stands for something that was itself given wrongly."""

    constants: dict[str, complex] = field(default_factory=dict)
    ndim: int | None = None
    spin: float | None = None
    lattice: bool = False
    single: bool = False
    folder: Path = Path()
    #: The names that the user's own columns may hold.
    densities: tuple[str, ...] = ()
    data: dict[str, Data] = field(default_factory=dict)

    @property
    def space(self) -> tuple[str, ...]:
        return (*"xyz"[: self.ndim or 3], "r")


def context_of(info: ValidationInfo) -> Context:
    return info.context or Context()


@dataclass
class Misplaced:
    """Stands in for the value of a key that a block does not have, and says why."""

    problem: str


class Block(BaseModel):
    """A key that is None counts as not given."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _match_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        # A document's keys are in lower case, and a few of these are not, such as G.
        known = {(f.alias or n).lower(): f.alias or n for n, f in cls.model_fields.items()}
        matched: dict[str, Any] = {}
        for key, value in given.items():
            name = known.get(str(key).lower())
            if name is None:
                matched[str(key)] = Misplaced(_unknown_key(str(key), value, known.values()))
            elif value is not None:
                matched[name] = value
        return matched


def _as_text(value: Expression | Path) -> str:
    return value.text if isinstance(value, Expression) else str(value)


def plain(value: Any, text: Callable[[Expression | Path], Any] = _as_text) -> Any:
    """Settings as the mappings, lists, numbers and text that give them again."""
    match value:
        case Block():
            fields = type(value).model_fields.items()
            return plain({f.alias or name: getattr(value, name) for name, f in fields}, text)
        case dict():
            return {key: plain(entry, text) for key, entry in value.items() if entry is not None}
        case tuple():
            return [plain(entry, text) for entry in value]
        case complex():
            return repr(value) if value.imag else value.real
        case Expression() | Path():
            return text(value)
    return value


def expressions_in(block: Block) -> Iterator[tuple[str, Expression]]:
    """Each with its key."""

    def walk(node: Any, key: str) -> Iterator[tuple[str, Expression]]:
        if isinstance(node, Expression):
            yield key.lstrip("."), node
        elif isinstance(node, dict):
            yield from (found for name in node for found in walk(node[name], f"{key}.{name}"))
        elif isinstance(node, list):
            yield from (found for i, one in enumerate(node) for found in walk(one, f"{key}[{i}]"))

    return walk(plain(block, lambda value: value), "")


def _unknown_key(key: str, value: Any, known: Collection[str]) -> str:
    if value is None and key[:1].isdigit():
        return "a comma ends a value inside {...}. Write decimals with a point (2.5)"
    if value is None and ")" in key:
        return 'a comma ends a value inside {...}. Put the expression in quotes: "atan2(y, x)"'
    if value is None and (":" in key or "=" in key):
        return "write 'key: value', with a colon and a space"
    return f"unknown key.{did_you_mean(key.lower(), known)} The keys here are {', '.join(known)}"


def expression_of(value: Any, context: Context, variables: Collection[str] = ()) -> Expression:
    """From what the user wrote, or from a tree that was made of it."""
    if isinstance(value, bool) or not isinstance(value, str | Node | Number):
        found = {"list": "a list", "dict": "a block"}.get(type(value).__name__, repr(value))
        raise ValueError(f"expected a number or an expression, not {found}")
    source = value if isinstance(value, Node) else str(value).strip()
    expression = Expression(source, context.constants, variables, context.data)
    if not expression.variables and not np.isfinite(expression()):
        try:
            require_covered(expression, "", np.array(True))
        except BadValueError as error:
            raise ValueError(error.problem) from None
        raise ValueError(f"'{value}' is not finite")
    return expression


def complex_number(value: Any, context: Context) -> complex:
    return expression_of(value, context)().item()


def real_number(value: Any, context: Context) -> float:
    number = complex_number(value, context)
    if number.imag:
        raise ValueError(f"'{value}' is not real")
    return number.real


def whole_number(value: Any, context: Context) -> int:
    if type(value) is int or (isinstance(value, str) and value.isdecimal() and len(value) < 40):
        return int(value)
    number = real_number(value, context)
    if abs(number - round(number)) > 1e-9:
        raise ValueError(f"expected a whole number, not {value}")
    return round(number)


def listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple | np.ndarray) else [value]


def parsed_by(parse: Callable[[Any, Context], Any]) -> Any:
    return BeforeValidator(lambda value, info: parse(value, context_of(info)))


def choice(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def within(block: Any, *names: str) -> Any:
    """The value under these keys, in what should be blocks but is not yet checked."""
    for name in names:
        block = block.get(name) if isinstance(block, dict) else None
    return block


def _formula(space: bool, time: bool, others: tuple[str, ...] = ()) -> Any:
    def parse(value: Any, info: ValidationInfo) -> Expression:
        context = context_of(info)
        return expression_of(value, context, context.space * space + ("t",) * time + others)

    return PlainValidator(parse, json_schema_input_type=str | float)


def _value(space: bool, signed: bool = True) -> Any:
    def parse(value: Any, info: ValidationInfo) -> Value:
        context = context_of(info)
        expression = expression_of(value, context, (*context.space * space, "t"))
        if expression.variables:
            return expression
        if (number := real_number(value, context)) < 0 and not signed:
            raise ValueError(f"'{value}' is negative. It must be 0 or more")
        return number

    return PlainValidator(parse, json_schema_input_type=str | float)


def _per_axis(one_for_all: bool) -> Any:
    """A list with an entry for each axis of the grid."""

    def fit(values: tuple[float, ...], info: ValidationInfo) -> tuple[float, ...]:
        ndim = context_of(info).ndim or len(values)
        if len(values) == 1 and (one_for_all or not values[0]):
            return values * ndim
        if len(values) == ndim or (len(values) == 3 and not any(values[ndim:])):
            return values[:ndim]
        options = "one number, or " if one_for_all else ""
        raise ValueError(
            f"the grid is {ndim}D, so give {options}a list of {ndim}, not of {len(values)}"
        )

    return AfterValidator(fit)


def _three(values: Any) -> Any:
    entries = listed(values)
    if len(entries) != 3:
        cut = any(str(entry).count("(") != str(entry).count(")") for entry in entries)
        hint = '. Put an expression that holds a comma in quotes: "atan2(y, x)"' if cut else ""
        raise ValueError(f"expected a list of three, for x, y and z, not of {len(entries)}{hint}")
    return entries


def _letters(value: Any) -> list[Any]:
    """As [y, x], or as yx."""
    return [choice(letter) for letter in (value if isinstance(value, str) else listed(value))]


def _are_the_grids(axes: tuple[str, ...], info: ValidationInfo) -> tuple[str, ...]:
    names = list("xyz"[: context_of(info).ndim or 0])
    if names and sorted(axis for axis in axes if axis != "m") != names:
        raise ValueError(f"list each of {', '.join(names)} once, and m for any components")
    return axes


def _input_path(value: Any, context: Context) -> Path:
    return (context.folder / path_of(value)).absolute()


def path_of(value: Any) -> Path:
    if not isinstance(value, str | Path) or not str(value).strip() or "\0" in str(value):
        raise ValueError("expected a path")
    try:
        return Path(value).expanduser()
    except RuntimeError:
        raise ValueError(f"cannot find the home directory in '{value}'") from None


def _is_a_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9_]{1,40}", name) or name.isdecimal():
        raise ValueError("a name is a word of plain letters, digits and _, such as rb87")
    return name


def _needs_spin(value: Any, info: ValidationInfo) -> Any:
    if value and context_of(info).spin == 0:
        raise ValueError("this term does nothing at spin 0. Set model.spin, or remove the term")
    return value


NEEDS_SPIN = AfterValidator(_needs_spin)
CHOICE = BeforeValidator(choice)
LISTED = BeforeValidator(listed)
THREE = BeforeValidator(_three)

Real = Annotated[float, parsed_by(real_number), NONE]
Positive = Annotated[float, Field(gt=0), parsed_by(real_number), NONE]
NonNegative = Annotated[float, Field(ge=0), parsed_by(real_number), NONE]
Redshift = Annotated[float, Field(gt=-1), parsed_by(real_number), NONE]
Count = Annotated[int, Field(ge=1), parsed_by(whole_number), NONE]
Seed = Annotated[int, Field(ge=0, lt=2**64), parsed_by(whole_number)]
Complex = Annotated[
    complex,
    PlainValidator(
        lambda value, info: complex_number(value, context_of(info)),
        json_schema_input_type=str | float,
    ),
    NONE,
]
Name = Annotated[str, AfterValidator(_is_a_name)]
Precision = Annotated[Literal["double", "single"], CHOICE]
InputPath = Annotated[Path, parsed_by(_input_path)]
AxisOrder = Annotated[
    tuple[Literal["m", "x", "y", "z"], ...],
    BeforeValidator(_letters),
    AfterValidator(_are_the_grids),
]
Text = Annotated[
    str, BeforeValidator(lambda value: str(value) if isinstance(value, int | float) else value)
]
OutputPath = Annotated[Path, BeforeValidator(path_of)]

OfSpace = Annotated[Expression, _formula(space=True, time=False), NONE]
OfTime = Annotated[Expression, _formula(space=False, time=True), NONE]
OfWaveNumber = Annotated[Expression, _formula(False, False, ("k", "kx", "ky", "kz")), NONE]
OfRadius = Annotated[Expression, _formula(False, False, ("r",)), NONE]
OfSpaceTime = Annotated[Expression, _formula(space=True, time=True), NONE]

# These are plain numbers unless they vary. Couplings and losses may hold x and t, and the others t.
Coupling = Annotated[Value, _value(space=True), NONE]
Loss = Annotated[Value, _value(space=True, signed=False), NONE]
Ramp = Annotated[Value, _value(space=False), NONE]
NonNegativeRamp = Annotated[Value, _value(space=False, signed=False), NONE]

Point = Annotated[tuple[Real, ...], LISTED, _per_axis(one_for_all=False)]
Sizes = Annotated[tuple[Positive, ...], LISTED, _per_axis(one_for_all=True), LENGTH]
Widths = Annotated[tuple[NonNegative, ...], LISTED, _per_axis(one_for_all=True)]
Direction = Annotated[tuple[OfSpace, ...], THREE, ANY]
VectorField = Annotated[tuple[OfSpaceTime, ...], THREE]
