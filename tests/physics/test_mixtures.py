"""Several species. The values are from small independent solvers."""

import copy
from pathlib import Path

import h5py
import numpy as np
import pytest
import yaml
from scipy import constants
from scipy.optimize import minimize_scalar

from dense import Dense, solve
from ispin_mpi import InputError, Simulation, open_run
from support import (
    advance,
    assert_same_run,
    cli,
    distance,
    field,
    launch,
    needs_mpi,
    observed_order,
    relaxed,
    run,
    settings_of,
    simulation_of,
    summary,
    table,
    write_input,
)

GAUSSIAN = {"type": "gaussian"}
LINE = {"points": 128, "length": 20}


def pair(first=(), second=(), **between):
    return {
        "grid": LINE,
        "species": {
            "k": {"interaction": {"c0": 20}, "initial": GAUSSIAN, **dict(first)},
            "Rb": {"interaction": {"c0": 15}, "initial": GAUSSIAN, **dict(second)},
        },
        "model": {"between": [{"species": ["k", "Rb"], "g": 8, **between}]},
    }


def coupled(first, second):
    tree = pair(
        {"potential": 0.25, "initial": first}, {"potential": -0.25, "initial": second}, rabi=1
    )
    tree["model"]["potential"] = "x^2/2"
    return tree


@pytest.mark.parametrize("method", ["cg", "imaginary_time"])
def test_a_search_holds_each_norm(method):
    heavy = {"mass": 2, "potential": "(x - 0.5)^2", "initial": GAUSSIAN | {"norm": 0.5}}
    search = {"method": method} | ({} if method == "cg" else {"tolerance": 1e-4})
    found = relaxed(pair({"potential": "x^2/2"}, heavy), **search)
    assert [found["k.N"], found["Rb.N"], found["N"]] == pytest.approx([1, 0.5, 1.5], rel=1e-13)
    assert found["E"] == pytest.approx(4.789113179, abs=1e-8)
    levels = [found["k.chemical_potential"], found["Rb.chemical_potential"]]
    assert levels == pytest.approx([5.501774676, 4.680621437], abs=1e-7 if method == "cg" else 1e-4)
    assert found["E"] == pytest.approx(found["k.E"] + found["Rb.E"])
    assert summary()["warnings"] == []


@pytest.mark.parametrize("method", ["cg", "imaginary_time"])
def test_a_search_holds_the_sum_that_rabi_coupling_leaves(method):
    tree = coupled(GAUSSIAN, {"type": "expression", "components": 0})
    found = relaxed(tree, method=method, **({} if method == "cg" else {"tolerance": 1e-4}))
    assert found["E"] == pytest.approx(1.666800250, abs=1e-8)
    expected = pytest.approx([3.022335311, 0.331797742], abs=1e-7 if method == "cg" else 1e-4)
    assert [found["chemical_potential"], found["k.N"]] == expected


@pytest.mark.parametrize(("evolve", "error"), [({}, 2e-3), ({"tolerance": 1e-8}, 1e-8)])
def test_rabi_oscillations_from_an_empty_species(evolve, error):
    tree = coupled(GAUSSIAN, {"type": "expression", "components": 0})
    run(tree | {"evolve": {"until": 2, **evolve}}).ok()
    assert table()["k.N"][-1] == pytest.approx(0.860787885, abs=error)
    assert all(np.isfinite(column).all() for column in table().values())
    assert summary()["warnings"] == []


@pytest.mark.parametrize("detuning", [0, 1, 6])
def test_the_default_step_follows_a_detuned_rabi_oscillation_on_one_point(detuning):
    tree = pair({"interaction": None, "potential": detuning}, {"interaction": None}, g=0, rabi=2)
    tree["species"]["Rb"]["initial"] = {"type": "expression", "components": 0}
    run(tree | {"grid": {"points": 1, "length": 1}, "evolve": {"until": 10}}).ok()
    omega, rows = np.hypot(2, detuning), table()
    exact = (2 / omega * np.sin(omega * rows["t"] / 2)) ** 2
    assert abs(rows["Rb.N"] - exact).max() < 0.02 * (2 / omega) ** 2


