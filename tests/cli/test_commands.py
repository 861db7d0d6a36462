"""check, example, info, the log, and the limits of the machine."""

import os
import pty
import re
import subprocess
import tracemalloc
from pathlib import Path

import pytest

from support import (
    ROOT,
    after_each_step,
    attributes,
    cli,
    command,
    distance,
    environment,
    field,
    launch,
    needs_mpi,
    run,
    summary,
    table,
    write_input,
)

SMALL = {
    "grid": {"points": [16, 12, 10], "length": 10},
    "model": {"spin": 1, "potential": "r**2/2"},
    "initial": {"type": "gaussian"},
    "evolve": {"until": 1},
}


def test_check_predicts_the_run_and_writes_nothing():
    report = cli("check", write_input(SMALL), "--ranks", 6).ok().out
    assert os.listdir() == ["input.yaml"]
    assert "6×1" in report
    run(SMALL).ok()
    assert f" {summary()['steps']} steps or more" in report


def test_check_does_not_allocate_a_large_grid():
    tracemalloc.start()
    result = cli(
        "check", write_input(SMALL), "--set", "grid.points=[1024,1024,1024]", "--ranks", 256
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4e8
    assert "51.5 GB for each state file" in result.ok().out
    assert not result.err


@pytest.mark.parametrize(
    ("changes", "status", "words"),
    [
        (["grid.points=[101, 12, 10]"], 0, "108 is faster"),
        (["model.gravity.G=1", "initial={type: soliton, norm: 50}"], 0, "too narrow"),
        (["evolve.until=1e9"], 0, "unlikely to end"),
        (["evolve.dt=0.5"], 0, "exceeds the CFL step"),
        (["grid.points=[512, 512, 512]", "model.potential=1/r"], 2, "not finite"),
        (["initial={type: expression, components: [0, 0, 0]}"], 2, "zero"),
        (["grid.processes=[13, 1]"], 2, "grid.p"),
    ],
)
def test_check_warns_or_refuses(changes, status, words):
    result = cli("check", write_input(SMALL), *[w for change in changes for w in ("--set", change)])
    assert (result.status, words in result.err) == (status, True), result.err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("run in.yaml", "Write: ispin-mpi in.yaml"),
        ("chek in.yaml", "Did you mean 'check'? See"),
        ("in.yaml --set evolve.until=220 ms", '--set "evolve.until=220 ms"'),
        ("check in.yaml --set evolve.until=2 --quiet", "unrecognized arguments: --quiet"),
    ],
)
def test_a_slip_on_the_command_line_gets_its_remedy(arguments, words):
    result = cli(*arguments.split())
    assert (result.status, words in result.err) == (2, True), result.err


def test_a_grid_too_large_for_memory_is_refused_with_the_estimate():
    result = run(SMALL, "--set", "grid.points=[10000, 10000, 10000]")
    assert result.status == 2
    assert re.search(r"grid\.points.*56 TB", result.err)


def test_example_lists_and_copies_but_never_overwrites():
    listing = cli("example").ok().out
    assert all(path.stem in listing for path in (ROOT / "input_examples").iterdir())
    cli("example", "monopole").ok()
    assert (
        Path("monopole.yaml").read_bytes() == (ROOT / "input_examples/monopole.yaml").read_bytes()
    )
    Path("monopole.yaml").write_text("mine")
    assert (cli("example", "monopole").status, Path("monopole.yaml").read_text()) == (2, "mine")
    assert "Did you mean 'monopole'" in cli("example", "monopol").err


def test_info_and_help():
    assert re.search(r"MPI library: .*\nHDF5: .*parallel", cli("info").ok().out)
    assert "--max-walltime" in cli("--help").ok().out
    for arguments in (
        [],
        ["missing.yaml"],
        ["a.yaml", "--threads", "0"],
        ["a.yaml", "--max-walltime", "9"],
    ):
        assert cli(*arguments).status == 2


def test_a_batch_log_has_plain_timestamped_lines():
    lines = run(SMALL).ok().out.splitlines()
    assert all(re.fullmatch(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d  [^\r\x1b]+", line) for line in lines)
    assert any("of which" in line and "transforms" in line for line in lines[-6:])
    seconds = summary()["seconds"]
    assert all(seconds[name] > 0 for name in ("transforms", "kick", "diagnostics", "io"))


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=needs_mpi)])
def test_a_terminal_gets_a_progress_bar(ranks):
    slow = after_each_step("time.sleep(0.01)")
    ours, theirs = pty.openpty()
    arguments = command([write_input(SMALL)], ranks, slow)
    subprocess.run(
        arguments,
        env=environment(ranks),
        stdin=subprocess.DEVNULL,
        stdout=theirs,
        stderr=theirs,
        timeout=200,
        check=True,
    )
    assert re.search(r"\[#+\.*\] +\d+%.* left", os.read(ours, 10**5).decode(errors="replace"))


def test_single_precision_halves_the_files_and_stays_close():
    tree = SMALL | {"ground_state": {"tolerance": 1e-4}, "perturb": {"phase": "x/2"}}
    terms = [
        "--set",
        "model={spin: 1, potential: r^2/2, gravity: {G: 0.1}, dipolar: {c_dd: 0.2}}",
    ]
    run(tree, *terms, output="double").ok()
    run(tree, *terms, "--set", "grid.precision=single", "--set", "evolve.until=0.5").ok()
    run(tree, *terms, "--set", "grid.precision=single", "--restart").ok()
    assert (field().dtype, attributes("out/final.h5")["precision"]) == ("complex64", "single")
    assert distance(field(), field("double")) < 1e-3
    assert abs(table()["N"] - 1).max() < 1e-4


@needs_mpi
def test_ranks_that_start_at_once_share_one_compilation_or_do_without_a_cache(tmp_path):
    count = """
import pathlib, numba.core.dispatcher as d
real = d._FunctionCompiler.compile
def counted(self, *arguments):
    if self.py_func.__name__ == "density":
        with open("compilations", "a") as file:
            file.write(".")
    return real(self, *arguments)
d._FunctionCompiler.compile = counted
import numpy, ispin_mpi.physics.spin.algebra as a
assert a.Spin(0).number_density(numpy.full((1, 3), 2j)).tolist() == [4, 4, 4]
"""
    launch("--version", ranks=4, prelude=count, NUMBA_CACHE_DIR=str(tmp_path / "cache")).ok()
    assert Path("compilations").read_text() == "."
    for cached in (tmp_path / "cache").rglob("*.nbc"):
        cached.write_bytes(b"cut short")
    launch("--version", prelude=count, NUMBA_CACHE_DIR=str(tmp_path / "cache")).ok()
    launch("--version", prelude=count, NUMBA_CACHE_DIR="/dev/null/cache").ok()
    assert Path("compilations").read_text() == "..."
