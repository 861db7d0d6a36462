"""Ground states, against exact energies and the dense Hamiltonian."""

from pathlib import Path

import numpy as np
import pytest

from cases import with_terms
from support import attributes, distance, field, relaxed, run, summary, table
from validation.references import TRAPS

METHODS = ["cg", "imaginary_time"]
TRAP = {"grid": {"points": 64, "length": 18}, "model": {"potential": "x**2/2"}}


@pytest.mark.parametrize(("method", "tolerance"), [("cg", 1e-10), ("imaginary_time", 2e-3)])
@pytest.mark.parametrize(
    ("s", "terms"),
    [
        (0, ["fixed dipoles", "LHY", "reflecting"]),
        (1, ["dipoles", "quadratic Zeeman", "rotation"]),
        (1.5, ["expansion"]),
        (2, ["uniform q"]),
    ],
)
def test_the_result_is_an_eigenstate_of_the_dense_hamiltonian(s, terms, method, tolerance):
    tree, dense = with_terms(s, *terms)
    start = [{"type": "gaussian"}, {"type": "noise", "amplitude": 0.02}]
    found = relaxed(tree | {"initial": start}, method=method, tolerance=tolerance, norm=5)
    psi = field("out/ground_state.h5").reshape(round(2 * s) + 1, -1)
    residual = np.linalg.norm(dense.action(0, psi) - found["chemical_potential"] * psi)
    assert residual / np.linalg.norm(psi) == pytest.approx(found["residual"], rel=1e-3)
    assert found["converged"]
    assert found["residual"] <= tolerance
    expected = dense.observables(psi, 0)
    assert [found["energy"], found["N"]] == pytest.approx([expected["E"], 5], rel=1e-12)
    history = table("out/ground_state.csv")
    assert history["iteration"][-1] == found["iterations"]
    assert history["energy"][-1] == found["energy"] < history["energy"][0]


def test_imaginary_time_loses_its_bias_and_meets_conjugate_gradients():
    tree = TRAP | {"model": {"potential": "x**2/2", "interaction": {"c0": 30}}}
    slow, fast = (relaxed(tree, method=method, tolerance=1e-7) for method in METHODS[::-1])
    assert slow["energy"] == pytest.approx(fast["energy"], abs=1e-12)
    virial = 2 * fast["E_kinetic"] - 2 * fast["E_potential"] + fast["E_density"]
    assert abs(virial) < 1e-6
    assert 10 * fast["iterations"] < slow["iterations"]


@pytest.mark.parametrize("s", [0.5, 8])
def test_an_oscillator_in_a_field(s):
    model = {"spin": s, "potential": "x**2/2", "zeeman": {"field": [0.3, 0, 0.4]}}
    start = [{"type": "gaussian", "width": 2}, {"type": "noise", "amplitude": 0.01}]
    found = relaxed(TRAP | {"model": model, "initial": start}, norm=1)
    assert [found["energy"], found["Sx"]] == pytest.approx([0.5 - 0.5 * s, -0.6 * s], abs=1e-7)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("magnetization", [-0.4, 0, 1])
def test_a_ferromagnet_has_the_scalar_energy_at_any_magnetisation(method, magnetization):
    scalar = relaxed(TRAP | {"model": {"potential": "x**2/2", "interaction": {"c0": 12}}})
    model = {"spin": 1, "potential": "x**2/2", "interaction": {"c0": 20, "c1": -8}}
    tree = TRAP | {"model": model, "initial": {"type": "gaussian", "spinor": [1, 0.5, 0.3]}}
    found = relaxed(tree, method=method, magnetization=magnetization, tolerance=1e-5)
    assert found["energy"] == pytest.approx(scalar["energy"], abs=1e-9)
    assert found["Sz"] == pytest.approx(magnetization, abs=1e-13)


UNIFORM = {
    "grid": {"points": 4, "length": 1},
    "initial": [{"type": "noise", "amplitude": 1, "seed": 4}],
}