def test_an_impurity_converges_as_well_as_its_host():
    trace = {"potential": "x^2", "initial": GAUSSIAN | {"norm": 1e-8, "center": 2}}
    found = relaxed(pair({"potential": "x^2/2"}, trace | {"interaction": None}, g=0))
    assert found["Rb.chemical_potential"] == pytest.approx(0.5**0.5, abs=1e-12)
    assert abs(found["Rb.x_mean"]) < 1e-7


def test_two_masses_in_one_well():
    tree = {
        "grid": {"points": [48] * 3, "length": 18},
        "species": {
            "a": {"initial": GAUSSIAN | {"width": 2}},
            "b": {"mass": 2, "initial": GAUSSIAN | {"norm": 0.25}},
        },
        "model": {"gravity": {"G": 1, "boundary": "isolated"}},
    }
    found = relaxed(tree, tolerance=1e-5)
    assert found["E"] == pytest.approx(-0.2811303399, rel=1e-4)
    levels = [found["a.chemical_potential"], found["b.chemical_potential"]]
    assert levels == pytest.approx([-0.4765522826, -1.4673549479], rel=2e-4)


def test_ripples_of_two_masses_grow_together():
    def gas(mass, share):
        profile = f"sqrt({share / mass} * (1 + 1e-6*cos(x)))"
        return {"mass": mass, "initial": {"type": "expression", "components": profile}}

    tree = {
        "grid": {"points": 8, "length": "2*pi"},
        "species": {"a": gas(1, 0.7), "b": gas(2, 0.3)},
        "model": {"gravity": {"G": "1/(4*pi)"}},
    }
    run(tree | {"evolve": {"until": 3}}).ok()
    rho = abs(field()) ** 2
    assert (rho[:, 4] / rho.mean(1) - 1) * 1e6 == pytest.approx([7.044663, 8.448248], rel=5e-3)


def test_the_droplet_of_two_species_has_petrovs_density():
    """A uniform gas at zero pressure: n = 25π δa²/(1024 (1 + √(a22/a11))⁵ a11^(5/2) a22^(5/2))."""
    a11, a22, a12 = 0.010, 0.016, -0.0128
    ratio = (a11 / a22) ** 0.5

    def energy_of_a_particle(log_density):
        start = [
            {"type": "expression", "components": (np.exp(log_density) * s) ** 0.5}
            for s in (1, ratio)
        ]
        tree = pair(
            {"interaction": {"c0": 4 * np.pi * a11}, "initial": start[0]},
            {"interaction": {"c0": 4 * np.pi * a22}, "initial": start[1]},
            g=None,
            scattering_length=a12,
            lhy=True,
        )
        found = simulation_of(tree | {"grid": {"points": [1] * 3, "length": 1}}).measure()
        return found["E"] / found["N"]

    density = np.exp(minimize_scalar(energy_of_a_particle, (-3, 0)).x)
    petrov = 25 * np.pi / 1024 * (a12 + (a11 * a22) ** 0.5) ** 2
    petrov /= a11 * a22 * a11**0.5 * (a11**0.5 + a22**0.5) ** 5
    assert density == pytest.approx(petrov, rel=1e-5)


THREE = {
    "grid": {"points": [4, 5, 4], "length": [5, 6, 4]},
    "species": {
        "a": {
            "spin": 1,
            "mass": 1.3,
            "interaction": {"c0": 0.9, "c1": -0.4},
            "dipolar": {"c_dd": 0.4},
        },
        "b": {"spin": 1, "mass": 0.8, "potential": "cos(x - t)", "two_body_loss": 0.1},
        "c": {"mass": 2, "lhy": 0.2, "dipolar": {"c_dd": 0.1, "polarization": [0, 3, 4]}},
    },
    "model": {
        "gravity": {"G": 0.05},
        "rotation": 0.3,
        "potential": "0.2*y",
        "zeeman": {"field": ["0.3*x", 0, "sin(2*t)"]},
        "between": [
            {"species": ["a", "b"], "g": 0.5, "rabi": "1 + cos(y + 3*t)"},
            {"species": ["c", "a"], "g": "0.4*sin(z - t)"},
        ],
    },
}
for _seed, _gas in enumerate(THREE["species"].values()):
    _gas["initial"] = {"type": "random", "spectrum": "exp(-k^2/2)", "norm": 60, "seed": _seed}


