"""Bodies that are summed directly, and swarms that go through the grid."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import k1

from ispin_mpi import Simulation, open_run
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
    simulation_of,
    summary,
    table,
)

OPEN = {"gravity": {"G": 1, "boundary": "isolated"}}
NEARLY_EMPTY = {"type": "expression", "components": 1e-12}


def test_the_ground_state_round_a_fixed_mass():
    tree = {"grid": {"points": [36] * 3, "length": 24}, "model": OPEN}
    tree["particles"] = {"softening": 1, "bodies": [{"mass": 0.5, "fixed": True}]}
    found = relaxed(tree | {"initial": {"type": "gaussian", "width": 2}}, tolerance=1e-5)
    expected = pytest.approx([-0.2436057056, -0.4389844623], abs=2e-5)
    assert [found["E"], found["chemical_potential"]] == expected
    assert found["energy"] == pytest.approx(found["E"])


def test_a_body_orbits_a_soliton_with_the_default_step():
    body = {"mass": 0.1, "position": [3, 0, 0], "velocity": [0, 0.3, 0]}
    tree = {
        "grid": {"points": [40] * 3, "length": 40},
        "model": OPEN,
        "initial": {"type": "soliton", "norm": 1},
        "particles": {"softening": 1.5, "bodies": [body]},
        "evolve": {"until": 40},
        "output": {"diagnostics": {"every": 20}},
    }
    run(tree).ok()
    rows, orbit = table(), table("out/particles.csv")
    assert list(orbit) == ["step", "t", "id", "x", "y", "z", "vx", "vy", "vz"]
    np.testing.assert_allclose(rows["E"], -0.071728, atol=2e-5)
    np.testing.assert_allclose(rows["Py"], 0.03, atol=2e-5)
    expected = [[3, -0.3809, -1.2368], [0, 3.3352, -0.7410]]
    np.testing.assert_allclose([orbit["x"], orbit["y"]], expected, atol=1e-2)
    assert summary()["warnings"] == []


def test_the_drag_on_a_fixed_mass_in_a_wind():
    """The wind is so thin that its own gravity does not count."""
    tree = {
        "grid": {"points": [64] * 3, "length": "16*pi"},
        "model": {"gravity": {"G": 1}},
        "initial": {"type": "expression", "components": "1e-6 * exp(1j*x)"},
        "particles": {"softening": 1, "bodies": [{"mass": 1e-3, "fixed": True}]},
    }
    simulation = simulation_of(tree | {"evolve": {"until": 1, "order": 4}})
    advance(simulation, 9.99, 30)
    before = simulation.measure()["Px"]
    advance(simulation, 0.02, 1)
    force = (before - simulation.measure()["Px"]) / 0.02
    assert force / (4 * np.pi * 1e-12 * 1e-6) == pytest.approx(1.507716, rel=1e-2)


BODIES = [
    {"mass": 1.0, "position": [1, 0.2, 0], "velocity": [0, 0.4, 0.1]},
    {"mass": 0.6, "position": [-1, 0, 0.5], "velocity": [0.1, -0.5, 0]},
    {"mass": 0.8, "position": [0, 2, -1], "fixed": True},
    {"mass": 0, "position": [0.5, -1, 1], "velocity": [0.5, 0, 0]},
]


def orbits_by_an_ode(boundary, until, softening, a=lambda t: 1.0):
    mass = np.array([body["mass"] for body in BODIES])
    k = 2 * np.pi / 8 * np.mgrid[-22:23, -22:23, -22:23].reshape(3, -1).T
    k = k[k.any(1)]
    size = np.linalg.norm(k, axis=1)
    kernel = 4 * np.pi * softening * k1(size * softening) / size / 8**3

    def derivative(t, state):
        x, p = state.reshape(2, -1, 3)
        apart = x[:, None] - x
        if boundary == "isolated":
            pulls = -apart / (np.sum(apart**2, 2, keepdims=True) + softening**2) ** 1.5
        else:
            pulls = -(kernel * np.sin(apart @ k.T)) @ k
        pull = np.einsum("q,pqi->pi", mass, pulls) * [[1], [1], [0], [1]]
        return np.ravel([p / a(t) ** 2, pull / a(t)])

    start = [[body.get(name, [0, 0, 0]) for body in BODIES] for name in ("position", "velocity")]
    found = solve_ivp(derivative, (0, until), np.ravel(start), "DOP853", rtol=1e-11, atol=1e-12)
    return found.y[:, -1].reshape(2, -1, 3)[0]


def few_bodies(boundary, softening=1.5, **model):
    return {
        "grid": {"points": [4] * 3, "length": 8},
        "model": {"gravity": {"G": 1, "boundary": boundary}, "mass": 50, **model},
        "initial": NEARLY_EMPTY,
        "particles": {"softening": softening, "bodies": BODIES},
    }


@pytest.mark.parametrize("boundary", ["isolated", "periodic"])
def test_bodies_keep_each_order_in_an_expanding_box(boundary):
    exact = orbits_by_an_ode(boundary, 2, 1.5, lambda t: 0.8 + t / 3)
    tree = few_bodies(boundary, expansion={"scale_factor": "0.8 + t/3"})
    for order, steps in {2: (16, 32), 4: (4, 8), 6: (4, 8)}.items():
        errors = []
        for count in steps:
            simulation = simulation_of(tree | {"evolve": {"until": 2, "order": order}})
            advance(simulation, 2, count)
            errors.append(distance(simulation.particles.bodies[:, :3], exact))
        assert observed_order(errors)[0] > order - 0.3


@pytest.mark.parametrize(("evolve", "error"), [({}, 2e-2), ({"tolerance": 1e-6}, 1e-5)])
def test_close_encounters_set_the_step(evolve, error):
    tree = few_bodies("isolated", 0.05, mass=1e-3) | {"grid": {"points": [1] * 3, "length": 8}}
    simulation = Simulation(tree | {"evolve": {"until": 4, **evolve}}, threads=1)
    simulation.evolve(4)
    assert (
        abs(simulation.particles["position"] - orbits_by_an_ode("isolated", 4, 0.05)).max() < error
    )


def swarm(count, seed=0):
    random = np.random.default_rng(seed)
    x, v = random.normal(size=(2, count, 3))
    return np.column_stack(
        [np.full(count, 0.5 / count), 1.5 * x + [1, 0, 0], 0.2 * v + [0, 0.1, 0]]
    )


def with_a_swarm(boundary, points=(32, 32, 32), **more):
    return {
        "grid": {"points": list(points), "length": 24},
        "model": {"gravity": {"G": 1, "boundary": boundary}},
        "initial": {"type": "soliton", "norm": 1.2},
        "particles": {"softening": 1.5, "path": "stars.npy", **more},
        "evolve": {"until": 4},
    }


@pytest.mark.parametrize("boundary", ["isolated", "periodic"])
def test_a_swarm_moves_as_the_same_bodies_do_when_summed_directly(boundary):
    np.save("stars.npy", stars := swarm(6))
    run(with_a_swarm(boundary), output="grid").ok()
    bodies = [{"mass": m, "position": x[:3], "velocity": x[3:]} for m, *x in stars.tolist()]
    run(with_a_swarm(boundary, path=None, bodies=bodies), output="direct").ok()
    ours, theirs = (open_run(name).final.particles for name in ("grid", "direct"))
    assert abs(ours["position"] - theirs["position"]).max() < 0.01
    assert abs(ours["position"] - stars[:, 1:4] - 4 * stars[:, 4:]).max() > 0.3
    assert distance(field("grid"), field("direct")) < 3e-3


@pytest.mark.parametrize("boundary", ["isolated", "periodic"])
def test_a_swarm_and_a_body_keep_the_energy_and_the_momentum(boundary):
    np.save("stars.npy", swarm(5000))
    run(with_a_swarm(boundary, bodies=[{"mass": 0.2, "position": [0, 3, 0]}])).ok()
    rows = table()
    assert np.ptp(rows["E"]) < 1e-3 * np.ptp(rows["E_gravity"]) + 1e-4 * abs(rows["E"][0])
    assert max(np.ptp(rows[f"P{a}"]) for a in "xyz") < 2e-3 * rows["Py"][0]
    assert summary()["warnings"] == []


@needs_mpi
@pytest.mark.parametrize(("boundary", "processes"), [("isolated", [1, 3]), ("periodic", [2, 2])])
def test_particles_run_and_restart_on_any_ranks(boundary, processes):
    np.save("stars.npy", swarm(301) * [1, 2, 2, 2, 8, 8, 8])
    tree = with_a_swarm(boundary, (17, 15, 14), bodies=BODIES) | {
        "evolve": {"until": 3, "dt": 0.08}
    }
    tree["output"] = {"checkpoints": {"every_steps": 20}, "diagnostics": {"every_steps": 5}}
    run(tree, output="one").ok()
    split = f"grid.processes={processes}"
    launch("input.yaml", "--output", "many", "--set", split, ranks=int(np.prod(processes))).ok()
    assert_same_run("one", "many")
    assert (boundary == "isolated") == any("coast" in text for text in summary("many")["warnings"])
    Path("many/final.h5").unlink()
    launch("input.yaml", "--output", "many", "--restart", "--overwrite", ranks=2).ok()
    assert_same_run("one", "many")
    for name, values in open_run("one").final.particles.items():
        np.testing.assert_allclose(open_run("many").final.particles[name], values, atol=1e-11)
    for name, values in open_run("one").particles.items():
        np.testing.assert_allclose(open_run("many").particles[name], values, atol=1e-11)


def test_particles_are_drawn_indexed_checked_and_handed_on():
    from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

    np.save("stars.npy", swarm(50))
    tree = with_a_swarm("periodic", (16,) * 3, bodies=BODIES) | {"evolve": {"until": 0.2}}
    run(tree | {"output": {"snapshots": {"every": 0.2, "fields": ["density"]}}}).ok()
    assert "orbits.png" in cli("plot", "out").ok().out
    assert "4 listed and those of" in cli("check", "input.yaml").ok().out
    final, reader = open_run("out").final.particles, vtkXdmfReader()
    reader.SetFileName("out/particles.xdmf")
    reader.UpdateTimeStep(0.2)
    points = reader.GetOutputDataObject(0)
    assert points.GetNumberOfPoints() == 54
    assert points.GetPoint(53) == pytest.approx(final["position"][53], rel=1e-6)

    tree["particles"] = {"softening": 1.5, "path": "out/final.h5"}
    run(tree, output="next").ok()
    orbit = table("next/particles.csv")
    assert orbit["x"][:4] == pytest.approx(final["position"][:4, 0])
    assert orbit["y"][orbit["id"] == 2] == pytest.approx(2)
    with h5py.File("next/final.h5", "r+") as file:
        file["particles/velocity"][7, 1] += 1e-9
    assert "/particles does not match" in run(tree, "--restart", output="next").err


def test_a_file_of_particles_with_units():
    Path("stars.csv").write_text("id,x,y,z,vx,vy,vz,m\n7,1000,0,0,0,10,0,1e6\n")
    tree = {
        "units": {"mass": "1e-22 eV"},
        "grid": {"points": [16] * 3, "length": "8 kpc"},
        "model": {"gravity": {"boundary": "isolated"}},
        "initial": {"type": "soliton", "radius": "1 kpc"},
        "particles": {"softening": "0.5 kpc", "path": "stars.csv"},
        "evolve": {"until": "0 Myr"},
    }
    assert "with mass_unit, length_unit and velocity_unit" in run(tree).err
    tree["particles"] |= {"mass_unit": "Msun", "length_unit": "pc", "velocity_unit": "km/s"}
    run(tree).ok()
    assert open_run("out").final.particles["position"][0] == pytest.approx([1, 0, 0])
    joules = table()["E_particles"][0] * summary()["energy_in_joules"]
    assert joules == pytest.approx(1e6 * 1.98841e30 * 1e8 / 2, rel=1e-4)


@pytest.mark.parametrize(
    ("change", "status", "message"),
    [
        ("model.gravity=", 2, "they act through gravity"),
        ("grid.points=[4, 4]", 2, "particles need a 3D grid"),
        ("particles.bodies.2.velocity=[1, 0, 0]", 2, "a fixed body has no velocity"),
        ("particles.path=input.yaml", 2, "particles.path"),
        ("particles.softening=0.1", 0, "jitters"),
        (
            "model.reservoir={damping: 1, chemical_potential: 1}",
            2,
            "cannot be used with model.reservoir",
        ),
    ],
)
def test_a_mistake_is_named(change, status, message):
    result = run(few_bodies("periodic") | {"evolve": {"until": 0.01}}, "--set", change)
    assert (result.status, message in result.err + result.out) == (status, True), result.err