@pytest.mark.parametrize(
    ("c1", "q", "magnetization", "energy", "polar_share"),
    [
        (1, 0.5, None, 0, 1),  # polar
        (1, -0.5, None, -0.5, 0),  # antiferromagnetic
        (1, -0.5, 0.6, -0.5 + 0.6**2 / 2, 0),
        (-1, -0.5, None, -1, 0),  # ferromagnetic
        (-1, 1.2, None, -((2 - 1.2) ** 2) / 8, 0.8),  # broken axisymmetry
        (-1, 2.5, None, 0, 1),  # polar, above q = 2|c1|ρ
    ],
)
def test_spin_one_phases(c1, q, magnetization, energy, polar_share):
    """Energies at ρ = 1, from Kawaguchi and Ueda, Phys. Rep. 520, 253 (2012)."""
    model = {"spin": 1, "interaction": {"c0": 10, "c1": c1}, "quadratic_zeeman": {"q": q}}
    found = relaxed(UNIFORM | {"model": model}, norm=1, magnetization=magnetization)
    assert [found["energy"] - 5, found["N_0"]] == pytest.approx([energy, polar_share], abs=1e-7)


@pytest.mark.parametrize(
    ("c1", "c2", "state", "energy"),
    [
        (-1, 1, "ferromagnetic", -2),
        (1, -2, "nematic", -0.2),
        (1, -2, "biaxial_nematic", -0.2),
        (1, 2, "cyclic", 0),
    ],
)
def test_spin_two_phases_and_their_named_spinors(c1, c2, state, energy):
    tree = UNIFORM | {"model": {"spin": 2, "interaction": {"c0": 10, "c1": c1, "c2": c2}}}
    assert relaxed(tree, norm=1)["energy"] - 5 == pytest.approx(energy, abs=1e-12)
    named = {"type": "expression", "components": 1, "spinor": {"state": state, "axis": [1, 2, 3]}}
    found = relaxed(tree | {"initial": named})
    assert (found["iterations"], found["energy"] - 5) == (0, pytest.approx(energy, abs=1e-12))


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ("model.zeeman={field: [0, x > 3, 1]}", "zeeman"),
        ("model.spin_orbit={type: rashba, strength: 1}", "spin_orbit"),
        ("model.quadratic_zeeman={q: 1, axis: [1, 0, 0]}", "quadratic_zeeman"),
        ("initial.spinor=[1, 0, 0]", "holds only m = 1"),
        ("ground_state.magnetization=1.5", "model.spin"),
    ],
)
def test_a_magnetisation_that_cannot_be_held_is_refused(change, reason):
    tree = TRAP | {"model": {"spin": 1}, "initial": {"type": "gaussian", "spinor": [1, 1, 1]}}
    result = run(tree | {"ground_state": {"magnetization": 0.5}}, "--set", change)
    assert result.status == 2
    assert "ground_state.magnetization" in result.err
    assert reason in result.err
    assert not Path("out").exists()


@pytest.mark.parametrize("method", METHODS)
def test_not_converging_fails_and_marks_the_state(method):
    search = {"method": method, "max_iterations": 3}
    tree = TRAP | {"initial": {"type": "gaussian", "width": 3}, "evolve": {"until": 1}}
    result = run(tree | {"ground_state": search})
    assert (result.status, summary()["status"]) == (1, "not_converged")
    saved = attributes("out/ground_state.h5")
    assert (saved["converged"], saved["iterations"]) == (False, 3)
    assert not Path("out/final.h5").exists()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("points", "c0"), [([16] * 3, -12), ([40, 40], -6.1)])
