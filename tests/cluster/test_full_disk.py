"""Writes that fail for want of space, to each kind of file."""

import shutil
import socket
import time
from pathlib import Path
from xml.etree import ElementTree

import h5py
import pytest

from cases import RESTLESS
from faults.jobs import Disk
from support import SERIAL_HDF5, assert_same_run, launch, needs_mpi, run

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")

TREE = RESTLESS | {
    "grid": {"points": [20, 18, 16], "length": [9, 8, 7]},
    "ground_state": {"tolerance": 1.0},
    "evolve": {"until": 0.1, "resolution": {"limit": 1}},
    "output": {
        "snapshots": {"every": 0.05, "fields": ["density"], "slices": [{"z": 0}], "volume": True},
        "checkpoints": {"every_steps": 4},
    },
}
#: Only the bulk of the data is written in pieces this large.
BULK = 6000


@pytest.mark.parametrize(
    ("paths", "smallest", "after", "ranks", "writer"),
    [
        ("snapshot_", 0, 0, 1, ""),
        ("ground_state.h5", 0, 5, 1, ""),
        ("diagnostics.csv", 0, 1, 1, ""),
        ("volume.xdmf", 0, 0, 1, ""),
        ("volume.xdmf", 0, 1, 1, ""),
        ("volume.xdmf", 0, 2, 1, ""),
        ("summary.json", 0, 1, 1, ""),
        ("resolved_input.yaml", 0, 0, 1, ""),
        pytest.param("ground_state.csv", 0, 1, 2, "", marks=needs_mpi),
        pytest.param("snapshot_", BULK, 0, 4, "", marks=needs_mpi),
        pytest.param("snapshot_", 1000, 20, 2, SERIAL_HDF5, marks=needs_mpi),
        pytest.param("step_", BULK, 1, 2, "", marks=needs_mpi),
        pytest.param("final.h5", BULK, 0, 3, "", marks=needs_mpi),
    ],
    ids=lambda value: str(value)[:19].strip(),
)
def test_nothing_bad_is_published_and_a_restart_mends_it(paths, smallest, after, ranks, writer):
    run(TREE, output="calm").ok()
    disk, began = Disk(Path()), time.monotonic()
    disk.fill(paths, smallest, after)
    options = ["input.yaml", "--output", "out", "--threads", 1]
    result = launch(*options, ranks=ranks, prelude=writer, **disk.variables)
    assert (result.status, result.err.count("error: cannot write")) == (1, 1), result.err
    assert paths in result.err
    assert "Traceback" not in result.err
    assert (f"host {socket.gethostname()}" in result.err) == (ranks > 1)
    assert time.monotonic() - began < 60
    assert not list(Path("out").rglob("*.partial"))
    for index in Path("out").glob("*.xdmf"):
        ElementTree.parse(index)
    for snapshot in Path("out").glob("snapshots/*"):
        with h5py.File(snapshot) as ours, h5py.File(f"calm/snapshots/{snapshot.name}") as calm:
            assert ours["volume/density"][...] == pytest.approx(calm["volume/density"][...])
    run(TREE, "--restart").ok()
    assert_same_run("out", "calm", 1e-10)
    assert Path("out/volume.xdmf").read_text() == Path("calm/volume.xdmf").read_text()
