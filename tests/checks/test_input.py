"""Inputs that run, but do not do what their author meant; and their sound neighbours."""

from pathlib import Path

import pytest
import yaml

from ispin_mpi import Simulation
from support import cli, launch, needs_mpi, run, summary, write_input

BASE = {
    "grid": {"points": [64], "length": 40},
    "initial": {"type": "gaussian", "width": 2},
    "evolve": {"until": 0.1},
}
PLANE = "grid: {points: [48, 48], length: 24}\n"


def outcome(text):
    return run(BASE | yaml.safe_load(text), "--overwrite")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("model: {potential: X^2/50}", "X is not one of the constants, so it is read as x"),
        ("model: {spin: 1/2, interaction: {c0: 5, c1: -4}}", "only adds c1/4 to c0"),
        ("model: {spin: 1/2, interaction: {alpha: 4}}", "interaction.alpha"),
        ("model: {spin: 1/2, quadratic_zeeman: {q: 1}}", "does not act on spin"),
        ("model: {spin: 1, interaction: {c0: 5, c2: -1}}", "is c1 here"),
        ("model: {interaction: {c2: 1}}", "only adds to c0"),
        ("model: {spin: 1, spin_orbit: [[0, 1, 0], [0, 0, 0], [0, 0, 1]]}", "grid lacks"),
        ("model: {walls: {type: absorbing, width: 0}}", "no walls"),
        ("perturb: [{rotate: {axis: [1, 0, 0], angle: 1}}]", "nothing at spin 0"),
        ("evolve:\nground_state: {}\noutput: {snapshots: {every: 1}}", "none is written"),
        ("initial: {type: gaussian, velocity: 1}\nground_state: {}", "tends to undo it"),
        ("initial: [{type: gaussian}, {type: wigner}]\nground_state: {}", "removes this noise"),
        # The grid carries k up to 5.03.
        ("perturb: [{phase: 8*x}]", "perturb[0].phase"),
        ("perturb: [{phase: 4*x}, {phase: 4*x}]", "perturb[1].phase"),
        ("initial: {type: gaussian, width: 2, velocity: 4, phase: 4*x}", "initial[0].phase"),
        ("initial: {type: gaussian, width: 2, velocity: 4}\nperturb: [{phase: 4*x}]", "aliases"),
        ("initial: {type: gaussian, center: 10}\nperturb: [{phase: x^2/2}]", "aliases"),
        ("model: {spin: 1}\nperturb: [{rotate: {axis: [1, 0, 0], angle: 9*x}}]", "rotate.angle"),
        ("initial: {type: expression, components: exp(-x^2/8 + 9j*x)}", "components[0]"),
        ("initial: {type: expression, components: exp(-x^2/8)*cos(10*x)}", "k = 10"),
        ("initial: {type: expression, components: exp(-x^2/8 + 80.4j*x)}", "components[0]"),
        ("model: {potential: cos(10*x)}", "model.potential"),
        ("model: {potential: x^2/99 + 100*(abs(x - 0.3) < 0.1)}", "narrower than a cell"),
        ("model: {potential: x^2 + cos(2*x) + 0.01*sin(5*x)^2}", "model.potential"),
        ("model: {potential: (0.01 < t < 0.02)*cos(9*x - t)}", "model.potential"),
        ("model: {spin: 1, zeeman: {field: [cos(9*x), sin(9*x), 0]}}", "field[0]"),
        (PLANE + "model: {potential: cos(x + 12*y)}", "along y"),
    ],
)
def test_is_warned_of(text, words):
    assert words in outcome(text).ok().err


@pytest.mark.parametrize(
    "text",
    [
        "constants: {R: 9}\nmodel: {potential: 'where(r < R, 0, PI)'}",
        "model: {spin: 1, interaction: {c1: 0, c2: -1}}",
        "model: {potential: 20*(abs(x) > 12)}",
        "model: {potential: 5*tanh(20*(abs(x) - 12))}",
        "model: {potential: 'sign(sin(1.9*x))/20'}",
        "model: {potential: cos(3*x)/9 + abs(x)/9}",
        "constants: {depth: 0}\nmodel: {potential: depth*cos(10*x)}",
        "model: {potential: exp(-x^2/0.1)/9}",
        "perturb: [{phase: pi*(x > 0)}]",
        "perturb: [{phase: pi*(x > 0.3125)}]",
        "perturb: [{phase: pi*tanh(50*x)}]",
        "perturb: [{phase: 0.15*x^2}]",
        "perturb: [{phase: 8*x}, {phase: -7*x}]",
        "initial: {type: expression, components: 'abs(x) < 5'}",
        "initial: {type: expression, components: sign(x)*exp(-x^2/8)}",
        PLANE + "perturb: [{phase: 'atan2(y, x)'}]",
        PLANE + "perturb: [{phase: '4*atan2(y - 0.3, x + 0.2)'}]",
        PLANE + "initial: {type: expression, components: 'exp(2j*atan2(y, x) - r^2/8)'}",
        PLANE + "model: {potential: '-1/sqrt(r^2 + 1e-2) + 9*(r > 9)'}",
    ],
)
def test_what_is_deliberate_is_left_in_peace(text):
    tree = BASE | yaml.safe_load(text) | {"evolve": {"until": 0.1, "resolution": {"limit": 1}}}
    assert not run(tree).ok().err