def three_by_the_dense_solver(psi, until):
    box = [4, 5, 4], [5, 6, 4]
    shared = {"omega": 0.3, "potential": lambda x, y, z, t: 0.2 * y}
    zeeman = {"field": lambda x, y, z, t: [0.3 * x, 0, np.sin(2 * t)]}
    gases = [
        Dense(*box, 1, mass=1.3, couplings=(0.9, -0.4, 0), **shared, **zeeman),
        Dense(*box, 1, mass=0.8, **shared, **zeeman),
        Dense(*box, 0, mass=2, lhy=0.2, **shared),
    ]
    one, e = gases[0], np.array([0, 0.6, 0.8])
    x, y, z = one.x

    def derivative(t, psi):
        a, b, c = parts = np.split(psi, [3, 6])
        rho = [(abs(part) ** 2).sum(0) for part in parts]
        mass = one.forward(sum(gas.mass * r for gas, r in zip(gases, rho, strict=True)))
        phi = one.backward(-4 * np.pi * 0.05 * mass / np.where(one.k2, one.k2, np.inf)).real
        moment = 0.4**0.5 * one.spin_density(a) + 0.1**0.5 * np.outer(e, rho[2])
        d = one.backward(np.einsum("ijp,jp->ip", one.dipolar, one.forward(moment))).real
        g, rabi = 0.4 * np.sin(z - t), (1 + np.cos(y + 3 * t)) / 2
        precession = 0.4**0.5 * np.einsum("ip,iab,bp->ap", d, one.matrices, a)
        more = [
            (0.5 * rho[1] + g * rho[2]) * a + rabi * b + precession,
            (0.5 * rho[0] + np.cos(x - t) - 0.05j * rho[1]) * b + rabi * a,
            (g * rho[0] + 0.1**0.5 * e @ d) * c,
        ]
        each = zip(gases, parts, more, strict=True)
        return -1j * np.vstack([gas.action(t, p) + gas.mass * phi * p + m for gas, p, m in each])

    return solve(derivative, psi.reshape(7, -1), 0, until).reshape(psi.shape)


def test_three_species_keep_each_order():
    exact = three_by_the_dense_solver(simulation_of(THREE).psi.data, 0.5)
    for order, steps in {2: (32, 64), 4: (16, 32), 6: (8, 16)}.items():
        tree = THREE | {"evolve": {"until": 1, "order": order}}
        errors = [distance(advance(simulation_of(tree), 0.5, n), exact) for n in steps]
        assert observed_order(errors)[0] == pytest.approx(order, abs=0.3)


WRITTEN = THREE | {
    "grid": {"points": [9, 7, 6], "length": [5, 6, 4]},
    "perturb": {"wigner": {"seed": 3}},
    "evolve": {"until": 0.008, "resolution": {"limit": 1}},
    "output": {
        "diagnostics": {"every_steps": 2},
        "checkpoints": {"every_steps": 3, "keep": 99},
        "snapshots": {
            "every": 0.004,
            "fields": ["psi", "density", "spin_density", "current", "potential"],
            "slices": {"z": 0},
            "volume": True,
        },
    },
}


@needs_mpi
def test_a_mixture_runs_and_restarts_on_any_ranks():
    run(WRITTEN, output="one").ok()
    launch("input.yaml", "--output", "three", ranks=3).ok()
    assert_same_run("one", "three")
    launch(
        "input.yaml", "--output", "on", "--restart", "three/checkpoints/step_0000000003.h5", ranks=2
    ).ok()
    assert distance(field("on"), field("one")) < 1e-12
    rows = table("one")
    np.testing.assert_allclose(rows["N"] + rows["lost"], rows["N"][0], 1e-13)
    assert rows["lost"][-1] == rows["b.lost"][-1] != 0  # With its noise, a loss may also give.


