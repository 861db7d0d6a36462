"""Jobs on two simulated hosts."""

import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from cases import RESTLESS
from faults.jobs import descendants, kill, on_the_second_host, on_two_hosts
from support import assert_same_run, environment, run, summary, write_input

LONG = RESTLESS | {"evolve": {"until": 8, "resolution": {"limit": 1}}}


@pytest.fixture
def start():
    jobs = []

    def start(first, second, *options, **variables):
        program = [sys.executable, "-m", "ispin_mpi", "input.yaml", "--output", "disk/out"]
        with open("job.log", "w") as log:
            job = subprocess.Popen(
                [*on_two_hosts(sys.executable, first, second), *program, *options],
                env=environment(2, **variables),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        jobs.append(job)
        return job

    Path("disk").mkdir()
    yield start
    for job in jobs:
        if job.poll() is None:
            kill([job.pid, *descendants(job.pid)])


def log():
    return Path("job.log").read_text()


def wait_for_a_checkpoint(job):
    earlier, deadline = set(Path("disk").rglob("step*.h5")), time.monotonic() + 200
    while not set(Path("disk").rglob("step*.h5")) - earlier:
        assert job.poll() is None and time.monotonic() < deadline, log()
        time.sleep(0.01)


def test_a_stop_a_lost_host_and_restarts_end_where_a_calm_run_does(start):
    run(LONG, output="calm").ok()
    wait_for_a_checkpoint(job := start(1, 1))
    job.send_signal(signal.SIGUSR1)
    assert job.wait(100) == 75, log()
    wait_for_a_checkpoint(job := start(1, 2, "--restart"))
    kill(on_the_second_host(job.pid))
    assert job.wait(30) != 0
    assert start(1, 1, "--restart").wait(300) == 0, log()
    assert summary("disk/out")["ranks"] == 2
    assert_same_run("disk/out", "calm", 1e-11)
    assert not [path for path in Path("disk").rglob("*") if "lock" in path.name]


@pytest.mark.parametrize("holds_a_run", [False, True])
def test_a_directory_that_one_host_cannot_see_is_named(start, holds_a_run):
    write_input(RESTLESS)
    if holds_a_run:
        run(RESTLESS, output="disk/out").ok()
    job = start(1, 1, "--overwrite", ISPIN_NODE_LOCAL=str(Path("disk").absolute()))
    assert job.wait(60) == 2, log()
    assert log().count("rank 1, host host-b does not see the output directory") == 1
    assert Path("disk/out/final.h5").exists() == holds_a_run


def test_a_starting_file_that_one_host_cannot_see_is_named(start):
    Path("local").mkdir()
    np.save("local/start.npy", np.ones((3, 13, 10, 9)))
    write_input(RESTLESS | {"initial": {"type": "file", "path": "local/start.npy"}})
    assert start(1, 1, ISPIN_NODE_LOCAL=str(Path("local").absolute())).wait(60) == 2, log()
    assert "rank 1, host host-b does not see the file" in log()
