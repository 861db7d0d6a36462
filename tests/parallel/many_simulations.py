"""Make so many simulations, with and without MPI, and print what each rank holds on the way."""

import gc
import json
import logging
import os
import sys
import threading
import time
from contextlib import suppress

from mpi4py import MPI

from ispin_mpi import InputError, Simulation
from ispin_mpi.physics.coefficient import Coefficient
from ispin_mpi.solvers.engine import Engine

world = MPI.COMM_WORLD


def use(index):
    """They are closed, dropped, dropped in a cycle and refused, in turn."""
    model = {"expansion": {"scale_factor": f"1 + t/{index + 1}"}, "gravity": {"G": 1}}
    tree = {"grid": {"points": [5, 4, 3], "length": 8 + index / 1e4}, "model": model}
    if index % 4 == 3:
        tree["grid"]["points"] = [2**14] * 3
    comm = world.Dup()
    with suppress(InputError):
        simulation = Simulation(tree, comm=comm if index % 3 else None, threads=2)
        simulation.add_callback((lambda _: simulation) if index % 4 == 2 else id)
        if index % 7 == 0:
            simulation.set_field(lambda x, y, z: 1 + 0 * x)
            simulation.step(dt=1e-3)
        simulation._engine.pencils.team.threads.map(abs, [1, 2])  # So small a grid starts none.
        if index % 100 == 1:
            Simulation(tree | {"initial": {"type": "gaussian"}}).run("out", overwrite=True)
        if index % 4 == 0:
            simulation.close()
    comm.Free()


def highest_handle(make):
    """MPI hands out free handles first, so this grows with each one that was leaked."""
    made = [make() for _ in range(600)]
    highest = max(each.py2f() for each in made)
    for each in made:
        each.Free()
    return highest


def held():
    gc.collect()
    deadline = time.monotonic() + 5
    while threading.active_count() > 1 and time.monotonic() < deadline:
        time.sleep(0.01)
    objects = gc.get_objects()
    return {
        "communicators": highest_handle(MPI.COMM_SELF.Dup),
        "datatypes": highest_handle(MPI.INT.Dup),
        "threads": threading.active_count(),
        "files": len(os.listdir("/dev/fd")),
        "hook": id(sys.excepthook),
        "handlers": len(logging.getLogger("ispin_mpi").handlers + logging.root.handlers),
        "parts": sum(type(each) in (Coefficient, Engine) for each in objects),
        "blocks": sys.getallocatedblocks(),
    }


logging.root.addHandler(logging.NullHandler())
found = []
for count in (15, int(sys.argv[1])):
    for index in range(count):
        use(index)
    found.append(held())
found = world.gather(found)
if found:
    print(json.dumps(found))
