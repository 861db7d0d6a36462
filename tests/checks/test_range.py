"""A run that leaves the range of its formulas says so, and a sound one says nothing."""

import re

import numpy as np
import pytest

from ispin_mpi import Simulation, open_run
from support import launch, needs_mpi, run, summary, table, write_input


def warnings(tree, *changes):
    options = [word for change in changes for word in ("--set", change)]
    run(tree, "--overwrite", *options).ok()
    return " ".join(summary()["warnings"])


STERN_GERLACH = {
    "units": {"atom": "Rb87", "atom_number": 200, "trap": ["10 Hz", "300 Hz", "300 Hz"]},
    "constants": {"slope": "6 G/cm"},
    "grid": {"points": 256, "length": "280 um"},
    "model": {
        "spin": 1,
        "trap": [0, "300 Hz", "300 Hz"],
        "zeeman": {"gamma": "-0.7 MHz/G", "field": [0, 0, "slope * x * (t > 2 ms) * (t < 4 ms)"]},
    },
    "initial": {"type": "gaussian", "width": "4 um", "spinor": [0.5, 0.707, 0.5]},
    "evolve": {"until": "20 ms"},
    "output": {"diagnostics": {"every": "20 ms"}, "columns": {"xp": "x*rho_p1"}},
}


@pytest.mark.parametrize("step", ["cfl=0.1", "cfl=0.4", "tolerance=1e-3", "dt=2 ms"])
def test_momentum_that_wraps_round_between_two_rows(step):
    assert "does not resolve" in warnings(STERN_GERLACH, f"evolve.{step}")


def test_on_enough_points_the_same_pulse_is_right():
    assert not warnings(STERN_GERLACH, "grid.points=1024", "evolve.cfl=0.3", "units.atom_number=1")
    rows = table()
    assert rows["xp"][-1] / rows["N_+1"][-1] == pytest.approx(65.6, abs=0.2)


def test_a_short_steep_push_is_seen_too():
    tree = {
        "grid": {"points": 256, "length": 40},
        "model": {"mass": 1000, "potential": "-clip(x, -2, 2) * 40.2 * (t > 1) * (t < 2)"},
        "initial": {"type": "gaussian", "width": 0.5},
        "evolve": {"until": 3},
        "output": {"diagnostics": {"every": 3}},
    }
    assert "does not resolve" in warnings(tree)
    assert table()["high_k_share"].max() < 1e-3


def test_a_warning_gives_the_worst_figure_and_stop_stops():
    assert float(re.search(r": ([\d.]+) of the norm", warnings(STERN_GERLACH))[1]) > 0.4
    assert run(STERN_GERLACH, "--overwrite", "--set", "evolve.resolution.action=stop").status == 1
    assert summary()["status"] == "unresolved"
    assert 2 < table()["t"][-1] < 4


def test_the_vacuum_is_not_taken_for_a_lack_of_points():
    tree = {
        "units": {"atom": "Na23", "atom_number": 2e4, "trap": ["30 Hz", "30 Hz", "1 kHz"]},
        "grid": {"points": [64, 64], "length": "64 um"},
        "model": {"spin": 1, "quadratic_zeeman": {"q": "-3 Hz"}},
        "initial": {"type": "thomas_fermi", "spinor": "polar"},
        "ground_state": {"model": {"quadratic_zeeman": {"q": "100 Hz"}}},
        "perturb": [{"wigner": {"seed": 1}}],
        "evolve": {"until": "20 ms"},
        "output": {"vortices": {"every": "20 ms"}},
    }
    assert not warnings(tree)
    assert not open_run("out").vortices["t"].size + open_run("out").final.vortices()["x"].size
    assert table()["atoms"][0] == pytest.approx(2e4, abs=500)
    pushed = "perturb=[{phase: 2.5*x/um}, {wigner: {}}]"
    assert "does not resolve" in warnings(tree, pushed, "evolve.until=0")


PLANE = {
    "grid": {"points": [36, 32], "length": 14},
    "model": {"potential": "r^2/2", "interaction": {"c0": 30}},
    "initial": {"type": "expression", "components": "exp(-r^2/4)", "norm": 1},
    "ground_state": {},
}


@pytest.mark.parametrize(
    ("start", "changes", "words"),
    [
        ("(x + 1j*y)^3", [], "lost the winding 3"),
        ("(x - 2j*y)^2", [], "lost the winding"),
        ("(x + 1j*y)^2 * exp(-x^2/2)", ["model.potential=x^2 + y^2/2"], "lost the winding"),
        ("(x + y + 1e-3)", [], "lost the odd parity"),
        ("(x + 1j*y)", ["model.rotation=0.6"], ""),
        ("(x + 1j*y)", ["ground_state.tolerance=1e-4"], ""),
        ("(x + 1)", [], ""),
        ("1", ["initial={type: random, spectrum: exp(-k^2)}"], ""),
        ("1", ["initial={type: noise, amplitude: 0.1}"], ""),
    ],
)
def test_a_search_that_loses_its_winding_or_parity(start, changes, words):
    found = warnings(PLANE, f"initial.components={start} * exp(-r^2/4)", *changes)
    assert words in found if words else not found


