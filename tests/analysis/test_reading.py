"""open_run, against fields that are known in closed form or read whole."""

import subprocess
import sys
import tempfile
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest

from ispin_mpi.analysis import open_run, stored
from ispin_mpi.basics.errors import InputError, RunError
from support import field, run, table

POINTS, LENGTHS = [12, 9, 10], [6.0, 5.4, 7.0]
ALL = ["psi", "density", "spin_density", "current", "potential"]


@pytest.fixture(params=[2**19, 200], ids=["whole", "in pieces"])
def _pieces(request, monkeypatch):
    monkeypatch.setattr(stored, "PIECE_VALUES", request.param)


in_pieces_too = pytest.mark.usefixtures("_pieces")


def noisy(ndim=3, **snapshots):
    run(
        {
            "grid": {"points": POINTS[:ndim], "length": LENGTHS[:ndim]},
            "model": {"spin": 0.5, "potential": "x"},
            "initial": {"type": "noise", "amplitude": 1, "seed": 3},
            "evolve": {"until": 0.02, "dt": 0.01},
            "output": {"diagnostics": {"every": 0.01}, "snapshots": {"every": 0.01} | snapshots},
        }
    ).ok()
    return open_run("out")


def given(expression, points=POINTS, lengths=LENGTHS, **snapshots):
    run(
        {
            "grid": {"points": points, "length": lengths},
            "initial": {"type": "expression", "components": [expression]},
            "evolve": {"until": 0},
            "output": {"snapshots": {"every": 1} | snapshots},
        }
    ).ok()
    return open_run("out").snapshots[0]


def quantities(psi):
    up, down = psi
    raised = up.conj() * down
    return {
        "psi": psi,
        "phase": np.angle(psi),
        "density": abs(up) ** 2 + abs(down) ** 2,
        "spin_density": np.array([raised.real, raised.imag, (abs(up) ** 2 - abs(down) ** 2) / 2]),
    }


def assert_close(found, expected, tolerance=1e-12):
    assert np.shape(found) == np.shape(expected)
    np.testing.assert_allclose(found, expected, tolerance, tolerance)


def test_tables_and_states():
    output = noisy()
    assert output.summary["status"] == "finished"
    assert list(output.diagnostics) == list(table())
    assert all(np.array_equal(output.diagnostics[n], column) for n, column in table().items())
    assert output.ground_state_history == {}
    assert [(s.step, s.t) for s in output.snapshots] == [(0, 0), (1, 0.01), (2, 0.02)]
    assert (output.final.t, output.final.spin) == (0.02, 0.5)
    assert_close(output.final.coordinates["y"], 0.6 * np.arange(-4, 5))
    with pytest.raises(InputError, match="no ground_state block"):
        _ = output.ground_state


def test_a_run_that_is_going_shows_what_is_complete():
    output, rows = noisy(), Path("out/diagnostics.csv")
    text = rows.read_text()
    rows.write_text(text[:-5])
    newest = output.snapshots[-1].path
    partial = newest.rename(f"{newest}.partial")
    Path("out/final.h5").unlink()
    assert (list(output.diagnostics["step"]), len(output.snapshots)) == ([0, 1], 2)
    with pytest.raises(InputError, match="has not reached its end"):
        _ = output.final
    rows.write_text(text[:20])
    assert output.diagnostics == {}
    rows.write_text(text)
    partial.rename(newest)
    assert (list(output.diagnostics["step"]), len(output.snapshots)) == ([0, 1, 2], 3)


@in_pieces_too
@pytest.mark.parametrize(
    "options",
    [
        {"fields": ["psi"]},
        {"fields": ALL},
        {"fields": ALL, "slices": [{"x": 1}, {"y": 1}, {"z": 1}], "projections": list("xyz")},
    ],
    ids=["psi", "volume", "flat"],
)
def test_slices_and_projections_are_in_xyz_order_from_any_source(options):
    state = noisy(**options).snapshots[-1]
    for axis, (a, index, position) in enumerate([("x", 8, 1.0), ("y", 6, 1.2), ("z", 6, 0.7)]):
        for name, values in quantities(field()).items():
            cut = state.slice(name, **{a: 1})
            assert_close(cut.values, values.take(index, axis - 3))
            assert cut.position == {a: pytest.approx(position)}
            assert "".join(cut.coordinates) == "xyz".replace(a, "")
            if name.endswith("density"):
                summed = values.sum(axis - 3) * LENGTHS[axis] / POINTS[axis]
                assert_close(state.projection(name, axis=a).values, summed)
    assert_close(state.slice("psi", x=1, z=1).values, field()[:, 8, :, 6])


