"""A step between two simulated hosts. It needs root."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from argparse import Namespace
from pathlib import Path

from benchmarks.harness import MPI_ENVIRONMENT, problem

_TWO_HOSTS = Path(__file__).parents[1] / "two_hosts"


def _summary(folder: Path, rate: str) -> dict[str, float]:
    mpirun = ["mpirun", "--host", "host-a,host-b", "--bind-to", "none", "-n", "2"]
    program = [sys.executable, "-m", "ispin_mpi", folder / "input.yaml", "--overwrite"]
    subprocess.run(
        [_TWO_HOSTS, *mpirun, *program, "--output", folder / "out"],
        env=os.environ | MPI_ENVIRONMENT | {"ISPIN_LINK_RATE": rate},
        check=True,
        capture_output=True,
    )
    return dict(json.loads((folder / "out/summary.json").read_text()))


def on_a_slow_link(options: Namespace) -> None:
    """a step on a link that needs one step's time for its bytes, over a step on a free link"""
    tree = problem("spin 1, trap", 128) | {"evolve": {"until": 0.03, "dt": 0.001}}
    with tempfile.TemporaryDirectory() as name:
        (folder := Path(name)).joinpath("input.yaml").write_text(json.dumps(tree))
        ratios = []
        for _ in range(min(options.rounds, 3)):
            free = _summary(folder, "")
            rate = 8 * free["bytes_sent_per_step"] / 2 / free["seconds_per_step"]
            ratios.append(
                _summary(folder, f"{rate:.0f}")["seconds_per_step"] / free["seconds_per_step"]
            )
    print(
        f"free link {1e3 * free['seconds_per_step']:.0f} ms   at {rate / 1e9:.2g} Gbit/s, "
        f"{statistics.median(ratios):.2f} times that"
    )
