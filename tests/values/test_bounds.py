"""What the tree of an expression proves, against dense samples of random expressions."""

import numpy as np
import pytest

from ispin_mpi.values.expressions.bounds import bound
from ispin_mpi.values.expressions.expression import Expression
from ispin_mpi.values.expressions.real_form import real_form
from ispin_mpi.values.expressions.tree import FUNCTIONS

FORMS = [
    *(f"{name}({', '.join(['{}'] * count)})" for name, (_, count) in FUNCTIONS.items()),
    *(f"({{}} {sign} {{}})" for sign in 3 * ["+", "-", "*", "/"] + ["<", ">=", "//", "and", "or"]),
    *(f"({{}})^{power}" for power in (2, 3, -1, -2, 0.5, 1.5)),
    "2^({})",
    "real(exp(1j*{})*{})",
    "abs({} + 1j*{})",
]


def random_text(random, depth):
    if not depth:
        return random.choice(["t", "t", "x", f"({random.normal():.2f})", "(t - x)"])
    form = random.choice(FORMS)
    return form.format(*(random_text(random, random.integers(depth)) for _ in range(3)))


def is_finite_throughout(tree, values):
    with np.errstate(all="ignore"):
        is_finite = np.isfinite(tree.evaluate(values)).all()
    return is_finite and all(is_finite_throughout(operand, values) for operand in tree.operands)


def has_a_fixed_pole(tree, boxes):
    """Such as 1/x, which by design counts with its values at the corners of the box."""
    if "t" in tree.variables:
        return any(has_a_fixed_pole(operand, boxes) for operand in tree.operands)
    return not np.isfinite(bound(tree, boxes).largest).all()


@pytest.mark.parametrize("seed", range(4))
def test_values_and_slopes_stay_within_their_bounds(seed):
    random, proved = np.random.default_rng(seed), 0
    for _ in range(400):
        expression = Expression(random_text(random, 3))
        (t0, x0), width = random.uniform([0, -2], [3, 2]), 10 ** random.uniform(-2, 0.3)
        t, x = np.linspace(t0, t0 + width, 200)[:, None], np.linspace(x0, x0 + width, 7)
        values = expression(t=t, x=x) + 0 * t * x
        if not is_finite_throughout(expression.tree, {"t": t, "x": x}):
            continue
        boxes = {"t": (t[0], t[-1]), "x": (x[:1], x[-1:])}
        if has_a_fixed_pole(tree := real_form(expression.tree), boxes):
            continue
        u = bound(tree, boxes)
        slack = 1e-9 * (1 + abs(values).max())
        assert u.low - slack <= values.min() <= values.max() <= u.high + slack, expression
        if not any(switch.is_possible.any() for switch in u.switches):
            change = abs(np.diff(values, axis=0)).max()
            assert change <= u.slope * width / 199 + slack, expression
            proved += np.isfinite(u.slope).all()
    assert proved > 150
