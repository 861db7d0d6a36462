"""Real jobs under mpirun, on uneven splits."""

import socket
import time
from pathlib import Path

import numpy as np
import pytest

from cases import every_term, with_terms
from dense import random_field
from support import (
    SERIAL_HDF5,
    assert_same_run,
    distance,
    field,
    launch,
    needs_mpi,
    needs_parallel_hdf5,
    run,
    summary,
    write_input,
)

pytestmark = needs_mpi


def busy_input(points, spin_orbit=False):
    """Every term and every kind of part. The density sets the step, and it peaks off centre."""
    tree, _ = every_term([2] * len(points), [9, 10, 8][: len(points)], 1, spin_orbit=spin_orbit)
    tree["grid"]["points"] = points
    tree["model"]["interaction"]["c0"] = 12
    np.save("start.npy", random_field((3, *points), seed=0, scale=0.02))
    center = [2.5, -2, 1][: len(points)]
    tree["initial"] = [
        {"type": "gaussian", "norm": 9, "center": center, "spinor": {"axis": ["x", "y", 1]}},
        {"type": "expression", "components": ["0.1*exp(-r**2/4)", 0, "0.01j*x"], "phase": "y"},
        {"type": "noise", "amplitude": 0.02, "seed": 7},
        {"type": "file", "path": "start.npy", "center": center},
    ]
    tree["evolve"] = {"until": 0.4}
    tree["output"] = {"diagnostics": {"every_steps": 3}, "snapshots": {"every": 0.25}}
    return tree


@pytest.mark.parametrize(
    ("points", "processes", "spin_orbit"),
    [
        ([13, 11, 7], [2, 1], False),
        ([13, 11, 7], [3, 1], True),
        ([10, 13, 8], [1, 3], False),
        ([13, 11, 7], [2, 2], True),
        ([13, 10, 7], [2, 3], False),
        ([3, 7, 2], [3, 2], False),  # Fewer modes of a real transform than ranks to share them.
        ([13, 10], [3, 1], False),
        ([5, 4], [4, 1], True),
    ],
)
def test_any_split_gives_the_answer_of_one_process(points, processes, spin_orbit):
    run(busy_input(points, spin_orbit), output="one").ok()
    split = f"grid.processes={processes}"
    launch("input.yaml", "--output", "many", "--set", split, ranks=np.prod(processes)).ok()
    assert_same_run("many", "one")
    assert summary("many")["ranks"] == np.prod(processes)
    assert summary("many")["processes"] == processes
    snapshots = [sorted(Path(name, "snapshots").iterdir()) for name in ("many", "one")]
    assert len(snapshots[0]) == 2
    for ours, theirs in zip(*snapshots, strict=True):
        assert distance(field(ours), field(theirs)) < 1e-12


@pytest.mark.parametrize(
    ("points", "processes", "precision", "smallest"),
    [
        ([5, 131, 253], [2, 2], "double", None),  # Only one column of ranks has pieces that large.
        ([13, 11, 7], [3, 2], "double", 0),
        ([13, 11, 7], [4, 1], "single", 0),
        ([13, 10], [3, 1], "double", 0),
    ],
)
def test_transposing_by_planes_changes_no_bit(points, processes, precision, smallest):
    tree = busy_input(points, spin_orbit=True) | {"evolve": {"until": 3e-4, "dt": 1e-4}}
    tree["grid"] |= {"processes": processes, "precision": precision}
    write_input(tree)
    used = []
    for name, size in (("planes", smallest), ("blocks", 2**40)):
        prelude = f"""
import ispin_mpi.parallel.transfers as t
if {size} is not None:
    t._SMALLEST_MESSAGE = {size}
make = t.PlaneTransfer
t.PlaneTransfer = lambda *arguments: (print("by planes"), make(*arguments))[1]
"""
        result = launch("input.yaml", "--output", name, ranks=np.prod(processes), prelude=prelude)
        used.append("by planes" in result.ok().out)
    assert used == [True, False]
    assert np.array_equal(field("planes"), field("blocks"))


