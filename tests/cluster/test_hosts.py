"""Jobs on two simulated hosts."""

import signal
import sys
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

from cases import RESTLESS
from faults.jobs import Job, kill, on_two_hosts
from support import assert_same_run, environment, run, summary, write_input

LONG = RESTLESS | {"evolve": {"until": 8, "resolution": {"limit": 1}}}


@pytest.fixture
def start():
    def start(ranks, *options, **variables):
        program = [sys.executable, "-m", "ispin_mpi", "input.yaml", "--output", "disk/out"]
        words = [*on_two_hosts(sys.executable, ranks), *program, *options]
        return jobs.enter_context(Job(words, environment(2, **variables), Path("job.log")))

    Path("disk").mkdir()
    with ExitStack() as jobs:
        yield start


def log():
    return Path("job.log").read_text()


def wait_for_a_checkpoint(job):
    earlier = set(Path("disk").rglob("step*.h5"))
    assert job.wait_for(lambda: set(Path("disk").rglob("step*.h5")) - earlier), log()


def test_a_stop_a_lost_host_and_restarts_end_where_a_calm_run_does(start):
    run(LONG, output="calm").ok()
    wait_for_a_checkpoint(job := start(2))
    job.process.send_signal(signal.SIGUSR1)
    assert job.process.wait(100) == 75, log()
    wait_for_a_checkpoint(job := start(3, "--restart"))
    kill(job.on_the_second_host())
    assert job.process.wait(30) != 0
    assert start(2, "--restart").process.wait(300) == 0, log()
    assert summary("disk/out")["ranks"] == 2
    assert_same_run("disk/out", "calm", 1e-11)
    assert not [path for path in Path("disk").rglob("*") if "lock" in path.name]


@pytest.mark.parametrize("holds_a_run", [False, True])
def test_a_directory_that_one_host_cannot_see_is_named(start, holds_a_run):
    write_input(RESTLESS)
    if holds_a_run:
        run(RESTLESS, output="disk/out").ok()
    job = start(2, "--overwrite", ISPIN_NODE_LOCAL=str(Path("disk").absolute()))
    assert job.process.wait(60) == 2, log()
    assert log().count("rank 1, host host-b does not see the output directory") == 1
    assert Path("disk/out/final.h5").exists() == holds_a_run


def test_a_starting_file_that_one_host_cannot_see_is_named(start):
    Path("local").mkdir()
    np.save("local/start.npy", np.ones((3, 13, 10, 9)))
    write_input(RESTLESS | {"initial": {"type": "file", "path": "local/start.npy"}})
    assert start(2, ISPIN_NODE_LOCAL=str(Path("local").absolute())).process.wait(60) == 2, log()
    assert "rank 1, host host-b does not see the file" in log()


@pytest.mark.parametrize(
    ("points", "processes"), [([13, 10, 9], [2, 2]), ([13, 10, 9], [1, 3]), ([5, 130, 128], [2, 1])]
)
def test_transposes_that_overlap_the_work_change_nothing(start, points, processes):
    tree = RESTLESS | {"grid": {"points": points, "length": [9, 8, 7]}}
    run(
        tree | {"evolve": {"until": 0.01, "order": 4, "resolution": {"limit": 1}}}, output="one"
    ).ok()
    job = start(int(np.prod(processes)), "--set", f"grid.processes={processes}", "--threads", "2")
    assert job.process.wait(200) == 0, log()
    assert_same_run("disk/out", "one")
