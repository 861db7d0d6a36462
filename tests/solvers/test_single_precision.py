"""Round-off in single precision has no bias."""

import numpy as np
import pytest

from support import run, table


@pytest.mark.parametrize(
    ("points", "model"),
    [
        ([128], {}),
        ([167], {}),
        ([4096], {}),
        ([64, 3], {"rotation": 0.1}),
        ([64], {"spin": 1, "spin_orbit": {"type": "rashba", "strength": 1}}),
    ],
)
def test_single_precision_keeps_the_norm(points, model):
    tree = {
        "grid": {"points": points, "length": points[0] / 6.4, "precision": "single"},
        "model": {"potential": "min(x^2/2, 40)", "interaction": {"c0": 10}, **model},
        "initial": {"type": "gaussian", "center": [1, 0][: len(points)]},
        "evolve": {"until": 18, "dt": 0.006},
        "output": {"diagnostics": {"every": 18}},
    }
    run(tree).ok()
    assert np.ptp(table()["N"]) < 3e-6  # In 3000 steps. A bias would give 1e-4.
