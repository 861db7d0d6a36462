"""Letter case, what N counts, and the keywords that Python adds to an input."""

from pathlib import Path

import numpy as np
import pytest
from scipy import constants as si

from ispin_mpi.basics.errors import InputError
from ispin_mpi.input.comparison import differences
from ispin_mpi.input.document import Document, parse_document
from ispin_mpi.input.validation import (
    excitations_with,
    fit_for_python,
    ground_state_with,
    validate,
)
from ispin_mpi.input.with_units.display import physical_values
from ispin_mpi.values.kinds import plain
from support import advance, settings_of, simulation_of

POLARITONS = {
    "units": {"mass": "5e-5 m_e", "count": "atoms", "atom_number": 1000},
    "grid": {"points": [64, 64], "length": "60 um"},
    "model": {"interaction": {"c0": "2e-3 meV um^2"}},
    "initial": {"type": "gaussian", "width": "3 um"},
    "evolve": {"until": "5 ps"},
}
DARK = {
    "units": {"mass": "1e-22 eV"},
    "grid": {"points": [8] * 3, "length": "30 kpc"},
    "initial": {"type": "gaussian", "norm": "1e8 Msun"},
    "evolve": {"until": "1 Myr"},
}
MAGNETS = {
    "units": {"atom": "Dy164", "scattering_lengths": {"a0": "100 bohr"}},
    "grid": {"points": [8] * 3, "length": "10 um"},
    "evolve": {"until": "1 ms"},
}


def test_keys_lose_their_case_and_names_keep_it():
    document = parse_document(
        "Constants: {A: 1, a: 2}\nSPECIES: {Rb: {Mass: A}, Data: {Spin: 1}}\n"
        "Output: {Columns: {Mine: x}}"
    )
    document.override("Species.RB.Interaction={C0: a}")
    assert document.tree == {
        "constants": {"A": "1", "a": "2"},
        "species": {"Rb": {"mass": "A", "interaction": {"c0": "a"}}, "Data": {"spin": "1"}},
        "output": {"columns": {"Mine": "x"}},
    }


def test_a_key_in_two_cases_is_refused_wherever_it_is():
    units = DARK["units"] | {"Mass": "1 eV"}
    with pytest.raises(InputError, match=r"units\.Mass: duplicate key"):
        settings_of(DARK | {"units": units})


@pytest.mark.parametrize("name", ["dy", "Dy", "potential"])
def test_the_name_of_a_species_changes_nothing(name):
    """An empty key is absent, so the atom's dipoles stay. Its a_dd is 131 Bohr radii."""
    gas = f"species:\n  {name}:\n    dipolar:\n    initial: {{type: gaussian, width: 1 um}}\n"
    document = parse_document(gas + "".join(f"{k}: {v}\n" for k, v in MAGNETS.items()))
    model = validate(document).mixture.gases[name]
    assert 4 * np.pi / 3 * model.dipolar.c_dd / model.interaction.c0 == pytest.approx(1.31, 0.01)
    assert [finding.key for finding in document.findings] == [f"species.{name}.dipolar"]


def test_a_quench_that_turns_the_dipoles_off_takes_them_out_of_lhy():
    quench = {"model": {"dipolar": {"c_dd": None}}}
    settings = settings_of(MAGNETS | {"model": {"lhy": "auto"}, "ground_state": quench})
    first, a = settings.first_mixture.model, 100 * si.value("Bohr radius") / 1e-6
    assert first.dipolar.c_dd == 0
    assert first.lhy == pytest.approx(32 / 3 * first.interaction.c0 * np.sqrt(a**3 / np.pi))


def test_polaritons_are_counted_and_spread_as_they_should():
    settings = settings_of(POLARITONS)
    assert not settings.scale_factors.counts_suns
    assert settings.model.interaction.c0 == pytest.approx(2e-6 * si.eV / si.hbar * 1e-12)
    assert {"model.interaction.c0 = 0.002 meV um^2", "evolve.until = 5 ps"} <= set(
        physical_values(settings)
    )
    simulation = simulation_of(POLARITONS | {"model": {}})
    before = abs(advance(simulation, 1e-9, 1)).max() ** 2
    after = abs(advance(simulation, 5, 1)).max() ** 2
    spread = si.hbar * 5e-12 / (5e-5 * si.m_e * 3e-6**2)
    assert before / after == pytest.approx(1 + spread**2, rel=1e-6)
    assert simulation.measure()["N"] == pytest.approx(1000)


def test_the_mass_decides_only_the_default():
    heavy = settings_of(DARK | {"units": {"mass": "1 MeV", "count": "Suns"}})
    assert heavy.scale_factors.counts_suns
    assert heavy.initial[0].norm == pytest.approx(1e8)
    with pytest.raises(InputError, match=r"units\.count: atoms"):
        settings_of(POLARITONS | {"units": POLARITONS["units"] | {"count": None}})


@pytest.mark.parametrize(
    "noise", [{"perturb": {"Wigner": {}}}, {"initial": [DARK["initial"], {"type": "Wigner"}]}]
)
def test_wigner_noise_needs_atoms_but_the_word_is_free(noise):
    with pytest.raises(InputError, match="Wigner noise is for atoms"):
        settings_of(DARK | noise)
    assert settings_of(DARK | {"output": {"directory": "wigner"}}).output.directory.name == "wigner"
    assert settings_of(POLARITONS | {"perturb": {"wigner": {}}}).has_vacuum_noise


def test_a_restart_minds_the_terms_of_a_sum_and_not_its_brackets():
    def potential(text):
        return settings_of({"grid": {"points": 4, "length": 4}, "model": {"potential": text}})

    old = potential("x^2 - t + 1*sin(x)")
    assert not differences(old, potential("x^2 - (t - sin(x))"), "evolve")
    assert differences(old, potential("x^2 - (t + sin(x))"), "evolve")


def test_a_formula_that_a_restart_could_not_read_is_refused_at_once():
    long = " + ".join(["sin(x / 3 bohr + t / 7 ns) * 1 eV * exp(y / 7 bohr)"] * 140)
    with pytest.raises(InputError, match=r"model\.potential: the expression is longer"):
        settings_of(MAGNETS | {"model": {"potential": long}})


def test_keywords_give_what_the_whole_input_would_without_reading_its_files():
    Path("ramp.csv").write_text("0,1\n10,3\n")
    tree = MAGNETS | {
        "data": {"f": {"path": "ramp.csv", "units": ["ms", "Hz"]}},
        "model": {"potential": "f(t)"},
        "species": {"a": {"atom_number": 50}, "b": {"potential": "2 Hz"}},
        "ground_state": {"max_iterations": 7},
    }
    keys = {"Method": "imaginary_time", "species": {"b": {"Norm": 3, "potential": "2 * f(1 ms)"}}}
    whole = Document(tree | {"ground_state": tree["ground_state"] | keys})
    document = Document(tree)
    assert not fit_for_python(whole)
    assert not fit_for_python(document)
    expected = plain(validate(whole).ground_state)
    validate(document)
    Path("ramp.csv").unlink()
    with pytest.raises(InputError, match=r"ground_state\.tolerence: unknown key"):
        ground_state_with(document, {"tolerence": 1})
    with pytest.raises(InputError, match=r"excitations\.modes: must be"):
        excitations_with(document, {"modes": 0})
    assert plain(ground_state_with(document, keys)) == expected
    assert excitations_with(document, {"Modes": "2 + 1"}).modes == 3
