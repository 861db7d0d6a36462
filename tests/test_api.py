"""The public Python interface."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import ispin_mpi
from ispin_mpi import InputError, RunError, Simulation
from support import MPIEXEC, distance, environment, field, needs_mpi, run, table, write_input

TRAP = {"grid": {"points": [32, 30], "length": 14}, "model": {"spin": 0.5, "potential": "r**2/2"}}


def test_the_public_names():
    assert ispin_mpi.__all__ == [
        "InputError",
        "RunError",
        "Simulation",
        "__version__",
        "convert_basis",
        "open_run",
    ]
    assert all(getattr(ispin_mpi, name) for name in ispin_mpi.__all__)


def test_relax_push_and_watch():
    simulation, times = Simulation(TRAP | {"evolve": {"until": 0, "order": 4}}), []
    simulation.set_field(lambda x, y: [np.exp(-(x**2) - y**2), 0])
    assert simulation.relax(norm=2)["energy"] == pytest.approx(2)
    x, _ = simulation.coordinates
    simulation.set_field(simulation.psi * np.exp(0.5j * x))
    simulation.add_callback(lambda s: times.append(s.t), every_steps=2)
    simulation.add_diagnostic("moment", lambda s: s.integrate(x * abs(s.psi[0]) ** 2))
    simulation.step(4, dt=0.01)
    assert times == pytest.approx([0.02, 0.04])
    simulation.evolve(1.0)
    found = simulation.observables()
    assert (found["t"], found["moment"]) == (1.0, pytest.approx(np.sin(1), abs=1e-7))


def test_the_stages_one_by_one_give_what_the_command_line_writes():
    tree = TRAP | {
        "initial": {"type": "gaussian", "width": 2},
        "ground_state": {},
        "perturb": {"phase": "x/2"},
        "evolve": {"until": 0.2},
    }
    run(tree).ok()
    simulation = Simulation(tree)
    simulation.relax()
    simulation.perturb()
    simulation.evolve(0.2)
    assert distance(simulation.psi, field()) < 1e-13
    last = {name: column[-1] for name, column in table().items() if name != "dt"}
    assert simulation.observables() == pytest.approx(last, abs=1e-11)
    assert last["Px"] == pytest.approx(last["N"] * np.cos(0.2) / 2, rel=1e-3)


def test_run_takes_the_present_field_and_writes_added_columns():
    simulation = Simulation(write_input(TRAP | {"evolve": {"until": 0.2, "order": 4}}, "mine.yaml"))
    simulation.set_field(lambda x, y: [np.exp(-(x**2 + y**2) / 2), 0])
    start = simulation.psi
    simulation.add_diagnostic("twice_t", lambda s: 2 * s.t)
    assert simulation.run() == "finished"
    assert distance(field("output/mine"), start * np.exp(-0.2j)) < 1e-6
    assert table("output/mine")["twice_t"][-1] == 0.4


def test_a_roughly_relaxed_state_has_the_modes_that_run_finds():
    tree = {
        "grid": {"points": [48], "length": 16},
        "model": {"potential": "x**2/2", "interaction": {"c0": 10}},
        "initial": {"type": "gaussian"},
        "ground_state": {"tolerance": 1e-3},
    }
    run(tree | {"excitations": {"modes": 3}}).ok()
    simulation = Simulation(tree)
    assert simulation.relax()["residual"] > 1e-6
    omega = simulation.excitations(3)["omega"]
    written = np.genfromtxt("out/excitations.csv", delimiter=",", names=True)["omega"]
    np.testing.assert_allclose(omega, written, 1e-7)
    assert omega[0] == pytest.approx(1, abs=1e-5)  # Kohn's theorem.


def test_mistakes_raise_the_public_errors():
    with pytest.raises(InputError, match=r"grid\.lenght"):
        Simulation({"grid": {"points": 8, "lenght": 1}})
    simulation = Simulation(TRAP)
    with pytest.raises(InputError, match="set_field"):
        simulation.step()
    for wrong in (np.ones((32, 30)), lambda x, y: x * y, np.full((2, 32, 30), np.nan)):
        with pytest.raises(InputError, match="set_field"):
            simulation.set_field(wrong)
    simulation.set_field(np.ones((2, 32, 30)))
    for call in (simulation.evolve, lambda dt: simulation.step(dt=dt)):
        with pytest.raises(InputError, match="plain number"):
            call("1 ms")
    with pytest.raises(RunError, match="did not converge"):
        simulation.relax(max_iterations=1)


SCRIPT = """
import json, numpy as np, ispin_mpi
model = {"potential": "r**2/2", "interaction": {"c0": 5}, "gravity": {"G": 0.1}}
simulation = ispin_mpi.Simulation({"grid": {"points": [13, 11, 9], "length": 8}, "model": model})
simulation.set_field(lambda x, y, z: np.exp(-x**2 - y**2 - z**2 + 1j * x))
simulation.add_diagnostic("mine", lambda s: s.integrate(abs(s.psi[0]) ** 2 * s.coordinates[0] ** 3))
simulation.evolve(0.5)
first = simulation.observables()
simulation.set_field(1 + np.arange(13 * 11 * 9).reshape(13, 11, 9) / 1e3)
first["relaxed"] = simulation.relax(norm=1)["energy"]
if simulation.rank == 0:
    print(json.dumps(first))