def test_the_remedy_keeps_a_vortex_of_charge_three():
    tree = {
        "units": {"atom": "Na23", "atom_number": 3000, "trap": ["50 Hz", "50 Hz", "1 kHz"]},
        "grid": {"points": [64, 64], "length": "48 um"},
        "initial": {"type": "expression", "components": "((x+1j*y)/um)^3*exp(-(r/4 um)^2/2)/um"},
        "ground_state": {},
    }
    assert "lost the winding 3" in warnings(tree)
    history = table("out/ground_state.csv")
    dip = history["residual"][history["chemical_potential"] > 1.9].min()
    assert not warnings(tree, f"ground_state.tolerance={3 * dip}")
    assert summary()["ground_state"]["chemical_potential"] == pytest.approx(1.983, abs=1e-3)
    assert table()["Lz"][0] == pytest.approx(3 * 3000, rel=1e-3)


@needs_mpi
def test_the_start_is_remembered_across_a_restart_on_other_ranks():
    tree = PLANE | {"initial": PLANE["initial"] | {"components": "(x + 1j*y)^3 * exp(-r^2/4)"}}
    short = ["--output", "out", "--set", "ground_state.max_iterations=3"]
    assert launch(write_input(tree), *short, ranks=3).status == 1
    assert "lost the winding 3" in run(tree, "--restart").ok().err


def test_excitations_say_when_they_tighten_a_tolerance():
    tree = PLANE | {"excitations": {"modes": 1}}
    assert "goes on past 0.001" in warnings(tree, "ground_state.tolerance=1e-3")
    assert not warnings(tree, "ground_state.tolerance=1e-6")
    assert summary()["ground_state"]["residual"] > 1e-8
    assert table("out/excitations.csv")["omega"][0] == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize(
    ("changes", "warns"),
    [
        (["model.interaction.c0=-0.1"], True),
        (["model.interaction.c0=-2"], False),
        (["model.potential=cos(pi*x/5)/10"], False),
        (["initial={type: expression, components: 1 + cos(pi*x/10)/5}"], False),
    ],
)
def test_a_cloud_that_evaporates_in_a_search(changes, warns):
    tree = {"grid": {"points": 96, "length": 20}, "initial": {"type": "gaussian"}}
    assert ("fills the box" in warnings(tree | {"ground_state": {}}, *changes)) == warns


@pytest.mark.parametrize(("atoms", "warns"), [(2.7e4, True), (6e4, False)])
def test_a_droplet_with_too_few_atoms(atoms, warns):
    def gas(own, other):
        number = atoms / (1 + (own / other) ** 0.5)
        start = {"type": "gaussian", "width": "1 um"}
        return {
            "scattering_lengths": {"a0": f"{own} bohr"},
            "atom_number": number,
            "initial": start,
        }

    pair = {"species": ["up", "dn"], "scattering_length": "-53.4 bohr", "lhy": True}
    tree = {
        "units": {"atom": "K39"},
        "grid": {"points": [24, 24, 24], "length": "16 um"},
        "species": {"up": gas(69, 34), "dn": gas(34, 69)},
        "model": {"between": [pair]},
        "ground_state": {},
    }
    assert ("fills the box" in warnings(tree)) == warns


CIGAR = {
    "units": {"atom": "Rb87", "atom_number": 1e5, "trap": ["10 Hz", "200 Hz", "200 Hz"]},
    "grid": {"points": 512, "length": "300 um"},
    "initial": {"type": "thomas_fermi"},
    "ground_state": {},
}


def test_a_reduction_holds_below_the_tight_traps_energy():
    assert "11.1 times the tight trap's" in warnings(CIGAR)
    assert "tight trap" in warnings(CIGAR, "units.atom_number=3300")
    assert not warnings(CIGAR, "units.atom_number=2200")
    assert "tight trap" in warnings(CIGAR, "ground_state=null", "evolve.until=0")
    quench = ["ground_state.model.scattering_lengths.a0=1 bohr", "evolve.until=0"]
    assert "tight trap" in warnings(CIGAR, *quench)


