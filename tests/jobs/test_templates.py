"""The templates in jobs/, through a real sbatch."""

import os
import pty
import re
import shlex
import subprocess
import sys
import time
from pathlib import Path

import pytest

from support import ROOT, assert_same_run, environment, run, summary, table, write_input

TREE = {
    "grid": {"points": [16, 16], "length": 8},
    "model": {"spin": 1, "interaction": {"c0": 1, "c1": -0.2}, "potential": "r**2 / 2"},
    "initial": {"type": "gaussian", "center": [0.3, 0], "spinor": {"m": 1, "axis": [1, 0, 1]}},
    "evolve": {"until": 0.5, "dt": 0.001},
}
#: A shell that read this name as code would split it, expand it or fail.
AWKWARD = """it's a "$HOME" $(false) `false` *"""

#: Python, except that a run crawls while the file `slow` exists. So a test need not race it.
PYTHON = """#!/bin/bash
[ "$1 $2" = "-m ispin_mpi" ] && [ -e slow ] || exec {python} "$@"
exec {python} -c '
import pathlib, time
from ispin_mpi.cli import main
from ispin_mpi.solvers.engine import Engine

def step(*arguments, real=Engine.advance):
    pathlib.Path("stepping").touch()
    time.sleep(0.3 * pathlib.Path("slow").exists())
    return real(*arguments)

Engine.advance = step
raise SystemExit(main())
' "${{@:3}}"
"""

ENDED = ("COMPLETED", "FAILED", "CANCELLED", "TIMEOUT")


