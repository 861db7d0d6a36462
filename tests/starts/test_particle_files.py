"""Particles from the files of other programs, and from an earlier run."""

import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from ispin_mpi import InputError
from ispin_mpi.input.start import plan_of
from ispin_mpi.io.particles import in_run_units
from ispin_mpi.parallel.communicator import Communicator
from ispin_mpi.starts.particles import first_particles
from support import ROOT, attributes, cli, launch, needs_mpi, run, settings_of, summary, write_input

BOX = {
    "grid": {"points": [12] * 3, "length": 12},
    "model": {"gravity": {"G": 0.1}},
    "initial": {"type": "gaussian", "width": 1.5, "norm": 10},
    "evolve": {"until": 1, "dt": 0.05},
}
STARS = np.array([[1, 2, 3, 0.1, 0.2, 0.3, 7], [2, 1, 0.5, 0, 0.1, 0, 7]])
BODY = {"mass": 1, "position": [2, 0, 0], "velocity": [0, 1, 0]}


def with_particles(tree=BOX, **keys):
    return tree | {"particles": {"softening": 1, **keys}}


def read(path, **keys):
    settings = settings_of(with_particles(path=str(path), **keys))
    return first_particles(plan_of(settings), Communicator()).swarm[:, :7]


def saved(run="out"):
    with h5py.File(f"{run}/final.h5") as file:
        return np.column_stack([file["particles"][n] for n in ("position", "velocity", "mass")])


@pytest.mark.parametrize(
    "header",
    [
        "# x y z vx vy vz mass",
        "% X, Y, Z, V_x, V_y, V_z, M",
        "x (kpc) y (kpc) z (kpc) vx (km/s) vy (km/s) vz (km/s) mass (Msun)",
        "# Two stars\n# 1:x [kpc] 2:y [kpc] 3:z [kpc] 4:vx 5:vy 6:vz 7:m",
        "# columns: pos_x pos_y pos_z vel_x vel_y vel_z mass",
    ],
)
@pytest.mark.parametrize("separator", [" ", ","])
def test_a_header_counts_wherever_it_stands(header, separator):
    np.savetxt("stars.txt", STARS, header=header, comments="", delimiter=separator)
    assert (read("stars.txt") == STARS).all()


@pytest.mark.parametrize(
    "header", ["# x y z u v w m", "a b c d e f g", "# position(3) velocity(3) mass", "# 1 x\n# 2 y"]
)
def test_a_header_that_is_not_understood_is_not_passed_over(header):
    np.savetxt("stars.txt", STARS, header=header, comments="")
    with pytest.raises(InputError, match=r"not understood.*columns"):
        read("stars.txt")
    assert (read("stars.txt", columns=[7, 1, 2, 3, 4, 5, 6]) == STARS).all()


def test_a_title_is_no_header():
    np.savetxt("stars.txt", np.roll(STARS, 1, 1), header="Two stars of equal mass for tests")
    assert (read("stars.txt") == STARS).all()


@pytest.mark.parametrize("way", ["row", "column"])
def test_from_matlab(way):
    turn = np.transpose if way == "row" else np.asarray
    for arrays in (
        {"mass": STARS[:, 6], "position": turn(STARS[:, :3]), "velocity": turn(STARS[:, 3:6])},
        dict(zip(["x", "y", "z", "vx", "vy", "vz", "m"], STARS.T, strict=True)),
        {"stars": turn(np.roll(STARS, 1, 1))},
    ):
        savemat("stars.mat", arrays, oned_as=way)
        assert (read("stars.mat") == STARS).all()


def test_text_takes_little_more_memory_than_its_numbers():
    np.savetxt("stars.txt", stars := np.random.default_rng(0).random((40_000, 7)))
    settings = settings_of(with_particles(path="stars.txt"))
    tracemalloc.start()
    first_particles(plan_of(settings), Communicator())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * stars.nbytes


@needs_mpi
def test_one_rank_parses_text_for_all():
    stars = np.random.default_rng(0).random((11, 7))
    np.savetxt("stars.txt", stars, header="x y z vx vy vz m")
    only_root = (
        "import os, ispin_mpi.values.files.particles as p\n"
        "if os.environ.get('OMPI_COMM_WORLD_RANK', os.environ.get('PMI_RANK')) != '0':\n"
        "    p.TextTable = None"
    )
    tree = with_particles(path="stars.txt") | {"evolve": {"until": 0}}
    result = launch(write_input(tree), "--output", "out", ranks=3, prelude=only_root).ok()
    assert saved() == pytest.approx(stars, abs=1e-15)
    assert f"11 in all, of total mass {stars[:, 6].sum():.6g}" in result.out + result.err


