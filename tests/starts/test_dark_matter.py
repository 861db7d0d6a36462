"""Cosmological starts, halos, solitons by their radius, and the guards of such runs."""

import re
from pathlib import Path

import numpy as np
import pytest

from ispin_mpi import open_run
from ispin_mpi.physics import halo
from support import (
    cli,
    distance,
    field,
    launch,
    needs_mpi,
    run,
    simulation_of,
    summary,
    table,
    write_input,
)


def universe(points, length, spectrum, **part):
    return {
        "units": {"mass": "1e-22 eV", "length": "Mpc"},
        "grid": {"points": points, "length": length},
        "model": {
            "gravity": {},
            "expansion": {"H0": "67.7 km/s/Mpc", "omega_m": 0.31, "redshift": 127},
        },
        "initial": {"type": "cosmological", "spectrum": spectrum, "seed": 1, **part},
        "evolve": {"until_redshift": 10},
    }


def contrast(psi):
    rho = np.sum(abs(psi) ** 2, axis=0)
    return np.fft.fftn(np.fft.ifftshift(rho / rho.mean() - 1)) / rho.size


@pytest.mark.parametrize(("length", "growth"), [("10 Mpc", 11.63282), ("0.5 Mpc", 10.12940)])
@pytest.mark.parametrize(("evolve", "error"), [({}, 3e-3), ({"order": 4, "cfl": 0.02}, 2e-5)])
def test_modes_grow_as_linear_theory_says(length, growth, evolve, error):
    tree = universe([4, 1, 1], length, "1e-16 Mpc^3")
    before = contrast(simulation_of(tree | {"evolve": {"until": 0}}).psi.data)
    run(tree | {"evolve": tree["evolve"] | evolve}).ok()
    assert (contrast(field())[1] / before[1]).item() == pytest.approx(growth, rel=error)
    assert summary()["warnings"] == []


def test_the_spectrum_is_the_one_asked_for_and_its_modes_do_not_depend_on_the_grid():
    def modes(points, **model):
        tree = universe(
            points, "1 Mpc", "1e-9 Mpc^3 * (k * 0.1 Mpc)^-1", spinor={"axis": [1, 1, 0]}
        )
        tree["model"] |= model
        return contrast(simulation_of(tree | {"evolve": {"until": 0}}).psi.data)

    fine, coarse = modes([32] * 3), modes([9, 12, 7], spin=1)
    low = np.ix_(*[range(-3, 4)] * 3)
    np.testing.assert_allclose(coarse[low], fine[low], atol=1e-14)
    k = np.linalg.norm(np.meshgrid(*[2 * np.pi * np.fft.fftfreq(32, 1 / 32)] * 3), axis=0)
    inside = (k > 0) & (k < 32 * np.pi - 1)
    assert np.mean(abs(fine[inside]) ** 2 * k[inside] * 0.1 / 1e-9) == pytest.approx(1, abs=0.03)


CLASS = """# Matter power spectrum P(k) at redshift z=0
# for k=0.01 to 1000 h/Mpc,
# number of wavenumbers equal to 2
#    1:k (h/Mpc)              2:P (Mpc/h)^3
       1.000000000000e-02       1.000000000000e+02
       1.000000000000e+03       1.000000000000e-13
"""


