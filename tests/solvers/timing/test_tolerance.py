"""Steps that are chosen by their error."""

import re
import shutil
from functools import cache

import numpy as np
import pytest

from cases import RESTLESS, with_terms
from ispin_mpi import Simulation
from support import (
    advance,
    assert_same_run,
    cli,
    field,
    launch,
    needs_mpi,
    run,
    simulation_of,
    summary,
    table,
    write_input,
)


def relative_error(ours, right):
    return np.linalg.norm(ours - right) / np.linalg.norm(right)


def evolved(tree, until, psi=None, **evolve):
    simulation = simulation_of(tree | {"evolve": {"until": until, **evolve}}, psi)
    while simulation.t < until:
        simulation.advance(until)
    return simulation


@cache
def dense_case(terms):
    tree, dense = with_terms(1, *terms, points=(4, 5))
    psi = dense.smooth_field(2)
    return tree, psi, dense.evolve(psi, 1.0)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6, 1e-9])
@pytest.mark.parametrize(
    "terms",
    [("quadratic Zeeman", "rotation", "LHY", "loss", "absorbing"), ("expansion", "reflecting")],
)
def test_every_term_meets_the_tolerance(terms, tolerance):
    tree, psi, right = dense_case(terms)
    simulation = evolved(tree, 1.0, psi, tolerance=tolerance)
    error = relative_error(simulation.psi.data, right)
    assert error <= min(3 * tolerance, 3 * simulation.controller.results()["estimated_error"])


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6])
@pytest.mark.parametrize("order", [None, 6])
@pytest.mark.parametrize("obstacle", ["10*exp(-x^2)", "20*(x > 0)*(x < 5)"])
def test_a_flight_without_error_does_not_hide_a_later_collision(obstacle, order, tolerance):
    x = (np.arange(256) - 128) * 0.25
    tree = {
        "grid": {"points": [256], "length": 64},
        "model": {"potential": obstacle},
        "initial": {"type": "gaussian", "width": 2, "center": [-18], "velocity": [4]},
    }
    potential = 10 * np.exp(-(x**2)) if "exp" in obstacle else 20.0 * ((x > 0) & (x < 5))
    k, fourier = 2 * np.pi * np.fft.fftfreq(256, 0.25), np.fft.fft(np.eye(256), norm="ortho")
    energies, modes = np.linalg.eigh(fourier.conj() * (k**2 / 2) @ fourier + np.diag(potential))
    right = modes * np.exp(-6j * energies) @ modes.conj().T @ simulation_of(tree).psi.data.ravel()
    ours = evolved(tree, 6.0, tolerance=tolerance, order=order).psi.data.ravel()
    assert relative_error(ours, right) <= 3 * tolerance


SLOSHING = {
    "grid": {"points": [128], "length": 16},
    "model": {"potential": "x^2/2", "interaction": {"c0": 20}},
    "initial": {"type": "gaussian", "width": 1.3, "center": [1]},
}


def test_a_resonance_is_caught():
    right = advance(simulation_of(SLOSHING | {"evolve": {"until": 1, "order": 6}}), 20, 1000)
    resonant = advance(simulation_of(SLOSHING | {"evolve": {"until": 1, "order": 4}}), 20, 100)
    assert relative_error(resonant, right) > 0.1
    assert relative_error(evolved(SLOSHING, 20.0, tolerance=1e-3).psi.data, right) <= 3e-3


def test_it_takes_long_steps_and_costs_little_more_than_the_best_fixed_step():
    tree = SLOSHING | {"model": {"potential": "x^2/2", "interaction": {"c0": 2}}}
    right = advance(simulation_of(tree | {"evolve": {"until": 1, "order": 6}}), 3, 600)
    chosen = evolved(tree, 3.0, tolerance=1e-4)
    assert 3 / chosen.steps > 3 * chosen.limits.cfl().dt
    for order, kicks in ((2, 1), (4, 6), (6, 10)):
        fixed = simulation_of(tree | {"evolve": {"until": 1, "order": order}})
        cheaper = advance(fixed, 3, int(chosen.stepper.kicks / 1.6 / kicks))
        assert relative_error(cheaper, right) > relative_error(chosen.psi.data, right)


#: The cloud runs into absorbing walls, which gets some steps rejected.
ABSORBED = {
    "grid": {"points": [90, 5], "length": [30, 9]},
    "model": {"walls": {"type": "absorbing", "width": [5, 0]}, "interaction": {"c0": 5}},
    "initial": {"type": "expression", "components": "exp(-x^2/2 + 2j*x)*(1 + 0.01*cos(2*pi*y/9))"},
    "evolve": {"until": 5, "tolerance": 1e-4, "resolution": {"limit": 1}},
    "output": {"diagnostics": {"every_steps": 1}, "checkpoints": {"every_steps": 7, "keep": 99}},
}


def test_a_rejected_step_leaves_no_trace():
    simulation, times = Simulation(ABSORBED, threads=1), []
    simulation.add_callback(lambda s: times.append(s.t))
    simulation.run("out")
    rows = table()
    assert summary()["rejected_steps"] > 0
    assert rows["t"][1:] == pytest.approx(times, rel=1e-14)
    assert rows["t"][1:] == pytest.approx(np.cumsum(rows["dt"][1:]), rel=1e-12)
    assert rows["absorbed"][-1] > 0.1 * rows["N"][0]
    assert rows["N"] + rows["absorbed"] == pytest.approx(rows["N"][0], rel=1e-12)


