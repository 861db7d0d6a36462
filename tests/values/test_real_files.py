"""Files in the layouts of instruments and other programs, and what becomes of them in a run."""

import os
from pathlib import Path

import h5py
import numpy as np
import pytest
from PIL import Image
from scipy.io import savemat

from ispin_mpi import InputError, RunError, Simulation
from ispin_mpi.values.files import sources
from support import cli, field, run, settings_of, write_input

LINE = {"points": 1, "length": 1}


def potential(entry, text="f(t)", grid=LINE, **more):
    tree = {"data": {"f": entry}, "grid": grid, "model": {"potential": text}, **more}
    return settings_of(tree).model.potential


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("time,1,2\ns,V,V\n0.0E+00,+1.0E+00,+5.0E+00\n1.0E+00,+2.0E+00,+6.0E+00\n", [1, 3]),
        ("time,1,2\n0,0,5\n1,1,6\n", [2, 3]),
        ("first,0,5\n2,1,6\n3,2,7\n", [2, 3]),
        (",0,1\n0,0,5\n1,1,6\n", [2, 3]),
        ("Points,4,,0.0,5,\nInterval,0.5,,0.5,1.5,\n,,,1.0,6,\nSource,A,,,,\n", [4, 5]),
        ("Model,X\nSource,CH1\nRecord Length,2\n\nTIME,CH2,CH1\n0,1,5\n1,1,6\n", ["TIME", "CH1"]),
        ("# 1:k (h/Mpc) 2:P cdm 3:P\n0 9 5\n# 1:k (h/Mpc) 2:P cdm 3:P\n1 9 6\n", ["k", "P"]),
        ("#    k/h    CDM    total\n  0.0E+00 9 5\n  0.1E+01 9 6\n", ["k/h", "total"]),
        ("# k [h/Mpc]  P_cdm  P [(Mpc/h)^3]\n0 9 5\n1 9 6\n", ["k", "P"]),
        ("% B, junk, t\n5 9 0\n6 9 1\n", ["t", "B"]),
        ("t,B,note\n0,5,shot #3\nt,B,note\n1,6,\n2,2,end of the ramp\n", ["t", "B"]),
        ("date;t (ms);x;B (G)\n1 May;0;#N/A;5,0\n2 May;1,0;;6\n", ["t", "B (G)"]),
        ("t B note\n0 5 first of 2\n1 6\n", ["t", "B"]),
        ("t\tB\n0\t\t5\n1.000\t6\n", ["t", "B"]),
        (",,\n,t,B\n,0,5\n,1,6\n", None),
        ("Temperature,23.5\n0,5\n1,6\n", None),
    ],
)
def test_columns_are_found_under_any_header(text, columns):
    Path("f.txt").write_text(text)
    assert potential({"path": "f.txt", "columns": columns})(t=[0, 1]).tolist() == [5, 6]


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        ("time,1,2\n0,1,5\n1,2,6\n", '[time, "2"]', "may mean column 2 or column 3"),
        ("time,1,2\n0,1,5\n1,2,6\n", "[time, 2]", "may mean column 2 or column 3"),
        ("time,1,2\n0,1,5\n1,2,6\n", "[1, 2]", "its value 1 from 1 to 2"),
        ("# t B\n0 5\n# B t\n6 1\n", "[t, B]", "may mean column 1 or column 2"),
        ("t A B\n0 1 5\n1 6\n2 1 7\n", "[t, A]", "line 3 has 2 cells"),
        ("t\tA\tB\n0\t\t5\n1\t6\t\n", "[1, 2]", "in line 2, a cell is empty"),
        ("t\tB\nabout 0\t5\n1\t6\n2\t7\n", "[t, B]", "in line 2, 'about"),
        ("t B\nabout 0 5\n1 6\n2 7\n", "[t, B]", "in line 2, 'about'"),
        ("n,t,B\n1,0,5\n2,1,6\n3,2,7\nTotal,3,18\n", "[t, B]", "line 5 sums up"),
        ("Model,X\nTIME,CH1\ns,V\n0,5\n1,6\n", "[1, 2]", "argument is TIME [s] from 0 to 1"),
        ("t,B\n0,5\n1,6\n", "[t, C]", "no column 'C'. Choose from t, B"),
    ],
)
def test_check_says_what_was_understood_or_why_not(text, columns, message):
    Path("f.txt").write_text(text)
    tree = "grid: {points: 1, length: 1}\ninitial: {type: gaussian}\nevolve: {until: 1}\n"
    tree += f"model: {{potential: f(t)}}\ndata: {{f: {{path: f.txt, columns: {columns}}}}}"
    result = cli("check", write_input(tree))
    assert message in result.out + result.err


def test_a_long_table_is_read_to_its_end():
    rows = [f"{i};{i}" for i in range(9000)]
    rows[4500] = "4500;0,25"
    Path("f.txt").write_text("\n".join(rows))
    assert potential("f.txt")(t=[4500, 8999]).tolist() == [0.25, 8999]
    Path("f.txt").write_text("\n".join([*rows[:4000], "4000;nan", *rows[5000:]]))
    with pytest.raises(InputError, match="in line 4001"):
        potential("f.txt")


@pytest.mark.parametrize("way", ["row", "column"])
def test_matlab_vectors(way):
    t, b = np.array([0, 1, 2.0]), np.array([5, 6, 9.0])
    savemat("f.mat", {"t": t, "B": b, "both": [t, b], "s": {"u": t, "v": b}}, oned_as=way)
    for entry in ({"columns": ["t", "B"]}, {"dataset": "both"}, {"columns": ["u", "v"]}):
        assert potential({"path": "f.mat", **entry})(t=1.5) == 7.5
    array = potential({"path": "f.mat", "dataset": "B"}, "f", {"points": 3, "length": 3})
    assert array(x=[-1, 0, 1]).tolist() == [5, 6, 9]