@pytest.mark.parametrize(
    ("s", "terms", "changes", "processes"),
    [
        (1, ["dipoles", "quadratic Zeeman", "absorbing", "loss", "expansion"], [], [2, 2]),
        (1.5, ["rotation", "reflecting", "LHY"], ["model.spin_orbit="], [2, 3]),
        (2, ["rotation"], ["ground_state.method=imaginary_time"], [3, 1]),
        (1, ["dipoles"], ["model.dipolar.boundary=isolated", "model.spin_orbit="], [3, 2]),
        (0, ["fixed dipoles"], ["model.gravity.boundary=isolated"], [1, 2]),
    ],
)
def test_every_further_term_relaxes_and_evolves_alike_on_any_split(s, terms, changes, processes):
    tree, _ = with_terms(s, *terms, points=(7, 9, 6))
    np.save("coarse.npy", random_field((round(2 * s) + 1, 2, 12, 3), seed=0, scale=0.01))
    tree["initial"] = [
        {"type": "thomas_fermi", "norm": 2, "spinor": {"m": s % 1}},
        {"type": "random", "spectrum": "0.1*exp(-k**2)"},
        {"type": "file", "path": "coarse.npy", "resample": True},
    ]
    tree["ground_state"] = {"tolerance": 0.2}
    tree["perturb"] = [{"phase": "x"}, {"noise": {"amplitude": 0.01}}]
    tree |= {"evolve": {"until": 0.1, "order": 4}, "output": {"diagnostics": {"every_steps": 2}}}
    options = [word for change in changes for word in ("--set", change)]
    run(tree, *options, output="one").ok()
    split = ["--set", f"grid.processes={processes}"]
    launch("input.yaml", "--output", "many", *options, *split, ranks=np.prod(processes)).ok()
    assert summary("many")["ground_state"]["iterations"] > 1
    assert_same_run("many", "one")


@needs_parallel_hdf5
def test_parallel_and_serial_hdf5_write_the_same_field_in_pieces():
    write_input(busy_input([13, 11, 7]) | {"evolve": {"until": 0.05}})
    small = "import ispin_mpi.io.hdf5 as h; h.PIECE_POINTS = 70\n"
    split = ["--set", "grid.processes=[2,2]"]
    first = launch("input.yaml", "--output", "a", *split, ranks=4, prelude=small).ok()
    second = launch(
        "input.yaml", "--output", "b", *split, ranks=4, prelude=small + SERIAL_HDF5
    ).ok()
    assert "parallel HDF5" in first.out
    assert "serial HDF5" in second.out
    assert np.array_equal(field("a"), field("b"))
    assert np.all(field("a"))


SMALL = {
    "grid": {"points": [6, 5], "length": 6},
    "initial": {"type": "gaussian"},
    "evolve": {"until": 1},
}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("model.potential=1/(x - 2)", "model.potential"),  # Only the last rank holds x = 2.
        ("grid.points=64", "1D grid"),
        ("evolve.untl=1", "until"),
    ],
)
def test_bad_input_gets_one_message_and_no_files(change, message):
    result = launch(write_input(SMALL), "--set", change, ranks=3)
    assert (result.status, result.err.count("error:")) == (2, 1)
    assert message in result.err
    assert "Traceback" not in result.err
    assert not Path("output").exists()


@pytest.mark.parametrize("failing", [(2,), (1, 2), (0, 1, 2)])
def test_an_exception_on_any_ranks_ends_the_job_with_one_message(failing):
    prelude = f"""
from ispin_mpi.solvers.stepper import SplitStepper
step = SplitStepper.step
def failing(self, t, *rest):
    if t > 0.3 and self.psi.comm.rank in {failing}:
        raise ZeroDivisionError("planted")
    return step(self, t, *rest)
SplitStepper.step = failing
"""
    began = time.monotonic()
    result = launch(write_input(SMALL), ranks=3, prelude=prelude)
    assert (result.status, result.err.count("ZeroDivisionError: planted")) == (1, 1)
    assert f"on rank {failing[0]}, host {socket.gethostname()}" in result.err
    assert time.monotonic() - began < 60


def test_a_launcher_that_mpi_does_not_know_is_refused():
    result = launch(write_input(SMALL), PMI_SIZE="4", PMI_RANK="0")
    assert result.status == 2
    assert "started 4 ranks" in result.err
    assert "sees 1" in result.err
    assert not Path("output").exists()


def test_without_the_mpi_extra_one_process_runs_and_several_say_what_to_install():
    hide = "import sys; sys.modules['mpi4py_fft'] = None"
    result = launch(write_input(SMALL), ranks=2, prelude=hide)
    assert (result.status, result.err.count("ispin-mpi[mpi]")) == (2, 1)
    assert not Path("output").exists()
    launch("input.yaml", prelude=hide).ok()
