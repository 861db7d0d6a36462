"""spectra.h5 and profiles.h5 grow row by row."""

from pathlib import Path

import h5py
import numpy as np

from ispin_mpi import open_run
from ispin_mpi.io import series
from ispin_mpi.io.series import Series
from support import after_each_step, launch, run, write_input

TREE = {
    "grid": {"points": [32], "length": 12},
    "model": {"potential": "x^2/2"},
    "initial": {"type": "gaussian", "center": [0.5]},
    "evolve": {"until": 0.2, "dt": 0.01},
    "output": {name: {"every_steps": 1} for name in ("spectra", "profiles", "checkpoints")},
}
#: With a clock that stands still, only a job's first row and its end replace the file.
STILL = "import ispin_mpi.io.series as s, types; s.time = types.SimpleNamespace(monotonic=int)"


def stop_the_clock(monkeypatch):
    monkeypatch.setattr(series, "time", type("Clock", (), {"monotonic": int}))


def test_checkpoints_do_not_rewrite_them(monkeypatch):
    stop_the_clock(monkeypatch)
    written, writing = [], series.writing
    monkeypatch.setattr(series, "writing", lambda f, c: (written.append(f.name), writing(f, c))[1])
    run(TREE).ok()
    assert sorted(written) == ["profiles.h5"] * 2 + ["spectra.h5"] * 2
    with h5py.File("out/spectra.h5") as file:
        assert list(file["step"]) == list(range(21))


def test_a_file_cut_at_any_byte_keeps_its_whole_rows(monkeypatch):
    stop_the_clock(monkeypatch)
    path, ends = Path("s.h5"), []
    rows = [[0.1, 1 / 3], [np.nan, np.inf, 1e-300], [np.pi]]
    own = Series(path, {"length_unit": "kpc"})
    for step, row in enumerate(rows):
        own.add({"step": step, "r": row})
        ends.append(path.stat().st_size)
    whole = path.read_bytes()
    expected = [[0.1, 1 / 3, np.nan], rows[1], [np.pi, np.nan, np.nan]]
    np.testing.assert_array_equal(Series(path).read()["r"], expected)
    for size in range(ends[0], ends[-1]):
        path.write_bytes(whole[:size] + bytes(size % 3))
        assert list(Series(path).read()["step"]) == [0, 1][: 1 + (size >= ends[1])]
    Series(path).add({"step": 2, "r": rows[2]})
    with h5py.File(path) as file:
        np.testing.assert_array_equal(file["r"], expected)
        assert (file["step"].dtype.kind, file.attrs["length_unit"]) == ("i", "kpc")


def test_a_killed_run_has_every_row_and_goes_on():
    run(TREE, output="whole").ok()
    kill = after_each_step("self.steps == 10 and __import__('os')._exit(9)")
    assert launch(write_input(TREE), "--output", "out", prelude=STILL + kill).status == 9
    with h5py.File("out/spectra.h5"):
        for count in (10, 21):
            for name in ("spectra", "profiles"):
                ours, theirs = (getattr(open_run(one), name) for one in ("out", "whole"))
                assert ours.keys() == theirs.keys()
                for key, rows in ours.items():
                    np.testing.assert_array_equal(rows, theirs[key][:count], key)
            run(TREE, "--restart").ok()


def test_a_result_that_comes_or_goes_keeps_its_rows_beside_their_times():
    series = Series(Path("some.h5"))
    for step, more in enumerate([{"old": [1, 2]}, {"new": 3.0}]):
        series.add({"step": step, **more})
    found = Series(Path("some.h5")).read()
    np.testing.assert_array_equal(found["old"], [[1, 2], [np.nan, np.nan]])
    np.testing.assert_array_equal(found["new"], [np.nan, 3])
