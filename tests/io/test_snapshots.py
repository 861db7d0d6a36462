"""What snapshots hold, against values found independently from ψ, and as VTK reads them."""

from pathlib import Path

import h5py
import numpy as np
import pytest

from support import (
    SERIAL_HDF5,
    field,
    launch,
    needs_mpi,
    needs_parallel_hdf5,
    run,
    write_input,
)

POINTS, LENGTHS, MASS, G = (10, 9, 7), (5.0, 6.3, 4.2), 2.0, 0.03
X = [(np.arange(n) - n // 2) * box / n for n, box in zip(POINTS, LENGTHS, strict=True)]
ALL = ["psi", "density", "spin_density", "current", "potential"]
CUTS = {"slices": [{"x": 1.1}, {"y": -1.5}, {"z": 0}], "projections": ["x", "y", "z"]}
SPIN = {
    "x": np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]]) / np.sqrt(2),
    "y": np.array([[0, -1j, 0], [1j, 0, -1j], [0, 1j, 0]]) / np.sqrt(2),
    "z": np.diag([1, 0, -1]),
}


def tree(ndim=3, **snapshots):
    return {
        "grid": {"points": list(POINTS[:ndim]), "length": list(LENGTHS[:ndim])},
        "model": {
            "spin": 1,
            "mass": MASS,
            "potential": "x^2 + t*x",
            "interaction": {"c0": 3, "c1": 1},
            "gravity": {"G": G},
        },
        "initial": {"type": "noise", "amplitude": 0.3, "seed": 4},
        "evolve": {"until": 0.02, "dt": 0.005},
        "output": {"snapshots": {"every": 0.01, "fields": ALL} | snapshots},
    }


def datasets(path):
    found = {}

    def keep(name, item):
        if isinstance(item, h5py.Dataset) and item.ndim:
            found[name] = item[...]

    with h5py.File(path) as file:
        file.visititems(keep)
    return found


def last(out="out"):
    """Without the index that yt reads."""
    stored = datasets(max(Path(out, "snapshots").iterdir()))
    return {name: values for name, values in stored.items() if not name.startswith("grid_")}


def maps_from(psi, t):
    """Each real field, indexed [x, y, z]."""
    ndim = psi.ndim - 1
    rho = np.sum(np.abs(psi) ** 2, axis=0)
    maps = {"density": rho}
    for a, matrix in SPIN.items():
        maps[f"spin_{a}"] = np.einsum("m...,mn,n...->...", psi.conj(), matrix, psi).real
    k = np.ix_(*(2 * np.pi * np.fft.fftfreq(x.size, x[1] - x[0]) for x in X[:ndim]))
    for axis in range(ndim):
        odd = np.where(np.isclose(k[axis] * LENGTHS[axis] / POINTS[axis], -np.pi), 0, k[axis])
        moved = np.fft.ifft(odd * np.fft.fft(psi, axis=axis + 1), axis=axis + 1)
        maps[f"current_{'xyz'[axis]}"] = np.sum((psi.conj() * moved).real, axis=0) / MASS
    k_squared = sum(line**2 for line in k)
    k_squared.flat[0] = np.inf
    gravity = np.fft.ifftn(-4 * np.pi * G * MASS**2 * np.fft.fftn(rho) / k_squared).real
    x = np.ix_(*X[:ndim])[0]
    return maps | {"potential": x**2 + t * x + gravity}


def views_of(values):
    """What CUTS keep of an array whose last axes are x, y, z."""
    views = {
        "slice_x_7": values[..., 7:8, :, :],
        "slice_y_2": values[..., 2:3, :],
        "slice_z_3": values[..., 3:4],
    }
    for axis, a in enumerate("xyz"):
        views[f"projection_{a}"] = values.sum(axis - 3, keepdims=True) * np.diff(X[axis])[0]
    return views


def assert_close(found, expected, name, tolerance=1e-12):
    assert found.shape == expected.shape, name
    np.testing.assert_allclose(found, expected, tolerance, tolerance, err_msg=name)


@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_the_volume_holds_each_field(ndim):
    run(tree(ndim)).ok()
    stored = last()
    assert np.array_equal(stored["psi"], field())
    expected = maps_from(field(), 0.02)
    assert {n for n in stored if "/" in n} == {f"volume/{n}" for n in (*expected, *"xyz")}
    for name, values in expected.items():
        assert_close(stored[f"volume/{name}"], values.T[(None,) * (3 - ndim)], name)
    for axis, a in enumerate("xyz"):
        assert_close(stored[f"volume/{a}"], X[axis] if axis < ndim else np.zeros(1), a)


def test_slices_and_projections_replace_the_volume():
    run(tree(**CUTS)).ok()
    stored = last()
    assert not [name for name in stored if name.startswith(("psi", "volume"))]
    for name, values in maps_from(field(), 0.02).items():
        for view, kept in views_of(values).items():
            assert_close(stored[f"{view}/{name}"], kept.T, f"{view}/{name}")
    for view, kept in views_of(field()).items():
        if view.startswith("slice"):
            assert np.array_equal(stored[f"{view}/psi"], kept.transpose(0, 3, 2, 1))
        else:
            assert f"{view}/psi" not in stored
    assert_close(stored["slice_y_2/y"], np.array([-1.4]), "y")


