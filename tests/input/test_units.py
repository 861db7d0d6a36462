"""Physical units, against sums done in SI with scipy's constants."""

from pathlib import Path

import numpy as np
import pytest
from scipy import constants as si

from support import (
    advance,
    attributes,
    cli,
    field,
    run,
    settings_of,
    simulation_of,
    summary,
    write_input,
)

BOHR, MSUN, KPC, MYR = si.value("Bohr radius"), 1.98841e30, 1e3 * si.parsec, 1e6 * si.Julian_year
RB = 86.909180531 * si.atomic_mass


def atoms(ndim=3, spin=1, units=(), **model):
    return {
        "units": {
            "atom": "Rb87",
            "atom_number": 1e4,
            "trap": ["50 Hz", "0.2 kHz", "900 Hz"],
            **dict(units),
        },
        "grid": {"points": [32, 12, 10][:ndim], "length": ["40 um", "8 µm", "4000 nm"][:ndim]},
        "model": {"spin": spin, **model},
        "initial": {"type": "gaussian", "width": "1 um"},
        "evolve": {"until": "20 ms"},
    }


def in_si(coupling, ndim):
    return coupling * si.hbar / 1e-3 * 1e-6**ndim


@pytest.mark.parametrize("ndim", [3, 2, 1])
def test_spin_one_couplings_in_each_dimension(ndim):
    settings = settings_of(atoms(ndim, three_body_loss="6e-30 cm^6/s"))
    g0, g2 = 4 * np.pi * si.hbar**2 / RB * np.array([101.8, 100.4]) * BOHR
    tight = np.sqrt(si.hbar / (RB * 2 * np.pi * np.array([200, 900][ndim - 1 :])))
    squeeze = np.prod(np.sqrt(2 * np.pi) * tight)
    c0, c1, _ = settings.model.interaction.couplings(settings.model.mass)
    assert in_si(c0, ndim) * squeeze / ((g0 + 2 * g2) / 3) == pytest.approx(1, rel=1e-7)
    assert in_si(c1, ndim) * squeeze / ((g2 - g0) / 3) == pytest.approx(1, rel=1e-7)
    loss = settings.model.three_body_loss * 1e-6 ** (2 * ndim) / 1e-3
    assert loss * np.prod(np.sqrt(3) * np.pi * tight**2) / 6e-42 == pytest.approx(1, rel=1e-7)
    assert (settings.grid.length[0], settings.evolve.until) == pytest.approx((40, 20))
    assert settings.initial[0].norm == 1e4


def test_spin_two_couplings_with_one_length_overridden():
    model = settings_of(atoms(spin=2, units={"scattering_lengths": {"a4": "5 nm"}})).model
    g0, g2, g4 = 4 * np.pi * si.hbar**2 / RB * np.array([87.93 * BOHR, 91.28 * BOHR, 5e-9])
    expected = np.array([4 * g2 + 3 * g4, g4 - g2, 7 * g0 - 10 * g2 + 3 * g4]) / 7
    assert in_si(np.array(model.interaction.couplings(1)), 3) / expected == pytest.approx(
        [1] * 3, rel=1e-6
    )


def test_a_cloud_in_a_50_hz_trap_swings_back_in_10_ms():
    tree = atoms(1, spin=0, units={"atom_number": 10})
    tree["grid"]["points"] = 128
    tree["initial"] = {"type": "gaussian", "width": "1.5 um", "center": "3 um"}
    simulation = simulation_of(tree)
    advance(simulation, 10, 2000)
    assert simulation.measure()["x_mean"] == pytest.approx(-3, abs=1e-5)


@pytest.mark.parametrize(
    "q",
    [
        "100 Hz",
        "2*pi*100/s",
        "628.3185307 rad/s",
        "6.62607015e-32 J",
        "4.799243073 nK",
        "shift",
        "100 Hz/G^2 * (0.1 mT)^2",
        "where(t < 2 ms, 0, 0.2 kHz * cos(2*pi * 50 Hz * t - pi/6)) * (x/(5 um))^2 / 2",
    ],
)
def test_each_way_to_write_an_energy(q):
    tree = atoms(quadratic_zeeman={"q": q}) | {"constants": {"half": "50 Hz", "shift": "2*half"}}
    value = settings_of(tree).model.quadratic_zeeman.q(x=np.array(5.0), t=20 + 5 / 3)
    assert value == pytest.approx(2 * np.pi * 0.1, rel=1e-8)


def test_a_magnetic_field_in_gauss():
    zeeman = settings_of(atoms(zeeman={"gamma": "0.7 MHz/G", "field": [0, 0, "2 mG"]})).model.zeeman
    assert zeeman.gamma * zeeman.field[2]() == pytest.approx(2 * np.pi * 1.4)


def test_a_quench_is_converted_as_a_whole_model():
    tree = atoms(2, zeeman={"gamma": "0.7 MHz/G", "field": [0, 0, "1 mG"]})
    quench = {"trap": ["5 Hz", "5 Hz", "3600 Hz"], "zeeman": {"field": [0, 0, "2 mG"]}}
    tree |= {"ground_state": {"model": quench}, "constants": {"n": 8}}
    settings = settings_of(tree | {"grid": tree["grid"] | {"points": ["n", "2*n"]}})
    first, later = settings.first_mixture.model, settings.model
    assert first.interaction.c0 == pytest.approx(2 * later.interaction.c0)
    assert first.zeeman.gamma * first.zeeman.field[2]() == pytest.approx(2 * np.pi * 1.4)
    assert first.potential(x=1.0, y=0.0) == pytest.approx(later.potential(x=1.0, y=0.0) / 100)


