"""Bogoliubov modes."""

from pathlib import Path

import numpy as np
import pytest

from cases import with_terms
from ispin_mpi import InputError, Simulation, open_run
from support import cli, field, launch, needs_mpi, run, summary, table

GAUSSIAN = {"type": "gaussian"}
LINE = {"points": 96, "length": 22}


def trapped(grid=LINE, start=GAUSSIAN, modes=4, **model):
    tree = {"grid": grid, "model": {"potential": "r^2/2", **model}, "initial": start}
    return tree | {"ground_state": {}, "excitations": {"modes": modes}}


def modes_of(tree):
    run(tree, "--overwrite").ok()
    return table("out/excitations.csv")


def test_a_trapped_gas_in_1d():
    found = modes_of(trapped(interaction={"c0": 100}))
    assert list(found) == ["mode", "omega", "growth_rate", "residual"]
    assert found["omega"] == pytest.approx([1, 1.73534069, 2.46161016, 3.18995794], abs=2e-7)
    assert not found["growth_rate"].any()
    assert summary()["excitations"]["zero_modes"] == 1
    (u, v), (second_u, second_v) = map(open_run("out").mode, (0, 2))
    assert np.sum(abs(u) ** 2 - abs(v) ** 2) * 22 / 96 == pytest.approx(1)
    assert abs(np.vdot(u, second_u) - np.vdot(v, second_v)) < 1e-6


def test_degenerate_modes_in_2d_are_all_found():
    found = modes_of(trapped({"points": [48, 48], "length": 16}, modes=7, interaction={"c0": 200}))
    expected = [1, 1, 1.44283172, 1.44283172, 1.83168294, 1.83168294, 2]
    assert found["omega"] == pytest.approx(expected, abs=1e-5)
    drawn = cli("plot", "out").ok().out
    assert "excitations.png" in drawn and "modes.png" in drawn


def test_an_ideal_gas_has_the_oscillators_levels():
    found = modes_of(trapped({"points": [24] * 3, "length": 11}, modes=10))
    assert found["omega"] == pytest.approx([1] * 3 + [2] * 6 + [3], abs=1e-4)


@pytest.mark.parametrize(
    ("c1", "omega", "growth"),
    [(2, [0.22830353, 0.30264753], [0, 0]), (-2, [0, 0], [0.21822603, 0.19819779])],
)
def test_the_spin_modes_of_a_polar_gas(c1, omega, growth):
    model = {"spin": 1, "interaction": {"c0": 100, "c1": c1}, "quadratic_zeeman": {"q": 0.1}}
    found = modes_of(trapped(start=GAUSSIAN | {"spinor": "polar"}, **model))
    assert found["omega"] == pytest.approx(np.repeat(omega, 2), abs=2e-7)
    assert found["growth_rate"] == pytest.approx(np.repeat(growth, 2), abs=2e-7)


def test_a_dark_soliton_has_a_mode_of_negative_energy():
    start = {"type": "expression", "components": "tanh(3*x) * exp(-x^2/20)", "norm": 1}
    found = modes_of(trapped({"points": 255, "length": 22}, start, 2, interaction={"c0": 100}))
    assert found["omega"][0] == pytest.approx(-(0.5**0.5), rel=0.03)  # The limit of a wide cloud.
    assert found["omega"][1] == pytest.approx(1, abs=1e-5)


def test_kohns_theorem_with_dipoles_in_a_mixture_and_in_units():
    gas = {"atom_number": 2000, "initial": GAUSSIAN | {"width": "1.5 um"}}
    tree = {
        "units": {
            "atom": "Er166",
            "scattering_lengths": {"a0": "90 bohr"},
            "trap": ["40 Hz", "55 Hz", "900 Hz"],
        },
        "grid": {"points": [32, 32], "length": "20 um"},
        "species": {"a": gas, "b": gas | {"scattering_lengths": {"a0": "100 bohr"}}},
        "model": {"between": {"species": ["a", "b"], "scattering_length": "30 bohr"}},
        "ground_state": {},
        "excitations": {"modes": 10},
    }
    omega = modes_of(tree)["omega"]
    assert [abs(omega / (2 * np.pi * f) - 1).min() for f in (0.040, 0.055)] == pytest.approx(
        [0, 0], abs=5e-3
    )
    assert summary()["excitations"]["zero_modes"] == 2


