"""The pictures of a run. A glyph that the font lacks is a warning, and so fails these tests."""

import json
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

pytest.importorskip("matplotlib")

from PIL import Image

from ispin_mpi.analysis import colors, open_run, plots, state_figures, table_figures
from ispin_mpi.analysis.plots import plot_run
from ispin_mpi.analysis.scene import ColorScales, read_scene
from ispin_mpi.basics.errors import InputError, RunError
from ispin_mpi.io.figures import Sheet, UnitLabels
from support import run


@pytest.fixture(autouse=True)
def _small_pictures(monkeypatch):
    monkeypatch.setattr(plots, "DPI", 40)
    monkeypatch.setattr(plots, "MOVIE_DPI", 40)


def cloud(ndim=3, spin=1, center=(1, -1.5, 0.5), until=0.02, **snapshots):
    spinor = {"spinor": {"axis": [1, -2, 3]}} if spin else {}
    return {
        "grid": {"points": [16, 12, 10][:ndim], "length": [8, 6, 5][:ndim]},
        "model": {"spin": spin},
        "initial": {"type": "gaussian", "center": list(center[:ndim]), **spinor},
        "evolve": {"until": until, "dt": 0.01},
        "output": {"snapshots": {"every": 0.01} | snapshots if snapshots else {}},
    }


def names(paths):
    assert sorted(paths) == sorted(Path("out/plots").iterdir())
    for path in paths:
        with Image.open(path) as image:
            assert np.ptp(np.asarray(image.convert("L"))) > 100, path
    return [path.name for path in paths]


def overview(state, axis="z", project=False):
    scene = read_scene(state, axis, project)
    return state_figures.overview(scene, ColorScales.of(scene))


def test_a_3d_run_in_physical_units(monkeypatch):
    monkeypatch.setattr(plots, "PICTURES", 2)
    run(cloud(every=0.01)).ok()
    units = {"length_unit": "kpc", "time_unit": "Myr", "number_unit": "M☉"}
    Path("out/summary.json").write_text(json.dumps(units))
    for path in Path("out").rglob("*.h5"):
        with h5py.File(path, "r+") as file:
            file.attrs.update(units)
    assert names(plot_run(Path("out"), axis="y", project=True)) == [
        "conservation.png",
        "energies.png",
        "populations.png",
        "snapshot_0000000000_projection_y.png",
        "snapshot_0000000002_projection_y.png",
        "final_projection_y.png",
        "final_slice_y_components.png",
    ]
    output = open_run("out")
    for project, unit in [(False, "ρ  (M☉/kpc³)"), (True, "∫ ρ dz  (M☉/kpc²)")]:
        figure = overview(output.final, project=project)
        assert figure.axes[0].child_axes[0].get_ylabel() == unit
        assert (figure.texts[0].get_text(), figure.axes[0].get_xlabel()) == (
            "t = 0.02 Myr",
            "x  (kpc)",
        )
    figure = table_figures.energies(output.diagnostics, UnitLabels.of(output.summary))
    assert figure.axes[0].get_ylabel() == "energy  (M☉ ħ/Myr)"
    assert UnitLabels("µm", "ms", "").density(2) == "1/µm²"


@pytest.mark.parametrize(
    ("ndim", "spin", "more"), [(1, 8, []), (2, 0, []), (2, 3.5, ["_components"])]
)
def test_other_dimensions_and_spins_of_a_ground_state(ndim, spin, more):
    tree = cloud(ndim, spin) | {"model": {"spin": spin, "potential": "r^2/2"}, "ground_state": {}}
    del tree["evolve"]
    run(tree).ok()
    assert names(plot_run(Path("out"))) == [
        "energies.png",
        "populations.png",
        *(f"ground_state{kind}.png" for kind in ["_search", "", *more]),
    ]


@pytest.mark.parametrize(("axis", "kept"), [("x", [1, 2]), ("y", [0, 2]), ("z", [0, 1])])
def test_a_cloud_and_its_spin_are_drawn_where_they_are(axis, kept):
    run(cloud(until=0)).ok()
    density, _, in_plane, normal = overview(open_run("out").final, axis).axes
    assert [density.get_xlabel(), density.get_ylabel()] == ["xyz"[a] for a in kept]
    (image,) = density.images
    pixels, (left, right, bottom, top) = image.get_array(), image.get_extent()
    row, column = np.add(np.unravel_index(pixels.argmax(), pixels.shape), 0.5) / pixels.shape
    peak = [left + column * (right - left), bottom + row * (top - bottom)]
    assert image.origin == "lower"
    np.testing.assert_allclose(peak, np.array([1, -1.5, 0.5])[kept])
    spin, (arrows,) = np.array([1, -2, 3]) / np.sqrt(14), in_plane.collections
    np.testing.assert_allclose(np.arctan2(arrows.V, arrows.U), np.arctan2(*spin[kept[::-1]]))
    np.testing.assert_allclose(arrows.XY[np.hypot(arrows.U, arrows.V).argmax()], peak)
    expected = spin["xyz".index(axis)] * pixels
    np.testing.assert_allclose(normal.images[0].get_array(), expected, atol=1e-14)