def test_what_a_mixture_writes_reads_back_plots_and_runs_again():
    assert "species.b.potential" in cli("check", write_input(WRITTEN)).ok().out
    run(WRITTEN).ok()
    with h5py.File("out/final.h5") as file:
        assert "psi" not in file
        assert (file["species/a/psi"].shape, file.attrs["format_version"]) == ((3, 9, 7, 6), 2)
    output, rho = open_run("out"), abs(field()[..., 3]) ** 2
    for state in (output.final, output.snapshots[-1]):
        np.testing.assert_allclose(state.slice().values, rho.sum(0))
        np.testing.assert_allclose(state.species["b"].slice().values, rho[3:6].sum(0))
        np.testing.assert_allclose(state.species["c"].slice("psi").values, field()[6:, ..., 3])
        with pytest.raises(InputError, match=r"belongs to one species"):
            state.slice("psi")
    assert 'Name="b.density"' in Path("out/volume.xdmf").read_text()
    drawn = {Path(name).name for name in cli("plot", "out", "--movie").ok().out.split()}
    assert {"final_slice_z.png", "a.final_slice_z_components.png", "populations.png"} <= drawn
    cli("out/resolved_input.yaml", "--output", "again").ok()
    assert_same_run("out", "again")

    later = copy.deepcopy(THREE) | {"grid": WRITTEN["grid"]}
    for gas in later["species"].values():
        gas["initial"] = {"type": "file", "path": "out/final.h5", "keep_time": True}
    simulation = Simulation(later)
    assert (simulation.t, simulation.species["c"]) == (0.008, slice(6, 7))
    np.testing.assert_allclose(simulation.psi, field())


def test_species_get_different_noise_from_one_seed():
    start = {"initial": {"type": "wigner"}}
    first, second = simulation_of(pair(start, start)).psi.data
    assert abs(np.vdot(first, second)) < 0.3 * np.vdot(first, first).real


def test_a_quench_of_one_species_and_of_what_joins_them():
    tree = pair({"potential": "2*x^2"}, {"potential": "x^2/2"})
    search = {
        "model": {"between": None},
        "species": {"k": {"interaction": None, "norm": 3}, "Rb": {"interaction": {"c0": 10}}},
    }
    run(tree | {"ground_state": search, "evolve": {"until": 0}}).ok()
    assert summary()["ground_state"]["energy"] == pytest.approx(3 + 1.947127215, abs=1e-8)
    assert table()["E_between"][0] > 1
    cli("out/resolved_input.yaml", "--output", "again").ok()
    assert_same_run("out", "again")


