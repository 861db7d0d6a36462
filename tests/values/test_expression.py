import random

import numpy as np
import pytest

from ispin_mpi.values.expressions.expression import Expression
from ispin_mpi.values.expressions.syntax import ExpressionError


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1e-3", 0.001),
        ("1.0d-3", 0.001),
        ("010", 10),
        ("-.5", -0.5),
        ("−2×3", -6),
        ("1/2", 0.5),
        ("2^-1 + 1", 1.5),
        ("-x^2", -4),
        ("2*x² + 10⁻¹", 8.1),
        ("np.exp(0) + math.pi - π", 1),
        ("lambda * 2", 6),
        ("r", 7),
        ("(x > 1) - (y > 5)", 1),
        ("x > 1 & y < 1", 0),
        ("1 < x < 2", 0),
        ("where(not x > 1 or t == 1, 4, 5)", 4),
        ("abs(3 + 4j) + atan2(0, 1) + erf(0)", 5),
        ("max(x, y) % 2", 1),
    ],
)
def test_value(text, value):
    point = {"x": np.array(2.0), "y": np.array(3.0), "z": np.array(6.0), "t": 1}
    assert Expression(text, {"lambda": 3.0})(**point) == pytest.approx(value)


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os')",
        "x.real",
        "[1][0]",
        "lambda: 1",
        "exp(x)(1)",
        "exp(*x)",
        "exp(**x)",
        "x if t else y",
        "2 x",
        "2(x)",
        "exp",
        "exp(1, 2)",
        "()",
        "",
        "-" * 5000 + "1",
        "(" * 300 + "1" + ")" * 300,
        "1+" * 6000 + "1",
    ],
    ids=lambda text: text[:20],
)
def test_anything_but_arithmetic_is_refused(text):
    with pytest.raises(ExpressionError):
        Expression(text)


def test_random_arithmetic_agrees_with_python():
    draw = random.Random(0)

    def tree(depth):
        if not depth:
            return draw.choice(["1.5", "2.", "0.25", "x"])
        a, b = tree(depth - 1), tree(draw.randrange(depth))
        return draw.choice(
            [f"{a}+{b}", f"{a}-{b}", f"{a}*{b}", f"({a})", f"-{a}", f"sin({a})", f"{a}/2.**2"]
        )

    for _ in range(500):
        text = tree(5)
        expected = eval(text, {"x": 0.7, "sin": np.sin})
        assert Expression(text.replace("**", "^"))(x=np.array(0.7)) == pytest.approx(expected)


def test_random_text_gives_a_value_or_a_clean_refusal():
    draw = random.Random(1)
    words = [
        *"xrt()(),+-*/^%<>=&|!. 019ejd_'[\\\n²",
        "**",
        "exp(",
        "where(",
        "1j",
        " not ",
        "9e999",
    ]
    accepted = 0
    for _ in range(20000):
        text = "".join(draw.choices(words, k=draw.randrange(1, 8)))
        try:
            value = Expression(text)(x=np.ones(2), y=np.ones(2), z=np.ones(2), t=0)
        except ExpressionError:
            continue
        assert value.dtype.kind in "fc", text
        accepted += 1
    assert accepted > 500


@pytest.mark.parametrize(
    "text",
    [
        "r^2/2 + 10*exp(-((x - cos(t))^2 + (y - t)^2 + z^2)/0.5)",
        "exp(-(x - t)^2 - 2*(y^2 - 1)) * sin(t) / (1 + r)",
        "exp(900*(x + t)^2 - 900*(y + t)^2 - 1e4) + exp(1j*(x - t) + 1j*y)",
        "exp(-(r - t)^2) - exp(t) * exp(x*y*z - t)",
    ],
)
def test_preparing_an_expression_for_a_grid_changes_only_round_off(text):
    x = np.ix_(*[np.linspace(-2, 2, n) for n in (9, 10, 11)])
    expression, points = Expression(text), dict(zip("xyz", x, strict=True))
    for t in (0.0, 0.7):
        expected = expression(**points, t=t)
        np.testing.assert_allclose(
            expression.prepared_for(x)(**points, t=t), expected, 1e-13, 1e-14
        )
