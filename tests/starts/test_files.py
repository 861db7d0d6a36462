"""Starting fields as other programs save them."""

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from ispin_mpi import Simulation
from support import (
    cli,
    distance,
    field,
    launch,
    needs_mpi,
    run,
    summary,
    table,
    write_input,
)

N, BOX = 40, 20.0
X = (np.arange(N) - N // 2) * BOX / N


def cloud(x, y):
    return np.exp(-((x - 1) ** 2) / 2 - (y + 0.5) ** 2 / 3 + 0.4j * x)


RIGHT = cloud(X[:, None], X)


def started_from(path, spin=0, points=(N, N), **keys):
    tree = {
        "grid": {"points": list(points), "length": BOX},
        "model": {"spin": spin},
        "initial": {"type": "file", "path": path, **keys},
        "evolve": {"until": 0},
    }
    return run(tree, "--overwrite")


def save_hdf5(path="f.h5", header=b"", **arrays):
    with h5py.File(path, "w", userblock_size=512 if header else None) as file:
        for name, values in arrays.items():
            file[name] = values
    with open(path, "r+b") as file:
        file.write(header)
    return path


def compound(values, names=("real", "imag")):
    pairs = np.empty(values.shape, [(name, float) for name in names])
    pairs[names[0]], pairs[names[1]] = values.real, values.imag
    return pairs


def save_matlab_73(**arrays):
    """MATLAB stores its arrays column by column, so HDF5 sees their axes reversed."""
    stored = {
        n: compound(v.T) if np.iscomplexobj(v) else np.atleast_2d(v).T for n, v in arrays.items()
    }
    return save_hdf5("f.mat", b"MATLAB 7.3 MAT-file, Platform: GLNXA64", **stored)


def save_matlab_5(**arrays):
    savemat("f.mat", arrays)
    return "f.mat"


def save_npz(**arrays):
    np.savez("f.npz", **arrays)
    return "f.npz"


WRITERS = pytest.mark.parametrize("save", [save_hdf5, save_npz, save_matlab_5, save_matlab_73])


@WRITERS
@pytest.mark.parametrize("indexing", ["xy", "ij"])
@pytest.mark.parametrize(
    "x",
    [X, X + BOX / N / 2, X + BOX / N, X[::-1], np.fft.ifftshift(X), X.astype("f4") + 0.25],
    ids=["ours", "cell centres", "1 to N", "falling", "FFT order", "single precision"],
)
def test_a_mesh_of_coordinates_is_honoured(save, indexing, x):
    mesh = np.meshgrid(x, X, indexing=indexing)
    result = started_from(
        save(psi=cloud(*(a.astype(float) for a in mesh)), X=mesh[0], Y=mesh[1])
    ).ok()
    assert not result.err
    assert distance(field()[0], RIGHT) < 1e-7
    order = "[y, x]" if indexing == "xy" else "[x, y]"
    assert (
        f"{order}, by its mesh of coordinates. It has N = 3.84765 and its centre at (1, -0.5)"
        in result.out
    )


@WRITERS
def test_the_lengths_of_the_coordinates_tell_the_order(save):
    y = np.arange(-25, 25) * BOX / 50
    assert not started_from(save(u=cloud(X, y[:, None]), x=X, y=y)).ok().err
    assert distance(field()[0], RIGHT) < 1e-7


def test_dimension_scales_tell_the_order():
    with h5py.File("f.h5", "w") as file:
        file["run/wave"] = compound(cloud(X + 0.25, X[:, None]), ("Re", "Im"))
        file["run/other"] = np.ones((N, N))
        for axis, (name, values) in enumerate({"y": X, "x": X + 0.25}.items()):
            file[f"grid/{name}"] = values
            file[f"grid/{name}"].make_scale()
            file["run/wave"].dims[axis].attach_scale(file[f"grid/{name}"])
    assert "run/other, run/wave" in started_from("f.h5").err
    assert not started_from("f.h5", dataset="/run/wave").ok().err
    assert distance(field()[0], RIGHT) < 1e-7


@pytest.mark.parametrize("save", [save_matlab_5, save_matlab_73])
def test_matlab_without_evidence_is_read_as_it_indexes_and_warned_of(save):
    spinor = np.multiply.outer(RIGHT, [1, 2j, 3])
    assert "meshgrid" in started_from(save(psi=spinor, x=X, y=X), spin=1).ok().err
    assert np.array_equal(field(), np.moveaxis(spinor, 2, 0))
    path = save(psi=spinor.swapaxes(0, 1))
    assert not started_from(path, spin=1, axes=["y", "x", "m"]).ok().err
    assert np.array_equal(field(), np.moveaxis(spinor, 2, 0))


@pytest.mark.parametrize("shape", [(1, N), (N, 1)])
def test_a_matlab_vector(shape):
    assert (
        not started_from(save_matlab_5(psi=RIGHT[:, 20].reshape(shape), x=X), points=[N]).ok().err
    )
    assert np.array_equal(field()[0], RIGHT[:, 20])


def test_a_box_that_starts_at_zero_wraps_and_says_so():
    path = save_hdf5(psi=RIGHT, x=X + BOX / 2, y=X)
    assert "the middle of its box is at x = 10" in started_from(path).ok().err
    assert distance(field()[0], np.roll(RIGHT, N // 2, 0)) < 1e-12
    assert not started_from(path, center=[-10, 0]).ok().err
    assert np.array_equal(field()[0], RIGHT)


@pytest.mark.parametrize(
    ("arrays", "keys", "words"),
    [
        ({"x": np.sinh(X / 5), "y": X}, {}, "not evenly spaced along x"),
        ({"x": np.linspace(-10, 10, N), "y": X}, {}, "a point on both faces"),
        ({"x": X[1:], "y": X}, {}, "39 values of x"),
        ({"x": X + X[:, None], "y": X}, {}, "do not run along the axes"),
        ({"x": X + 0.25}, {}, "none for y"),
        ({"x": X[:, None], "y": X[None]}, {"axes": "yx"}, "axes says otherwise"),
        ({}, {"dataset": "phi"}, "no dataset /phi"),
        ({}, {"axes": "zx"}, "each of x, y once"),
        ({}, {"keep_time": True}, "no time t"),
    ],
)
def test_what_cannot_be_placed_is_refused(arrays, keys, words):
    result = started_from(save_hdf5(psi=RIGHT, **arrays), **keys)
    assert (result.status, words in result.err) == (2, True), result.err


@WRITERS
def test_a_truncated_file_is_refused(save):
    with open(path := save(psi=RIGHT), "r+b") as file:
        file.truncate(3000)
    assert started_from(path).status == 2


def test_resampling_says_how_much_it_drops():
    waves = 1 + np.exp(2j * np.pi * 15 * X / BOX)
    path = save_hdf5(psi=waves, x=X)
    assert "dropped 0.5 of the norm" in started_from(path, points=[20], norm=1).ok().err
    assert not started_from(path, points=[64]).ok().err


@needs_mpi
def test_uneven_ranks_read_a_turned_and_reversed_file():
    x, y, z = (np.arange(n) * BOX / n - 9.6 for n in (9, 7, 10))
    values = np.random.default_rng(0).normal(size=(10, 9, 7, 2)) + 0j
    path = save_matlab_73(psi=values, x=x[::-1], y=np.roll(y, 3), z=z)
    started_from(path, spin=0.5, points=[11, 7, 8]).ok()
    launch("input.yaml", "--output", "many", "--set", "grid.processes=[2, 2]", ranks=4).ok()
    assert distance(field("many"), field()) < 1e-13


EXPANDING = {
    "grid": {"points": [64], "length": 16},
    "model": {"expansion": {"scale_factor": "1 + t"}, "potential": "x^2/2*(1 + sin(3*t)/2)"},
    "initial": {"type": "gaussian", "center": 1},
    "evolve": {"until": 1, "dt": 0.01},
    "output": {"diagnostics": {"every": 0.25}},
}


def test_keep_time_goes_on_from_the_files_clock():
    run(EXPANDING, output="whole").ok()
    run(EXPANDING, "--set", "evolve.until=0.5", output="first").ok()
    second = EXPANDING | {"initial": {"type": "file", "path": "first/final.h5"}}
    assert "keep_time: true" in run(second).ok().err
    assert not run(second, "--overwrite", "--set", "initial.keep_time=false").ok().err
    second["initial"]["keep_time"] = True
    assert "50 steps" in cli("check", write_input(second)).ok().out
    assert Simulation(second).t == 0.5
    assert not run(second, "--overwrite", "--set", "evolve.until=0.75").ok().err
    run(second, "--restart").ok()
    assert (list(table()["a"]), summary()["steps"]) == ([1.5, 1.75, 2], 50)
    assert distance(field(), field("whole")) < 1e-12
    assert "already at t = 0.5" in run(second, "--overwrite", "--set", "evolve.until=0.2").err
