"""The tree of an expression, and the fixed table of operations that it is interpreted from."""

import math
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from typing import Any

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.values.expressions.data import GridArray


def _special(name: str) -> Callable[..., Any]:
    def call(value: Any) -> Any:
        import scipy.special  # Slow to import, and seldom needed.

        return getattr(scipy.special, name)(value)

    return call


@lru_cache(maxsize=4096)
def _q5(ratio: float) -> float:
    """Re Q5 of Lima and Pelster (2011), a factor of the Lee-Huang-Yang coefficient."""
    from scipy.integrate import quad

    if not abs(ratio) < 1e50:
        return math.nan
    return quad(lambda u: max(1 - ratio + 3 * ratio * u * u, 0) ** 2.5, 0, 1, epsabs=1e-12)[0]


def _as_number(test: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    return lambda *operands: 1.0 * reduce(test, operands)


_ONE_ARGUMENT = "exp log log10 log2 sqrt sin cos tan sinh cosh tanh abs sign floor ceil real imag"
_INVERTIBLE = ("sin", "cos", "tan", "sinh", "cosh", "tanh")

#: name → (function, number of arguments)
FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    **{name: (getattr(np, name), 1) for name in _ONE_ARGUMENT.split()},
    **{f"a{name}": (getattr(np, f"arc{name}"), 1) for name in _INVERTIBLE},
    **{name: (_special(name), 1) for name in ("erf", "erfc")},
    "sech": (lambda value: 1 / np.cosh(value), 1),
    "conj": (np.conj, 1),
    "angle": (np.angle, 1),
    "atan2": (np.arctan2, 2),
    "hypot": (np.hypot, 2),
    "mod": (np.mod, 2),
    "min": (np.minimum, 2),
    "max": (np.maximum, 2),
    "clip": (np.clip, 3),
    "where": (np.where, 3),
    "lhy_q5": (np.vectorize(_q5, [float]), 1),
}

#: Other spellings of the functions.
SYNONYMS = {f"arc{name}": f"a{name}" for name in (*_INVERTIBLE, "tan2")}
SYNONYMS |= {"minimum": "min", "maximum": "max"}

COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}

OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: function for name, (function, _) in FUNCTIONS.items()},
    **{sign: _as_number(test) for sign, test in COMPARISONS.items()},
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "//": operator.floordiv,
    "**": operator.pow,
    "negative": operator.neg,
    "not": lambda value: 1.0 * (value == 0),
    "and": _as_number(np.logical_and),
    "or": _as_number(np.logical_or),
}

#: How tightly each sign binds. A leading minus lies between the last of these and a power.
PRECEDENCE = {"or": 1, "and": 2, "not": 3, **dict.fromkeys(COMPARISONS, 4), "+": 5, "-": 5}
PRECEDENCE |= dict.fromkeys(("*", "/", "//", "%"), 6)
POWER = 8


@dataclass(frozen=True)
class Node:
    """One of the OPERATIONS and its operands; or a `number`, `variable` or `data` and its value.

    Fresh from the parser, it may also be a `name`, `unit` or `call` that is yet to be looked up.
    """

    operation: str
    operands: tuple["Node", ...] = ()
    value: Any = None

    @cached_property
    def variables(self) -> frozenset[str]:
        if self.operation == "variable":
            return frozenset([self.value])
        return frozenset().union(*(operand.variables for operand in self.operands))

    def walk(self) -> Iterator["Node"]:
        """Itself, and all that it is made of."""
        yield self
        for operand in self.operands:
            yield from operand.walk()

    def data_of_kind(self, kind: type) -> list["Node"]:
        return [node for node in self.walk() if isinstance(node.value, kind)]

    def with_fixed_parts(self, change: Callable[["Node"], "Node"]) -> "Node":
        """With `change` made to each largest part that holds coordinates but not t."""
        if "t" not in self.variables:
            return change(self) if self.variables else self
        operands = tuple(part.with_fixed_parts(change) for part in self.operands)
        return Node(self.operation, operands, self.value)

    @property
    def degree(self) -> float:
        """As a polynomial in the coordinates, with r of degree 1. Infinite if it is none."""
        if not self.variables - {"t"}:
            return 0
        degrees = [operand.degree for operand in self.operands]
        match self.operation:
            case "variable":
                return 1
            case "+" | "-" | "negative":
                return max(degrees)
            case "*":
                return sum(degrees)
            case "/" if not degrees[1]:
                return degrees[0]
            case "**" if not self.operands[1].variables and self.operands[1].evaluate({}) in (1, 2):
                return degrees[0] * float(self.operands[1].evaluate({}).real)
        return math.inf

    def evaluate(self, values: Mapping[str, Any]) -> Any:
        if self.operands:
            function = self.value if self.operation == "data" else OPERATIONS[self.operation]
            return function(*[part.evaluate(values) for part in self.operands])
        return values[self.value] if self.operation == "variable" else self.value

    def on(self, **values: Any) -> Array:
        """Evaluate on x, y, z and t, which broadcast."""
        with np.errstate(all="ignore"):
            if "r" in self.variables and "r" not in values:
                values["r"] = np.sqrt(sum(values[axis] ** 2 for axis in "xyz"))
            if "t" in values:
                values["t"] = np.asarray(values["t"], dtype=float)
            return np.asarray(self.evaluate(values))

    def folded(self) -> "Node":
        """With each part that holds no variable worked out, if that gives a finite number."""
        if not self.variables:
            with suppress(TypeError):
                if np.isfinite(value := self.on()):
                    return number(value.item())
        return Node(self.operation, tuple(part.folded() for part in self.operands), self.value)

    def text(self, floor: int = 0) -> str:
        """Text that gives this tree again, in brackets unless it binds tighter than `floor`."""
        operation, operands = self.operation, self.operands
        rank = PRECEDENCE.get(operation, POWER + 1)
        if operation in ("variable", "name", "unit"):
            text = self.value
        elif operation == "number":
            text = repr(self.value.item()).replace("inf", "1e999")
            rank -= 2 * text.startswith("-")
        elif operation == "negative":
            text, rank = f"-{operands[0].text(POWER - 1)}", POWER - 1
        elif operation == "**":
            text, rank = f"{operands[0].text(POWER)}^{operands[1].text(POWER)}", POWER
        elif isinstance(self.value, GridArray):
            text = self.value.name
        elif operation == "not":
            text = f"not {operands[0].text(rank)}"
        elif operation in PRECEDENCE:
            first = operands[0].text(rank - (rank > PRECEDENCE["<"]))
            text = f" {operation} ".join([first, *(operand.text(rank) for operand in operands[1:])])
        else:
            name = self.value.name if operation == "data" else self.value or operation
            text = f"{name}({', '.join(operand.text() for operand in operands)})"
        return text if rank > floor else f"({text})"

    def __str__(self) -> str:
        return self.text()


def number(value: complex) -> Node:
    # numpy's scalars overflow to infinity, where Python's raise.
    return Node("number", value=np.asarray(value + 0.0)[()])


def variable(name: str) -> Node:
    return Node("variable", value=name)


def apply(operation: str, *operands: Node | complex) -> Node:
    return Node(operation, tuple(o if isinstance(o, Node) else number(o) for o in operands))


def combination(weights: Iterable[float], trees: Iterable[Node]) -> Node:
    """Σ weight × tree."""
    terms = [apply("*", w, tree) for w, tree in zip(weights, trees, strict=True) if w]
    return reduce(lambda total, term: apply("+", total, term), terms or [number(0)]).folded()
