"""Features that meet: each pair ends right, or says what it leaves out."""

import logging
from pathlib import Path

import numpy as np
import pytest

from ispin_mpi import InputError, Simulation, open_run
from support import (
    assert_same_run,
    distance,
    field,
    launch,
    needs_mpi,
    run,
    summary,
    table,
    write_input,
)

STAR = {
    "grid": {"points": [24, 24, 16], "length": [24, 24, 16]},
    "model": {"gravity": {"G": 1e-9, "boundary": "isolated"}, "mass": 3},
    "initial": {"type": "gaussian", "width": 1.6, "center": [3, 0, 0], "velocity": [0, 0.1, 0]},
    "particles": {
        "softening": 1,
        "bodies": [
            {"mass": 2, "position": [3, 0, 0], "velocity": [0, 0.1, 0]},
            {"mass": 1, "position": [0, 2, 0], "fixed": True},
        ],
    },
    "evolve": {"until": 2},
}


def changed(tree, *changes, output="out"):
    options = [word for change in changes for word in ("--set", change)]
    return run(tree, "--overwrite", *options, output=output)


@pytest.mark.parametrize("omega", ["pi/4", "pi/4 * t"])
def test_particles_turn_with_the_frame_and_fixed_ones_stay_in_it(omega):
    assert not changed(STAR, f"model.rotation={omega}").ok().err
    star, held = open_run("out").final.particles["position"]
    np.testing.assert_allclose(star, [0.2, -3, 0], atol=1e-7)
    assert list(held) == [0, 2, 0]
    rows = table()
    np.testing.assert_allclose([rows["x_mean"][-1], rows["y_mean"][-1]], star[:2], atol=5e-3)


def test_a_swarm_turns_too():
    np.save("stars.npy", [[0, 3, 0, 0, 0, 0.5, 0], [0, -2, 1, 0, 0.2, -0.3, 0]])
    tree = STAR | {"particles": {"softening": 1, "path": "stars.npy"}}
    changed(tree, "model.gravity.G=0.3", output="rest").ok()
    changed(tree, "model.gravity.G=0.3", "model.rotation=pi/4").ok()
    at_rest, turned = (open_run(name).final.particles["position"] for name in ("rest", "out"))
    np.testing.assert_allclose(turned, at_rest[:, [1, 0, 2]] * [1, -1, 1], atol=0.01)


def test_the_energy_in_the_frame_holds_the_particles_part():
    changed(STAR, "model.gravity.G=0.3", "model.rotation=pi/4").ok()
    rows = table()
    np.testing.assert_allclose(rows["E_rotation"], -np.pi / 4 * rows["Lz"], 1e-12)
    assert np.ptp(rows["E"]) < 0.01 * np.ptp(rows["E_rotation"])


def test_species_that_share_gravity_share_a_frame():
    gas = {"initial": {"type": "gaussian"}}
    tree = {key: STAR[key] for key in ("grid", "evolve")} | {"model": {"gravity": {"G": 1}}}
    assert "one frame" in run(tree | {"species": {"a": gas | {"rotation": 1}, "b": gas}}).err


@pytest.mark.parametrize(
    ("changes", "warns"),
    [
        (["model.potential=r^2/50"], True),
        (["model.potential=sin(t)"], False),
        (["model.potential=r^2/50", "particles.bodies={mass: 1, fixed: true}"], False),
    ],
)
def test_a_potential_that_particles_do_not_feel(changes, warns):
    assert ("field alone" in changed(STAR, "evolve.until=0.1", *changes).ok().err) == warns


GAS = {
    "grid": {"points": [64, 64], "length": 32},
    "initial": {"type": "expression", "components": 1, "norm": 2000},
    "perturb": [{"wigner": {"seed": 1}}],
    "evolve": {"until": 1},
}


@pytest.mark.parametrize("step", ["cfl=0.1", "order=4", "tolerance=1e-3"])
def test_a_loss_takes_the_atoms_and_leaves_the_vacuum(step):
    assert not changed(GAS, "model.one_body_loss=1", f"evolve.{step}").ok().err
    rows = table()
    assert rows["atoms"][-1] == pytest.approx(2000 / np.e, abs=3 * np.sqrt(736 + 64**2 / 4))
    np.testing.assert_allclose(rows["atoms"], rows["N"] - 64**2 / 2)
    np.testing.assert_allclose(rows["atoms"] + rows["lost"], rows["atoms"][0])
    assert list(rows)[-2:] == ["atoms", "atoms_0"]