def test_a_table_as_boltzmann_codes_write_it_with_the_fuzzy_cutoff():
    Path("pk.dat").write_text(CLASS)
    entry = {"path": "pk.dat", "units": ["h/Mpc", "(Mpc/h)^3"], "interpolation": "log"}
    tree = universe([8] * 3, "1.5 Mpc", "pk(k)", redshift=0, fuzzy_cutoff=True)
    tree |= {"data": {"pk": entry}, "evolve": {"until": 0}}
    assert "say what h is" in run(tree).err
    run(tree | {"constants": {"h": 0.677}}).ok()
    # The growth of cold matter from z = 127 to 0, by the integral of Heath (1977).
    a = (np.arange(200_000) + 0.5) / 200_000
    gain = 1 / 128 / (2.5 * 0.31 * np.mean((0.31 / a + 0.69 * a * a) ** -1.5))
    x = "(1.61 * k * Mpc / 9)"
    by_hand = f"1e-4 Mpc^3 * (k * Mpc)^-3 * ({gain} * cos({x}^3) / (1 + {x}^8))^2"
    run(universe([8] * 3, "1.5 Mpc", by_hand) | {"evolve": {"until": 0}}, output="hand").ok()
    assert (
        abs(contrast(field()) - contrast(field("hand"))).max() < 1e-6 * abs(contrast(field())).max()
    )


def test_two_masses_share_one_contrast_and_the_mean_density():
    tree = universe([8] * 3, "2 Mpc", "1e-8 Mpc^3")
    start = tree.pop("initial")
    tree["units"].pop("mass")
    tree["species"] = {
        "light": {"mass": "1e-22 eV", "initial": start | {"share": 0.3}},
        "heavy": {"mass": "3e-22 eV", "initial": start},
    }
    run(tree | {"evolve": {"until": 0}}).ok()
    total = 0.31 * 2.77537e11 * 0.677**2 * 2**3
    masses = [table()[f"{name}.Msun"][0] for name in ("light", "heavy")]
    assert masses == pytest.approx([0.3 * total, 0.7 * total], rel=1e-4)
    np.testing.assert_allclose(contrast(field()[:1]), contrast(field()[1:]), atol=1e-14)
    assert summary()["warnings"] == []


def test_an_expanding_run_keeps_its_energy_balance():
    np.save("stars.npy", np.random.default_rng(0).random((500, 7)) * [2e6, 1, 1, 1, 0, 0, 0])
    tree = universe([16] * 3, "1 Mpc", "1e-6 Mpc^3 * exp(-(k * 0.08 Mpc)^2)", share=0.98)
    units = {"mass_unit": "Msun", "length_unit": "Mpc", "velocity_unit": "km/s"}
    tree["particles"] = {"softening": "0.15 Mpc", "path": "stars.npy", **units}
    tree["model"]["interaction"] = {"c0": "1e-109 Mpc^3/Myr"}
    run(tree | {"output": {"diagnostics": {"every": "200 Myr"}}}).ok()
    rows = table()
    assert np.ptp(rows["layzer_irvine"]) < 2e-3 * np.ptp(rows["a"] ** 2 * rows["E"])
    assert summary()["warnings"] == []


@pytest.mark.parametrize(
    ("change", "status", "message"),
    [
        ("initial.spectrum=1e-2 Mpc^3", 2, "no linear start"),
        ("grid.length=60 Mpc", 2, "the grid carries π"),
        ("model.gravity.boundary=isolated", 2, "would fall in on itself"),
        ("initial.share=0.5", 0, "0.5 times the mean density"),
        ("model.expansion={scale_factor: 1}", 2, "by H0, omega_m and redshift"),
        ("initial.spectrum=1e-3", 2, "wrong dimension"),
    ],
)
def test_a_cosmological_start_that_cannot_be_right_is_named(change, status, message):
    tree = universe([8] * 3, "1 Mpc", "1e-6 Mpc^3") | {"evolve": {"until": 0}}
    more = ["--set", "initial.spectrum=0.1 Mpc^3"] * ("60 Mpc" in change)
    result = run(tree, "--set", change, *more)
    assert (result.status, message in result.err + result.out) == (status, True), result.err


def test_the_levels_of_an_nfw_potential():
    r = 5e-4 * np.arange(1, 16000)
    shells = halo.bound_states(r, -50 * np.log1p(r) / r, 1.0, -27)
    found = [*shells[0].energies[:2], *shells[1].energies[:2]]
    assert found == pytest.approx([-37.107486, -30.387509, -32.683231, -27.730127], abs=2e-5)


