"""An expression rewritten with real numbers and few operations, so that it is easy to bound."""

import math
from functools import reduce

import numpy as np

from ispin_mpi.values.expressions.tree import Node, apply, number, variable

#: Stands for a value about which nothing can be proved.
UNKNOWN = apply("unknown", variable("t"))

_ZERO = number(0.0)

#: The real and the imaginary part.
Parts = tuple[Node, Node]


def real_form(tree: Node) -> Node:
    """The real part of `tree`, in the operations that `bounds.RULES` has."""
    with np.errstate(all="ignore"):
        return _parts(tree)[0]


def _parts(node: Node) -> Parts:
    if not node.variables:
        value = complex(node.evaluate({}))
        return number(value.real), number(value.imag)
    if not node.operands:
        return node, _ZERO
    operands = [_parts(operand) for operand in node.operands]
    if node.operation == "data":
        return Node("data", tuple(real for real, _ in operands), node.value), _ZERO
    if all(imaginary == _ZERO for _, imaginary in operands):
        return _simplified(node.operation, *(real for real, _ in operands)), _ZERO
    return _complex(node.operation, *operands)


def _first(node: Node) -> Node:
    return node.operands[0] if node.operands else node


def _simplified(operation: str, *operands: Node) -> Node:
    u, v = operands[0], operands[-1]
    match operation:
        case "asin" if u.operation == "sin":  # A triangle wave, whose kinks must show.
            turn = apply("mod", apply("+", u.operands[0], math.pi / 2), 2 * math.pi)
            return _simplified("-", number(math.pi / 2), apply("abs", apply("+", turn, -math.pi)))
        case "atan" if u.operation == "*" and u == _simplified("tan", _first(_first(u))):
            return apply(
                "+", apply("mod", apply("+", _first(_first(u)), math.pi / 2), math.pi), -math.pi / 2
            )
        case "sqrt" if u.operation == "**" and u.operands[1] == number(2.0):
            return apply("abs", u.operands[0])
        case "-":
            return apply("+", u, apply("*", -1.0, v))
        case "negative":
            return apply("*", -1.0, u)
        case "*" if u == v:
            return apply("**", u, 2.0)
        case "/":
            return apply("*", u, apply("reciprocal", v)) if v.variables else _times(u, 1 / v.value)
        case "//":
            return apply("floor", _simplified("/", u, v))
        case "**" if not v.variables and v.value < 0:
            return apply("reciprocal", apply("**", u, -v.value))
        case "sqrt":
            return apply("**", u, 0.5)
        case "hypot":
            return apply("**", apply("+", apply("**", u, 2.0), apply("**", v, 2.0)), 0.5)
        case "real" | "conj":
            return u
        case "imag":
            return _ZERO
        case "angle":
            return apply("atan2", 0.0, u)
        case "cos":
            return apply("sin", apply("+", u, math.pi / 2))
        case "tan":
            return _simplified("/", apply("sin", u), _simplified("cos", u))
        case "sech":
            return apply("reciprocal", apply("cosh", u))
        case "acos":
            return _simplified("-", number(math.pi / 2), _simplified("asin", u))
        case "erfc":
            return _simplified("-", number(1.0), apply("erf", u))
        case "log2" | "log10":
            return _times(apply("log", u), 1 / math.log(int(operation[3:])))
        case "ceil":
            return _times(apply("floor", _times(u, -1.0)), -1.0)
        case "max":
            return _times(apply("min", _times(u, -1.0), _times(v, -1.0)), -1.0)
        case "clip":
            return apply("min", _simplified("max", u, operands[1]), v)
        case ">":
            return apply("positive", _simplified("-", u, v))
        case "<":
            return _simplified(">", v, u)
        case ">=":
            return _simplified("not", _simplified("<", u, v))
        case "<=":
            return _simplified(">=", v, u)
        case "!=":
            return apply("positive", apply("abs", _simplified("-", u, v)))
        case "==":
            return _simplified("not", _simplified("!=", u, v))
        case "not":
            return _simplified("-", number(1.0), _truth(u))
        case "and":
            return reduce(lambda a, b: apply("*", a, b), map(_truth, operands))
        case "or":
            return _simplified(
                "not", _simplified("and", *(_simplified("not", o) for o in operands))
            )
        case "sign":
            return _simplified("-", apply("positive", u), apply("positive", _times(u, -1.0)))
        case "where":
            return apply("where", _truth(u), *operands[1:])
    return apply(operation, *operands)


def _truth(u: Node) -> Node:
    return apply("positive", apply("abs", u))


def _times(u: Node, v: Node | float) -> Node:
    return _ZERO if _ZERO in (u, v) else apply("*", u, v)


def _sum(u: Node, v: Node, sign: str = "+") -> Node:
    return u if v == _ZERO else _simplified(sign, u, v)


def _complex(operation: str, *operands: Parts) -> Parts:
    (a, b), (c, d) = operands[0], operands[-1]
    match operation:
        case "+" | "-":
            return _sum(a, c, operation), _sum(b, d, operation)
        case "negative":
            return _times(a, -1.0), _times(b, -1.0)
        case "*":
            return _sum(_times(a, c), _times(b, d), "-"), _sum(_times(a, d), _times(b, c))
        case "/":
            inverse = apply("reciprocal", _sum(apply("**", c, 2.0), apply("**", d, 2.0)))
            return _complex("*", (a, b), (_times(c, inverse), _times(_times(d, inverse), -1.0)))
        case "**" if d == _ZERO and not c.variables and c.value in (2, 3, 4):
            return reduce(lambda p, q: _complex("*", p, q), [(a, b)] * int(c.value))
        case "exp":
            size = apply("exp", a)
            return _times(size, _simplified("cos", b)), _times(size, apply("sin", b))
        case "real":
            return a, _ZERO
        case "imag":
            return b, _ZERO
        case "conj":
            return a, _times(b, -1.0)
        case "abs":
            return _simplified("hypot", a, b), _ZERO
        case "angle":
            return apply("atan2", b, a), _ZERO
    return UNKNOWN, UNKNOWN
