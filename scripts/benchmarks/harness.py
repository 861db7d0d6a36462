"""The problems, the FFT floor, and interleaved timing."""

import math
import os
import statistics
import subprocess
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from ducc0 import fft

from ispin_mpi.input.document import Document
from ispin_mpi.input.validation import validate
from ispin_mpi.parallel.communicator import Communicator
from ispin_mpi.run.stages import Stages
from ispin_mpi.solvers.engine import Engine

_SPINFUL = {
    "interaction": {"c0": 100, "c1": -5, "c2": 7},
    "zeeman": {"field": ["0.1*x", "0.1*y", "1 - 0.2*z"]},
    "spin_orbit": {"type": "helical", "strength": 0.5},
}
MODELS: dict[str, dict[str, Any]] = {
    "spin 1, trap": {"spin": 1, "potential": "r**2/2", "interaction": {"c0": 100, "c1": -5}},
    "spin 0, gravity": {"gravity": {"G": 1}},
    "spin 1, gravity": {"spin": 1, "gravity": {"G": 1}, "interaction": {"c0": -3, "c1": 1}},
    "spin 2, all spin terms": {"spin": 2, **_SPINFUL},
    "spin 3, all spin terms": {"spin": 3, **_SPINFUL},
}

#: Does some work, and returns how many seconds one unit of it took.
Contender = Callable[[], float]

MPI_ENVIRONMENT = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "MPI4PY_RC_INITIALIZE": "true",
}


def problem(case: str, n: int, precision: str = "double") -> dict[str, Any]:
    return {
        "grid": {"points": [n] * 3, "length": 16, "precision": precision},
        "model": MODELS[case],
        "initial": {"type": "gaussian", "width": [2, 1.5, 1.7], "spinor": {"axis": [1, 2, 3]}},
        "evolve": {"until": 1},
    }


def stages_of(tree: dict[str, Any], threads: int = 1, comm: Communicator | None = None) -> Stages:
    stages = Stages(validate(Document(tree)), comm or Communicator(), threads)
    stages.start()
    return stages


def simulation_of(
    tree: dict[str, Any], threads: int = 1, comm: Communicator | None = None
) -> Engine:
    return stages_of(tree, threads, comm).engine


def timed(action: Callable[[], Any], count: int = 1) -> Contender:
    def contender() -> float:
        started = time.perf_counter()
        for _ in range(count):
            action()
        return (time.perf_counter() - started) / count

    return contender


def stepping(simulation: Engine, count: int = 1) -> Contender:
    """Whole steps with the CFL reduction on."""
    return timed(lambda: simulation.advance(math.inf), count)


def sustained(simulation: Engine) -> Contender:
    """Seconds of steps, as a core that was idle starts slowly. In pairs, as layouts alternate."""
    return stepping(simulation, 2 * math.ceil(2**25 / math.prod(simulation.grid.shape)))


def floors(shape: tuple[int, ...], components: int, sources: int) -> dict[str, Contender]:
    """A forward and a backward transform of each component, and a real pair for each source."""
    psi, real = np.empty((components, *shape), complex), np.empty(shape)
    modes = np.empty((*shape[:-1], shape[-1] // 2 + 1), complex)
    count = math.ceil(2**19 / math.prod(shape))

    def with_ducc() -> None:
        for component in psi:
            fft.c2c(component, inorm=1, out=component)
            fft.c2c(component, forward=False, inorm=1, out=component)
        for _ in range(sources):
            fft.r2c(real, inorm=1, out=modes)
            fft.c2r(modes, None, shape[-1], False, 1, real, allow_overwriting_input=True)

    found = {"ducc0": timed(with_ducc, count)}
    with suppress(ImportError):
        from mpi4py_fft import fftw

        measured = {"flags": (fftw.FFTW_MEASURE,), "axes": tuple(range(len(shape)))}
        plans = [
            plan(component, output_array=component, **measured)
            for component in psi
            for plan in (fftw.fftn, fftw.ifftn)
        ]
        for _ in range(sources):
            plans.append(fftw.rfftn(real, output_array=modes, **measured))
            plans.append(fftw.irfftn(modes, s=real.shape, output_array=real, **measured))
        found["FFTW"] = timed(lambda: [plan() for plan in plans], count)
    psi[...] = real[...] = 0  # FFTW does not normalise, so any other values would overflow.
    return found


def race(contenders: Mapping[str, Contender], rounds: int) -> dict[str, float]:
    """The median time of each, after one round to warm up."""
    times: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(rounds + 1):
        for name, contender in contenders.items():
            times[name].append(contender())
    return {name: statistics.median(seconds[1:]) for name, seconds in times.items()}


@contextmanager
def in_another_process(command: Sequence[str]) -> Iterator[Contender]:
    """A contender that does its work and prints its time whenever it reads a line."""
    with subprocess.Popen(
        command,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env=os.environ | MPI_ENVIRONMENT,
    ) as process:
        assert process.stdin and process.stdout

        def contender() -> float:
            print(file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield contender
        process.stdin.close()
