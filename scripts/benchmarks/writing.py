"""What it costs to write snapshots safely."""

import tempfile
from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

from benchmarks.harness import problem, race, stages_of, timed
from ispin_mpi.io.hdf5 import Writer
from ispin_mpi.run.directory import RunDirectory
from ispin_mpi.run.recorder import Recorder


def snapshots(options: Namespace) -> None:
    """the cost of reading a snapshot back, and of 1000 snapshots against 100"""
    for n in options.sizes:
        verified = partial(_seconds_for, 1, problem("spin 1, trap", n))

        def unverified(write: Any = verified) -> float:
            with patch.object(Writer, "_read_back"):
                return write()

        times = race({"with": verified, "without": unverified}, options.rounds)
        print(f"{n}³: {times['with'] / times['without']:.2f} times as long with verification")
    small = problem("spin 1, trap", 8)
    few, many = race({str(n): partial(_seconds_for, n, small) for n in (100, 1000)}, 3).values()
    print(f"1000 small snapshots take {many / few:.1f} times as long as 100")


def _seconds_for(count: int, tree: dict[str, Any]) -> float:
    stages = stages_of(tree | {"output": {"snapshots": {"every_steps": 1}}})
    with tempfile.TemporaryDirectory() as folder:
        recorder = Recorder(stages, RunDirectory(Path(folder)))

        def write() -> None:
            stages.engine.state.steps += 1
            recorder.snapshot()

        return count * timed(write, count)()
