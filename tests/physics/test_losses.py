"""One- and two-body loss against exact solutions. All runs take the default step."""

import numpy as np
import pytest
from scipy import constants as si

from support import cli, distance, field, run, table, write_input

KEYS = ["one_body_loss", "two_body_loss"]


def uniform_gas(**model):
    """ρ = 4 in a box of length 3, until t = 2."""
    return {
        "grid": {"points": 4, "length": 3},
        "model": model,
        "initial": {"type": "expression", "components": 2},
        "evolve": {"until": 2},
    }


def after_both(rho, k1, k2, t):
    return rho * np.exp(-k1 * t) / (1 - k2 * rho / k1 * np.expm1(-k1 * t))


@pytest.mark.parametrize(
    ("model", "rho", "error"),
    [
        ({"one_body_loss": 0.3}, 4 * np.exp(-0.6), 1e-13),
        ({"two_body_loss": 0.3}, 4 / (1 + 0.6 * 4), 1e-13),
        ({"one_body_loss": 0.3, "two_body_loss": 0.2}, after_both(4, 0.3, 0.2, 2), 1e-4),
        ({"one_body_loss": "sin(pi*t)^2"}, 4 * np.exp(-1), 1e-3),
        ({"two_body_loss": "where(t < 0.7, 0, 0.5)"}, 4 / (1 + 0.65 * 4), 1e-13),
        ({"two_body_loss": 0.3, "expansion": {"scale_factor": "1 + t"}}, 4 / (1 + 4.8 / 9), 1e-3),
    ],
)
def test_a_uniform_gas(model, rho, error):
    run(uniform_gas(**model)).ok()
    rows = table()
    assert rows["N"][-1] == pytest.approx(3 * rho, rel=error)
    np.testing.assert_allclose(rows["N"] + rows["lost"], 12, 1e-13)


def test_the_phase_follows_the_falling_density():
    run(uniform_gas(one_body_loss=3, mass=100, interaction={"c0": 0.5})).ok()
    phase = 0.5 * 4 * (1 - np.exp(-6)) / 3
    assert distance(field(), 2 * np.exp(-3 - 1j * phase)) < 2e-3


def test_each_point_of_a_gas_too_heavy_to_move_decays_at_its_own_rate():
    model = {"one_body_loss": "0.1 * exp(-r^2)", "two_body_loss": "0.05 * (1 + cos(x))"}
    run(uniform_gas(mass=1e12, **model)).ok()
    x = 0.75 * np.arange(-2, 2)
    rho = after_both(4, 0.1 * np.exp(-(x**2)), 0.05 * (1 + np.cos(x)), 2)
    assert distance(abs(field()[0]) ** 2, rho) < 1e-4


@pytest.mark.parametrize("ndim", [3, 2, 1])
def test_rubidium_in_real_units(ndim):
    tree = {
        "units": {"atom": "Rb87", "atom_number": 500, "trap": [0] * ndim + ["1 kHz"] * (3 - ndim)},
        "grid": {"points": [4] * ndim, "length": "10 um"},
        "model": {"one_body_loss": "20/s", "two_body_loss": "2e-12 cm^3/s"},
        "initial": {"type": "expression", "components": 1},
        "evolve": {"until": "30 ms"},
    }
    run(tree).ok()
    length = np.sqrt(si.hbar / (86.909180531 * si.atomic_mass * 2 * np.pi * 1e3))
    volume = 1e-5**ndim * (np.sqrt(2 * np.pi) * length) ** (3 - ndim)
    left = volume * after_both(500 / volume, 20, 2e-18, 0.03)
    rows = table()
    assert [rows["N"][-1], rows["lost"][-1]] == pytest.approx([left, 500 - left], rel=1e-5)


@pytest.mark.parametrize("key", KEYS)
@pytest.mark.parametrize(("value", "place"), [(-0.1, ""), ("0.1*x", " at x = -1.5")])
def test_a_negative_loss_is_refused(key, value, place):
    tree = uniform_gas(**{key: value})
    for result in (cli("check", write_input(tree)), run(tree)):
        assert result.status == 2
        assert f"model.{key}: '{value}' is negative{place}. It must be 0 or more" in result.err


@pytest.mark.parametrize("key", KEYS)
def test_a_loss_that_turns_negative_stops_the_run(key):
    result = run(uniform_gas(**{key: "1 - t"}))
    assert result.status == 1
    assert f"model.{key}: '1 - t' is negative at t = 1" in result.err
