"""Expressions from the input, evaluated on the grid."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.errors import BadValueError
from ispin_mpi.values.expressions.data import DataTable
from ispin_mpi.values.expressions.expression import Expression
from ispin_mpi.values.expressions.syntax import ExpressionError


def evaluate(
    expression: Expression,
    key: str,
    x: Sequence[Array],
    t: Any = 0.0,
    real: bool = True,
    signed: bool = True,
    **others: Any,
) -> Array:
    """The values at the points `x`, in a shape that broadcasts. Bad ones are blamed on `key`."""
    try:
        values = expression(x=x[0], y=x[1], z=x[2], t=t, **others)
    except ExpressionError as error:
        raise BadValueError(key, str(error)) from None
    values = values.reshape(values.shape or (1,) * x[0].ndim)

    def refuse(bad: Array, fault: str, remedy: str) -> None:
        if bad.any():
            index = np.unravel_index(np.argmax(bad), bad.shape)
            used = expression.variables | (
                set("xyz"[: bad.ndim]) if "r" in expression.variables else set()
            )
            place = ", ".join(
                f"{name} = {np.broadcast_to(value, bad.shape)[index]:g}"
                for name, value in zip("xyzt", (*x, t), strict=True)
                if name in used
            )
            raise BadValueError(
                key, f"'{expression.text}' is {fault}{place and ' at '}{place}. {remedy}"
            )

    if not np.isfinite(values).all():
        require_covered(
            expression, key, ~np.isfinite(values), x=x[0], y=x[1], z=x[2], t=t, **others
        )
        refuse(~np.isfinite(values), "not finite", "Soften it, or mask the point with where(...)")
    if real and np.iscomplexobj(values):
        refuse(
            abs(values.imag) > 1e-13 * abs(values), "not real", "Take real(...) if you mean that"
        )
        values = np.ascontiguousarray(values.real)
    if not signed:
        refuse(values < 0, "negative", "It must be 0 or more")
    return values


def require_covered(expression: Expression, key: str, where: Array, **values: Any) -> None:
    """Refuse to read a table outside its range, on the points `where`."""
    for node in reversed(expression.written.data_of_kind(DataTable)):
        table, asked = node.value, node.operands[0].on(**values)
        asked, is_outside = np.broadcast_arrays(asked, where & ~table.covers(asked))
        if is_outside.any():
            raise BadValueError(
                key,
                f"{table.name}({asked[is_outside][0]:g}) is outside the range of that table, "
                f"{table.x[0]:g} to {table.x[-1]:g}. Extend the table, or keep its argument within "
                "that with clip(...) or where(...)",
            )


def evaluate_direction(
    axis: Sequence[Expression], key: str, x: Sequence[Array], t: float = 0.0
) -> list[Array]:
    """A unit vector. At points where a varying axis vanishes, it is along z."""
    nx, ny, nz = (evaluate(n, f"{key}[{i}]", x, t) + 0.0 for i, n in enumerate(axis))
    length = np.hypot(np.hypot(nx, ny), nz)
    if not any(n.variables for n in axis) and not length.any():
        raise BadValueError(key, "the axis is zero. Give a direction")
    divisor = np.where(length > 0, length, 1.0)
    return [nx / divisor, ny / divisor, np.where(length > 0, nz / divisor, 1.0)]


def lies_along_z(vector: Sequence[Expression]) -> bool:
    """Whether it plainly does, everywhere and always."""
    return not any(component.variables or component() for component in vector[:2])
