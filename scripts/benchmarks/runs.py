"""Whole runs from the command line: memory, diagnostics, start-up and size."""

import json
import os
import subprocess
import sys
import tempfile
import time
from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import yaml

from benchmarks.harness import (
    MPI_ENVIRONMENT,
    problem,
    race,
    simulation_of,
    stages_of,
    stepping,
    timed,
)
from ispin_mpi.measurements import MEASUREMENTS
from ispin_mpi.measurements.measurement import Moment


def _run(
    tree: dict[str, Any], folder: str, ranks: int = 1, *options: str, **variables: str
) -> dict[str, Any]:
    """Returns the summary."""
    Path(folder, "input.yaml").write_text(yaml.safe_dump(tree))
    launcher = ["mpirun", "--oversubscribe", "-n", str(ranks)] if ranks > 1 else []
    arguments = ["input.yaml", "--output", "out", "--threads", "1", *(options or ["--overwrite"])]
    done = subprocess.run(
        [*launcher, sys.executable, "-m", "ispin_mpi", *arguments],
        cwd=folder,
        env=os.environ | (MPI_ENVIRONMENT if ranks > 1 else {}) | variables,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        check=False,
    )
    summary = Path(folder, "out", "summary.json")
    found = json.loads(summary.read_text()) if summary.exists() else {}
    if found.get("status") not in ("finished", "stopped", "not_converged"):
        raise SystemExit(done.stderr)
    return found


def _steps(count: int) -> dict[str, Any]:
    return {"evolve": {"until": count * 1e-4, "dt": 1e-4}}


def memory(options: Namespace) -> None:
    """the peak memory of a rank, for spin 1 with gravity, with snapshots and checkpoints"""
    output = {"snapshots": {"every_steps": 100}, "checkpoints": {"every_steps": 2}}
    tasks = {
        "evolving": _steps(3) | {"output": output},
        "searching": {"ground_state": {"max_iterations": 1}},
    }
    for n in options.sizes:
        for ranks in (1, 2):
            for name, task in tasks.items():
                with tempfile.TemporaryDirectory() as folder:
                    peak = _run(problem("spin 1, gravity", n) | task, folder, ranks)[
                        "peak_memory_bytes"
                    ]
                share = 48 * n**3 / ranks
                print(
                    f"{n}³ {name:9} on {ranks} rank(s): {peak / 1e6:5.0f} MB = 300 MB + "
                    f"{(peak - 3e8) / share:.2f} × its share of {share / 1e6:.0f} MB",
                    flush=True,
                )


def diagnostics(options: Namespace) -> None:
    """one row of diagnostics, with its half drift, as a share of the default 50 steps and itself"""
    for n in options.sizes:
        for case in ("spin 1, trap", "spin 0, gravity", "spin 1, gravity"):
            rows = {"output": {"diagnostics": {"every_steps": 2}}}
            with tempfile.TemporaryDirectory() as folder:
                found = _run(problem(case, n) | _steps(10) | rows, folder)
            in_steps = found["seconds"]["diagnostics"] / 5.5 / found["seconds_per_step"]
            print(
                f"{n}³ {case:16} {in_steps:.1f} steps, or {in_steps / (50 + in_steps):.1%}",
                flush=True,
            )


def checks(options: Namespace) -> None:
    """the checks between two rows that are far apart, as a share of the steps' own time"""
    trap = {"potential": "r^2/2", "interaction": {"c0": 100}}
    cases = {f"{n}³ spin 1, trap": problem("spin 1, trap", n) for n in options.sizes}
    rest = {"initial": {"type": "gaussian"}, "evolve": {"until": 1}}
    for points in ([256, 256], [1024]):
        grid = {"points": points, "length": 16}
        cases[f"{points} trap"] = {"grid": grid, "model": trap, **rest}
    for name, tree in cases.items():
        stages, spent = stages_of(tree), np.zeros((2, 2))
        parts = timed(partial(stages.engine.advance, np.inf)), timed(stages.guards.after_a_step)
        for step in range(410):
            spent[int(step >= 104)] += [part() for part in parts]  # The first ones warm up.
        print(f"{name:20} {spent[1, 1] / spent[1, 0]:.1%}", flush=True)


