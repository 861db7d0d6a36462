"""What must hold of any start. One is tested by being listed, on its `examples`.

An example is an input with units. It leaves out `grid.points` and `evolve`. Without `units` it is
of rubidium, and without `grid.length` in a box of 12 µm. It may read earlier/final.h5.
"""

import ast
import re
import subprocess
import sys
import tracemalloc
from pathlib import Path
from typing import Literal

import numpy as np
import pytest
import yaml

from ispin_mpi.checks.catalogue import Caution, When
from ispin_mpi.starts.part import Part
from ispin_mpi.starts.types import TYPES
from ispin_mpi.values.kinds import Positive
from support import (
    MPIEXEC,
    ROOT,
    assert_same_run,
    attributes,
    cli,
    distance,
    environment,
    field,
    needs_mpi,
    run,
    simulation_of,
    write_input,
)

CASES = {f"{name}{i}": text for name, p in TYPES.items() for i, text in enumerate(p.examples)}
every_example = pytest.mark.parametrize("example", CASES.values(), ids=CASES)
POINTS = (25, 24, 28)


def tree_of(example, points=POINTS, steps=4, **units):
    tree = yaml.safe_load(example)
    tree["units"] = tree.get("units", {"mass": "87 amu"}) | units
    tree["grid"] = {"length": "12 um", "points": list(points)} | tree.get("grid", {})
    dt = "0.02 Myr" if "eV" in tree["units"].get("mass", "") else "0.002 ms"
    tree["evolve"] = {"until": f"{steps} * {dt}", "dt": dt}
    if "earlier/" in example:
        cloud = "initial: {type: gaussian, width: 1.5 um}"
        run(tree_of(cloud, points, 1, **units), "--overwrite", output="earlier").ok()
    return tree


def said_of_the_start(result):
    return set(re.findall(r"initial\[\d\]\S*: .*", result.err))


def test_every_file_is_listed_and_has_examples():
    folder = ROOT / "ispin_mpi/starts/types"
    assert {path.stem for path in folder.glob("[a-z]*.py")} == set(TYPES)
    assert all(part.examples for part in TYPES.values())
    assert all(f"`{name}`" in (ROOT / "docs/input.md").read_text() for name in TYPES)


def test_no_other_file_names_a_start():
    for path in (ROOT / "ispin_mpi").rglob("*.py"):
        nodes = ast.walk(ast.parse(text := path.read_text()))
        names = {node.id for node in nodes if isinstance(node, ast.Name)}
        named = {name for name, part in TYPES.items() if part.__name__ in names}
        assert named <= {path.stem} and "starts.types." not in text, path


@every_example
def test_it_is_the_same_across_a_restart_and_through_the_resolved_input(example):
    assert not said_of_the_start(run(tree_of(example)).ok())
    cli("out/resolved_input.yaml", "--output", "again", "--threads", 1).ok()
    assert_same_run("again", "out", 0)
    run(tree_of(example, steps=2), output="halves").ok()
    run(tree_of(example), "--restart", output="halves").ok()
    assert distance(field("halves"), field()) < 1e-12


@every_example
def test_the_units_that_it_is_built_in_change_nothing(example):
    fields, is_dark = [], "eV" in example
    for length, time in (("kpc", "Myr"), ("pc", "Gyr")) if is_dark else (("um", "ms"), ("nm", "s")):
        engine = simulation_of(tree_of(example, length=length, time=time))
        fields.append(engine.psi.data * engine.grid.cell_volume**0.5)
    assert distance(*fields) < 1e-8


@every_example
@pytest.mark.parametrize("points", [POINTS, (6, 5, 8)], ids=["fine", "coarse"])
def test_a_run_warns_of_it_and_refuses_it_as_check_does(example, points):
    tree = tree_of(example, points, steps=1)
    checked, ran = cli("check", write_input(tree)), run(tree)
    assert (checked.status, said_of_the_start(checked)) == (ran.status, said_of_the_start(ran))
    assert all(line in ran.out for line in re.findall(r"initial\[\d\]: .*", checked.out))