def many_cells(model, density, spin=0, until=1, points=(16384,)):
    """The atoms in a cell, and their scatter, for cells of unit size."""
    start = {"type": "expression", "components": f"sqrt({density}) + 1e-9", "spinor": {}}
    tree = GAS | {"grid": {"points": points, "length": points}, "initial": start}
    simulation = Simulation(tree | {"model": model | {"spin": spin}}, threads=1)
    simulation.perturb()
    simulation.evolve(until)
    atoms = np.sum(abs(simulation.psi) ** 2, 0) - (2 * spin + 1) / 2
    return atoms.mean(), atoms.var()


@pytest.mark.parametrize(("k2", "warns"), [(0.02, False), (0.5, True)])
def test_a_loss_that_is_too_fast_for_the_wigner_method(k2, warns):
    assert ("does not hold" in changed(GAS, f"model.two_body_loss={k2}").ok().err) == warns


@pytest.mark.parametrize("spin", [0, 1])
@pytest.mark.parametrize("name", ["one_body_loss", "two_body_loss", "three_body_loss"])
def test_empty_space_keeps_its_half_particles(name, spin):
    k = 0.1 / (1 + 3 * spin * (name == "three_body_loss"))  # Alone it would take a quarter or more.
    atoms, _ = many_cells({name: k, "mass": 0.5}, 0, spin, until=4, points=(64, 64))
    assert abs(atoms) < 3 * np.sqrt(2 * spin + 1) / 2 / 64


@pytest.mark.parametrize("spin", [0, 1])
@pytest.mark.parametrize(("name", "n"), [("two_body_loss", 2), ("three_body_loss", 3)])
def test_a_nonlinear_loss_follows_the_master_equation(name, n, spin):
    """Without motion, each cell loses n atoms at a time, at the rate (K/n) N!/(N − n)!."""
    from scipy.linalg import expm
    from scipy.special import perm
    from scipy.stats import poisson

    k, counts = 1 / 30 ** (n - 1), np.arange(100)
    rates = k / n * perm(counts, n)
    chances = expm(np.diag(rates[n:], n) - np.diag(rates)) @ poisson.pmf(counts, 30)
    mean = chances @ counts
    atoms, scatter = many_cells({name: k, "mass": 1e9}, 30, spin)
    assert atoms == pytest.approx(mean, abs=0.12)
    assert scatter - (2 * spin + 1) / 4 == pytest.approx(chances @ (counts - mean) ** 2, rel=0.05)


def test_absorbing_walls_keep_the_vacuum():
    start = "initial={type: gaussian, width: 2, norm: 1000}"
    assert not changed(GAS, "model.walls={type: absorbing}", start, "evolve.until=3").ok().err
    assert table()["atoms"][-1] == pytest.approx(1000, abs=3 * np.sqrt(1000 + 64**2 / 4))


def test_under_a_cutoff_the_vacuum_is_that_of_the_modes_kept():
    model = "model={one_body_loss: 2, reservoir: {damping: 0, cutoff: 4}}"
    assert not changed(GAS, model).ok().err
    k = 2 * np.pi * np.fft.fftfreq(64, 0.5)
    kept, rows = np.sum(k**2 + k[:, None] ** 2 <= 8), table()
    np.testing.assert_allclose(rows["N"] - rows["atoms"], kept / 2)
    assert rows["atoms"][-1] == pytest.approx(2000 / np.e**2, abs=3 * np.sqrt(271 + kept / 4))


def test_a_column_of_ones_own_may_still_be_called_atoms():
    changed(GAS, "output.columns.atoms=2*rho", "evolve.until=0").ok()
    assert table()["atoms"] == pytest.approx(2 * table()["N"])


@needs_mpi
def test_the_noise_of_losses_is_the_same_on_any_ranks_and_across_a_restart():
    gas = {"spin": 1, "initial": {"type": "gaussian", "width": 2, "norm": 900}}
    tree = {
        "grid": {"points": [14, 13, 10], "length": 12},
        "model": {"walls": {"type": "absorbing", "width": 2}},
        "species": {"a": gas | {"two_body_loss": 0.01}, "b": gas | {"one_body_loss": 0.3}},
        "perturb": [{"wigner": {}}],
        "evolve": {"until": 0.2, "dt": 0.02},
        "output": {"diagnostics": {"every": 0.1}},
    }
    run(tree).ok()
    changed(tree, "evolve.until=0.1", output="parts").ok()
    launch(write_input(tree), "--output", "parts", "--restart", ranks=3).ok()
    assert_same_run("parts", "out", 1e-11)
    assert {"atoms", "a.atoms", "b.atoms_-1"} <= set(table())


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("model.lhy=0.01", "count twice"),
        ("model.reservoir={damping: 0.1, chemical_potential: 1}", "damps the Wigner vacuum"),
        ("perturb=[{wigner: {}}, {wigner: {}}]", "there twice"),
        ("perturb=[{wigner: {seed: 1}}, {noise: {amplitude: 1e-3, seed: 1}}]", "one draw"),
        ("perturb=[{wigner: {seed: 1}}, {noise: {amplitude: 1e-3, seed: 2}}]", ""),
    ],
)
def test_what_spoils_the_vacuum_is_named(change, words):
    warnings = changed(GAS, change, "evolve.until=0").ok().err
    assert words in warnings if words else not warnings


