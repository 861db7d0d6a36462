"""Against PyGPE and jaxion, on the same problem, precision and core."""

import math
import os
import subprocess
import sys
import tempfile
from argparse import Namespace
from pathlib import Path

import numpy as np

from benchmarks.harness import in_another_process, problem, race, simulation_of, stepping

_PEERS = {"pygpe": "spin 1, trap", "jaxion": "spin 0, gravity"}
_DT = 1e-3


def against_peers(options: Namespace) -> None:
    """PyGPE and jaxion, in an environment of their own, on one core"""
    python = Path(options.peers, "bin", "python").absolute()
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", options.peers], check=True)
        subprocess.run(
            [python, "-m", "pip", "install", "-q", "pygpe==2.0.4", "jaxion==0.0.13"], check=True
        )
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    for n in options.sizes:
        for peer, case in _PEERS.items():
            with tempfile.TemporaryDirectory() as folder:
                _compare(python, peer, case, n, Path(folder, "psi.npy"), options.rounds)
    os.sched_setaffinity(0, cores)


def _compare(python: Path, peer: str, case: str, n: int, exchange: Path, rounds: int) -> None:
    simulation = simulation_of(problem(case, n))
    start = simulation.psi.data.copy()
    np.save(exchange, start)
    worker = Path(__file__).with_name("peer_worker.py")
    with in_another_process([str(python), str(worker), peer, str(exchange), str(_DT)]) as theirs:
        theirs()
        simulation.advance(math.inf, simulation.steps_of(_DT))
        ours = simulation.psi.data
        difference = np.abs(np.load(exchange) - ours).max() / np.abs(ours - start).max()
        if difference > 1e-4:
            raise SystemExit(f"{peer} disagrees by {difference:.1e} of a step's change")
        times = race({"ours": stepping(simulation), "theirs": theirs}, rounds)
    print(
        f"{n}³ {case:16} ours {1e3 * times['ours']:7.1f} ms   {peer:6} "
        f"{1e3 * times['theirs']:8.1f} ms   {times['theirs'] / times['ours']:.1f}× faster; "
        f"they differ by {difference:.0e} of a step's change",
        flush=True,
    )
