"""A simulation owns its communicator, and gives back all that it holds."""

import gc
import json
import subprocess
import sys
import weakref
from pathlib import Path

import pytest

from ispin_mpi import InputError, RunError, Simulation
from support import MPIEXEC, assert_same_run, environment, needs_mpi, run, summary, write_input

GAS = {"grid": {"points": [21, 19], "length": 10}, "initial": {"type": "gaussian"}}


def mpirun(ranks, *arguments):
    command = [MPIEXEC, "-n", str(ranks), sys.executable, *map(str, arguments)]
    variables = environment(2)
    return subprocess.run(command, env=variables, capture_output=True, text=True, timeout=200)


def test_a_closed_simulation_says_so():
    with Simulation(GAS) as simulation:
        simulation.step()
    simulation.close()
    for name in ("t", "steps", "rank", "psi", "coordinates", "species", "particles"):
        with pytest.raises(RunError, match="is closed"):
            getattr(simulation, name)
    calls = dict.fromkeys(["step", "relax", "excitations", "perturb", "observables", "run"], ())
    calls |= dict.fromkeys(["evolve", "set_field", "integrate", "add_callback"], (1,))
    for name, arguments in (calls | {"add_diagnostic": ("a", id), "__enter__": ()}).items():
        with pytest.raises(RunError, match="is closed"):
            getattr(simulation, name)(*arguments)


def test_a_callback_cannot_close_it_and_comm_must_be_a_communicator():
    simulation = Simulation(GAS)
    simulation.add_callback(Simulation.close)
    with pytest.raises(RunError, match="its own callbacks"):
        simulation.step()
    assert simulation.steps == 1
    with pytest.raises(InputError, match="mpi4py intracommunicator"):
        Simulation(GAS, comm=2)


@pytest.mark.parametrize("closed", [True, False])
def test_a_large_field_does_not_wait_for_the_garbage_collector(closed):
    gc.disable()
    try:
        simulation = Simulation(GAS | {"grid": {"points": [1024, 512], "length": 10}})
        field = weakref.ref(simulation._engine.state.psi)
        if closed:
            simulation.close()
        else:
            del simulation
            Simulation(GAS)
        assert field() is None
    finally:
        gc.enable()


@needs_mpi
def test_hundreds_of_simulations_leak_nothing():
    done = mpirun(2, Path(__file__).with_name("many_simulations.py"), 200)
    assert done.returncode == 0, done.stderr
    for before, after in json.loads(done.stdout):
        assert after.pop("blocks") - before.pop("blocks") < 3000  # Each makes more than that.
        assert after == before
        assert (after["threads"], after["parts"]) == (1, 0)


SIDE_BY_SIDE = """
import logging, sys, numpy as np
from mpi4py import MPI
from ispin_mpi import InputError, Simulation
world = MPI.COMM_WORLD
part = int(world.rank > 0)
logging.basicConfig(level="INFO", filename=f"log{world.rank}")
comm = world.Split(part, -world.rank)
comm = comm.Create_cart([comm.size])
letter = np.zeros(1)
waiting = comm.Irecv(letter, MPI.ANY_SOURCE, MPI.ANY_TAG)
if part:
    try:
        Simulation({"grid": {"points": [4096] * 3, "length": 1}}, comm=comm)
    except InputError as error:
        print(error)
with Simulation(f"{part}.yaml", comm=comm) as simulation:
    assert simulation.rank == comm.rank
    assert simulation.run(f"part{part}") == "finished"
assert not waiting.Test()
comm.Barrier()
comm.Send(np.ones(1), (comm.rank + 1) % comm.size)
waiting.Wait()
simulation = Simulation(f"{part}.yaml", comm=comm)
comm.Free()
simulation.step()
world.Barrier()
if part:
    raise ZeroDivisionError
world.Barrier()
"""


@needs_mpi
def test_parts_of_the_world_run_side_by_side_until_an_uncaught_exception():
    trees = [
        GAS | {"model": {"potential": f"{k}*r**2"}, "evolve": {"until": 0.5, "dt": 0.25}}
        for k in (1, 2)
    ]
    for part, tree in enumerate(trees):
        write_input(tree, f"{part}.yaml")
    Path("script.py").write_text(SIDE_BY_SIDE)
    done = mpirun(3, "script.py")
    assert (done.returncode, done.stderr.count("Traceback")) == (1, 1), done.stderr
    assert "failure on rank 2" in done.stderr
    assert "\nZeroDivisionError" in done.stderr
    assert "of memory for the 2 rank(s)" in done.stdout
    logs = [Path(f"log{rank}").read_text() for rank in range(3)]
    assert [log.count("warnings:evolve.dt = 0.25 exceeds") for log in logs] == [2, 0, 2]
    assert not logs[1]
    for part, tree in enumerate(trees):
        run(tree, output=f"alone{part}").ok()
        assert_same_run(f"part{part}", f"alone{part}")
        assert summary(f"part{part}")["ranks"] == 1 + part