@every_example
def test_it_is_built_within_the_memory_that_it_claims(example, monkeypatch):
    """What a small grid needs too is not counted. Half of ψ is allowed for work on a chunk."""
    monkeypatch.setattr("ispin_mpi.parallel.pencils._CHUNK_POINTS", (1, 1))
    peaks = []
    for points in (POINTS, (80, 64, 64)):
        engine = simulation_of(tree_of(example, points), psi=1)
        tracemalloc.start()
        engine.stages.builder.fill()
        peaks.append(tracemalloc.get_traced_memory()[1] / (80 * 64 * 64))
        tracemalloc.stop()
    claimed = max(p.memory(engine.psi.components, 0, 16) for p in engine.settings.parts.values())
    assert peaks[1] - peaks[0] <= claimed + 8 * engine.psi.components
    assert peaks[1] >= claimed / 2


@needs_mpi
def test_each_is_the_same_on_any_ranks():
    for name, example in CASES.items():
        cli(write_input(tree_of(example), f"{name}.yaml"), "--output", name, "--threads", 1).ok()
    program = f"""
from ispin_mpi.cli import main
for name in {list(CASES)}:
    assert not main([name + ".yaml", "--output", name + "_three", "--threads", "1"])
"""
    launch = [MPIEXEC, "-n", "3", sys.executable, "-c", program]
    subprocess.run(launch, env=environment(3), stdin=subprocess.DEVNULL, timeout=240, check=True)
    for name in CASES:
        assert distance(field(f"{name}_three"), field(name)) < 1e-11, name
        ours, theirs = (attributes(Path(d, "final.h5")) for d in (name, f"{name}_three"))
        assert ours.get("noise") == theirs.get("noise")


@pytest.mark.parametrize(
    ("radius", "words"), [(0.74, "too narrow"), (0.76, None), (1.98, None), (2.02, "larger box")]
)
def test_a_run_warns_of_a_soliton_that_does_not_fit(radius, words):
    tree = {"grid": {"points": [24], "length": 12}, "model": {"gravity": {"G": 1}}}
    tree |= {"initial": {"type": "soliton", "radius": radius}, "evolve": {"until": 0}}
    said = said_of_the_start(run(tree).ok())
    assert [words in text for text in said] == [True] * bool(words)


THIN_SHELL = Caution(When.START, "it is thinner than a cell", "Use more points")


class ShellPart(Part):
    type: Literal["shell"]
    radius: Positive

    def check(self, at):
        if max(at.grid.spacing) > 1:
            at.warn(THIN_SHELL(at.key))

    def shape(self, at, psi):
        return lambda chunk: np.exp(-((np.hypot(*at.x(chunk)[:2]) - self.radius) ** 2))[None]


def test_a_new_start_needs_only_to_be_listed(monkeypatch):
    monkeypatch.setitem(TYPES, "shell", ShellPart)
    shell = {"type": "shell", "radius": 3, "norm": 5, "center": [1, 0], "spinor": {"m": 0}}
    tree = {"grid": {"points": [40, 40], "length": 20}, "model": {"spin": 1}, "initial": shell}
    tree["evolve"] = {"until": 0}
    assert not run(tree).ok().err
    x, y = np.ix_(*[np.arange(-10, 10, 0.5)] * 2)
    expected = np.exp(-((np.hypot(x - 1, y) - 3) ** 2))
    assert distance(field()[1], expected * np.sqrt(5 / np.sum(expected**2 / 4))) < 1e-13
    cli("out/resolved_input.yaml", "--output", "again", "--threads", 1).ok()
    assert_same_run("again", "out", 0)
    tree["grid"]["points"] = [10, 10]
    for result in (cli("check", write_input(tree)), run(tree, "--overwrite")):
        assert said_of_the_start(result) == {str(THIN_SHELL("initial[0]"))}