def test_a_view_that_is_not_stored_gives_way_to_one_that_is():
    run(cloud(fields=["density"], slices=[{"x": 2}, {"x": 1}], projections=["y"])).ok()
    state = open_run("out").snapshots[0]
    assert [ax.get_title() for ax in overview(state).axes] == ["Density at x = 1"]
    assert overview(state, project=True).axes[0].get_title() == "Density, projected along y"


def test_the_phase_is_cyclic_and_fades_with_the_density():
    below, above, opposite, empty = colors.phase_colors(np.array([-1 - 1e-9j, -1 + 1e-9j, 1, 0]), 1)
    assert abs(below - above).max() < 0.03
    assert abs(below - opposite).max() > 0.3
    assert not empty.any()


def test_a_halo_gets_a_logarithmic_scale_and_a_bare_cloud_does_not():
    for floor, scale in [(0, "linear"), (0.15, "log")]:
        start = {"initial": {"type": "expression", "components": [f"exp(-r^2) + {floor}", "0"]}}
        run(cloud(2, 0.5, until=0) | start, "--overwrite").ok()
        density, *_, normal = overview(open_run("out").final).axes
        assert density.child_axes[0].get_yscale() == scale
        assert np.allclose(normal.images[0].get_array(), 0.5) == (scale == "log")


def test_removed_particles_are_no_error_in_the_norm():
    model = {"walls": {"type": "absorbing"}, "three_body_loss": 1}
    run(cloud(1, 0, until=0.6) | {"model": model}).ok()
    table = open_run("out").diagnostics
    assert min(table["absorbed"][-1], table["lost"][-1]) > 1e-3
    assert table_figures.conservation(table, UnitLabels()).axes[0].get_ylim()[1] <= 1e-10
    lines = table_figures.populations(table, UnitLabels()).axes[0].lines
    assert [line.get_label() for line in lines] == ["total", "absorbed", "lost"]


def test_a_movie_has_one_colour_scale(monkeypatch):
    monkeypatch.setattr(plots, "PICTURES", 0)
    monkeypatch.setattr(plots, "FRAMES", 3)
    run(cloud(2, 0, until=1, every=0.25, fields=["density"])).ok()
    for name in ("final.h5", "diagnostics.csv"):
        Path("out", name).unlink()
    draw, drawn = state_figures.overview, []

    def watched(scene, scales):
        figure = draw(scene, scales)
        drawn.append((scene.title, figure.axes[0].images[0].get_clim()))
        return figure

    monkeypatch.setattr(state_figures, "overview", watched)
    assert names(plot_run(Path("out"), movie=True)) == ["movie.gif"]
    with Image.open("out/plots/movie.gif") as movie:
        assert movie.n_frames == 3
    peak = open_run("out").snapshots[0].slice().values.max()
    assert drawn == [(f"t = {t}", (0, peak)) for t in (0, 0.5, 1)]


def test_mistakes_are_explained(monkeypatch):
    with pytest.raises(InputError, match="holds no run"):
        plot_run(Path())
    run(cloud(1, 0, until=0)).ok()
    with pytest.raises(InputError, match="x, y or z"):
        plot_run(Path("out"), axis="w")
    with pytest.raises(InputError, match="a movie needs snapshots"):
        plot_run(Path("out"), movie=True)
    Path("out/plots").touch()
    with pytest.raises(RunError, match="cannot write in"):
        plot_run(Path("out"))
    for name in ("final.h5", "diagnostics.csv"):
        Path("out", name).unlink()
    with pytest.raises(InputError, match="nothing to plot yet"):
        plot_run(Path("out"))
    monkeypatch.setitem(sys.modules, "matplotlib.style", None)
    with pytest.raises(InputError, match=r"ispin-mpi\[plot\]"):
        plot_run(Path("out"))


def test_round_off_in_a_column_is_drawn_flat():
    t = np.arange(4.0)
    table = {"t": t, "flat": -2e8 * (1 + 1e-15 * t), "rising": 1 + 1e-7 * t}
    flat, rising = table_figures.own_columns(table, ["flat", "rising"], UnitLabels()).axes
    assert flat.get_ylim() == pytest.approx((-2.1e8, -1.9e8))
    assert np.ptp(rising.get_ylim()) < 1e-6


@pytest.mark.parametrize(
    ("counted", "text"), [("N_0", "exactly zero"), ("atoms_0", "nothing beyond the vacuum")]
)
def test_what_no_share_at_high_k_means(counted, text):
    table = dict.fromkeys(["t", "N", "E", counted], np.arange(1.0, 3))
    table |= dict.fromkeys(["high_k_share", *(v + a for v in "SPL" for a in "xyz")], np.zeros(2))
    assert table_figures.conservation(table, UnitLabels()).axes[-1].texts[0].get_text() == text


@pytest.mark.parametrize("span", [3, 8, 16, 60, 500])
def test_labels_on_a_short_logarithmic_axis_do_not_overlap(span):
    sheet, r = Sheet(UnitLabels()), np.geomspace(0.5, 0.5 * span)[None]
    ax = sheet.panels(4)[0]
    sheet.lines_by_time(ax, np.zeros(1), r, 1 / r)
    sheet.figure.draw_without_rendering()
    labels = [t for t in ax.get_xticklabels(which="both") if t.get_text()]
    boxes = [t.get_window_extent() for t in labels if r.min() <= t.get_position()[0] <= r.max()]
    assert len(boxes) > 1
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