"""


@needs_mpi
def test_a_script_gives_the_same_answers_under_mpirun():
    Path("script.py").write_text(SCRIPT)
    one, three = (
        json.loads(
            subprocess.check_output(
                [*launcher, sys.executable, "script.py"], env=environment(n), timeout=200
            )
        )
        for n, launcher in ((1, []), (3, [MPIEXEC, "-n", "3"]))
    )
    assert three == pytest.approx(one, rel=1e-12, abs=1e-12)


QUENCH = TRAP | {
    "initial": {"type": "gaussian", "width": 2},
    "ground_state": {"model": {"potential": "2*r**2"}},
}


def test_evolving_uses_the_model_and_not_the_one_relaxed_in():
    simulation = Simulation(QUENCH | {"perturb": {"phase": "x/2"}})
    simulation.relax()
    simulation.perturb()
    assert simulation.observables()["E"] == pytest.approx(1 + 1 / 4 + 1 / 8, abs=1e-4)


def test_a_restart_from_a_ground_state_keeps_that_field_and_starts_at_zero():
    tree = QUENCH | {"evolve": {"until": 0.1}}
    used, fresh = Simulation(tree), Simulation(tree)
    used.run("first")
    for name, simulation in (("used", used), ("fresh", fresh)):
        simulation.add_callback(lambda s: s.psi)
        simulation.run(name, restart="first/ground_state.h5")
        np.testing.assert_allclose(field(name), field("first"), 0, 1e-13)


@needs_mpi
def test_an_exception_in_a_script_on_one_rank_ends_the_job():
    Path("script.py").write_text(
        SCRIPT.replace("simulation.evolve", "assert simulation.rank == 0\nsimulation.evolve")
    )
    mpirun = [MPIEXEC, "-n", "2", sys.executable, "script.py"]
    done = subprocess.run(mpirun, env=environment(2), capture_output=True, text=True, timeout=100)
    assert (done.returncode, done.stderr.count("AssertionError")) == (1, 1)


def test_a_function_for_the_field_is_called_once_with_all_points():
    def noise(x, y, z):
        values = np.random.default_rng(1).normal(size=np.broadcast(x, y, z).shape)
        return values / np.linalg.norm(values)

    simulation = Simulation({"grid": {"points": [64, 64, 64], "length": 1}})
    simulation.set_field(noise)
    assert np.array_equal(simulation.psi[0], noise(*simulation.coordinates))


def test_one_thread_means_one_for_blas_too():
    script = (
        "import numpy, threadpoolctl, ispin_mpi\n"
        "ispin_mpi.Simulation({'grid': {'points': [8], 'length': 1}}, threads=1)\n"
        "import scipy.linalg\n"
        "print({pool['num_threads'] for pool in threadpoolctl.threadpool_info()})"
    )
    variables = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    done = subprocess.run([sys.executable, "-c", script], env=variables, capture_output=True)
    assert done.stdout.strip() == b"{1}", done.stderr