def test_python_takes_the_steps_of_the_command_line():
    run(ABSORBED).ok()
    by_time, by_step = Simulation(ABSORBED, threads=1), Simulation(ABSORBED, threads=1)
    by_time.evolve(5)
    assert by_time.steps == summary()["steps"]
    assert relative_error(by_time.psi, field()) < 1e-12
    by_step.step(5)
    assert by_step.t == pytest.approx(table()["t"][5], rel=0.3)


@pytest.mark.parametrize("tolerance", [None, 1e-4])
def test_a_restart_in_a_train_of_pulses_gives_the_same_bits(tolerance):
    pulses = {"potential": "x*(mod(t, 0.7) < 0.05) + cos(x)*exp(-(t - 2)^2/1e-3)"}
    tree = ABSORBED | {"model": ABSORBED["model"] | pulses}
    tree["evolve"] = tree["evolve"] | {"until": 2.5, "tolerance": tolerance}
    run(tree, output="whole").ok()
    for step in (7, 21, 35):
        shutil.copytree("whole", "out", dirs_exist_ok=True)
        run(tree, "--restart", f"out/checkpoints/step_{step:010}.h5", "--overwrite").ok()
        assert np.array_equal(field("out"), field("whole"))
        for name in ("steps", "step_set_by", "estimated_error", "rejected_steps"):
            assert summary().get(name) == summary("whole").get(name)


@needs_mpi
@pytest.mark.parametrize(("tree", "ranks"), [(ABSORBED, 3), (RESTLESS, 4)], ids=["2D", "3D"])
def test_any_ranks_take_the_same_steps_and_restart_on_others(tree, ranks):
    tree = tree | {"evolve": tree["evolve"] | {"tolerance": 1e-4}}
    tree["output"] = {"checkpoints": {"every_steps": 7, "keep": 99}}
    run(tree, output="one").ok()
    launch("input.yaml", "--output", "many", ranks=ranks).ok()
    assert_same_run("many", "one", 1e-11)
    run(tree, "--restart", "many/checkpoints/step_0000000007.h5", "--overwrite", output="many").ok()
    assert_same_run("many", "one", 1e-11)


@pytest.mark.parametrize(
    ("evolve", "precision", "words"),
    [
        ({"tolerance": 1e-14}, "double", "precision"),
        ({"tolerance": 1e-7}, "single", "precision"),
        ({"tolerance": 1e-4, "dt": 0.1}, "double", "dt"),
    ],
)
def test_a_tolerance_that_cannot_be_met_is_refused(evolve, precision, words):
    grid = SLOSHING["grid"] | {"precision": precision}
    result = run(SLOSHING | {"grid": grid, "evolve": {"until": 1} | evolve})
    assert result.status == 2
    assert "tolerance" in result.err
    assert words in result.err


def test_single_precision_meets_a_tolerance_within_its_reach():
    single = SLOSHING | {"grid": SLOSHING["grid"] | {"precision": "single"}}
    right = evolved(SLOSHING, 2.0, order=6, dt=0.004).psi.data
    assert relative_error(evolved(single, 2.0, tolerance=1e-4).psi.data, right) <= 3e-4


def test_check_counts_two_more_copies_of_the_field():
    def gigabytes(evolve):
        tree = SLOSHING | {"grid": {"points": [512] * 3, "length": 16}, "evolve": evolve}
        tree["initial"] = {"type": "gaussian"}
        return float(re.search(r"([\d.]+) GB is arrays", cli("check", write_input(tree)).out)[1])

    extra = gigabytes({"until": 1, "tolerance": 1e-4}) - gigabytes({"until": 1})
    assert extra == pytest.approx(2 * 16 * 512**3 / 1e9, rel=0.02)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-9])
@pytest.mark.parametrize(
    ("drive", "area"),
    [
        ("10*exp(-((t - 5)/0.1)^2)", np.sqrt(np.pi)),
        ("tanh((t - 2)/0.01) - tanh((t - 3)/0.01)", 2),
        ("asin(sin(1.025*pi*t))", np.pi / 32 / 1.025),
        ("acos(cos(pi*t))", 5 * np.pi),
        ("atan(tan(0.925*pi*t))", np.pi / 32 / 0.925),
        ("sqrt((t - 3.3)^2)", (3.3**2 + 6.7**2) / 2),
    ],
)
def test_the_tails_and_kinks_of_a_drive(drive, area, tolerance):
    tree = {
        "grid": {"points": [1], "length": 1},
        "model": {"spin": 0.5, "zeeman": {"field": [drive, 0, 0]}},
        "initial": {"type": "expression", "components": [1, 0]},
        "evolve": {"until": 10, "tolerance": tolerance},
    }
    assert not run(tree).ok().err
    assert (
        relative_error(field().ravel(), [np.cos(area / 2), -1j * np.sin(area / 2)]) < 3 * tolerance
    )


def test_the_record_of_an_older_checkpoint_is_understood():
    tree = {"grid": {"points": [32], "length": 12}, "model": {"potential": "x**2/2"}}
    engine = simulation_of(tree | {"evolve": {"until": 9, "tolerance": 1e-5}})
    for _ in range(3):
        engine.advance(9)
    expected, older = engine.controller.record(), engine.controller.record()
    older["known"]["trust"] = older["known"].pop("share_left")
    assert older["known"]["trust"] > 0
    engine.controller.field_changed()
    engine.controller.restore(older)
    assert engine.controller.record() == expected
