"""Ways to run the program from a test, and to read what it wrote."""

import contextlib
import csv
import io
import json
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import h5py
import numpy as np
import pytest
import yaml

from faults.jobs import SHARING_CORES, mpiexec_of
from ispin_mpi.cli import main
from ispin_mpi.input.document import Document
from ispin_mpi.input.validation import validate
from ispin_mpi.parallel.communicator import Communicator
from ispin_mpi.run.stages import Stages

ROOT = Path(__file__).parent.parent
HAS_MPI = bool(shutil.which(MPIEXEC := mpiexec_of(sys.executable)) and find_spec("mpi4py_fft"))
needs_mpi = pytest.mark.skipif(not HAS_MPI, reason="needs mpirun and ispin-mpi[mpi]")
needs_parallel_hdf5 = pytest.mark.skipif(
    not (HAS_MPI and h5py.get_config().mpi), reason="needs h5py built with MPI"
)

#: Code for `launch(prelude=...)` that makes the program take the way of a serial h5py.
SERIAL_HDF5 = "import ispin_mpi.io.hdf5 as h; h.is_parallel = lambda: False"


def after_each_step(code):
    """A prelude that runs a line of code, in which `self` is the engine."""
    return f"""
import resource, time
from ispin_mpi.solvers.engine import Engine
def advance(self, *arguments, real=Engine.advance):
    flags = real(self, *arguments)
    {code}
    return flags
Engine.advance = advance
"""


def settings_of(tree):
    start = {} if "species" in tree else {"initial": {"type": "gaussian"}}
    return validate(Document({**start, "evolve": {"until": 1}} | tree))


def simulation_of(tree, psi=None, threads=1):
    """An engine at t = 0, with the field of `initial` or else `psi`. `measure()` gives a row."""
    stages = Stages(settings_of(tree), Communicator(), threads)
    if psi is None:
        stages.start()
    else:
        stages.engine.psi.data[...] = psi
        stages.take_a_given_field()
    stages.engine.measure, stages.engine.stages = stages.columns.row, stages
    return stages.engine


def step(simulation, dt):
    simulation.advance(np.inf, simulation.steps_of(dt))


def advance(simulation, duration, steps):
    for _ in range(steps):
        step(simulation, duration / steps)
    return simulation.psi.data.copy()


@dataclass
class Result:
    status: int
    out: str
    err: str

    def ok(self):
        assert self.status == 0, self.out + self.err
        return self


def write_input(tree, name="input.yaml"):
    text = tree if isinstance(tree, str) else yaml.safe_dump(tree, sort_keys=False)
    Path(name).write_text(text, encoding="utf-8")
    return name


def cli(*arguments):
    """Run the command line in this process."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = main([str(argument) for argument in arguments])
    return Result(status, out.getvalue(), err.getvalue())


def run(tree, *arguments, output="out"):
    """Run an input in this process."""
    return cli(write_input(tree), "--output", output, "--threads", 1, *arguments)


def command(arguments, ranks=1, prelude=""):
    program = ["-m", "ispin_mpi"]
    if prelude:
        program = ["-c", f"{prelude}\nfrom ispin_mpi.cli import main\nraise SystemExit(main())"]
    mpirun = [MPIEXEC, "-n", str(ranks)] if ranks > 1 else []
    return [*mpirun, sys.executable, *program, *map(str, arguments)]


def environment(ranks=1, **more):
    variables = os.environ | SHARING_CORES
    if ranks > 1 or more:
        del variables["MPI4PY_RC_INITIALIZE"]
    return variables | more


def launch(*arguments, ranks=1, prelude="", **variables):
    """Run the command line in new processes, under real mpirun if there are several."""
    done = subprocess.run(
        command(arguments, ranks, prelude),
        env=environment(ranks, **variables),
        capture_output=True,
        stdin=subprocess.DEVNULL,
        text=True,
        timeout=240,
    )
    return Result(done.returncode, done.stdout, done.stderr)


def table(path="out"):
    path = Path(path)
    with open(path / "diagnostics.csv" if path.is_dir() else path) as file:
        header, *rows = csv.reader(file)
    return dict(zip(header, np.array(rows, dtype=float).T, strict=True))


def field(path="out"):
    path = Path(path)
    with h5py.File(path / "final.h5" if path.is_dir() else path) as file:
        names = [f"species/{name}/psi" for name in file.attrs.get("species", "").split()]
        return np.concatenate([file[name][...] for name in names or ["psi"]])


def attributes(path):
    with h5py.File(path) as file:
        return dict(file.attrs)


def summary(path="out"):
    return json.loads(Path(path, "summary.json").read_text())


def distance(a, b):
    """The largest difference, relative to the largest value."""
    return np.abs(a - b).max() / np.abs(b).max()


def assert_same_run(first, second, tolerance=1e-12):
    assert distance(field(first), field(second)) <= tolerance
    ours, theirs = table(first), table(second)
    assert list(ours) == list(theirs)
    for name, column in theirs.items():
        scale = max(np.abs(column).max(), 1)
        np.testing.assert_allclose(ours[name], column, 0, tolerance * scale, err_msg=name)


def relaxed(tree, **search):
    """The attributes of the ground state, with its diagnostics."""
    start = {} if "species" in tree else {"initial": {"type": "gaussian"}}
    run(start | tree | {"ground_state": search}, "--overwrite").ok()
    return attributes("out/ground_state.h5") | {name: v[0] for name, v in table().items()}


def observed_order(errors):
    """From errors at steps that halve."""
    return np.log2(np.divide(errors[:-1], errors[1:]))
