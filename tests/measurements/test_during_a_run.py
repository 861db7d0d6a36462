"""Vortices, spectra, profiles and the user's own columns; and yt."""

from pathlib import Path

import numpy as np
import pytest
from scipy.special import erf

from ispin_mpi import open_run
from support import cli, field, launch, needs_mpi, run, summary, table

NOW = {"at": [0]}


def analysed(components, points=(32, 32), length=12, output=None, **more):
    tree = {"grid": {"points": list(points), "length": length}, "evolve": {"until": 0}}
    tree |= {"initial": {"type": "expression", "components": components}}
    run(tree | {"output": output or {"vortices": NOW}} | more, "--overwrite").ok()
    return open_run("out")


@pytest.mark.parametrize("points", [32, 33, 160])
@pytest.mark.parametrize("place", [(0, 0), (0.375, 0.1), (-0.11, 0.23)])
def test_a_vortex_counts_once_wherever_it_lies(points, place):
    x, y = place
    psi = f"(x - {x} + 1j*(y - {y})) * (x - 1.5 - 1j*(y + 0.75)) * exp(-r^2/4)"
    found = analysed(psi, (points, points)).vortices
    assert found["charge"].tolist() == [1, -1]
    np.testing.assert_allclose(
        [found["x"], found["y"]], [[x, 1.5], [y, -0.75]], atol=0.4 * (12 / points) ** 2 + 1e-5
    )


@pytest.mark.parametrize(
    ("psi", "charge"),
    [("(x + 1j*y)^2", 2), ("tanh(x) * exp(0.3j)", 0), ("x*y", 0), ("exp(3j*x)", 0)],
)
def test_a_double_vortex_and_fields_that_have_none(psi, charge):
    found = analysed(f"{psi} * exp(-r^2/3)").vortices
    assert (found["charge"].sum(), abs(found["charge"]).sum()) == (charge, charge)


def test_the_empty_outskirts_hold_none_and_each_component_has_its_own():
    cloud = "exp(-r^2/2)"
    start = [
        {
            "type": "expression",
            "components": [f"(x + 1j*y)*{cloud}", 0, f"0.1*(x - 1 - 1j*y)*{cloud}"],
        }
    ]
    noise = {"type": "noise", "amplitude": 1e-4, "spinor": [1, 0, 1]}
    found = analysed(0, model={"spin": 1}, initial=[*start, noise]).vortices
    assert (found["component"].tolist(), found["charge"].tolist()) == ([1, -1], [1, -1])


def test_a_ring_is_a_closed_line_of_faces():
    psi = "(hypot(x, y) - 2 + 1j*(z - 0.3*x)) * exp(-r^2/10)"
    found = analysed(psi, (32, 31, 28)).vortices
    x, y, z = found["x"], found["y"], found["z"]
    assert abs(np.hypot(x, y) - 2).max() < 0.04 and abs(z - 0.3 * x).max() < 0.04
    crossings = [2 * (2 * int(reach / (12 / n)) + 1) for reach, n in ((2, 32), (2, 31), (0.6, 28))]
    assert x.size == sum(crossings)
    assert found["charge"].sum() == 0


SPECTRA = {"spectra": NOW}


@pytest.mark.parametrize(
    ("psi", "part"),
    [("exp(-r^2/2)", "quantum_pressure"), ("exp(1j*sin(pi*x/3))", "compressible")],
)
def test_each_part_of_the_kinetic_energy_stands_alone_where_it_should(psi, part):
    found = analysed(psi, output=SPECTRA, model={"mass": 2}).spectra
    assert found[part].sum() == pytest.approx(table()["E_kinetic"][0], rel=1e-8)
    assert found["counts"][0] @ found["psi"][0] == pytest.approx(table()["N"][0])


def test_a_vortex_is_incompressible_and_the_parts_keep_their_sum_with_its_zero_on_a_point():
    found = analysed("(x + 1j*y) * exp(-r^2/2)", (128, 128), output=SPECTRA).spectra
    assert found["incompressible"].sum() == pytest.approx(np.pi / 2, rel=3e-3)
    assert found["compressible"].sum() < 3e-3
    assert abs(found["kinetic_misfit"][0]) < 1e-13