def test_default_seeds_are_independent_and_given_ones_are_kept():
    tree = GAS | {"grid": {"points": [64, 64], "length": 10}, "evolve": {"until": 0}}
    tree |= {"initial": {"type": "random", "spectrum": 0.5}, "perturb": [{"wigner": {}}]}
    changed(tree).ok()
    assert table()["N"][0] == pytest.approx(4096, abs=4 * 64)
    run(Path("out/resolved_input.yaml").read_text(), output="again").ok()
    assert np.array_equal(field("again"), field())
    changed(tree, "perturb=[]", output="one").ok()
    changed(tree, "perturb=[]", "initial.seed=0", output="zero").ok()
    assert np.array_equal(field("one"), field("zero"))
    changed(tree, "perturb.0.wigner.seed=0").ok()  # The default gives way.
    assert table()["N"][0] == pytest.approx(4096, abs=4 * 64)


WARM = {
    "grid": {"points": 32, "length": 10},
    "model": {"reservoir": {"damping": 1, "chemical_potential": -3, "temperature": 1, "cutoff": 5}},
    "initial": {"type": "expression", "components": 0.1},
    "evolve": {"until": 3, "dt": 0.01},
}


def going_on(folder, until):
    return f"initial={{type: file, path: {folder}/final.h5, keep_time: true}}", f"evolve.{until=}"


def test_a_run_that_goes_on_from_a_file_draws_new_noise():
    changed(WARM, output="a").ok()
    assert not changed(WARM, *going_on("a", 6), output="b").ok().err
    changed(WARM, *going_on("b", 9), output="c").ok()
    a, b, c = map(field, "abc")
    assert min(distance(a, b), distance(b, c), distance(a, c)) > 0.3
    again = changed(WARM, *going_on("a", 6), "model.reservoir.seed=0").ok()
    assert "same noise again" in again.err
    assert distance(field(), a) < 1e-3


def test_the_vacuum_comes_along_from_a_file():
    changed(GAS, "model.one_body_loss=1", output="a").ok()
    assert not changed(GAS, "model.one_body_loss=1", "perturb=[]", *going_on("a", 2)).ok().err
    assert table()["atoms"][-1] == pytest.approx(2000 / np.e**2, abs=3 * np.sqrt(271 + 1024))
    assert "holds the vacuum already" in changed(GAS, *going_on("a", 1)).ok().err
    finer = changed(GAS, "perturb=[]", "grid.points=[96, 96]", *going_on("a", 1)).ok()
    assert "no longer half a particle" in finer.err


def test_the_tolerance_holds_for_a_minority():
    tree = {
        "grid": {"points": 128, "length": 16},
        "species": {
            "a": {"initial": {"type": "expression", "components": "sqrt(1e6/16)"}},
            "b": {
                "potential": "25*x^2/2*exp(-x^2/30)",
                "initial": {"type": "gaussian", "center": 1, "width": 0.447},
            },
        },
        "evolve": {"until": 5, "tolerance": 1e-4},
    }
    run(tree).ok()
    x, k = (np.arange(128) - 64) / 8, 2 * np.pi * np.fft.fftfreq(128, 1 / 8)
    kinetic = np.fft.ifft(k[:, None] ** 2 / 2 * np.fft.fft(np.eye(128), axis=0), axis=0)
    energies, states = np.linalg.eigh(kinetic + np.diag(12.5 * x * x * np.exp(-x * x / 30)))
    start = np.exp(-((x - 1) ** 2) / (2 * 0.447**2))
    start /= np.linalg.norm(start) / np.sqrt(8)
    exact = states @ (np.exp(-5j * energies) * (states.conj().T @ start))
    assert np.linalg.norm(field()[1] - exact) < 3e-4 * np.linalg.norm(exact)


def test_the_total_density_of_dark_matter_is_one_of_mass():
    def gas(norm):
        return {"initial": {"type": "gaussian", "width": "2 kpc", "norm": f"{norm} Msun"}}

    tree = {
        "units": {"mass": "1e-22 eV"},
        "grid": {"points": [12, 12, 12], "length": "14 kpc"},
        "species": {"light": gas(1.5e8), "heavy": gas(0.3e8) | {"mass": "2e-22 eV"}},
        "evolve": {"until": 0},
        "output": {"columns": {"total": "rho"}},
    }
    run(tree).ok()
    assert table()["total"][0] == pytest.approx(1.8e8)