@pytest.mark.parametrize(("atoms", "warns"), [(4600, True), (4000, False)])
def test_a_bright_soliton_near_its_collapse(atoms, warns):
    """The real one collapses at N|a| = 0.676 of the tight trap's length, which is 4580 atoms."""
    units = {"atom": "Li7", "atom_number": atoms, "scattering_lengths": {"a0": "-4 bohr"}}
    tree = CIGAR | {"units": units | {"trap": [0, "700 Hz", "700 Hz"]}}
    found = warnings(tree, "grid.length=60 um", "initial={type: gaussian, width: 2 um}")
    assert ("may collapse" in found) == warns


@pytest.mark.parametrize(("points", "warns"), [(160, True), (336, False)])
def test_a_dark_soliton_that_sticks_to_the_grid(points, warns):
    tree = {
        "units": {"atom": "Rb87", "atom_number": 1000, "trap": ["20 Hz", "1 kHz", "1 kHz"]},
        "grid": {"points": points, "length": "60 um"},
        "initial": {"type": "expression", "components": "x*exp(-(x/6 um)^2)/um^1.5"},
        "ground_state": {"tolerance": 1e-7},
        "excitations": {"modes": 2},
    }
    assert ("sticks to the grid" in warnings(tree)) == warns
    omega = table("out/excitations.csv")["omega"][0]
    assert (omega == pytest.approx(-2 * np.pi * 0.02 / np.sqrt(2), rel=0.02)) != warns


DYSPROSIUM = {
    "units": {
        "atom": "Dy164",
        "atom_number": 4e4,
        "trap": ["30 Hz", "110 Hz", "90 Hz"],
        "scattering_lengths": {"a0": "110 bohr"},
    },
    "grid": {"points": [40, 16, 20], "length": ["32 um", "8 um", "16 um"]},
    "model": {"lhy": "auto"},
    "initial": {"type": "thomas_fermi"},
    "ground_state": {"tolerance": 1e-4},
}


def test_the_copies_of_a_supersolid_shift_its_chemical_potential():
    changes = ["units.scattering_lengths.a0=95.5 bohr", "grid.points=[96, 24, 24]"]
    for boundary, hertz in (("periodic", 835), ("isolated", 808)):
        found = warnings(DYSPROSIUM, *changes, f"model.dipolar.boundary={boundary}")
        assert ("copies" in found) == (boundary == "periodic")
        mu = summary()["ground_state"]["chemical_potential"]
        assert 1000 * mu / (2 * np.pi) == pytest.approx(hertz, abs=1)


def test_the_copies_of_a_dipolar_cloud():
    shift = float(re.search(r"chemical potential by (\S+),", warnings(DYSPROSIUM))[1])
    periodic = summary()["ground_state"]["energy"]
    assert "copies" not in warnings(DYSPROSIUM, "model.dipolar.boundary=isolated")
    assert shift == pytest.approx(2 * (periodic - summary()["ground_state"]["energy"]) / 4e4, 0.1)
    wide = ["grid.points=[40, 48, 36]", "grid.length=[32 um, 24 um, 28 um]"]
    assert "copies" not in warnings(DYSPROSIUM, *wide)


@pytest.mark.parametrize(
    ("changes", "warns"),
    [
        (["initial.velocity=[1.03, 0]"], True),
        (["initial.velocity=[1.001, 0]"], False),
        (["perturb={phase: 0.5*y}"], True),
        (["initial.components=tanh(2*x)"], True),
        (["perturb={phase: sin(x + 1)}"], False),
        (["perturb={noise: {amplitude: 0.3}}"], False),
        (["initial.velocity=[1.3, 0]", "perturb={noise: {amplitude: 0.3}}"], True),
        (["initial={type: gaussian, width: 0.6, velocity: [1.3, 0]}"], False),
    ],
)
def test_a_phase_that_does_not_fit_the_box(changes, warns):
    tree = {
        "grid": {"points": [32, 24], "length": "2*pi"},
        "initial": {"type": "expression", "components": 1},
        "evolve": {"until": 0},
    }
    assert ("does not fit" in warnings(tree, *changes)) == warns


def test_python_sees_such_a_phase_too():
    simulation = Simulation({"grid": {"points": 32, "length": 6}})
    simulation.set_field(lambda x: np.exp(1j * x))
    simulation.step()
    assert "does not fit" in " ".join(simulation._stages.warn)


def test_gravity_for_atoms_says_what_it_is():
    tree = {
        "units": {"atom": "Rb87", "atom_number": 100, "trap": ["200 Hz"] * 3},
        "grid": {"points": [16, 16, 64], "length": ["7 um", "7 um", "24 um"]},
        "initial": {"type": "gaussian"},
        "ground_state": {},
    }
    advice = re.search(r"as in (.*)", warnings(tree, "model.gravity={}"))[1]
    assert not warnings(tree, f"model.potential={advice}")
    assert table()["z_mean"][0] == pytest.approx(-6.2, abs=0.03)
