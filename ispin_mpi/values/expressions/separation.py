"""exp(f(x) + g(y) + h(z)) as a product of three short factors, which is far less work."""

from collections.abc import Iterator
from functools import reduce
from typing import Any

import numpy as np

from ispin_mpi.values.expressions.tree import Node, apply, number


def separated(tree: Node) -> Node:
    """The same values to round-off. The result serves only to be evaluated."""
    if tree.operation == "*":
        for factor, other in (tree.operands, tree.operands[::-1]):
            if other.operation == "exp" and not _is_in_space(factor):
                return _product(factor, other)
    if tree.operation == "exp":
        return _product(number(1), tree)
    return Node(tree.operation, tuple(map(separated, tree.operands)), tree.value)


def _product(factor: Node, exponential: Node) -> Node:
    addends = list(_addends(exponential.operands[0]))
    if any(len(part.variables & set("xyz")) > 2 or "r" in part.variables for part in addends):
        return apply("*", factor, exponential)
    return Node("data", (factor, *addends), _exp_of_sum)


def _is_in_space(tree: Node) -> bool:
    return bool(tree.variables - {"t"})


def _addends(tree: Node) -> Iterator[Node]:
    operation, (first, *others) = tree.operation, tree.operands or (tree,)
    if operation in ("+", "-"):
        yield from _addends(first)
        yield from _addends(others[0] if operation == "+" else apply("negative", others[0]))
    elif operation == "negative":
        yield from (apply("negative", part) for part in _addends(first))
    elif operation in ("*", "/") and not _is_in_space(others[0]):
        yield from (apply(operation, part, others[0]) for part in _addends(first))
    elif operation == "*" and not _is_in_space(first):
        yield from (apply("*", first, part) for part in _addends(others[0]))
    else:
        yield tree


def _exp_of_sum(factor: Any, *addends: Any) -> Any:
    size = np.broadcast(*addends).size if len(addends) < 32 else 0
    is_short = 2 * sum(map(np.size, addends)) < size
    # Large parts of both signs would overflow, or lose digits as they cancel.
    if is_short and all(np.isrealobj(part) and np.max(part) < 2 for part in addends):
        return reduce(np.multiply, map(np.exp, sorted(addends, key=np.size)), factor)
    return factor * np.exp(reduce(np.add, addends))