@pytest.mark.parametrize(
    ("atom", "between", "is_refused"),
    [("Dy164", 0, True), ("K39", "50 bohr", True), ("K39", 0, False)],
)
def test_lhy_auto_is_for_a_gas_alone(atom, between, is_refused):
    gas = {"atom": atom, "scattering_lengths": {"a0": "110 bohr"}, "lhy": "auto"}
    tree = {
        "units": {},
        "grid": {"points": [8, 8, 8], "length": "8 um"},
        "species": dict.fromkeys("ab", gas | {"initial": {"type": "gaussian"}}),
        "model": {"between": [{"species": ["a", "b"], "scattering_length": between}]},
        "evolve": {"until": 0},
    }
    result = run(tree)
    assert result.status == 2 * is_refused
    assert ("species.a.lhy: auto holds for one gas" in result.err) == is_refused


def test_null_for_a_species_removes_only_its_own_part():
    gas = {"initial": {"type": "gaussian"}}
    tree = {
        "grid": {"points": 64, "length": 16},
        "species": {"a": gas | {"potential": "r^2/2"}, "b": gas},
        "model": {"potential": "1.5*r^2"},
        "ground_state": {"species": {"a": {"potential": None}}},
        "evolve": {"until": 0.01},
    }
    run(tree).ok()
    assert summary()["ground_state"]["a.chemical_potential"] == pytest.approx(np.sqrt(3) / 2)


def test_null_removes_the_dipoles_of_one_species_beside_a_shared_boundary():
    gas = {"atom": "Dy164", "scattering_lengths": {"a0": "100 bohr"}}
    gas |= {"initial": {"type": "gaussian", "width": ["1 um", "1 um", "0.7 um"]}}
    tree = {
        "units": {},
        "grid": {"points": [12, 12, 12], "length": "8 um"},
        "species": {"a": gas, "b": gas | {"dipolar": None}},
        "model": {"dipolar": {"boundary": "isolated"}},
        "evolve": {"until": 0},
    }
    run(tree).ok()
    assert "a.E_dipolar" in table()
    assert "b.E_dipolar" not in table()


@pytest.mark.parametrize(
    ("other", "constants", "status"), [("rb_0", {}, 2), ("k", {"rho_rb_0": 1}, 2), ("k", {}, 0)]
)
def test_a_name_with_two_meanings_is_an_error(other, constants, status):
    start = {"initial": {"type": "gaussian"}}
    tree = {
        "constants": constants,
        "grid": {"points": 32, "length": 12},
        "species": {"rb": start | {"spin": 1}, other: start},
        "evolve": {"until": 0},
        "output": {"columns": {"n0": "rho_rb_0"}},
    }
    result = run(tree)
    assert (result.status, "Rename one" in result.err) == (status, bool(status))


LINE = {"grid": {"points": 64, "length": 14}, "initial": {"type": "gaussian"}}


@pytest.mark.parametrize("method", ["cg", "imaginary_time"])
def test_python_relaxes_in_the_model_of_the_present_time(method):
    simulation = Simulation(LINE | {"model": {"potential": "(1 + t)^2 * x^2/2"}})
    simulation.evolve(1)
    found = simulation.relax(method=method, tolerance=1e-8 if method == "cg" else 1e-3)
    assert found["chemical_potential"] == pytest.approx(1, rel=1e-5)
    if method == "cg":
        np.testing.assert_allclose(simulation.excitations(2)["omega"], [2, 4], 1e-6)


def test_python_does_not_perturb_twice():
    simulation = Simulation(LINE | {"perturb": {"phase": "x/2"}})
    simulation.perturb()
    simulation.run("out")
    assert table()["Px"][0] == pytest.approx(0.5)


def test_python_says_what_a_cutoff_drops(caplog):
    tree = LINE | {"model": {"reservoir": {"damping": 0, "cutoff": 0.3}}}
    with caplog.at_level(logging.WARNING, "ispin_mpi"):
        Simulation(tree).evolve(0.01)
    assert "above the cutoff" in caplog.text


@pytest.mark.parametrize("order", [2, 4])
def test_an_old_error_does_not_come_back_and_the_field_is_as_before(order):
    model = {"potential": "x^2 + sqrt(1 - t)", "interaction": {"c0": 1}}
    simulation = Simulation(LINE | {"model": model, "evolve": {"order": order}})
    simulation.evolve(0.9)
    before = simulation.psi
    with pytest.raises(InputError, match="potential"):
        simulation.step(dt=0.3)
    assert simulation.t == 0.9
    assert distance(simulation.psi, before) < 1e-12
    simulation.evolve(0.95)
    assert simulation.observables()["N"] == pytest.approx(1)