def test_a_restart_notices_a_changed_file_and_needs_none():
    np.savetxt("stars.txt", STARS, header="x y z vx vy vz m")
    run(tree := with_particles(path="stars.txt")).ok()
    report = cli("check", "input.yaml").ok().out
    assert (
        "2 in all, of total mass 14, with x from 1 to 2, y from 1 to 2, z from 0.5 to 3" in report
    )
    np.savetxt("stars.txt", 2 * STARS, header="x y z vx vy vz m")
    longer = "--restart", "--set", "evolve.until=1.1"
    assert "particles.path: the file has changed" in run(tree, *longer).err
    assert "has changed" in cli("out/resolved_input.yaml", "--output", "again").err
    Path("stars.txt").unlink()
    run(tree, *longer).ok()


def test_a_state_file_has_its_own_units():
    Path("stars.csv").write_text("x (pc),y,z,vx (km/s),vy,vz,m (Msun)\n1000,0,0,10,0,0,20\n")
    units = {"mass_unit": "Msun", "length_unit": "pc", "velocity_unit": "km/s"}
    tree = {
        "units": {"mass": "1e-22 eV"},
        "grid": {"points": [12] * 3, "length": "8 kpc"},
        "model": {"gravity": {}},
        "initial": {"type": "gaussian", "width": "1 kpc", "norm": "1e6 Msun"},
        "particles": {"softening": "1 kpc", "path": "stars.csv", **units},
        "evolve": {"until": "0 Myr"},
    }
    first = run(tree).ok()
    assert "the header has" not in first.out + first.err
    wrong = cli("check", "input.yaml", "--set", "particles.length_unit=kpc").ok()
    assert "the header has 'x (pc)'" in wrong.out + wrong.err
    tree["units"] = {"mass": "3e-22 eV", "length": "pc", "time": "Gyr"}
    run(tree, "--set", "particles.path=out/final.h5", output="next").ok()
    for name, x, speed in (("out", 1, 0.0102271), ("next", 1000, 10227.1)):
        star = saved(name)[0]
        assert star[[0, 3]] == pytest.approx([x, speed], rel=1e-5)
        found = in_run_units({"mass": star[6]}, attributes(f"{name}/final.h5"))
        assert found["mass"] == pytest.approx(20)


def test_a_released_state_file_serves():
    path = ROOT / "tests/data/format_2/final.h5"
    assert (read(path) == saved(path.parent)[1:]).all()


def going_on(tree, source="out", until=1, **keys):
    start = {"type": "file", "path": f"{source}/final.h5", "keep_time": True} | keys
    return tree | {"initial": start, "evolve": {"until": until, "dt": 0.05}}


def test_going_on_from_a_state_carries_its_particles():
    np.save("stars.npy", np.roll(STARS, 1, 1) / 2)
    tree = with_particles(bodies=[BODY, {"mass": 0.5, "fixed": True}], path="stars.npy")
    run(tree, "--set", "evolve.until=2", output="whole").ok()
    run(tree).ok()
    run(going_on(tree, until=1.5), output="second").ok()
    run(going_on(tree, "second", 2), output="third").ok()
    assert saved("third") == pytest.approx(saved("whole"), abs=1e-10)
    assert not any("particle" in text for text in summary("third")["warnings"])

    def after(tree, **keys):
        run(going_on(tree, **keys), "--overwrite", output="next").ok()
        return saved("next"), " ".join(summary("next")["warnings"])

    found, warned = after(with_particles(bodies=[{"mass": 3}, BODY | {"mass": 2}]))
    assert found == pytest.approx(np.array([[0] * 6 + [3], [*saved()[0, :6], 2]]))
    assert "3 of the file's 4 particle(s) are left out" in warned
    found, warned = after(with_particles(bodies=[BODY], path="out/final.h5"))
    assert (found == pytest.approx(saved()), "particle" in warned) == (True, False)
    for keep_time in (None, False):
        found, warned = after(tree, keep_time=keep_time, until=0)
        assert found[0, :3].tolist() == [2, 0, 0]
        assert ("start where this input puts them" in warned) == (keep_time is None)
    run(going_on(BOX), output="bare").ok()
    assert "4 particle(s) are left out" in " ".join(summary("bare")["warnings"])
