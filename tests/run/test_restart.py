"""Checkpoints and restarts, in one process."""

import os
import random
import shutil
import time
from pathlib import Path

import h5py
import numpy as np
import pytest

from cases import RESTLESS
from ispin_mpi.run.job import Job
from ispin_mpi.solvers.engine import Engine
from support import ROOT, assert_same_run, attributes, cli, field, run, summary, table


def contents(directory="out"):
    return {f: f.read_bytes() for f in Path(directory).rglob("*") if f.is_file()}


def names(folder):
    return sorted(f.name for f in Path(folder).iterdir())


def stopped_run(tree=RESTLESS, at=17, output="out"):
    """Run until a STOP file that appears at a given step."""
    step = Engine.advance

    def stepping(self, *arguments):
        if self.steps == at - 2:  # It is seen before the next step, which is still taken.
            Path(output, "STOP").touch()
            time.sleep(0.25)
        return step(self, *arguments)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Engine, "advance", stepping)
        assert run(tree, output=output).status == 75
    assert (
        summary(output).items()
        >= {"status": "stopped", "stop_reason": "STOP file", "steps": at}.items()
    )


def test_a_stopped_run_goes_on_to_the_uninterrupted_result():
    run(RESTLESS, output="whole").ok()
    assert np.ptp(table("whole")["dt"]) > 1e-3
    stopped_run()
    assert names("out/checkpoints") == ["step_0000000015.h5", "step_0000000017.h5"]
    assert "step_0000000017.h5" in run(RESTLESS, "--restart").ok().out
    assert_same_run("out", "whole")
    assert names("out/snapshots") == names("whole/snapshots")
    assert Path("out/volume.xdmf").read_text() == Path("whole/volume.xdmf").read_text()


@pytest.mark.parametrize("order", [2, 4])
def test_a_scheduled_checkpoint_gives_the_same_bits(order):
    options = ["--set", "output.checkpoints.keep=99", "--set", f"evolve.order={order}"]
    run(RESTLESS, *options, output="whole").ok()
    shutil.copytree("whole", "out")
    with open("out/diagnostics.csv", "a") as file:
        file.write("999,0.5,0.0")  # As a kill leaves it.
    options += ["--restart", "out/checkpoints/step_0000000010.h5"]
    run(RESTLESS, *options, "--overwrite").ok()
    assert np.array_equal(field("out"), field("whole"))
    assert Path("out/diagnostics.csv").read_text() == Path("whole/diagnostics.csv").read_text()


def test_a_finished_run_is_left_alone_or_extended():
    longer = ["--set", "evolve.until=1.2"]
    run(RESTLESS, *longer, output="whole").ok()
    assert "afresh" in run(RESTLESS, "--restart").ok().out
    before = contents()
    run(RESTLESS, "--restart").ok()
    assert contents() == before
    run(RESTLESS, "--restart", *longer, "--set", "output.checkpoints={}").ok()
    assert attributes("out/final.h5")["t"] == 1.2
    np.testing.assert_allclose(field("out"), field("whole"), 0, 1e-12)
    assert set(table("whole")["step"]) <= set(table("out")["step"])


def test_a_branch_leaves_the_first_run_alone_and_can_itself_restart():
    run(RESTLESS, output="whole").ok()
    stopped_run()
    before = contents()
    Path("branch").mkdir()
    Path("branch/STOP").touch()
    assert (
        run(RESTLESS, "--restart", "out/checkpoints/step_0000000015.h5", output="branch").status
        == 75
    )
    run(RESTLESS, "--restart", output="branch").ok()
    assert contents() == before
    assert table("branch")["step"][0] == 15
    np.testing.assert_allclose(field("branch"), field("whole"), 0, 1e-12)
    assert (
        run(RESTLESS, "--restart", "out/checkpoints/step_0000000015.h5", output="whole").status == 2
    )


def test_changed_physics_is_refused_with_the_differences():
    stopped_run()
    before = contents()
    changes = ["model.interaction.c0=31", "grid.points=[12, 12, 12]", "constants.drive=2"]
    result = run(RESTLESS, "--restart", *[w for change in changes for w in ("--set", change)])
    assert result.status == 2
    for words in (
        "interaction.c0: was 30.0, now 31.0",
        "grid.points",
        "model.potential",
        "type: file",
    ):
        assert words in result.err
    assert run(RESTLESS, "--restart", "--set", "evolve.until=0.01").status == 2
    assert contents() == before
    respelled = RESTLESS["model"]["potential"].replace("**", " ^ ")
    run(RESTLESS, "--restart", "--set", f"model.potential={respelled}").ok()


def flip(path, offset):
    data = bytearray(path.read_bytes())
    data[offset] ^= 0x10
    path.write_bytes(data)


