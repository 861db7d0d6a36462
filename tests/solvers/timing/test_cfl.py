"""The CFL condition, and landing on requested times."""

import numpy as np
import pytest

from ispin_mpi.solvers.timing.landing import next_step
from support import run, simulation_of, summary, table


def test_each_rate_is_the_papers():
    model = {
        "spin": 2,
        "mass": 2,
        "interaction": {"lambda": 3, "alpha": -5, "xi": 7},
        "potential": "-6*cos(2*pi*x/4)",
        "zeeman": {"gamma": -2, "field": [3, 0, 4], "modulation": "0.5 + t"},
        "spin_orbit": {"type": "helical", "strength": 1.5},
    }
    grid = {"points": [8, 8, 8], "length": 4, "derivative": "lattice"}
    # ρ = 5, Sz = 6 and |Θ| = 4, so ρ_q = 3.
    start = {"type": "expression", "components": [2, 0, 0, 0, 1]}
    simulation = simulation_of({"grid": grid, "model": model, "initial": start})
    dx = 0.5
    assert simulation.limits.rates == pytest.approx(
        {
            "kinetic": 3 / (2 * dx**2),
            "spin_orbit": np.sqrt(3) * 2 * 1.5 / dx,
            "potential": 6,
            "zeeman": 2 * 2 * 0.5 * 5,
            "density": 3 / 4 * 5,
            "spin": 5 / 4 * 2 * 6,
            "singlet": 7 / 5 * 3,
        }
    )
    assert simulation.limits.cfl().dt == pytest.approx(2 * np.pi * 0.1 / 15)


def test_the_rate_of_gravity_is_the_depth_of_its_well():
    tree = {
        "grid": {"points": 16, "length": "2*pi"},
        "model": {"mass": 2, "gravity": {"G": 3}},
        "initial": {"type": "expression", "components": "sqrt(1 + 0.5*cos(x))"},
    }
    assert simulation_of(tree).limits.rates["gravity"] == pytest.approx(4 * np.pi * 3 * 2**2 * 0.5)


@pytest.mark.parametrize(
    ("until", "dt", "count"), [(0.5, 0.005, 100), (0.3, 0.1, 3), (1, 0.3, 4), (7e3, 0.07, 100_000)]
)
def test_equal_steps_land_exactly(until, dt, count):
    t, steps = 0.0, []
    while t < until:
        step, t = next_step(t, until, dt)
        steps.append(step)
    assert (t, len(steps)) == (until, count)
    np.testing.assert_allclose(steps, until / count, 1e-12)


GROWING = {
    "grid": {"points": 16, "length": 16},
    "model": {"potential": "40*t"},
    "initial": {"type": "gaussian", "width": 2},
    "output": {"diagnostics": {"every_steps": 1}},
}


def test_the_automatic_step_follows_a_growing_rate():
    assert not run(GROWING | {"evolve": {"until": 2, "cfl": 0.05}}).ok().err
    rows = table()
    limit = 2 * np.pi * 0.05 / (40 * rows["t"][-20:-10])
    assert np.all((0.9 * limit < rows["dt"][-20:-10]) & (rows["dt"][-20:-10] < 1.01 * limit))


def test_a_fixed_step_is_kept_and_warned_of_once():
    result = run(GROWING | {"evolve": {"until": 2, "dt": 0.02}}).ok()
    assert result.err.count("exceeds the CFL step") == 1
    assert "potential" in result.err
    assert summary()["steps"] == 100
