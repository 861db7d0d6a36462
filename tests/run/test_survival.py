"""Kills, signals and failed writes, with real processes."""

import os
import random
import signal
import sys
import time
from pathlib import Path

import pytest

from cases import RESTLESS
from faults.jobs import Job
from ispin_mpi.basics.errors import InputError
from ispin_mpi.io import lock
from support import (
    SERIAL_HDF5,
    after_each_step,
    assert_same_run,
    command,
    distance,
    environment,
    field,
    launch,
    needs_mpi,
    run,
    summary,
    write_input,
)

ENDLESS = RESTLESS | {"evolve": {"until": 1e6}, "output": {}}


def job(*arguments, ranks=1, prelude=""):
    words = command(["input.yaml", "--output", "out", "--threads", 1, *arguments], ranks, prelude)
    return Job(words, environment(ranks), Path("job.log"))


def wait_for(condition, running):
    assert running.wait_for(condition), running.log()


def has_started():
    return "writing to" in Path("job.log").read_text()


@needs_mpi
def test_twenty_kills_on_changing_ranks_lose_nothing():
    tree = RESTLESS | {"evolve": {"until": 12, "resolution": {"limit": 1}}}
    tree["output"] = RESTLESS["output"] | {"checkpoints": {"every_steps": 2}}
    run(tree, output="whole").ok()
    draw, ranks, torn = random.Random(1), 1, 0
    # However fast the machine, the job must still be running when its moment comes.
    slow = after_each_step("time.sleep(0.03)")
    for count in range(20):
        ranks = draw.choice([n for n in (1, 1, 2, 2, 3) if n != ranks])
        with job(
            "--restart", ranks=ranks, prelude=slow + SERIAL_HDF5 * (count % 3 == 0)
        ) as running:
            wait_for(has_started, running)
            if count == 4:  # On a slow disk, every kill may else come before the first checkpoint.
                wait_for(lambda: any(Path("out/checkpoints").glob("step_*.h5")), running)
            time.sleep(draw.uniform(0, 0.3))
            if count % 2:
                wait_for(lambda: any(Path("out/checkpoints").glob("*.partial")), running)
                time.sleep(draw.uniform(0, 0.004))
        assert running.process.returncode != 0
        assert "skipping" not in Path("job.log").read_text()
        torn += any(Path("out/checkpoints").glob("*.partial"))
    assert torn >= 3
    result = launch("input.yaml", "--output", "out", "--restart", ranks=4).ok()
    assert "restarting from" in result.out
    assert_same_run("out", "whole")
    snapshots = [sorted(Path(name, "snapshots").iterdir()) for name in ("out", "whole")]
    for ours, theirs in zip(*snapshots, strict=True):
        assert ours.name == theirs.name
        assert distance(field(ours), field(theirs)) < 1e-12


@pytest.mark.parametrize(
    ("name", "ranks", "target"),
    [
        ("SIGINT", 1, None),
        pytest.param("SIGUSR1", 2, None, marks=needs_mpi),  # mpirun forwards it.
        pytest.param("SIGTERM", 3, -1, marks=needs_mpi),
    ],
)
def test_a_signal_to_any_rank_stops_all_with_a_checkpoint(name, ranks, target):
    write_input(ENDLESS)
    with job(ranks=ranks) as running:
        wait_for(has_started, running)
        pid = running.process.pid if target is None else running.ranks()[target]
        os.kill(pid, getattr(signal, name))
        assert running.process.wait(120) == 75
    assert summary().items() >= {"status": "stopped", "stop_reason": name}.items()
    assert Path(f"out/checkpoints/step_{summary()['steps']:010d}.h5").exists()


def test_two_live_jobs_never_share_a_directory(monkeypatch):
    monkeypatch.setattr(lock, "GRACE_SECONDS", 0.2)
    write_input(ENDLESS)
    with job() as running:
        wait_for(has_started, running)
        for flag in ("--restart", "--overwrite"):
            result = run(ENDLESS, flag)
            assert (result.status, "in use" in result.err) == (2, True)
        assert running.process.poll() is None
    assert run(ENDLESS, "--restart", "--max-walltime", "0.1s").status == 75


def test_without_flock_a_heartbeat_tells_the_living_from_the_dead(monkeypatch):
    def unsupported(*_):
        raise OSError("Function not implemented")

    monkeypatch.setattr(lock.fcntl, "flock", unsupported)
    monkeypatch.setattr(lock, "HEARTBEAT_SECONDS", 0.2)
    Path(".lock").write_text("another-node process 1; 0")
    first = lock.DirectoryLock(Path())
    first.acquire()
    with pytest.raises(InputError, match="in use"):
        lock.DirectoryLock(Path()).acquire()
    first.release()
    assert not Path(".lock").exists()


LIMIT = after_each_step(
    "if self.steps == 12 and self.comm.rank in {ranks}: "
    "resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))"
)


@pytest.mark.skipif(sys.platform != "linux", reason="relies on Linux's limit on file sizes")
@pytest.mark.parametrize(
    ("ranks", "failing", "writer"),
    [
        (1, (0,), ""),
        pytest.param(2, (0, 1), SERIAL_HDF5, marks=needs_mpi),
        pytest.param(3, (1, 2), "", marks=needs_mpi),
    ],
    ids=["one process", "serial HDF5", "parallel HDF5"],
)
def test_a_failed_write_gives_one_message_and_spares_earlier_checkpoints(ranks, failing, writer):
    tree = RESTLESS | {"output": {"checkpoints": {"every_steps": 5}}}
    run(tree, output="whole").ok()
    # Every rank writes its own part, as on a parallel file system, so each meets its own limit.
    variables = {"OMPI_MCA_io": "ompio", "OMPI_MCA_fcoll": "individual"}
    prelude = LIMIT.format(ranks=failing) + writer
    result = launch("input.yaml", "--output", "out", ranks=ranks, prelude=prelude, **variables)
    assert (result.status, result.err.count("error: cannot write")) == (1, 1), result.err
    assert "Traceback" not in result.err
    assert sorted(f.name for f in Path("out/checkpoints").iterdir()) == [
        "step_0000000005.h5",
        "step_0000000010.h5",
    ]
    run(tree, "--restart").ok()
    assert_same_run("out", "whole")