@pytest.mark.parametrize("text", ["where(r < R, 0, 100)", "sin(2*pi*t/T)"])
def test_an_undefined_name_beside_its_other_case_is_an_error(text):
    result = run(BASE | {"model": {"potential": text}})
    assert result.status == 2
    assert "model.potential" in result.err
    assert "is not defined" in result.err


RELEASE = {
    "grid": {"points": [64, 3], "length": [16, 9]},
    "initial": {"type": "gaussian"},
    "ground_state": {"model": {"potential": "x^2/2"}},
    "evolve": {"until": 4},
    "output": {"checkpoints": {"every": 1, "keep": 9}},
}
REACHED = "has reached the faces along x"


@pytest.mark.parametrize(
    ("changes", "warns"),
    [
        ([], True),
        (["perturb=[{noise: {amplitude: 1e-3}}]"], True),
        (["evolve.until=1.5"], False),
        (
            [
                "ground_state=",
                "initial={type: gaussian, width: [1.5, 99], velocity: [8, 0]}",
                "evolve.until=2",
                "output.diagnostics.every=2",
            ],
            True,
        ),
        (
            [
                "ground_state.model.potential=40*cos(pi*x)",
                "model.potential=9*cos(pi*x)",
                "initial={type: expression, components: 1}",
            ],
            False,
        ),
        (["evolve.faces=ignore"], False),
        (["model.walls={type: absorbing, width: [3, 0]}"], False),
        (["model.expansion.scale_factor=1 + t/100"], False),
        (["ground_state=", "initial={type: expression, components: 1 + cos(pi*x/8)/2}"], False),
        (["model.potential=x^2/2", "perturb=[{noise: {amplitude: 0.02}}]"], False),
        (["model.potential=x^2/2", "perturb=[{phase: 6*x}]"], True),
    ],
)
def test_a_cloud_that_reaches_the_faces(changes, warns):
    options = [
        word for change in [*changes, "evolve.resolution.limit=1"] for word in ("--set", change)
    ]
    assert run(RELEASE, *options).ok().err.count("faces") // 2 == warns


def test_the_faces_are_watched_across_a_restart_and_from_python():
    run(RELEASE, "--set", "output.diagnostics.at=[4]", "--set", "evolve.until=3.5").ok()
    assert REACHED not in run(RELEASE, "--restart", "--set", "evolve.faces=ignore").ok().err
    third = sorted(Path("out/checkpoints").glob("step*"))[2]
    assert REACHED in run(RELEASE, "--restart", third, output="branch").ok().err
    simulation = Simulation(RELEASE)
    simulation.relax()
    simulation.evolve(4)
    assert REACHED in " ".join(simulation._stages.warn)


def test_warnings_are_repeated_at_the_end_and_outlast_a_restart():
    tree = BASE | {"perturb": [{"phase": "8*x"}], "model": {"potential": "X^2/99"}}
    log = run(tree).ok().out.splitlines()
    first = summary()["warnings"]
    assert len(first) == 2
    assert all(message in line for message, line in zip(first, log[-3:-1], strict=True))
    result = run(tree, "--restart", "--set", "evolve={until: 3, dt: 1}").ok()
    assert summary()["warnings"][:2] == first
    assert "exceeds the CFL step" in summary()["warnings"][2]
    assert first[1] in result.out
    run(BASE, "--overwrite").ok()
    assert summary()["warnings"] == []


def test_check_gives_the_same_doubts():
    tree = BASE | {"model": {"spin": 0.5, "interaction": {"c1": 1}, "potential": "cos(9*x)"}}
    assert cli("check", write_input(tree)).ok().err.count("warning:") == 2


@needs_mpi
def test_uneven_ranks_give_each_warning_once():
    tree = RELEASE | {"perturb": [{"phase": "25*x"}]}
    result = launch(write_input(tree), "--output", "out", ranks=3).ok()
    assert [result.err.count(words) for words in (REACHED, "aliases")] == [1, 1]
    assert len(summary()["warnings"]) == 2