@pytest.mark.parametrize("stride", [2, 3, 20])
def test_a_stride_keeps_the_origin_and_single_precision_halves_each_number(stride):
    run(tree(stride=stride, precision="single", volume=True, **CUTS)).ok()
    stored = last()
    kept = [np.flatnonzero((np.arange(n) - n // 2) % stride == 0) for n in POINTS]
    assert np.array_equal(stored["psi"], field()[(slice(None), *np.ix_(*kept))].astype("c8"))
    for name, values in maps_from(field(), 0.02).items():
        assert_close(stored[f"volume/{name}"], values[np.ix_(*kept)].T, name, 1e-6)
        assert_close(stored[f"slice_z_3/{name}"], values[..., 3:4].T, name, 1e-6)
    assert {v.dtype.name for v in stored.values() if v.ndim > 1} == {"float32", "complex64"}
    for a, x, index in zip("xyz", X, kept, strict=True):
        assert_close(stored[a], x[index], a)


def test_only_the_chosen_fields_are_stored():
    run(tree(fields=["spin_density"])).ok()
    assert [n for n, v in last().items() if v.ndim > 1] == [f"volume/spin_{a}" for a in "xyz"]


def test_the_current_of_a_plane_wave_is_density_times_velocity():
    k = 2 * np.pi * np.array([2, -1, 3]) / LENGTHS
    wave = f"1.5*exp(1j*({k[0]}*x + {k[1]}*y + {k[2]}*z))"
    start = {"model": {"mass": MASS}, "initial": {"type": "expression", "components": [wave]}}
    run(tree() | start).ok()
    stored = last()
    for a, wave_number in zip("xyz", k, strict=True):
        np.testing.assert_allclose(stored[f"volume/current_{a}"], 2.25 * wave_number / MASS, 1e-12)
    assert not stored["volume/potential"].any()


@needs_mpi
@pytest.mark.parametrize(
    ("processes", "stride", "prelude"),
    [
        pytest.param([2, 2], 6, "", marks=needs_parallel_hdf5),
        pytest.param([3, 1], 1, "", marks=needs_parallel_hdf5),
        ([3, 1], 6, SERIAL_HDF5),
    ],
    ids=["2x2-sparse", "3x1", "3x1-sparse-serial"],
)
def test_ranks_write_the_same_files(processes, stride, prelude):
    """A stride of 6 keeps the origin alone, so all ranks but one hold no point."""
    given = tree(stride=stride, volume=True, **CUTS)
    run(given, output="one").ok()
    given["grid"]["processes"] = processes
    ranks = processes[0] * processes[1]
    launch(write_input(given), "--output", "many", ranks=ranks, prelude=prelude).ok()
    snapshots = sorted(Path("one/snapshots").iterdir())
    assert len(snapshots) == 3
    for path in snapshots:
        ours, theirs = datasets(path), datasets(Path("many/snapshots", path.name))
        assert ours.keys() == theirs.keys()
        for name, values in ours.items():
            assert_close(theirs[name], values, name)
    series = [{f.name: f.read_text() for f in Path(d).glob("*.xdmf")} for d in ("one", "many")]
    assert len(series[0]) == 7
    assert series[0] == series[1]


def read_with_vtk(path):
    """For each time, the positions of the points and the arrays on them."""
    xdmf = pytest.importorskip("vtkmodules.vtkIOXdmf2")
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline

    reader = xdmf.vtkXdmfReader()
    reader.SetFileName(str(path))
    reader.UpdateInformation()
    series = {}
    for t in reader.GetOutputInformation(0).Get(vtkStreamingDemandDrivenPipeline.TIME_STEPS()):
        reader.UpdateTimeStep(t)
        image = reader.GetOutputDataObject(0)
        data = image.GetPointData()
        arrays = [data.GetArray(i) for i in range(data.GetNumberOfArrays())]
        points = np.array([image.GetPoint(i) for i in range(image.GetNumberOfPoints())])
        series[t] = points, {array.GetName(): vtk_to_numpy(array).copy() for array in arrays}
    return series


def indices_at(points, lines):
    """The grid point at each position, which must be one."""
    index = [np.abs(points[:, axis, None] - x).argmin(1) for axis, x in enumerate(lines)]
    for axis, x in enumerate(lines):
        np.testing.assert_allclose(points[:, axis], x[index[axis]], atol=1e-6)
    return tuple(index)


@pytest.mark.parametrize(
    ("ndim", "options", "count"),
    [(3, {}, 630), (3, {"stride": 2, "precision": "single"}, 75), (2, {}, 90), (1, {}, 10)],
)
def test_vtk_finds_each_value_at_its_position_and_time(ndim, options, count):
    run(tree(ndim), output="full").ok()
    run(tree(ndim, **options)).ok()
    Path("out").rename("moved elsewhere")
    series = read_with_vtk("moved elsewhere/volume.xdmf")
    assert list(series) == [0, 0.01, 0.02]
    for path, t in zip(sorted(Path("full/snapshots").iterdir()), series, strict=True):
        (points, arrays), expected = series[t], maps_from(datasets(path)["psi"], t)
        assert (len(points), arrays.keys()) == (count, expected.keys())
        assert not points[:, ndim:].any()
        for name, values in expected.items():
            assert_close(arrays[name], values[indices_at(points, X[:ndim])], name, 1e-6)


def test_vtk_puts_slices_and_projections_in_their_planes():
    run(tree(**CUTS)).ok()
    planes = {"slice_x_7": 1.0, "slice_y_2": -1.4}
    for view, expected in views_of(maps_from(field(), 0.02)["spin_y"]).items():
        points, arrays = read_with_vtk(f"out/{view}.xdmf")[0.02]
        plane = np.array([planes.get(view, 0.0)])
        lines = [x if n > 1 else plane for x, n in zip(X, expected.shape, strict=True)]
        assert len(points) == expected.size
        assert_close(arrays["spin_y"], expected[indices_at(points, lines)], view)