def test_a_spin_texture_has_its_own_energy_and_spectrum():
    found = analysed(["cos(pi*x/6)", "sin(pi*x/6)"], output=SPECTRA, model={"spin": 0.5}).spectra
    assert found["spin_texture"][0] == pytest.approx(144 * (np.pi / 6) ** 2 / 2)
    assert found["counts"][0, 2] * found["spin"][0, 2] == pytest.approx(144 / 4)
    assert abs(found["kinetic_misfit"][0]) < 1e-13


def test_parts_that_miss_their_sum_get_a_warning():
    analysed("2 + cos(pi*x*32/12)", output=SPECTRA)
    assert any("miss their sum" in text for text in summary()["warnings"])


def test_the_vacuum_misses_the_sum_without_a_warning():
    found = analysed("3", (16, 16), output=SPECTRA, perturb=[{"wigner": {"seed": 1}}]).spectra
    assert abs(found["kinetic_misfit"][0]) > 0.01
    assert not any("miss their sum" in text for text in summary()["warnings"])


def test_the_core_of_a_soliton_between_points_and_across_a_face():
    center = [0.3, -14.9, 0.45]
    start = {"type": "soliton", "radius": 2.6794052, "center": center}
    found = analysed(
        0, (36,) * 3, 30, {"profiles": NOW}, initial=start, model={"gravity": {"G": 1}}
    ).profiles
    assert found["center"][0] == pytest.approx(center, abs=0.01)
    assert found["core_density"][0] == pytest.approx(0.0043998255, rel=2e-3)
    assert found["core_radius"][0] == pytest.approx(2.6794052, rel=0.01)


@pytest.mark.parametrize("points", [48, 192])
def test_the_core_under_the_wigner_vacuum_is_that_of_the_gas(points):
    cloud = {"type": "expression", "components": "sqrt(500) * exp(-((x - 1)^2 + (y + 0.6)^2)/8)"}
    start = [cloud, {"type": "wigner", "seed": 1}]
    found = analysed(0, (points, points), 20, {"profiles": NOW}, initial=start).profiles
    assert found["center"][0] == pytest.approx([1, -0.6], abs=0.05)
    assert found["core_density"][0] == pytest.approx(500, rel=0.06)
    assert found["core_radius"][0] == pytest.approx(2 * np.sqrt(np.log(2)), rel=0.04)
    vacuum = 0.5 * (points / 20) ** 2
    assert abs(found["density"][0][(abs(found["r"][0] - 9) < 1)].mean()) < 0.1 * vacuum


def test_columns_of_the_users_own():
    columns = {
        "Right": "rho * (x > 0.1875)",
        "up": "rho_p1_2 - rho_m1_2 - 2*Sz",
        "spread": "x^2 * rho + t",
    }
    analysed(["exp(-r^2/2)", "0.5*exp(-r^2/2)"], output={"columns": columns}, model={"spin": 0.5})
    rows = table()
    assert rows["Right"][0] == pytest.approx(rows["N"][0] * (1 - erf(0.1875)) / 2, rel=5e-3)
    assert [rows["up"][0], rows["spread"][0]] == pytest.approx([0, rows["N"][0] / 2], abs=1e-12)
    for column, message in {
        "N=rho": "a built-in column",
        "a=rho_p1": "unknown name",
        "a=1/x": "not finite",
    }.items():
        result = cli("input.yaml", "--output", "bad", "--set", f"output.columns.{column}")
        assert (result.status, message in result.err, Path("bad").exists()) == (2, True, False)


