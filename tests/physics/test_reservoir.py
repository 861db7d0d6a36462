"""The damped equation, and the stochastic projected one."""

import numpy as np
import pytest

from support import (
    assert_same_run,
    distance,
    field,
    launch,
    needs_mpi,
    relaxed,
    run,
    summary,
    table,
)

UNIFORM = {"type": "expression", "components": 0.1}


@pytest.mark.parametrize("evolve", [{}, {"order": 2}, {"tolerance": 1e-7}])
@pytest.mark.parametrize(("damping", "start"), [(0.002, 3.0), (0.05, 0.1), (3, 0.1)])
def test_a_uniform_gas_follows_the_logistic_curve(evolve, damping, start):
    reservoir = {"damping": damping, "chemical_potential": 4}
    tree = {
        "grid": {"points": 4, "length": 40},
        "model": {"interaction": {"c0": 2}, "reservoir": reservoir},
        "initial": UNIFORM | {"components": start},
        "evolve": {"until": (0.6 if start < 1 else 0.02) / damping, **evolve},
        "output": {"diagnostics": {"every_steps": 5}},
    }
    run(tree).ok()
    rows = table()
    exact = 2 / (1 + (2 / start**2 - 1) * np.exp(-8 * damping * rows["t"]))
    np.testing.assert_allclose(rows["N"] / 40, exact, 1e-6 if "tolerance" in evolve else 1e-2)
    assert summary()["warnings"] == []


def test_damping_leads_to_the_ground_state_of_that_chemical_potential():
    tree = {
        "grid": {"points": 64, "length": 16},
        "model": {"potential": "x^2/2", "interaction": {"c0": 10}},
    }
    ground = relaxed(tree)
    tree["model"]["reservoir"] = {
        "damping": 0.5,
        "chemical_potential": float(ground["chemical_potential"]),
    }
    run(
        tree | {"initial": {"type": "gaussian", "center": 1, "norm": 3}, "evolve": {"until": 25}},
        "--overwrite",
    ).ok()
    assert [table()["N"][-1], table()["E"][-1]] == pytest.approx([1, ground["E"]], rel=1e-5)


def ring(c0, mu, copies):
    """Species that do not meet are so many independent samples."""
    reservoir = {"damping": 0.5, "chemical_potential": mu, "temperature": 1, "cutoff": 5, "seed": 1}
    gas = {"interaction": {"c0": c0}, "initial": UNIFORM}
    return {
        "grid": {"points": 24, "length": 10},
        "species": {f"s{i}": gas for i in range(copies)},
        "model": {"reservoir": reservoir},
    }


def test_an_ideal_gas_gets_the_energy_t_in_each_mode():
    reservoir = ring(0, -0.5, 1)["model"]["reservoir"]
    tree = {"grid": {"points": 24, "length": 10}, "model": {"spin": 31.5, "reservoir": reservoir}}
    run(
        tree
        | {
            "initial": UNIFORM | {"spinor": {}},
            "evolve": {"until": 100},
            "output": {"diagnostics": {"every": 1}},
        }
    ).ok()
    assert table()["N"][15:].mean() / 64 == pytest.approx(8.21196893, rel=0.02)
    modes = abs(np.fft.fft(field())) > 1e-10
    assert np.flatnonzero(modes.any(0)).tolist() == [*range(6), *range(19, 24)]
    assert summary()["warnings"] == []


def test_an_interacting_gas_has_the_number_that_metropolis_sampling_gives():
    run(ring(1, 2, 4) | {"evolve": {"until": 100}, "output": {"diagnostics": {"every": 0.5}}}).ok()
    assert table()["N"][20:].mean() / 4 == pytest.approx(17.38, abs=0.4)


def test_a_cutoff_alone_keeps_the_number_and_the_energy():
    model = {"interaction": {"c0": 1}, "reservoir": {"damping": 0, "cutoff": 5}}
    start = {"type": "noise", "amplitude": 2}
    run(
        {
            "grid": {"points": 24, "length": 10},
            "model": model,
            "initial": start,
            "evolve": {"until": 5},
        }
    ).ok()
    for name in "NE":
        np.testing.assert_allclose(table()[name], table()[name][0], 1e-6)


HOT = {
    "grid": {"points": [17, 15, 14], "length": 8},
    "model": {
        "spin": 0.5,
        "potential": "r^2/4",
        "interaction": {"c0": 1},
        "rotation": 0.2,
        "one_body_loss": 0.1,
        "reservoir": {
            "damping": 0.1,
            "chemical_potential": 3,
            "temperature": "2 - t",
            "cutoff": 3.5,
        },
    },
    "initial": {"type": "noise", "amplitude": 0.1},
    "evolve": {"until": 0.3},
    "output": {"checkpoints": {"every_steps": 4, "keep": 99}},
}


@needs_mpi
def test_the_noise_depends_on_the_seed_alone_and_goes_on_after_a_restart():
    run(HOT, output="one").ok()
    launch("input.yaml", "--output", "four", ranks=4).ok()
    assert_same_run("one", "four")
    launch(
        "input.yaml", "--output", "on", "--restart", "four/checkpoints/step_0000000004.h5", ranks=3
    ).ok()
    assert distance(field("on"), field("one")) < 1e-12
    run(HOT, "--set", "model.reservoir.seed=1", output="other").ok()
    assert distance(field("other"), field("one")) > 0.5


def test_the_temperature_is_an_energy_in_any_units():
    for length, time in (("um", "ms"), ("nm", "s")):
        reservoir = {
            "damping": 0.1,
            "chemical_potential": "5 nK",
            "temperature": "50 nK",
            "cutoff": "10 nK",
        }
        tree = {
            "units": {"atom": "Rb87", "trap": [0, 0, "1 kHz"], "length": length, "time": time},
            "grid": {"points": [16, 16], "length": "10 um"},
            "model": {"reservoir": reservoir},
            "initial": {"type": "wigner"},
            "evolve": {"until": "5 ms"},
        }
        run(tree, output=time).ok()
    assert table("ms")["N"][-1] == pytest.approx(table("s")["N"][-1], rel=1e-9)
    assert table("ms")["N"][-1] > 100


@pytest.mark.parametrize(
    ("change", "status", "message"),
    [
        ("evolve.tolerance=1e-4", 2, "no one ψ to converge to"),
        ("model.reservoir.cutoff=", 2, "a temperature needs a cutoff"),
        ("model.reservoir.cutoff=50", 2, "beyond the waves that the grid carries"),
        ("model.reservoir.cutoff=8", 0, "their collisions alias"),
        ("model.reservoir.damping=0", 2, "with no damping there is no noise"),
        ("model.reservoir.temperature=0.1 - t", 1, "is negative"),
        ("model.expansion.scale_factor=1 + t", 2, "no meaning in an expanding box"),
        ("initial={type: gaussian, width: 0.4}", 0, "lies above the cutoff"),
    ],
)
def test_what_has_no_meaning_is_named(change, status, message):
    result = run(HOT, "--set", change)
    assert (result.status, message in result.err + result.out) == (status, True), result.err