@in_pieces_too
@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_each_dimension_from_psi_and_from_maps(ndim):
    output = noisy(ndim, fields=ALL[1:])
    volume = np.prod(LENGTHS[:ndim]) / np.prod(POINTS[:ndim])
    expected = quantities(field())
    for state in (output.final, output.snapshots[-1]):
        for name in ("density", "spin_density"):
            values = expected[name]
            assert_close(state.slice(name).values, values[..., 5] if ndim == 3 else values)
            assert_close(state.projection(name, axis="x").values, values.sum(-ndim) * 0.5)
            spectrum = state.power_spectrum(name)
            assert_close(spectrum.counts @ spectrum.power, np.sum(values**2) * volume)
        profile = state.radial_profile()
        assert_close(profile.counts @ profile.values * volume, table()["N"][-1])
        assert_close(profile.values[0], table()["rho_max"][-1])
    spectrum = output.final.power_spectrum("psi")
    assert_close(spectrum.counts @ spectrum.power, table()["N"][-1])
    state = output.snapshots[-1]
    assert_close(state.slice("potential", x=1.5).values, np.full(POINTS[1:ndim], 1.5))
    current = state.radial_profile("current")
    assert_close(
        current.values @ current.counts * volume, [table()[f"P{a}"][-1] for a in "xyz"[:ndim]]
    )


@in_pieces_too
@pytest.mark.parametrize("fields", [["psi"], ["psi", "density"]])
def test_the_spectrum_of_two_waves(fields):
    """ψ = 2 + exp(i q·x) has ρ = 5 + 4 cos q·x, and a mode of amplitude A has |f̂|²/V = A²V."""
    q, volume = 2 * np.pi * np.array([1, -2, 3]) / LENGTHS, np.prod(LENGTHS)
    state = given(f"2 + exp(1j*({q[0]}*x + {q[1]}*y + {q[2]}*z))", fields=fields)
    for name, at_zero, at_q in [("psi", 4, 1), ("density", 25, 8)]:
        spectrum = state.power_spectrum(name)
        expected = np.zeros_like(spectrum.k)
        expected[[0, np.argmin(abs(spectrum.k - np.linalg.norm(q)))]] = at_zero, at_q
        assert_close(spectrum.counts * spectrum.power / volume, expected)
        assert (spectrum.k[0], spectrum.counts[0], spectrum.counts.sum()) == (0, 1, 1080)


def test_the_spectrum_of_a_gaussian():
    """exp(−r²/2) has |f̂|² = (2π)³ exp(−k²)."""
    spectrum = given("exp(-r^2/2)", [40, 36, 32], [30, 28, 26]).power_spectrum("psi")
    k = spectrum.k[spectrum.k < 2]
    expected = (2 * np.pi) ** 3 * np.exp(-(k**2)) / (30 * 28 * 26)
    np.testing.assert_allclose(spectrum.power[: k.size], expected, 0.03)


@in_pieces_too
def test_a_profile_follows_a_peak_across_the_edge_of_the_box():
    """With ρ = 10 − r, the mean of ρ on a shell is 10 less the mean of r."""
    distance = "sqrt((3 - abs(x))^2 + (2.7 - abs(abs(y - 1.8) - 2.7))^2 + z^2)"
    state = given(f"1j*sqrt(10 - {distance})")
    profile = state.radial_profile()
    assert_close(profile.center, (-3, 1.8, 0))
    assert_close(profile.values, 10 - profile.r)
    assert profile.r[-1] < np.linalg.norm(LENGTHS) / 2
    assert_close(state.radial_profile(center=[3, 1.8, 7]).values, profile.values)
    assert_close(state.radial_profile("psi").values[:, 0], [1j * np.sqrt(10)])
    assert_close(state.radial_profile(center=[0, 1.8, 0]).values[0], 7.0)