def test_dipolar_and_lhy_strengths():
    lengths = {"scattering_lengths": {"a0": "100 bohr"}, "dipolar_length": "100 bohr"}
    model = settings_of(atoms(spin=0, units=lengths, lhy="auto")).model
    c0 = model.interaction.c0
    assert 4 * np.pi * model.dipolar.c_dd / 3 == pytest.approx(c0)  # ε_dd = 1
    q5 = 3**2.5 / 6
    assert model.lhy == pytest.approx(32 / 3 * c0 * np.sqrt((100 * BOHR / 1e-6) ** 3 / np.pi) * q5)


DARK = {
    "units": {"mass": "1e-22 eV"},
    "grid": {"points": [32] * 3, "length": "30 kpc"},
    "model": {"gravity": {"boundary": "isolated"}},
    "initial": {"type": "soliton", "norm": "10^8 Msun", "velocity": ["2 km/s", 0, 0]},
    "evolve": {"until": "0.02 Gyr"},
}


def test_a_dark_matter_soliton_in_astrophysical_units():
    """E = −0.0542564 G²M³m²/ħ², and the files say what their numbers mean."""
    found = simulation_of(DARK).measure()
    run(DARK).ok()
    scales, mass, total = attributes("out/final.h5"), 1e-22 * si.eV / si.c**2, 1e8 * MSUN
    assert [scales[f"{kind}_unit"] for kind in ("length", "time", "number")] == ["kpc", "Myr", "M☉"]
    assert (summary()["time_in_s"], summary()["length_in_m"]) == pytest.approx((MYR, KPC))
    assert (found["N"], scales["t"]) == pytest.approx((1e8, 20))
    expected = -0.0542564026 * si.G**2 * total**3 * mass**2 / si.hbar**2 + total * 2e3**2 / 2
    assert found["E"] * scales["energy_in_joules"] == pytest.approx(expected, rel=1e-4)
    run(Path("out/resolved_input.yaml").read_text(), output="again").ok()
    assert np.array_equal(field("again"), field("out"))
    run(DARK, "--restart", "--set", "evolve.until=30 Myr").ok()


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ("grid.length=40", ["grid.length", "expected length, not a pure number"]),
        ("evolve.until=3 um", ["evolve.until", "expected time, not length"]),
        ("model.potential=5 Hz*exp(-r**2)", ["model.potential", "argument of exp"]),
        ("model.potential=5 Hz + 3 um", ["model.potential", "adds"]),
        ("model.rotation=2*pi*20 Hz", ["model.rotation", "2π"]),
        ("model.rotation=2 pi * 20 Hz", ["model.rotation", "2π"]),
        ("model.zeeman={gamma: 2*pi*1 MHz/G, field: [0, 0, 1 mG]}", ["model.zeeman", "2π"]),
        ("model.potential=alpha * 5 Hz", ["model.potential", "alpha"]),
        ("model.interaction.lambda=1", ["model.interaction.lambda", "scattering"]),
        ("initial.width=3 furlongz", ["initial.width", "furlongz"]),
        ("model.rotation=3 khz", ["model.rotation", "Did you mean 'kHz'"]),
        ("model.rotation=3 G", ["model.rotation", "not magnetic field", "as in 2 Hz"]),
        ("model.interaction.c0=3", ["model.interaction.c0", "as in 2 Hz um^2"]),
        ("perturb.noise.amplitude=3", ["amplitude", "as in 2 um^-1"]),
        ("units.atom_number=20,000", ["error: --set units.atom_number=20,000:", "thousands"]),
        ("initial.norm=5", ["units.atom_number"]),
        ("units.atom=Xe131", ["units.atom", "Rb87"]),
        ("units.mass=3 m", ["units.mass"]),
        ("units.trapp=1", ["units.trapp", "'trap'"]),
        ("units.trap=[1 Hz, 1 Hz, 0]", ["units.trap", "lacks"]),
        ("model.spin=3", ["units.scattering_lengths", "takes a0, a2, a4, a6"]),
        ("units=", ["units block"]),
    ],
)
def test_a_mistake_names_the_key(change, expected):
    result = run(atoms(2), "--set", change)
    assert result.status == 2
    assert [words for words in expected if words not in result.err] == [], result.err


@pytest.mark.parametrize(("gravity", "warns"), [(None, True), ({}, False)])
def test_gravity_left_empty_is_pointed_out(gravity, warns):
    tree = DARK | {"model": {"gravity": gravity}, "initial": {"type": "gaussian", "width": "2 kpc"}}
    result = cli("check", write_input(tree)).ok()
    assert ("write gravity: {}" in result.out + result.err) == warns


@pytest.mark.parametrize(("x", "warnings"), [("50 Hz", 0), ("1 kHz", 1)])
def test_a_tight_axis_in_the_wrong_place_is_pointed_out(x, warnings):
    tree = atoms(2, units={"trap": [x, "50 Hz", "900 Hz"]})
    tree["ground_state"] = {"model": {"quadratic_zeeman": {"q": "1 kHz"}}}
    assert cli("check", write_input(tree)).ok().err.count("tight axes last") == warnings


def test_check_prints_numbers_and_only_what_a_quench_changes():
    tree = atoms(2, rotation="5 Hz", quadratic_zeeman={"q": "1000/s"})
    tree["ground_state"] = {"model": {"quadratic_zeeman": {"q": "2000/s"}, "rotation": None}}
    lines = cli("check", write_input(tree)).ok().out.splitlines()
    assert [line.split(",")[0] for line in lines if line.startswith("ground_state")] == [
        "ground_state.model.rotation: none",
        "ground_state.model.quadratic_zeeman: {q: 2.0",
    ]
