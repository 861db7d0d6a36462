"""Starting from the state file of a run with other units, another clock or another cutoff."""

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from support import ROOT, cli, distance, field, launch, needs_mpi, run, summary, table, write_input

FILE = {"type": "file", "path": "first/final.h5"}
DARK = {
    "units": {"mass": "1e-22 eV"},
    "grid": {"points": [16] * 3, "length": "16 kpc"},
    "evolve": {"until": 0},
}
CLOUD = {"type": "gaussian", "width": "2 kpc", "center": ["1 kpc", 0, 0]}
LIGHT = {"mass": "1e-22 eV", "initial": CLOUD | {"norm": "3e7 Msun"}}
HEAVY = {"mass": "2e-22 eV", "initial": CLOUD | {"norm": "5e7 Msun"}}


def warnings_of(tree, output="out"):
    run(tree, "--overwrite", output=output).ok()
    return " ".join(summary(output)["warnings"])


def test_masses_are_kept_whichever_species_comes_first():
    warnings_of(DARK | {"species": {"light": LIGHT, "heavy": HEAVY}}, "first")
    swapped = {"heavy": HEAVY | {"initial": FILE}, "light": LIGHT | {"initial": FILE}}
    assert not warnings_of(DARK | {"species": swapped})
    assert [table()[f"{name}.Msun"][0] for name in swapped] == pytest.approx([5e7, 3e7])
    alone = {"units": {"mass": "2e-22 eV"}, "initial": FILE | {"dataset": "species/heavy/psi"}}
    assert not warnings_of(DARK | alone, "alone")
    assert table("alone")["N"][0] == pytest.approx(5e7)
    added = HEAVY | {"initial": FILE | {"path": "alone/final.h5"}}
    assert not warnings_of(DARK | {"species": {"light": LIGHT, "heavy": added}})
    assert table()["heavy.Msun"][0] == pytest.approx(5e7)


@needs_mpi
def test_a_field_is_converted_to_other_units():
    warnings_of(DARK | {"initial": LIGHT["initial"]}, "first")
    other = DARK | {"units": {"mass": "1e-22 eV", "length": "pc", "time": "Gyr"}}
    warnings_of(other | {"initial": LIGHT["initial"]})
    result = launch(write_input(other | {"initial": FILE}), "--output", "next", ranks=3).ok()
    assert "warning" not in result.err
    assert distance(field("next"), field()) < 1e-12


@pytest.mark.parametrize(("ratio", "warns"), [(1.0005, False), (1.002, True)])
def test_a_heavier_particle_keeps_the_mass(ratio, warns):
    warnings_of(DARK | {"initial": LIGHT["initial"]}, "first")
    tree = DARK | {"units": {"mass": f"{ratio}e-22 eV"}, "initial": FILE}
    assert ("times as heavy" in warnings_of(tree)) == warns
    assert table()["N"][0] == pytest.approx(3e7)
    assert not warnings_of(tree | {"initial": FILE | {"norm": "3e7 Msun"}})


def universe(redshift, initial, **evolve):
    return {
        "grid": {"points": [16], "length": 16},
        "model": {"expansion": {"H0": 1, "omega_m": 0.3, "redshift": redshift}},
        "initial": initial,
        "evolve": evolve,
    }


@pytest.mark.parametrize("is_released", [False, True])
def test_the_scale_factor_does_not_jump_in_silence(is_released):
    warnings_of(universe(3, {"type": "expression", "components": 1}, until_redshift=1), "first")
    if is_released:
        with h5py.File("first/final.h5", "r+") as file:
            del file.attrs["a"]
    for redshift, keep_time, warns in [
        (3, True, False),
        (1, True, True),
        (3, None, True),
        (3, False, False),
        (1.001, None, False),
        (1.003, None, True),
    ]:
        found = warnings_of(universe(redshift, FILE | {"keep_time": keep_time}, until=1))
        assert "the file is at a = 0.5 (z = 1)" in found if warns else not found


def test_a_released_file_with_units_keeps_its_number():
    tree = {
        "units": {"mass": "164 amu", "length": "nm"},
        "grid": {"points": [6, 5, 4], "length": "5 um"},
        "initial": FILE | {"path": str(ROOT / "tests/data/format_1/with_units/final.h5")},
        "evolve": {"until": 0},
    }
    run(tree).ok()
    assert table()["N"][0] == pytest.approx(100, rel=1e-5)


def gas(cutoff, **keys):
    model = {"reservoir": {"damping": 0, "cutoff": cutoff}} if cutoff else {}
    grid = {"points": [256], "length": 256}
    return {"grid": grid, "model": model, "initial": FILE, "evolve": {"until": 0.01}} | keys


NOISY = {"initial": {"type": "expression", "components": 2}, "perturb": [{"wigner": {}}]}


def test_the_vacuum_goes_on_only_under_a_cutoff_that_is_no_higher():
    warnings_of(gas(0.5, **NOISY), "first")
    for cutoff in (0.5, 0.3):
        assert not warnings_of(gas(cutoff))
        assert table()["atoms"][-1] == pytest.approx(table("first")["atoms"][-1], abs=10)
    for cutoff in (0.55, None):
        assert "no longer half a particle" in warnings_of(gas(cutoff))


def test_a_search_from_the_vacuum_needs_a_norm():
    warnings_of(gas(None, **NOISY), "first")
    for search, keys, warns in [({}, {}, True), ({"norm": 9}, {}, False), ({}, {"norm": 9}, False)]:
        tree = gas(None, ground_state=search, initial=FILE | keys)
        assert ("turns into atoms" in cli("check", write_input(tree)).ok().err) == warns


def test_a_square_array_of_particles_is_warned_of():
    tree = DARK | {"species": {"light": LIGHT, "heavy": HEAVY}, "model": {"gravity": {}}}
    units = {"mass_unit": "Msun", "length_unit": "kpc", "velocity_unit": "km/s"}
    tree |= {"particles": {"softening": "1 kpc", "path": "stars.mat", **units}}

    def arrays(n, mass):
        return {"mass": np.ones(mass), "position": np.eye(3, n), "velocity": np.eye(3, n)}

    for held, count, warns in [
        (arrays(3, (1, 3)), 3, True),
        (arrays(3, (3, 1)), 3, False),
        (arrays(4, (1, 4)), 4, False),
        ({"stars": np.ones((7, 7))}, 7, True),
        ({"stars": np.ones((7, 8))}, 8, False),
    ]:
        savemat("stars.mat", held)
        result = cli("check", write_input(tree)).ok()
        assert ("cannot tell whether" in result.err) == warns
        assert f"of total mass {count} M☉, with" in result.out


def test_a_halo_is_the_same_in_any_units():
    density = "4e6 Msun/kpc^3 / (r / 3 kpc * (1 + r / 3 kpc)^2)"
    tree = DARK | {
        "grid": {"points": [24] * 3, "length": "18 kpc"},
        "model": {"gravity": {"boundary": "isolated"}},
        "initial": {"type": "halo", "density": density, "radius": "7.1 kpc"},
    }
    warnings_of(tree, "first")
    warnings_of(tree | {"units": {"mass": "1e-22 eV", "length": "Mpc"}})
    assert distance(field() / 1000**1.5, field("first")) < 1e-8