def test_with_units_each_species_has_its_own_atom_and_trap():
    text = """
    units: {trap: [20 Hz, 500 Hz, 800 Hz]}
    grid: {points: 64, length: 60 um}
    species:
      Rb: {atom: Rb87, atom_number: 500, initial: {type: gaussian, width: 5 um}}
      K:
        atom: K41
        atom_number: 200
        scattering_lengths: {a0: 65 bohr}
        trap: [30 Hz, 700 Hz, 1000 Hz]
        initial: {type: gaussian, width: 5 um}
    model:
      three_body_loss: 1e-29 cm^6/s
      between: {species: [Rb, K], scattering_length: 50 bohr}
    ground_state: {}
    evolve: {until: 1 ms}
    """
    tree = yaml.safe_load(text)
    settings, hbar = settings_of(tree), constants.hbar
    masses = np.array([86.909180531, 40.9618258]) * constants.atomic_mass
    squares = hbar / masses[:, None] / (2 * np.pi * np.array([[500, 800], [700, 1000]]))
    bohr = constants.physical_constants["Bohr radius"][0]
    g = 2 * np.pi * hbar * 50 * bohr * np.sum(1 / masses) / (np.pi * np.sqrt(squares.sum(0).prod()))
    assert settings.model.between[0].g == pytest.approx(g * 1e3, rel=1e-8)
    c0 = 4 * np.pi * hbar * 65 * bohr / masses[1] / (2 * np.pi * np.sqrt(squares[1].prod()))
    assert settings.species["K"].interaction.c0 == pytest.approx(c0 * 1e3, rel=1e-8)
    report = cli("check", write_input(tree)).ok().out
    assert "species.K.mass = 40.9618 amu" in report
    run(tree).ok()
    assert [table()[f"{name}.N"][0] for name in ("Rb", "K")] == pytest.approx([500, 200])
    assert summary()["warnings"] == []
    cli("out/resolved_input.yaml", "--output", "again").ok()
    assert_same_run("out", "again")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("initial={type: gaussian}", "initial: with species, each has its own"),
        ("model.interaction.c0=3", "model.interaction: with species, give this in each"),
        ("model.spin=1", "model.spin: with species"),
        ("species.k.gravity.G=1", "species.k.gravity: this acts on all species"),
        ("model.between.0.species=[k, rb]", "there is no species 'rb'"),
        ("model.between.0.species=[k, k]", "name two different species"),
        ("model.between.0.lhy=true", "spin 0 and one mass, in 3D"),
        ("model.zeeman.field=[0, 0, 1]", ": model.zeeman: this term does nothing at spin 0"),
        ("model.potential=1/x", ": model.potential: '1/x' is not finite"),
        ("ground_state.norm=2", "as ground_state.species.NAME.norm"),
        ("ground_state.species.cs.norm=2", "the species are k, Rb"),
        ("species.k.initial.spinor=[1, 0]", "species.k.initial[0].spinor: model.spin 0 needs 1"),
        ("species.k.atom=Rb87", "With the block units"),
        ("model.between=[{species: [k, Rb], g: 1}, {species: [Rb, k], g: 2}]", "Keep one"),
    ],
)
def test_a_mistake_is_named(change, message):
    result = run(pair() | {"evolve": {"until": 0.01}}, "--set", change)
    assert (result.status, message in result.err) == (2, True), result.err


@pytest.mark.parametrize("method", ["cg", "imaginary_time"])
def test_a_search_holds_the_population_of_each_component(method):
    """At spin 1/2 with a field gradient, the components are the two species of a mixture."""
    model = {"spin": 0.5, "potential": "x^2/2", "interaction": {"c0": 8}}
    model["zeeman"] = {"field": [0, 0, "x + 2"]}
    spinor = {"grid": LINE, "model": model, "initial": GAUSSIAN | {"spinor": [1, 1]}}
    found = relaxed(spinor, populations=[1, 0.5], method=method, tolerance=1e-4)
    assert summary()["warnings"] == []
    gases = [
        {
            "potential": f"x^2/2 + {m}*(x + 2)",
            "interaction": {"c0": 8},
            "initial": GAUSSIAN | {"norm": n},
        }
        for m, n in ((0.5, 1), (-0.5, 0.5))
    ]
    mixture = relaxed(pair(*gases))
    assert [found["N_+1/2"], found["N_-1/2"]] == pytest.approx([1, 0.5], rel=1e-13)
    assert found["E"] == pytest.approx(mixture["E"], abs=1e-7)
    assert found["chemical_potential_-1/2"] == pytest.approx(
        mixture["Rb.chemical_potential"], abs=1e-4
    )


def test_populations_that_the_model_does_not_conserve_get_a_warning():
    model = {"spin": 1, "potential": "x^2/2", "interaction": {"c0": 8, "c1": 1}}
    tree = {"grid": LINE, "model": model, "initial": GAUSSIAN | {"spinor": [1, 1, 1]}}
    found = relaxed(tree, populations=[0.3, 0.7, 0])
    assert [found["N_+1"], found["N_0"], found["N_-1"]] == pytest.approx([0.3, 0.7, 0])
    assert "need not be stationary" in summary()["warnings"][0]
    tree["initial"] = GAUSSIAN
    result = run(tree | {"ground_state": {"populations": [1, 1, 0]}}, "--overwrite")
    assert "ground_state.populations: the starting field is empty" in result.err