EVERY = {"every": "0.1 ms"}
TANGLE = {"type": "random", "spectrum": "exp(-(k * 0.7 um)^2) * um^3", "norm": 300}
BUSY = {
    "units": {"atom": "Rb87"},
    "grid": {"points": [23, 21, 20], "length": "10 um"},
    "species": {"a": {"initial": TANGLE}, "b": {"spin": 1, "initial": TANGLE}},
    "evolve": {"until": "0.4 ms", "resolution": {"limit": 1}},
    "output": {
        **dict.fromkeys(("vortices", "spectra", "profiles", "snapshots"), EVERY),
        "checkpoints": {"every": "0.2 ms"},
        "columns": {"inner": "(rho_a + rho_b_0) * (r < 3 um) * (rho > 0.1 / um^3)"},
    },
}


@needs_mpi
def test_the_analysis_of_a_mixture_is_the_same_on_a_square_of_ranks():
    run(BUSY, output="one").ok()
    launch("input.yaml", "--output", "four", "--set", "grid.processes=[2, 2]", ranks=4).ok()
    for name in ("vortices", "spectra", "profiles", "diagnostics"):
        ours, theirs = (getattr(open_run(folder), name) for folder in ("one", "four"))
        assert list(ours) == list(theirs)
        for key in ours.keys() - {"species"}:
            np.testing.assert_allclose(ours[key], theirs[key], 1e-7, 1e-9, err_msg=key)


def test_a_mixture_has_the_spectrum_of_its_saved_file_and_a_picture_for_each_species():
    run(BUSY).ok()
    output = open_run("out")
    power = output.final.species["b"].power_spectrum("spin_density").power
    np.testing.assert_allclose(power, output.spectra["b.spin"][-1])
    drawn = {Path(name).name for name in cli("plot", "out").ok().out.split()}
    assert {"vortices.png", "columns.png", "b.spectra.png", "a.profiles.png"} <= drawn
    run(BUSY | {"evolve": {"until": 0}, "output": {}}, "--overwrite").ok()
    assert not list(Path("out/plots").iterdir())


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("stride", [1, 2])
def test_yt_opens_a_snapshot_with_its_units(stride):
    import yt

    start = {
        "type": "gaussian",
        "norm": "1e8 Msun",
        "width": "1.5 kpc",
        "center": ["1 kpc", "-2 kpc", 0],
    }
    snapshots = {
        "every": "5 Myr",
        "stride": stride,
        "fields": ["psi", "density", "current", "potential"],
    }
    tree = {
        "units": {"mass": "1e-22 eV"},
        "grid": {"points": [32, 40, 24], "length": ["16 kpc", "20 kpc", "12 kpc"]},
        "model": {"gravity": {}},
        "initial": start | {"velocity": ["5 km/s", 0, 0]},
        "evolve": {"until": "5 Myr"},
    }
    run(tree | {"output": {"snapshots": snapshots}}).ok()
    data = yt.load(str(open_run("out").snapshots[-1].path))
    everything = data.all_data()
    assert data.current_time.to_value("Myr") == pytest.approx(5)
    assert data.domain_width.to_value("kpc") == pytest.approx([16, 20, 12])
    assert everything["gas", "mass"].sum().to_value("Msun") == pytest.approx(1e8, rel=1e-3)
    center = everything.quantities.center_of_mass().to_value("kpc")
    assert center == pytest.approx([table()[f"{a}_mean"][-1] for a in "xyz"], abs=1e-3)
    flux = everything["gdf", "current_x"].sum() / everything["gas", "density"].sum()
    assert (flux * data.quan(1.78266192e-55, "g")).to_value("km/s") == pytest.approx(5, rel=1e-3)


@pytest.mark.filterwarnings("ignore")
def test_yt_opens_a_flat_snapshot_without_units():
    import yt

    output = analysed(
        ["exp(-(x - 1)^2 - y^2)", 0],
        (16, 12),
        output={"snapshots": NOW | {"fields": ["density", "spin_density"]}},
        model={"spin": 0.5},
    )
    data = yt.load(str(output.snapshots[0].path))
    whole = data.covering_grid(0, data.domain_left_edge, data.domain_dimensions)
    np.testing.assert_allclose(whole["gdf", "density"].d[..., 0], abs(field()[0]) ** 2)
    np.testing.assert_allclose(whole["gdf", "spin_z"].d[..., 0], abs(field()[0]) ** 2 / 2)