def test_eddingtons_weights_for_a_plummer_sphere():
    r = 0.005 * np.arange(1, 40000)
    density = 3 * 60 / (4 * np.pi) * (1 + r * r) ** -2.5
    phi, near = halo.potential_of(r, density, 1.0), slice(2999)
    shells = halo.bound_states(r[near], phi[near], 1.0, -6)
    f = halo.eddington(phi[:8000], density[:8000])
    found = halo.weighted(r[near], shells, halo.eddington_masses(shells, f, 1.0))
    assert sum((2 * ell + 1) * s.energies.size for ell, s in enumerate(shells)) == 1386
    assert 4 * np.pi * 0.005 * found @ r[near] ** 2 == pytest.approx(57.17, rel=0.01)
    ratios = np.interp([0.5, 1, 2], r[near], found / density[near])
    assert ratios == pytest.approx([0.949, 0.984, 1.004], abs=0.01)


PLUMMER = {"type": "halo", "density": "3*20/(4*pi) * (1 + r^2)^-2.5", "radius": 5, "seed": 1}
OPEN = {"gravity": {"G": 1, "boundary": "isolated"}}


def enclosed(psi, radii, length):
    x = (np.arange(n := psi.shape[1]) - n // 2) * length / n
    r, rho = np.linalg.norm(np.meshgrid(x, x, x), axis=0), np.sum(abs(psi) ** 2, axis=0)
    return np.array([rho[r < radius].sum() * (length / n) ** 3 for radius in radii])


def test_a_halo_has_its_profile_and_keeps_it():
    tree = {
        "grid": {"points": [60] * 3, "length": 14},
        "model": OPEN | {"spin": 1},
        "initial": PLUMMER,
    }
    result = run(
        tree | {"evolve": {"until": 1, "cfl": 0.2}, "output": {"snapshots": {"at": [0]}}}
    ).ok()
    assert "Its mean density over the wanted one is" in result.out
    radii = np.array([1.5, 2.5, 4])
    for psi in (field(open_run("out").snapshots[0].path), field()):
        np.testing.assert_allclose(enclosed(psi, radii, 14), 20 * (1 + radii**-2) ** -1.5, 0.06)
    rows = table()
    assert -2 * rows["E_kinetic"][0] / rows["E_gravity"][0] == pytest.approx(1, abs=0.07)
    assert abs(rows["Px"][0]) < 1e-4 * rows["N"][0]
    assert rows["N_0"][0] / rows["N"][0] == pytest.approx(1 / 3, rel=1e-4)
    assert summary()["warnings"] == []


def test_a_halo_with_a_core_has_the_solitons_density():
    nfw = {"type": "halo", "density": "0.5/(r*(1 + r)^2)", "radius": 8, "core_radius": 0.6}
    psi = simulation_of(
        {"grid": {"points": [64] * 3, "length": 20}, "model": OPEN | {"spin": 3}, "initial": nfw}
    ).psi.data
    assert np.sum(abs(psi[:, 32, 32, 32]) ** 2) == pytest.approx(0.22677 / 0.6**4, rel=0.2)
    outer = 2 * np.pi * np.diff([np.log1p(r) - r / (1 + r) for r in (3, 6)])
    assert np.diff(enclosed(psi, [3, 6], 20)) == pytest.approx(outer, rel=0.1)


def test_halos_of_two_masses_are_in_balance_in_the_potential_of_both():
    half = PLUMMER | {"density": "3*10/(4*pi) * (1 + r^2)^-2.5"}
    species = {"a": {"spin": 2, "initial": half}, "b": {"spin": 2, "mass": 1.3, "initial": half}}
    found = simulation_of(
        {"grid": {"points": [40] * 3, "length": 13}, "model": OPEN, "species": species}
    ).measure()
    assert -2 * found["E_kinetic"] / found["E_gravity"] == pytest.approx(1, abs=0.07)
    assert 1.3 * found["b.N"] == pytest.approx(found["a.N"], rel=0.03)


@needs_mpi
@pytest.mark.parametrize("start", ["halo", "cosmological"])
def test_these_starts_are_the_same_on_any_ranks(start):
    tree = universe([13, 10, 9], "1 Mpc", "1e-7 Mpc^3") | {"evolve": {"until": "1 Myr"}}
    if start == "halo":
        tree = {
            "grid": {"points": [33, 31, 30], "length": 12},
            "model": OPEN,
            "evolve": {"until": 0.01},
        }
        tree["initial"] = PLUMMER | {"center": [0.3, 0, -0.5]}
    run(tree, output="one").ok()
    launch("input.yaml", "--output", "four", "--set", "grid.processes=[2, 2]", ranks=4).ok()
    assert distance(field("four"), field("one")) < 1e-11


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("grid.points=[12, 12, 12]", "the most that the grid carries"),
        ("initial.radius=8", "half of the box is only 7"),
        ("initial.density=1 - r", "not negative"),
        ("initial.core_radius=3", "nowhere as dense"),
        ("model.gravity=", "Set model.gravity"),
    ],
)
def test_a_halo_that_cannot_be_built_is_refused_by_check(change, message):
    tree = {"grid": {"points": [48] * 3, "length": 14}, "model": OPEN, "initial": PLUMMER}
    result = cli("check", write_input(tree | {"evolve": {"until": 1}}), "--set", change)
    assert (result.status, message in result.err) == (2, True), result.err


