"""Tables and arrays from files."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from ispin_mpi.values.files.text import TextTable
from support import (
    assert_same_run,
    cli,
    distance,
    field,
    launch,
    needs_mpi,
    run,
    settings_of,
    summary,
    table,
    write_input,
)

ROWS = [[0, 1.5], [0.5, -2.25], [1, 1000]]


@pytest.mark.parametrize(
    "text",
    [
        "0,1.5\n0.5,-2.25\n1,1e3",
        "t,U\r\n0, 1.5\r\n\r\n0.5, -2.25\r\n1, 1000\r\n,\r\n",
        "Ramp of 12 May, run 3\n\ntime (ms)\tdepth (Hz)\n0\t1.5\n0.5\t−2.25\n1\t1.0D+03\n",
        "# t U\n  0   1.5  # first\n% note\n .5 -2.25\n1. 1000\n",
        "\ufeffZeit;Tiefe;\n0;1,5;\n0,5;-2,25;\n;;\n1;1000;\n",
        "0 1,5\n0,5 -2,25\n1 1000\n",
        '"t","U"\n"0","1,5"\n"0,5","-2,25"\n"1","1000"\n',
        "t | U\n0 | 1.5\r0.5 | -2.25\r1 | 1000",
        "2026 ramp of the lattice\nt U\n0 1.5\n0.5 -2.25\n1 1000",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_table_reads_as_people_save_it(text, encoding):
    text = text if encoding == "utf-8" else text.lstrip("\ufeff")
    Path("ramp.csv").write_bytes(text.encode(encoding))
    assert TextTable(Path("ramp.csv")).read([0, 1]).tolist() == ROWS


def ramped(potential="ramp(t)", until=1, **entry):
    return {
        "data": {"ramp": {"path": "ramp.csv", **entry}},
        "grid": {"points": 1, "length": 1},
        "model": {"potential": potential},
        "initial": {"type": "gaussian"},
        "evolve": {"until": until},
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,1,2\n1,2,3\n", "say which columns to use"),
        ("0,0,1,5\n1,0,2,5\n", "say which columns to use"),
        ("0;1,500\n1;2,250\n", "may be a decimal sign or may mark thousands"),
        ("0;1.000,5\n1;2.000,5\n", "in line 1, '1.000,5' is not a number"),
        ("t,a,remark\n0,1,fine\n1,2,fine\n", "in line 2, 'fine' is not a number"),
        ("t,a\nabout 0,1\n0.5,1\n1,2\n", "in line 2, 'about 0' is not"),
        ("NaN,1\n0.5,1\n1,2\n", "in line 1, 'NaN' is not"),
        ("t,B\n0,0\n#DIV/0!,9\n2,2\n", "in line 3, '#DIV/0!' is not"),
        ("#N/A\t#N/A\n0\t0\n2\t2\n", "in line 1, '#N/A' is not"),
        ("0;0\n#WERT!;9\n2;2\n", "in line 2, '#WERT!' is not"),
        ("0,0\n####,9\n2,2\n", "in line 2, '####' is not"),
        ("0 0\n0.5 1.#INF\n2 2\n", "in line 2, '1.#INF' is not"),
        ("0,0\n0.5,1,000\n2,2\n", "say which columns"),
        ("# B t\n0 0\n2 1\n", "has 't' second"),
        ("0,1\n0.5,\n1,2\n", "in line 2, a cell is empty"),
        ("0,1\n0.5,n/a\n1,2\n", "in line 2, 'n/a' is not a number"),
        ("0,1O\n0.5,1\n1,2\n", "in line 1, '1O' is not"),
        ("0 1\n1 2\nmean 1.5\n", "in line 3, 'mean' is not a number"),
        ("0,1\n0.7,1\n0.5,2\n1,2\n", "has 0.7 beside 0.5"),
        ("0,1\n0.5,1\n0.5,2\n1,2\n", "For a jump"),
        ("0,1\n0.9,2\n", "is outside the range of that table, 0 to 0.9"),
        ("0,1\n", "two or more rows"),
        ("", "no rows of numbers"),
    ],
)
def test_a_table_that_is_ambiguous_or_short_is_refused_before_the_run(text, message):
    Path("ramp.csv").write_text(text)
    result = run(ramped())
    assert (result.status, message in result.err) == (2, True), result.err
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("potential", "message"),
    [
        ("ramp", "is a table. Call it"),
        ("ramp(t, 1)", "takes 1 argument"),
        ("ramp(3)", "ramp(3) is outside"),
        ("ramp(x - 1)", "ramp(-1) is outside"),
        ("(ramp(2*t) > 1)", "is outside"),
        ("where(ramp(2*t), 1, 0)", "is outside"),
    ],
)
def test_a_table_is_never_read_outside_its_range(potential, message):
    Path("ramp.csv").write_text("0,1\n1,2\n")
    result = run(ramped(potential))
    assert (result.status, message in result.err) == (2, True), result.err


def test_columns_are_picked_by_number_or_name_and_a_range_can_be_masked():
    Path("ramp.csv").write_text("U;junk;t\n2,500;9;1\n1,500;9;0\n")
    tree = ramped("where(t < 1, ramp(t), 3)", 2, columns=["t", 1], decimal=",")
    run(tree).ok()
    assert field().item() == pytest.approx(np.exp(-5j), abs=1e-10)


@pytest.mark.parametrize("evolve", [{}, {"tolerance": 1e-8}])
@pytest.mark.parametrize("shape", ["spike", "noisy", "smooth"])
def test_the_steps_follow_a_table(shape, evolve):
    t = np.linspace(0, 10, 3001 if shape == "smooth" and not evolve else 301)
    u = {"spike": 1 + 30.0 * (t == t[123]), "noisy": np.random.default_rng(1).normal(size=t.size)}
    u = u.get(shape, np.sin(t))
    np.savetxt("ramp.csv", np.transpose([t, u]))
    tree = ramped(until=10)
    run(tree | {"evolve": {"until": 10, **evolve}}).ok()
    exact = np.exp(-1j * np.sum((u[1:] + u[:-1]) / 2 * np.diff(t)))
    assert field().item() == pytest.approx(exact, abs=3e-8 if evolve else 3e-3)
    assert summary()["warnings"] == []
    assert summary()["steps"] < {"spike": 150, "smooth": 400, "noisy": 4000}[shape]


@pytest.mark.parametrize(
    ("how", "exact"), [("cubic", lambda k: k**3 - k + 1), ("log", lambda k: k**-2.5)]
)
def test_other_interpolations(how, exact):
    k = np.array([0.5, 1, 2, 5, 9])
    np.save("ramp.npy", np.transpose([k, exact(k)]))
    potential = settings_of(ramped(path="ramp.npy", interpolation=how)).model.potential
    np.testing.assert_allclose(potential(t=[0.7, 3.3]), exact(np.array([0.7, 3.3])))


FORMULA = {
    "grid": {"points": [12, 10, 7], "length": [6, 5, 7]},
    "model": {"potential": "r^2/2 + (1 + 2*t) * cos(x + 2*y) * z", "interaction": {"c0": "0.5*r"}},
    "initial": {"type": "gaussian"},
    "evolve": {"until": 0.2, "dt": 0.01, "faces": "ignore"},
    "output": {"checkpoints": {"every_steps": 10}},
}
MEASURED = FORMULA | {
    "data": {"ramp": "ramp.csv", "profile": "profile.txt", "speckle": {"path": "speckle.npy"}},
    "model": {"potential": "r^2/2 + ramp(t) * speckle", "interaction": {"c0": "profile(r)"}},
}


def write_the_files():
    x, y, z = np.ix_((np.arange(12) - 6) / 2, (np.arange(10) - 5) / 2, np.arange(7) - 3)
    np.save("speckle.npy", np.cos(x + 2 * y) * z)
    Path("ramp.csv").write_text("t,U\n0,1\n1,3\n")
    Path("profile.txt").write_text("0 0\n10 5\n")


@needs_mpi
def test_data_act_as_the_formula_that_they_sample_on_any_ranks():
    write_the_files()
    run(FORMULA, output="formula").ok()
    launch(write_input(MEASURED), "--output", "data", ranks=3).ok()
    assert_same_run("formula", "data")


def test_an_array_from_hdf5_in_another_order():
    write_the_files()
    with h5py.File("trap.h5", "w") as file:
        file["U"], file["other"] = np.load("speckle.npy").T, np.zeros(3)
    run(FORMULA, output="formula").ok()
    entry = "data.speckle={path: trap.h5, dataset: U, axes: zyx}"
    run(MEASURED, "--set", entry).ok()
    assert_same_run("formula", "out")
    wrong = run(MEASURED, "--set", "data.speckle={path: trap.h5, dataset: U}", output="wrong")
    assert "Give the order of its axes" in wrong.err


def test_a_restart_notices_a_changed_file_and_the_output_repeats_the_run_alone():
    write_the_files()
    run(MEASURED).ok()
    assert "is valid" in cli("check", "input.yaml").ok().out
    run(MEASURED, "--restart", "out/checkpoints/step_0000000010.h5", output="on").ok()
    assert distance(field("on"), field()) < 1e-13
    Path("ramp.csv").write_text("t,U\n0,1\n1,4\n")
    result = run(MEASURED, "--restart", "--set", "evolve.until=0.3")
    assert (result.status, "data.ramp: the file has changed" in result.err) == (2, True)
    for name in ("ramp.csv", "profile.txt", "speckle.npy"):
        Path(name).unlink()
    shutil.move("out", "moved")
    cli("moved/resolved_input.yaml", "--output", "again").ok()
    assert_same_run("moved", "again")
    cli(
        "moved/resolved_input.yaml", "--output", "moved", "--restart", "--set", "evolve.until=0.3"
    ).ok()


def test_with_units_the_columns_and_arrays_state_theirs():
    Path("ramp.csv").write_text("0,0\n0.002,300\n")
    np.save("shape.npy", np.full(4, 2.0))
    tree = {
        "units": {"atom": "Rb87", "trap": [0, "1 kHz", "1 kHz"]},
        "data": {
            "ramp": {"path": "ramp.csv", "units": ["s", "Hz"]},
            "shape": {"path": "shape.npy", "units": "percent"},
        },
        "grid": {"points": 4, "length": "10 um"},
        "model": {"potential": "ramp(t) * shape"},
        "initial": {"type": "gaussian"},
        "evolve": {"until": "1 ms"},
    }
    run(tree).ok()
    assert table()["E_potential"][-1] == pytest.approx(2 * np.pi * 0.150 * 0.02)
    cli("out/resolved_input.yaml", "--output", "again").ok()
    assert_same_run("out", "again")
    for change, message in {
        "data.ramp.units=": "give the units of its two columns",
        "data.ramp.units=[um, Hz]": "the argument of ramp must be length",
        "data.ramp.units=[s, um]": "wrong dimension",
        "data.ramp.units=[h/Mpc, Hz]": "say what h is",
    }.items():
        assert message in run(tree, "--set", change, output="bad").err