def test_collapse_is_never_called_a_ground_state(points, c0, method):
    """In a trap, the limits are c0 N = −7.2 in 3D and −5.85 in 2D."""
    model = {"potential": "r**2/2", "interaction": {"c0": c0}}
    tree = {
        "grid": {"points": points, "length": 8},
        "model": model,
        "initial": {"type": "gaussian"},
    }
    result = run(tree | {"ground_state": {"method": method}})
    assert summary()["ground_state"]["iterations"] < 1500  # It does not polish the wreck.
    assert (result.status, summary()["status"]) == (1, "collapsed")
    assert "collapsed" in result.err
    assert not attributes("out/ground_state.h5")["converged"]


@pytest.mark.parametrize("method", METHODS)
def test_a_start_at_the_grid_scale_is_no_collapse_if_it_spreads(method):
    """In 2D the attraction is 4/2π of the kinetic energy at every width."""
    tree = {
        "grid": {"points": [40, 40], "length": 10},
        "model": {"potential": "r**2/2", "interaction": {"c0": -4}},
    }
    narrow = tree | {"initial": {"type": "gaussian", "width": 0.16}}
    found = relaxed(narrow, method=method, tolerance=1e-3)
    assert found["energy"] == pytest.approx(relaxed(tree)["energy"], abs=1e-5)


def test_symmetry_traps_a_search_and_noise_frees_it():
    odd = {"type": "expression", "components": "x*exp(-x**2/3)"}
    assert relaxed(TRAP | {"initial": odd}, norm=1, tolerance=1e-5)["energy"] == pytest.approx(1.5)
    noisy = [odd, {"type": "noise", "amplitude": 1e-2}]
    assert relaxed(TRAP | {"initial": noisy}, norm=1)["energy"] == pytest.approx(0.5)


def test_one_input_relaxes_quenches_perturbs_and_evolves():
    """The ground state for ω = 2 is pushed into a trap of ω = 1, with its spin tipped."""
    tree = TRAP | {
        "model": {"spin": 1, "potential": "x**2/2", "zeeman": {"field": [0, 0, -1]}, "lhy": 0},
        "initial": {"type": "gaussian"},
        "ground_state": {"model": {"potential": "2*x**2", "zeeman": None}},
        "perturb": [{"phase": "0.5*x"}, {"rotate": {"axis": [0, 3, 0], "angle": "pi/2"}}],
        "evolve": {"until": 1, "order": 4},
    }
    run(tree).ok()
    assert attributes("out/ground_state.h5")["energy"] == pytest.approx(1)
    last = {name: column[-1] for name, column in table().items()}
    width = np.sqrt(np.cos(1) ** 2 / 4 + np.sin(1) ** 2)
    expected = {"x_mean": 0.5 * np.sin(1), "x_rms": width, "Sx": np.cos(1), "Sy": -np.sin(1)}
    assert {name: last[name] for name in expected} == pytest.approx(expected, abs=1e-7)
    run(Path("out/resolved_input.yaml").read_text(), output="again").ok()
    assert distance(field("again"), field("out")) == 0
    assert attributes("again/ground_state.h5")["energy"] == pytest.approx(1)


@pytest.mark.parametrize("case", [name for name in TRAPS if "dipoles" not in name])
def test_conjugate_gradients_need_few_iterations(case):
    tree, (energy, _), *_ = TRAPS[case]
    found = relaxed(tree, norm=1, tolerance=1e-5)
    assert found["energy"] == pytest.approx(energy, abs=1e-8)
    assert found["iterations"] <= 20


@pytest.mark.parametrize("grid", [{"points": 64}, {"points": [48, 36]}])
def test_single_precision_finds_the_energy_of_double(grid):
    model = {"spin": 1, "potential": "r**2/2", "interaction": {"c0": 20, "c1": -3}}
    model["zeeman"] = {"field": ["0.1*x", 0, 0.3]}
    single, double = (
        relaxed({"grid": grid | {"length": 14, "precision": precision}, "model": model})
        for precision in ("single", "double")
    )
    assert single["energy"] == pytest.approx(double["energy"], rel=1e-6)