def test_a_soliton_by_its_radius():
    tree = {
        "units": {"mass": "1e-22 eV"},
        "grid": {"points": [40] * 3, "length": "14 kpc"},
        "model": {"gravity": {}},
        "initial": {"type": "soliton", "radius": "1 kpc"},
        "evolve": {"until": 0},
    }
    assert simulation_of(tree).measure()["N"] == pytest.approx(2.289763e8, rel=1e-4)


@pytest.mark.parametrize(("points", "c0"), [([16], 0), ([16] * 3, 10), ([16] * 3, -1)])
def test_its_density_halves_at_that_radius(points, c0):
    start = {"type": "soliton", "radius": 2, "self_interaction": bool(c0)}
    model = {"gravity": {"G": 1}, "interaction": {"c0": c0}}
    psi = simulation_of(
        {"grid": {"points": points, "length": 16}, "model": model, "initial": start}
    ).psi.data[0]
    line = psi[(slice(None), *[8] * (psi.ndim - 1))]
    assert abs(line[10] / line[8]) ** 2 == pytest.approx(0.5, rel=1e-6)


def test_a_collapse_that_outruns_the_grid_is_noticed_between_rows():
    tree = {
        "grid": {"points": [24] * 3, "length": 24},
        "model": {"gravity": {"G": 1}},
        "initial": {"type": "gaussian", "width": 3.5, "norm": 6},
        "evolve": {"until": 12, "cfl": 0.05},
        "output": {"diagnostics": {"every": 100}},
    }
    run(tree).ok()
    warnings = " ".join(summary()["warnings"])
    assert "a core has shrunk to a few cells" in warnings
    assert "It carries speeds to 3.14" in warnings
    assert "t = 12:" not in warnings


def described(tree):
    said = cli("check", write_input(tree)).ok().out
    return next(line for line in said.splitlines() if "expected rms" in line)


def figure(text, before):
    return float(re.search(rf"{before} ([\d.e+-]*\d)", text)[1])