@pytest.mark.parametrize(("name", "kind"), [("f.png", "u1"), ("f.png", "u2"), ("f.tif", "f4")])
def test_an_image_has_x_to_the_right_and_y_upwards(name, kind):
    Image.fromarray(np.array([[1, 2, 3], [4, 5, 6]], kind)).save(name)
    array = potential(name, "f", {"points": [3, 2], "length": [3, 2]})
    assert array(x=[-1, 1, 1], y=[-1, -1, 0]).tolist() == [4, 6, 3]


def test_the_pixels_of_a_mirror_device_are_averaged_and_colours_refused():
    pixels = np.indices((40, 80)).sum(0) % 2 * (np.arange(80) >= 40)
    Image.fromarray(pixels.astype(bool)).save("f.png")
    grid = {"points": [12, 8, 2], "length": [12, 8, 2]}
    array = potential({"path": "f.png", "extent": [8, 4], "outside": 7}, "f", grid)
    assert array(x=[-2, 0, 2, 5], y=1, z=-1) == pytest.approx([0, 0.25, 0.5, 7])
    with pytest.raises(InputError, match="does not cover the grid"):
        potential({"path": "f.png", "extent": [8, 4]}, "f", grid)
    Image.new("RGB", (12, 8), "red").save("f.png")
    with pytest.raises(InputError, match="greyscale"):
        potential("f.png", "f", grid)


def test_an_array_of_another_size_is_interpolated():
    x, y = np.linspace(-3, 4, 9)[:, None], (np.arange(50) - 25) / 5
    np.save("f.npy", (x * y + 2 * x).T)
    entry = {"path": "f.npy", "axes": "yx", "extent": [[-3, 4], 10]}
    points = {"x": np.array([-3, 0.5, 2.5]), "y": np.array([-2.5, 1.25, 0])}
    array = potential(entry, "f", {"points": [12, 4], "length": [6, 5]})
    assert array(**points) == pytest.approx([1.5, 1.625, 5])
    entry |= {"extent": [["-3 um", "4000 nm"], "0.01 mm"], "units": "1/ms"}
    units = {"units": {"atom": "Rb87", "trap": [0, 0, "1 kHz"]}, "evolve": {"until": "1 ms"}}
    array = potential(entry, "f", {"points": [12, 4], "length": ["6 um", "5 um"]}, **units)
    assert array(**points) == pytest.approx([1.5, 1.625, 5])


@pytest.mark.parametrize(("unit", "warns"), [("ms", False), ("s", True)])
def test_a_header_with_another_unit_gets_a_warning(unit, warns):
    Path("f.csv").write_text("t (ms),U (Hz)\n0,1\n9,2\n")
    tree = {
        "units": {"atom": "Rb87", "trap": [0, "1 kHz", "1 kHz"]},
        "data": {"f": {"path": "f.csv", "units": [unit, "Hz"]}},
        "grid": {"points": 4, "length": "10 um"},
        "model": {"potential": "f(t)"},
        "initial": {"type": "gaussian"},
        "evolve": {"until": "1 ms"},
    }
    result = cli("check", write_input(tree)).ok()
    assert ("the header has 't (ms)'" in result.out + result.err) == warns


VARYING = {
    "data": {"f": "f.npy"},
    "grid": {"points": 4, "length": 4},
    "model": {"potential": "cos(f * t) * 0 + f * (1 + 0 * sin(f * t))"},
    "initial": {"type": "expression", "components": ["1"]},
    "evolve": {"until": 1, "dt": 0.1},
}


@pytest.mark.parametrize("small", [0, 100])
@pytest.mark.parametrize(
    "spoil", [lambda: np.save("f.npy", np.ones(4)), lambda: os.truncate("f.npy", 0)]
)
def test_an_array_that_is_saved_anew_changes_no_run(small, spoil, monkeypatch):
    monkeypatch.setattr(sources, "_SMALL", small)
    np.save("f.npy", np.full(4, 2.0))
    simulation = Simulation(VARYING, threads=1)
    simulation.add_callback(lambda _: spoil(), every_steps=3)
    simulation.run("out")
    assert field() == pytest.approx(np.full((1, 4), np.exp(-2j)))


def test_a_file_that_changes_before_it_is_copied_is_an_error(monkeypatch):
    monkeypatch.setattr(sources, "_SMALL", 0)
    np.save("f.npy", np.full(4, 2.0))
    simulation = Simulation(VARYING, threads=1)
    os.truncate("f.npy", 0)
    with pytest.raises(RunError, match="has changed since the input was read"):
        simulation.run("out")


@pytest.mark.parametrize("how", [["--overwrite"], ["--restart", "--set", "evolve.until=2"]])
def test_no_file_that_the_input_reads_is_deleted(how):
    tree = {"grid": LINE, "initial": {"type": "gaussian"}, "evolve": {"until": 1}}
    run(tree).ok()
    before = Path("out/diagnostics.csv").read_bytes()
    result = run(
        tree | {"data": {"f": {"path": "out/diagnostics.csv", "columns": ["t", "N"]}}}, *how
    )
    assert (result.status, "would delete" in result.err) == (2, True)
    assert Path("out/diagnostics.csv").read_bytes() == before
    with h5py.File("out/final.h5") as file:
        assert file.attrs["t"] == 1