@pytest.mark.parametrize(
    ("s", "terms", "options"),
    [
        (1, ["dipoles", "quadratic Zeeman", "rotation", "LHY"], {"points": (4, 3, 3)}),
        (3, ["channels of spin 3"], {"points": (6,)}),
    ],
)
def test_every_term_against_the_dense_eigenproblem(s, terms, options):
    tree, dense = with_terms(s, *terms, **options)
    start = {"type": "noise", "amplitude": 0.3 if s == 3 else 3}
    found = modes_of(tree | {"initial": start, "ground_state": {}, "excitations": {"modes": 8}})
    psi, mu = (
        field("out/ground_state.h5").reshape(round(2 * s) + 1, -1),
        summary()["ground_state"]["chemical_potential"],
    )

    def flow(values):
        return (-1j * (dense.action(0, values) - mu * values)).ravel().view(float)

    nudges = 1e-5 * np.eye(2 * psi.size).view(complex).reshape(-1, *psi.shape)
    rates = np.linalg.eigvals([(flow(psi + d) - flow(psi - d)) / 2e-5 for d in nudges])
    assert found["omega"] == pytest.approx(np.sort(rates.imag[rates.imag > 2e-3])[:8], abs=1e-6)


def test_a_soliton_breathes_at_the_known_frequency():
    tree = {
        "grid": {"points": [24] * 3, "length": 44},
        "model": {"gravity": {"G": 1, "boundary": "isolated"}},
        "initial": {"type": "soliton", "norm": 1},
    }
    found = modes_of(tree | {"ground_state": {}, "excitations": {"modes": 4, "tolerance": 1e-5}})
    assert abs(found["omega"] - 0.0682512).min() < 5e-4


def test_a_mode_oscillates_at_its_frequency_in_real_time():
    tree = trapped(interaction={"c0": 30}, lhy=5, potential="x^2/2 + 0.05*x^4")
    simulation = Simulation(tree | {"evolve": {"until": 2, "tolerance": 1e-9}}, threads=1)
    with pytest.raises(InputError, match="not stationary"):
        simulation.excitations(2)
    mu = simulation.relax()["chemical_potential"]
    found, ground = simulation.excitations(2), simulation.psi
    u, v, omega = found["u"][1], found["v"][1], found["omega"][1]
    simulation.set_field(ground + 1e-4 * (u + v.conj()))
    simulation.evolve(2)
    expected = u * np.exp(-2j * omega) + v.conj() * np.exp(2j * omega)
    assert abs((simulation.psi * np.exp(2j * mu) - ground) / 1e-4 - expected).max() < 5e-3


def test_a_uniform_gas_has_bogoliubovs_spectrum_and_no_more_modes_than_points():
    tree = trapped(
        {"points": 7, "length": "2*pi"},
        {"type": "expression", "components": 1},
        6,
        interaction={"c0": 3},
        potential=None,
    )
    kinetic = np.repeat([0.5, 2, 4.5], 2)
    assert modes_of(tree)["omega"] == pytest.approx(np.sqrt(kinetic * (kinetic + 6)))
    assert "holds only 6" in run(tree, "--overwrite", "--set", "excitations.modes=7").err


def test_a_loose_search_is_tightened_and_a_failure_is_reported_and_can_be_mended():
    tree = trapped(interaction={"c0": 100}) | {"ground_state": {"tolerance": 1e-2}}
    result = run(tree, "--set", "excitations.max_iterations=2")
    assert (result.status, summary()["status"]) == (1, "not_converged")
    assert "the excitations did not converge" in result.err
    run(tree, "--restart").ok()
    assert open_run("out").excitations["omega"][1] == pytest.approx(1.73534069, abs=2e-7)
    assert "nothing to do" in run(tree, "--restart").ok().out
    run(tree, "--restart", "--set", "excitations.modes=5").ok()
    assert len(Path("out/excitations.csv").read_text().splitlines()) == 6


def test_asking_a_finished_run_for_its_modes_loses_nothing():
    tree = trapped(interaction={"c0": 100})
    asked = tree.pop("excitations")
    run(tree | {"evolve": {"until": 0.1}}).ok()
    again = tree | {"excitations": asked}, "--restart", "out/ground_state.h5"
    assert "would delete" in run(*again).err
    assert Path("out/final.h5").exists()
    run(*again, "--output", "branch").ok()
    assert open_run("branch").excitations["omega"][0] == pytest.approx(1)


@needs_mpi
def test_the_modes_are_the_same_on_any_ranks():
    tree = trapped(
        {"points": [13, 11, 10], "length": 8},
        modes=2,
        interaction={"c0": 20},
        potential="(x^2 + 2*y^2 + 3*z^2)/2",
    )
    found = modes_of(tree)
    launch("input.yaml", "--output", "two", ranks=2).ok()
    assert table("two/excitations.csv")["omega"] == pytest.approx(found["omega"], abs=1e-9)
    for ours, theirs in zip(open_run("two").mode(1), open_run("out").mode(1), strict=True):
        np.testing.assert_allclose(abs(ours), abs(theirs), atol=1e-5)