def slurm(*command, env=None):
    done = subprocess.run(command, env=env, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return done.stdout


def logs():
    return "".join(path.read_text() for path in sorted(Path().glob("slurm-*.out")))


def wait_for(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline, slurm("squeue") + logs()
        time.sleep(0.2)


class Job:
    def __init__(self, number):
        self.number = number

    def __getitem__(self, name):
        return re.search(rf"\b{name}=(\S*)", slurm("scontrol", "show", "job", self.number))[1]

    def warn(self):
        """Send what --signal=B:USR1 sends."""
        slurm("scancel", "--batch", "--signal=USR1", self.number)

    def wait_for_steps(self):
        wait_for(lambda: Path("stepping").exists() or self["JobState"] in ENDED)
        assert self["JobState"] == "RUNNING", logs()

    def wait_for_requeue(self, restarts=1):
        wait_for(lambda: self["Restarts"] == str(restarts) or self["JobState"] in ENDED)
        wait_for(lambda: self["JobState"] in ("PENDING", *ENDED))
        assert self["JobState"] == "PENDING", logs()

    def release(self):
        """Spare a requeued job the two minutes that SLURM makes it wait."""
        time.sleep(2)  # The node refuses a credential from the second in which it revoked one.
        slurm("scontrol", "update", f"JobId={self.number}", "StartTime=now")

    def wait_for_end(self):
        wait_for(lambda: self["JobState"] in ENDED)

    def assert_ends(self, status, restarts=0):
        self.wait_for_end()
        assert (self["ExitCode"], self["Restarts"]) == (f"{status}:0", str(restarts)), logs()


@pytest.fixture
def submit():
    python = Path("a python").absolute()
    python.write_text(PYTHON.format(python=shlex.quote(sys.executable)))
    python.chmod(0o755)
    write_input(TREE)
    numbers = []

    def submit(template, *arguments, launcher="srun", ranks=2, sbatch=(), slow=False, **variables):
        if slow:
            Path("slow").touch()
        env = environment(ISPIN_PYTHON=str(python), ISPIN_LAUNCHER=launcher, **variables)
        sizes = ["--nodes=1", f"--ntasks-per-node={ranks}", *sbatch]
        script = ROOT / "jobs" / f"{template}.sbatch"
        numbers.append(slurm("sbatch", "--parsable", *sizes, script, *arguments, env=env).strip())
        return Job(numbers[-1])

    yield submit
    slurm("scancel", "--quiet", *numbers)


def assert_same_as_uninterrupted(output):
    run(TREE, output="reference").ok()
    assert_same_run(output, "reference")


def test_a_job_is_warned_of_its_time_limit_and_requeues_itself_until_done(submit):
    job = submit("requeue", "input.yaml", slow=True)
    job.wait_for_steps()
    # The end is now within the template's five minutes, which SLURM checks twice a minute.
    slurm("scontrol", "update", f"JobId={job.number}", "TimeLimit=4")
    job.wait_for_requeue()
    assert summary("output/input")["stop_reason"] == "SIGUSR1"
    Path("slow").unlink()
    slurm("scontrol", "update", f"JobId={job.number}", "TimeLimit=60")
    job.release()
    job.assert_ends(0, restarts=1)
    assert re.search("(?s)requeueing.*restarting from.*finished at step 500", logs())
    assert_same_as_uninterrupted("output/input")


def test_a_requeue_under_mpirun_keeps_awkward_names(submit):
    name = write_input(TREE | {"output": {"directory": AWKWARD}}, f"{AWKWARD}.yaml")
    job = submit("requeue", name, launcher="mpirun", slow=True)
    job.wait_for_steps()
    job.warn()
    job.wait_for_requeue()
    assert 0 < summary(AWKWARD)["steps"] < 500
    Path("slow").unlink()
    job.release()
    job.assert_ends(0, restarts=1)
    assert summary(AWKWARD)["ranks"] == 2
    assert_same_as_uninterrupted(AWKWARD)


def test_a_branch_that_runs_out_of_walltime_goes_on_from_its_own_checkpoint(submit):
    run(TREE, "--set", "evolve.until=0.1", output="trunk").ok()
    options = "--restart", "trunk/final.h5", "--output", "out", "--max-walltime", "0.1s"
    job = submit("requeue", "input.yaml", *options, ranks=1)
    job.wait_for_requeue()
    assert (summary()["stop_reason"], summary()["steps"]) == ("walltime", 101)
    job.release()
    job.wait_for_requeue(restarts=2)
    assert summary()["steps"] == 102, logs()


def test_a_failure_is_not_requeued(submit):
    Path("out").mkdir()
    Path("out/checkpoints").write_text("A file, where the run needs a directory.")
    every_step = "output.checkpoints={every_steps: 1}"
    submit("requeue", "input.yaml", "--output", "out", "--set", every_step).assert_ends(1)
    assert summary()["status"] == "failed"


def test_a_stop_file_is_not_requeued_even_with_a_warning(submit):
    job = submit("requeue", "input.yaml", "--output", "out", slow=True)
    job.wait_for_steps()
    Path("out/STOP").touch()
    job.warn()
    job.assert_ends(75)
    assert summary()["status"] == "stopped"


def test_a_stop_file_placed_while_the_job_waits_ends_it(submit):
    job = submit("requeue", "input.yaml", "--output=out", ranks=1, slow=True)
    job.wait_for_steps()
    job.warn()
    job.wait_for_requeue()
    Path("out/STOP").touch()
    job.release()
    job.assert_ends(75, restarts=1)
    assert summary()["stop_reason"] == "STOP file"


def test_a_cancelled_job_is_not_requeued(submit):
    job = submit("requeue", "input.yaml", ranks=1, slow=True)
    job.wait_for_steps()
    slurm("scancel", job.number)
    job.wait_for_end()
    assert (job["JobState"], job["Restarts"]) == ("CANCELLED", "0")


@pytest.mark.parametrize(("template", "launcher"), [("one_node", "mpirun"), ("many_nodes", "srun")])
def test_a_plain_job_stops_on_the_warning_and_another_finishes(submit, template, launcher):
    arguments = write_input(TREE, f"{AWKWARD}.yaml"), "--output", AWKWARD
    job = submit(template, *arguments, launcher=launcher, slow=True)
    job.wait_for_steps()
    job.warn()
    job.assert_ends(75)
    assert (summary(AWKWARD)["stop_reason"], summary(AWKWARD)["ranks"]) == ("SIGUSR1", 2)
    Path("slow").unlink()
    threads = ["--cpus-per-task=2"]
    job = submit(template, *arguments, "--restart", launcher=launcher, ranks=1, sbatch=threads)
    job.assert_ends(0)
    assert summary(AWKWARD)["threads"] == 2
    assert_same_as_uninterrupted(AWKWARD)


def test_a_sweep_gives_each_task_its_value_and_directory(submit):
    values = {"-0.5": -0.5, '"2 * 3"': 6}
    arguments = "input.yaml", AWKWARD, "model.potential", *values, "--set", "evolve.until=0.01"
    array = submit("sweep", *arguments, ranks=1, sbatch=["--array=0-2"])
    for task, potential in enumerate(values.values()):
        Job(f"{array.number}_{task}").assert_ends(0)
        found = table(f"{AWKWARD}/{task}")
        assert found["E_potential"] == pytest.approx(potential)
        assert found["step"][-1] == 10
    Job(f"{array.number}_2").assert_ends(2)
    assert "there are 2 values, so submit with --array=0-1" in logs()


SCALING = {"ISPIN_SCALING_POINTS": "16 16", "ISPIN_SCALING_RANKS": "1"}


@pytest.mark.parametrize("launcher", ["srun", "mpirun"])
def test_the_scaling_job_ends_with_its_table(submit, launcher):
    tree = TREE | {"ground_state": {}, "output": {"snapshots": {"every_steps": 1}}}
    job = submit("scaling", write_input(tree, f"{AWKWARD}.yaml"), launcher=launcher, **SCALING)
    job.assert_ends(0)
    header, *rows = (line.split() for line in logs().splitlines()[-5:])
    assert header == ["scaling", "ranks", "grid", "seconds_per_step", "efficiency", "transposes"]
    assert [" ".join(row[:3]) for row in rows] == [
        "strong 1 16x16",
        "strong 2 16x16",
        "weak 1 16x16",
        "weak 2 32x16",
    ]
    directory = Path(f"output/scaling-{job.number}")
    alone = summary(directory / "strong/1")["seconds_per_step"]
    for kind, ranks, _, seconds, efficiency, transposes in rows:
        found = summary(directory / kind / ranks)
        ideal = alone / int(ranks) if kind == "strong" else alone
        assert (found["ranks"], found["steps"]) == (int(ranks), 50)
        assert float(seconds) == pytest.approx(found["seconds_per_step"], rel=1e-3)
        assert int(efficiency[:-1]) == pytest.approx(100 * ideal / found["seconds_per_step"], abs=1)
        assert 0 <= int(transposes[:-1]) <= 100
        assert (found["seconds"]["transposes"] > 0) == (ranks == "2")
    assert not list(directory.rglob("*.h5"))


def test_a_warned_scaling_job_starts_no_more_runs(submit):
    job = submit("scaling", "input.yaml", slow=True, ISPIN_SCALING_STEPS="500", **SCALING)
    job.wait_for_steps()
    job.warn()
    job.assert_ends(75)
    assert [path.name for path in Path("output").glob("*/*/*")] == ["1"]
    assert logs().splitlines()[-1].startswith("scaling")


def test_a_plain_python_works_in_an_interactive_shell():
    write_input(TREE)
    ours, theirs = pty.openpty()
    # bash would become the last command, were there none after it.
    typed = f"{shlex.quote(sys.executable)} -m ispin_mpi input.yaml --output out; exit $?"
    shell = [
        "srun",
        "-n",
        "2",
        "--pty",
        "bash",
        "-c",
        f'[ "$SLURM_PROCID" != 0 ] || {{ {typed}; }}',
    ]
    done = subprocess.run(shell, env=environment(2), stdin=theirs, stdout=theirs, timeout=120)
    assert (done.returncode, summary()["ranks"]) == (0, 1), os.read(ours, 10**4)


def test_the_memory_that_a_job_asked_for_is_its_limit(submit):
    large = ["--set", "grid.points=[4096, 4096]"]
    submit("one_node", "input.yaml", *large, sbatch=["--mem=400M"]).assert_ends(2)
    assert "SLURM_MEM_PER_NODE allows 419 MB" in logs()