@pytest.mark.parametrize("points", [[9, 12, 7], [1024] * 3])
def test_the_rms_and_sigma_8_of_white_noise(points):
    """Each mode holds P/V, and a sphere the variance P over its volume."""
    text = described(universe(points, "1 Mpc", "1e-12 Mpc^3"))
    modes = np.prod([n - 1 + n % 2 for n in points]) - 1
    assert figure(text, "rms of") == pytest.approx(np.sqrt(1e-12 * modes), rel=5e-3)
    sphere = 4 * np.pi / 3 * (8 / 0.677) ** 3
    assert figure(text, "σ8 =") == pytest.approx(np.sqrt(1e-12 / sphere), rel=5e-3)
    assert "at z = 127, which cold growth makes" in text


@pytest.mark.parametrize(("lowest", "is_known"), [(1e-3, True), (0.3, False)])
def test_sigma_8_of_a_table_needs_the_waves_near_that_scale(lowest, is_known):
    """For P = A/k², σ² = 3A/(10πR)."""
    np.savetxt("pk.dat", [[k, 100 / k**2] for k in (lowest, 100)])
    entry = {"path": "pk.dat", "units": ["1/Mpc", "Mpc^3"], "interpolation": "log"}
    tree = universe([8] * 3, "20 Mpc", "1e-6 * pk(k)", redshift=0) | {"data": {"pk": entry}}
    text = run(tree | {"evolve": {"until": 0}}).ok().out
    assert figure(text, "this draw is") == pytest.approx(figure(text, "rms of"), rel=0.2)
    if is_known:
        sigma = np.sqrt(3e-4 / (10 * np.pi * 8 / 0.677))
        assert figure(text, "σ8 =") == pytest.approx(sigma, rel=0.01)
    assert ("σ8 is unknown" in text) != is_known


def warnings_of(tree):
    run(tree | {"evolve": {"until": 0}}, "--overwrite").ok()
    return " ".join(summary()["warnings"])


@pytest.mark.parametrize(("length", "warns"), [("1 Mpc", False), ("0.5 Mpc", True)])
def test_scaling_by_cold_growth_is_named_where_it_is_wrong(length, warns):
    """These are the waves that grow by 11.6 and 10.1 from z = 127 to 10, and cold ones by 11.6."""
    tree = universe([4, 1, 1], length, "1e-12 Mpc^3", redshift=10)
    assert ("growth of cold matter" in warnings_of(tree)) == warns
    assert not warnings_of(universe([4, 1, 1], length, "1e-12 Mpc^3"))


@pytest.mark.parametrize(
    ("model", "warns"),
    [
        ({"walls": {"type": "reflecting"}}, True),
        ({"rotation": "1e-6 / Myr"}, True),
        ({"potential": "0.1 / Myr * cos(2*pi*x/Mpc)"}, True),
        ({"potential": "1e-5 / Myr * cos(2*pi*x/Mpc)"}, False),
        ({"potential": "1 / Myr"}, False),
    ],
)
def test_a_term_that_singles_out_a_place_in_the_universe_is_named(model, warns):
    tree = universe([8] * 3, "1 Mpc", "1e-6 Mpc^3")
    tree["model"] |= model
    assert (f"even universe, but model.{next(iter(model))}" in warnings_of(tree)) == warns


@pytest.mark.parametrize(
    ("share", "follows", "warns"), [(0.2, False, True), (0.2, True, False), (0.03, False, False)]
)
def test_particles_that_do_not_follow_the_contrast_are_named(share, follows, warns):
    tree = universe([8] * 3, "1 Mpc", "1e-6 Mpc^3", share=1 - share)
    rho = abs(simulation_of(tree).psi.data.ravel()) ** (2 * follows)
    masses = share * 0.31 * 2.77537e11 * 0.677**2 * rho / rho.sum()
    places = np.indices([8] * 3).reshape(3, -1).T / 8 - 0.5
    np.save("stars.npy", np.column_stack([masses, places, 0 * places]))
    units = {"mass_unit": "Msun", "length_unit": "Mpc", "velocity_unit": "km/s"}
    tree["particles"] = {"softening": "0.15 Mpc", "path": "stars.npy", **units}
    assert ("do not follow" in warnings_of(tree)) == warns