def test_a_damaged_checkpoint_is_named_skipped_and_kept():
    run(RESTLESS, output="whole").ok()
    stopped_run()
    newest = Path("out/checkpoints/step_0000000017.h5")
    flip(newest, newest.stat().st_size // 2)
    result = run(RESTLESS, "--restart").ok()
    assert newest.name in result.err
    assert "step_0000000015.h5" in result.out
    assert Path(f"{newest}.damaged").exists()
    assert_same_run("out", "whole")


def test_if_every_checkpoint_is_bad_nothing_is_touched():
    stopped_run()
    older, newer = sorted(Path("out/checkpoints").iterdir())
    os.truncate(older, older.stat().st_size - 100)
    newer.write_bytes(b"")
    before = contents()
    result = run(RESTLESS, "--restart")
    assert result.status == 1
    assert older.name in result.err
    assert newer.name in result.err
    assert contents() == before


def test_no_flipped_byte_changes_the_result():
    """Each is either detected, or lies in padding or a label that a restart does not read."""
    tiny = {"grid": {"points": [4, 3], "length": 4}, "initial": {"type": "gaussian"}}
    run(tiny | {"evolve": {"until": 0.1}}).ok()
    sound = Path("out/final.h5").read_bytes()
    tree = tiny | {"evolve": {"until": 0.2}}
    run(tree, "--restart", "out/final.h5", output="whole").ok()
    used = [i for i, byte in enumerate(sound) if byte]
    detected = 0
    for offset in random.Random(0).sample(used, 150):
        Path("hurt.h5").write_bytes(sound)
        flip(Path("hurt.h5"), offset)
        result = run(tree, "--overwrite", "--restart", "hurt.h5", output="trial")
        if result.status:
            assert "hurt.h5" in result.err and "Traceback" not in result.err
            detected += 1
        else:
            assert_same_run("trial", "whole", tolerance=0)
    assert detected > 120


def test_a_newer_format_is_refused_by_name():
    stopped_run()
    with h5py.File("out/checkpoints/step_0000000017.h5", "r+") as file:
        file.attrs["format_version"] = 99
    result = run(RESTLESS, "--restart")
    assert result.status == 2
    assert "format_version 99" in result.err


@pytest.mark.parametrize(("method", "pause"), [("cg", 7), ("imaginary_time", 40)])
def test_a_search_resumes_to_the_same_bits(method, pause):
    tree = RESTLESS | {"ground_state": {"method": method, "tolerance": 1e-2, "norm": 3}}
    keep = ["--set", f"output.checkpoints={{every_steps: {pause}, keep: 999}}"]
    run(tree, *keep, output="whole").ok()
    shutil.copytree("whole", "out")
    run(tree, *keep, "--overwrite", "--restart", f"out/checkpoints/relax_{pause:010d}.h5").ok()
    assert_same_run("out", "whole", tolerance=0)
    assert Path("out/ground_state.csv").read_text() == Path("whole/ground_state.csv").read_text()
    run(tree, *keep, "--overwrite", "--restart", "out/ground_state.h5").ok()
    assert_same_run("out", "whole", tolerance=0)


def test_a_search_that_ran_out_of_iterations_can_be_given_more():
    tree = {key: value for key, value in RESTLESS.items() if key != "evolve"}
    assert run(tree | {"ground_state": {"max_iterations": 2}}).status == 1
    run(tree | {"ground_state": {"tolerance": 1e-3}}, "--restart").ok()
    iterations = attributes("out/ground_state.h5")["iterations"]
    assert list(table("out/ground_state.csv")["iteration"]) == list(range(iterations + 1))
    assert (
        "nothing to do" in run(tree | {"ground_state": {"tolerance": 1e-3}}, "--restart").ok().out
    )


def test_a_field_that_turns_non_finite_never_replaces_a_checkpoint(monkeypatch):
    step = Engine.advance

    def poisoned(self, *arguments):
        flags = step(self, *arguments)
        if self.steps == 20:
            self.psi.data[1, 2, 3, 4] = np.nan
        return flags

    monkeypatch.setattr(Engine, "advance", poisoned)
    result = run(RESTLESS)
    assert (result.status, summary()["status"]) == (1, "failed")
    assert "no longer finite at step 20" in result.err
    assert "likely cause" in result.err
    assert names("out/checkpoints") == ["step_0000000010.h5", "step_0000000015.h5"]
    assert np.isfinite(table()["N"]).all()


def test_a_finished_run_without_its_final_state_is_not_wiped():
    tree = RESTLESS | {"output": {"snapshots": {"every": 0.3}}}
    run(tree).ok()
    Path("out/final.h5").rename("kept.h5")
    before = contents()
    assert (run(tree, "--restart").status, contents()) == (2, before)
    second = sorted(Path("out/snapshots").iterdir())[1]
    assert (run(tree, "--restart", second).status, contents()) == (2, before)
    run(tree, "--restart", second, "--overwrite").ok()
    assert np.array_equal(field(), field("kept.h5"))
    assert names("out/checkpoints") == [second.name.replace("snapshot", "step")]


def test_another_starting_file_of_the_same_name_is_refused_but_a_moved_one_is_not():
    for folder, value in (("a", 1.0), ("b", 2.0)):
        Path(folder).mkdir()
        np.save(f"{folder}/start.npy", np.full(8, value))
    tree = {"grid": {"points": 8, "length": 8}, "initial": {"type": "file", "path": "a/start.npy"}}
    run(tree | {"evolve": {"until": 1}}).ok()
    longer = tree | {"evolve": {"until": 2}}
    assert "initial[0].path" in run(longer, "--restart", "--set", "initial.path=b/start.npy").err
    Path("a").rename("moved")
    run(longer, "--restart", "--set", "initial.path=moved/start.npy").ok()


def test_a_ground_state_can_be_perturbed_and_evolved_later():
    tree = RESTLESS | {"ground_state": {"tolerance": 1e-2}, "perturb": {"phase": "x"}}
    run(tree, output="whole").ok()
    run(tree | {"perturb": None, "evolve": None}).ok()
    run(tree, "--restart").ok()
    assert_same_run("out", "whole")
    assert summary()["ground_state"] == summary("whole")["ground_state"]


def test_a_stop_that_arrives_during_another_stop_still_counts(monkeypatch):
    save = Job._save
    monkeypatch.setattr(Job, "_save", lambda self: (save(self), Path("out/STOP").touch()))
    assert (run(RESTLESS, "--max-walltime", "0.1s").status, summary()["stop_reason"]) == (
        75,
        "walltime",
    )
    assert (run(RESTLESS, "--restart").status, summary()["stop_reason"]) == (75, "STOP file")


ENDLESS = RESTLESS | {"evolve": {"until": 1e6}, "output": {}}


def test_wall_time_checkpoints_and_the_wall_time_limit():
    options = ["--set", "output.checkpoints={every_wall: 0.2s, keep: 99}", "--max-walltime", "6s"]
    assert run(ENDLESS, *options).status == 75
    assert summary()["stop_reason"] == "walltime"
    assert 1 < len(names("out/checkpoints")) <= 30


def test_slurms_end_time_stops_the_run(monkeypatch):
    monkeypatch.setenv("SLURM_JOB_END_TIME", str(int(time.time()) + 2))
    assert (run(ENDLESS).status, summary()["stop_reason"]) == (75, "walltime")


@pytest.mark.parametrize(
    "stored", sorted((ROOT / "tests" / "data").glob("format_*")), ids=lambda p: p.name
)
def test_checkpoints_of_released_formats_still_resume(stored):
    """Never regenerate these files: they stand for what users have on their disks."""
    for checkpoint in stored.glob("*_0*.h5"):
        cli(stored / "input.yaml", "--output", "out", "--overwrite", "--restart", checkpoint).ok()
        found, expected = field("out"), field(stored / "final.h5")
        if checkpoint.name.startswith("relax"):  # A ground state's overall phase is arbitrary.
            found *= np.exp(1j * np.angle(np.vdot(found, expected)))
        np.testing.assert_allclose(found, expected, 0, 1e-9)
    assert summary()["status"] == "finished"


@pytest.mark.parametrize("until", [0.6, 0.9, 1.5])
def test_winding_back_a_finished_run_says_what_would_go(until):
    run(RESTLESS).ok()
    before, (_, early, *later) = contents(), sorted(Path("out/snapshots").iterdir())
    result = run(RESTLESS, "--restart", early, "--set", f"evolve.until={until}")
    assert (result.status, contents()) == (2, before)
    assert all(name in result.err for name in ("final.h5", later[-1].name, "--overwrite"))
    run(RESTLESS, "--restart", later[-1], "--set", "evolve.until=1").ok()  # This loses nothing.


@pytest.mark.parametrize("lost", ["final.h5", "checkpoints/*", "*.*l checkpoints/* summary.json"])
def test_a_restart_that_finds_its_state_gone_deletes_nothing(lost):
    if lost == "final.h5":
        run(RESTLESS | {"output": {"checkpoints": {"at": [0.1]}, "snapshots": {"every": 0.3}}}).ok()
    else:
        stopped_run()
    for pattern in lost.split():
        for path in Path("out").glob(pattern):
            path.unlink()
    before = contents()
    assert (run(RESTLESS, "--restart").status, contents()) == (2, before)