def analysis(options: Namespace) -> None:
    """each analysis during a run in steps, for spin 1; and ten modes of a 64³ gas on two ranks"""
    simulation = simulation_of(problem("spin 1, trap", options.sizes[0]))
    step, gas = stepping(simulation, 4), (simulation.grid, simulation.state.species[0])

    def once(name: str) -> float:
        moment = Moment(simulation.psi, *gas, simulation.t, 1.0, 0.0, {}, lambda _: None)
        return timed(partial(MEASUREMENTS[name].by_hand(3).measure, moment))()

    contenders = {name: partial(once, name) for name in MEASUREMENTS}
    times = race({"step": step, **contenders}, options.rounds)
    print(", ".join(f"{name} {times[name] / times['step']:.1f} steps" for name in contenders))
    tree = {
        "grid": {"points": [64] * 3, "length": 16},
        "model": {"potential": "(x^2 + 2*y^2 + 3*z^2)/2", "interaction": {"c0": 500}},
        "initial": {"type": "gaussian"},
        "ground_state": {},
        "excitations": {"modes": 10},
    }
    with tempfile.TemporaryDirectory() as folder:
        began, found = time.monotonic(), _run(tree, folder, 2)
    print(
        f"modes: {found['status']} in {time.monotonic() - began:.0f} s, "
        f"{found['excitations']['iterations']} iterations, "
        f"{found['peak_memory_bytes'] / 1e9:.1f} GB a rank"
    )


def launch(options: Namespace) -> None:
    """from launch to the end of the first step, on a 16³ grid"""
    tree = problem("spin 1, gravity", 16) | _steps(1)
    tree["output"] = {"diagnostics": {"every_steps": 1}}

    def first_step(cache: str, ranks: int) -> float:
        with tempfile.TemporaryDirectory() as folder:
            launched = time.time()
            _run(tree, folder, ranks, NUMBA_CACHE_DIR=cache or f"{folder}/cache")
            return Path(folder, "out", "diagnostics.csv").stat().st_mtime - launched

    with tempfile.TemporaryDirectory() as kept:
        contenders = {
            f"{state} cached kernels, on {ranks} rank(s)": partial(first_step, cache, ranks)
            for state, cache in (("with", kept), ("without", ""))
            for ranks in (1, 2)
        }
        for name, seconds in race(contenders, min(options.rounds, 3)).items():
            print(f"{name}: {seconds:.1f} s", flush=True)


def scale(_: Namespace) -> None:
    """64 oversubscribed ranks against one, and 512³ with a checkpoint and a restart"""
    tree = problem("spin 1, gravity", 30) | _steps(4)
    with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as many:
        _run(tree, one)
        found = _run(tree, many, 64)
        ours, theirs = (h5py.File(Path(f, "out", "final.h5"))["psi"][...] for f in (many, one))
        difference = np.abs(ours - theirs).max() / np.abs(theirs).max()
        print(f"64 ranks as {found['processes']} differ from one by {difference:.1e}", flush=True)
    tree = problem("spin 1, trap", 512) | _steps(3)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "out").mkdir()
        Path(folder, "out", "STOP").touch()
        for name in ("to a checkpoint", "from it"):
            found = _run(tree, folder, 2, "--restart")
            print(
                f"512³ on 2 ranks {name}: {found['status']} at step {found['steps']}, "
                f"{found['seconds_per_step']:.1f} s a step, "
                f"{found['seconds']['io']:.0f} s of output, "
                f"{found['peak_memory_bytes'] / 1e9:.1f} GB a rank",
                flush=True,
            )
        rows = np.genfromtxt(Path(folder, "out", "diagnostics.csv"), delimiter=",", names=True)
        print(f"N changed by {np.ptp(rows['N']):.1e} and E by {np.ptp(rows['E']):.1e}")