def test_a_strided_snapshot_in_single_precision():
    output = noisy(stride=2, precision="single", fields=["psi"], slices=[{"z": 0}], volume=True)
    state, rho = output.snapshots[-1], quantities(field())["density"]
    assert_close(state.coordinates["y"], output.final.coordinates["y"])
    assert_close(state.slice().values, rho[..., 5], 1e-6)
    cut = state.slice(x=0.6)
    assert cut.position == {"x": 1}
    assert_close(cut.values, rho[8, ::2, 1::2], 1e-6)
    assert_close(cut.coordinates["z"], 1.4 * np.arange(-2, 3))
    with pytest.raises(InputError, match="stride does not divide"):
        state.power_spectrum()


@pytest.mark.parametrize(("points", "stride"), [(POINTS, 4), (POINTS, 20), ([12, 9, 1], 1)])
def test_a_projection_spans_the_box_whichever_points_are_kept(points, stride):
    state = given("2 + 0*x", points, stride=stride)
    for a, box in zip("xyz", LENGTHS, strict=True):
        np.testing.assert_allclose(state.projection(axis=a).values, 4 * box)


def test_mistakes_are_explained():
    output = noisy(fields=["density"], slices=[{"z": 0}], projections=["x"])
    flat, final = output.snapshots[0], output.final
    Path("out/snapshots/snapshot_0000000001.h5").write_text("not HDF5")
    for ask, message in [
        (lambda: open_run("absent"), "not a directory"),
        (lambda: open_run("."), "holds no run"),
        (lambda: output.snapshots[1].t, "may be damaged"),
        (lambda: flat.slice(z=1), "holds a projection along x with density; a slice at z = 0"),
        (lambda: flat.slice(x=0), "a slice at x = 0 of density"),
        (lambda: flat.slice("phase"), "of phase"),
        (lambda: flat.projection(axis="z"), "a projection along z"),
        (flat.radial_profile, "a radial profile"),
        (flat.power_spectrum, "a power spectrum"),
        (lambda: final.slice("current"), "output.snapshots"),
        (lambda: final.slice("rho"), "Choose from psi, density"),
        (lambda: final.slice(y=2.8), "outside the box"),
        (lambda: final.slice(y=np.nan), "outside the box"),
        (lambda: final.projection("psi"), "psi has no projection"),
        (lambda: final.projection(axis="xy"), "no axis 'xy'"),
        (lambda: final.radial_profile(center=[0, 0]), "3 finite numbers"),
        (lambda: final.radial_profile(center=["1 kpc", 0, 0]), "plain number"),
        (lambda: final.slice(z="1 kpc"), "plain number"),
        (lambda: final.power_spectrum("phase"), "phase has no power spectrum"),
    ]:
        with pytest.raises(InputError, match=message):
            ask()


def test_a_file_from_a_newer_version_is_refused():
    output = noisy(1)
    with h5py.File("out/final.h5", "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(InputError, match="Upgrade"):
        output.final.slice()


def test_memory_is_that_of_a_few_planes(monkeypatch):
    state = given("exp(-r^2)", [48, 48, 48], fields=["psi"])
    monkeypatch.setattr(stored, "PIECE_VALUES", 48**2)
    monkeypatch.setattr(tempfile, "tempdir", "scratch")
    with pytest.raises(RunError, match="TMPDIR"):
        state.power_spectrum()
    Path("scratch").mkdir()
    for method in (state.slice, state.projection, state.radial_profile, state.power_spectrum):
        method("spin_density")  # Imports and compilation are not the subject.
        tracemalloc.start()
        method("spin_density")
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 16 * 48**3 / 4, method
    assert not list(Path("scratch").iterdir())


def test_reading_needs_no_optional_package():
    noisy()
    code = (
        "import sys; sys.modules.update(matplotlib=None, PIL=None, mpi4py_fft=None)\n"
        "import ispin_mpi.analysis.plots, ispin_mpi.analysis as a\n"
        "print(a.open_run('out').final.slice().values.shape)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout == "(12, 9)\n", done.stderr
