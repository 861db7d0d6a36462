"""What launchers and batch systems leave in the environment."""

import os
import pty
import subprocess
from pathlib import Path

import pytest

from ispin_mpi.parallel.launcher import detect_launch
from ispin_mpi.run.resources import memory_limit
from support import launch, run, write_input

TREE = {"grid": {"points": [8, 8], "length": 8}, "initial": {"type": "gaussian"}}
TREE["evolve"] = {"until": 0.1}


def test_a_launcher_that_sets_only_a_port_is_noticed(monkeypatch):
    monkeypatch.setenv("PMI_PORT", "localhost:1")
    monkeypatch.setenv("PMI_ID", "1")
    assert (detect_launch().size, detect_launch().rank) == (None, 1)


@pytest.mark.parametrize("has_a_terminal", [True, False])
def test_a_shell_from_srun_is_one_process_but_its_tasks_are_ranks(monkeypatch, has_a_terminal):
    ours, theirs = pty.openpty()
    with subprocess.Popen(
        ["sleep", "60"], stdin=theirs if has_a_terminal else subprocess.DEVNULL
    ) as task:
        step = {"STEP_NUM_TASKS": 2, "PROCID": 0, "PTY_PORT": 1234, "TASK_PID": task.pid}
        for name, value in step.items():
            monkeypatch.setenv(f"SLURM_{name}", str(value))
        size = detect_launch().size
        status = launch(write_input(TREE)).status if has_a_terminal else 0
        task.kill()
    os.close(ours), os.close(theirs)
    assert (size, status) == (1 if has_a_terminal else 2, 0)


@pytest.mark.parametrize(
    ("line", "file"),
    [
        ("0::/slurm/job_7/step_0/task_3", "slurm/job_7/memory.max"),
        ("4:memory:/slurm/job_7/step_0", "memory/slurm/job_7/memory.limit_in_bytes"),
        ("0::/", "memory.max"),
    ],
)
def test_the_limit_of_any_cgroup_above_the_process_counts(line, file):
    files = {"proc/self/cgroup": f"2:cpu:/other\n{line}\n", f"sys/fs/cgroup/{file}": "123456\n"}
    for name, text in (files | {"sys/fs/cgroup/slurm/memory.max": "max\n"}).items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    assert memory_limit(Path()) == (123456, "the job's cgroup")


@pytest.mark.parametrize(
    ("variables", "status"),
    [
        ({"MEM_PER_NODE": 150}, 2),
        ({"MEM_PER_CPU": 75, "CPUS_ON_NODE": 2}, 2),
        ({"MEM_PER_CPU": 75, "CPUS_ON_NODE": 8}, 0),
        ({"MEM_PER_NODE": 0}, 0),
    ],
)
def test_a_run_beyond_the_jobs_memory_is_refused(monkeypatch, variables, status):
    for name, value in variables.items():
        monkeypatch.setenv(f"SLURM_{name}", str(value))
    result = run(TREE | {"grid": {"points": [2048, 2048], "length": 8}, "evolve": {"until": 0}})
    assert (result.status, "Raise --mem" in result.err) == (status, status == 2)
