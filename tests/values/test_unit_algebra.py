"""The meaning of a quantity does not depend on how it is written, nor on the units of the run."""

import random
from pathlib import Path

import numpy as np
import pytest
from scipy import constants as si

from ispin_mpi.basics.errors import InputError
from ispin_mpi.checks.review import reviewed
from ispin_mpi.input.document import Document
from support import ROOT, cli, field, run, settings_of, summary, table, write_input

RB = 86.909180531 * si.atomic_mass
CONSTANTS = {
    "f": "100 Hz",
    "T": "10 ms",
    "omega": "2*pi*100 Hz",
    "rate": "628.318530718 rad/s",
    "mass_Rb": "86.909180531 amu",
}


def in_hertz(potential, **units):
    """The potential at x = 3 µm and t = 4 ms, and the warnings about it."""
    document = Document(
        {
            "units": {"mass": "86.909180531 amu", **units},
            "constants": CONSTANTS,
            "grid": {"points": [4], "length": "1 mm"},
            "model": {"potential": potential},
            "initial": {"type": "gaussian", "width": "1 um"},
            "evolve": {"until": "1 ms"},
        }
    )
    settings = reviewed(document)
    metre, second = 1 / settings.scale_factors.length_in_m, 1 / settings.scale_factors.time_in_s
    omega = settings.model.potential(x=3e-6 * metre, t=4e-3 * second) * second
    return omega / (2 * np.pi), [one.text for one in document.findings]


@pytest.mark.parametrize(
    ("text", "hertz"),
    [
        ("100 Hz * t / 10 ms", 40),
        ("t * f / T", 40),
        ("t * 10 Hz/ms", 40),
        ("min(f * t, f * T) / T", 40),
        ("f * min(t / T, 1)", 40),
        ("f * (T - t) / T", 60),
        ("f - f * t / T", 60),
        ("(f * T - f * t) / T", 60),
        ("20 Hz + (f - 20 Hz) * t / T", 52),
        ("f * (1 - f * t)", 60),
        ("f * f * t", 40),
        ("f * (t < 1/f) * (mod(t, 1/(400 Hz)) > 1 ms)", 100),
        ("f * (t < pi/omega)", 100),
        ("f * sin(omega * t)", 100 * np.sin(0.8 * np.pi)),
        ("rate * cos(2*pi * f * t)", 100 * np.cos(0.8 * np.pi)),
        ("f * (pi * x / 3 um)^2", 100 * np.pi**2),
        ("f * (x - 5 um * f * t) / um", 100),
        ("f * (rate / omega)", 100),
        ("f * omega / rate", 100),
        ("f * t / (2*pi/rate)", 40),
        ("h * f", 100),
        ("h * 100 Hz * t / T", 40),
        ("hbar * omega", 100),
        ("hbar * 2*pi * f", 100),
        ("hbar * rate + h * f", 200),
        ("6.62607015e-32 J / h", 100),
        ("mass_Rb * omega^2 * x^2 / 2", RB * (200 * np.pi * 3e-6) ** 2 / 2 / si.h),
        ("h^2 / (2 * mass_Rb * (780 nm)^2)", si.h / (2 * RB * 780e-9**2)),
        ("0.628318530718 ms^(-1)", 100),
        ("100 Hz um^(-1/2) * sqrt(3 * x)", 300),
        ("100 Hz um^-(1/2) * (3 * x)^0.5", 300),
        ("f * x / 10^3 nm", 300),
        ("200*pi/(2*pi) Hz", 100),
        ("f * t / 0.001 h", 0.4 / 3.6),
        ("f + 6.62607015e-32 J", 200),
        ("6.62607015e-32 J - rate * t / T + 1 nK", 60 + 1e-9 * si.k / si.h),
        ("max(h * f, 50 Hz) + where(h * f > 150 Hz, 1 Hz, 2e-33 J)", 100 + 2e-33 / si.h),
        ("2 (Hz/um^2) * x^2", 18),
    ],
)
def test_each_way_to_write_it(text, hertz):
    assert in_hertz(text) == (pytest.approx(hertz, rel=1e-8), [])


@pytest.mark.parametrize(
    "text",
    ["hbar * f", "h * omega", "mass_Rb * f^2 * x^2", "f * (t < pi/f)", "f + rate", "omega * (t/T)"],
)
def test_a_missing_or_a_second_two_pi_is_refused(text):
    with pytest.raises(InputError, match="Hz"):
        in_hertz(text)


@pytest.mark.parametrize(
    ("text", "hertz"),
    [("rate * (f * t)", 40), ("2*pi * f * t / T", 40), ("f * sin(f * t)", 100 * np.sin(0.4))],
)
def test_what_is_ambiguous_is_warned_of(text, hertz):
    value, (warning,) = in_hertz(text)
    assert (value, "Hz" in warning) == (pytest.approx(hertz), True)


#: Equal texts for the numerator and its value in SI, then the same for the denominator.
RATIOS = [
    (["t"], 4e-3, ["10 ms", "T", "0.01 s", "10^4 us", "(T + T)/2"], 0.01),
    (["x", "abs(x)", "sqrt(x^2)"], 3e-6, ["2 um", "2000 nm", "(4 um^2)^(1/2)"], 2e-6),
    (["(T - t)", "max(T - t, 0)"], 6e-3, ["2 ms", "(500 s^(-1))^-1"], 2e-3),
    (["50 Hz", "0.05 kHz"], 50, ["f", "100 Hz"], 100),
    (["3"], 3, ["7"], 7),
]
#: The factors of an energy of 100 Hz.
ENERGIES = [[["100 Hz", "f", "0.1 kHz"]], [["h"], ["f"]], [["hbar"], ["omega"]], [["rate"]]]


def bracketed(draw, factors):
    """The product of factors with powers ±1, under random brackets. The first has +1."""
    if len(factors) == 1:
        return f"({factors[0][0]})" if "/" in factors[0][0] else factors[0][0]
    cut = draw.randrange(1, len(factors))
    sign, rest = factors[cut][1], factors[cut:]
    right = bracketed(draw, [(text, power * sign) for text, power in rest])
    right = f"({right})" if rest[1:] else right
    return f"{bracketed(draw, factors[:cut])} {'*' if sign > 0 else '/'} {right}"


def test_equal_expressions_in_any_units_give_equal_numbers():
    draw = random.Random(0)
    for _ in range(400):
        factors, hertz = [(draw.choice(texts), 1) for texts in draw.choice(ENERGIES)], 100
        for above, numerator, below, denominator in draw.choices(RATIOS, k=draw.randrange(4)):
            factors += [(draw.choice(above), 1), (draw.choice(below), -1)]
            hertz *= numerator / denominator
        draw.shuffle(factors)
        text = bracketed(draw, [("1", 1), *factors])
        units = {"length": draw.choice(["nm", "um", "m"]), "time": draw.choice(["ns", "ms", "s"])}
        assert in_hertz(text, **units)[0] == pytest.approx(hertz, rel=1e-9), text


def test_a_ramp_to_100_hz_in_10_ms_turns_the_spin_over():
    tree = {
        "units": {"atom": "Rb87", "trap": [0, "800 Hz", "800 Hz"]},
        "grid": {"points": [64], "length": "40 um"},
        "model": {"spin": 1, "zeeman": {"field": [0, 0, "100 Hz * t / 10 ms"]}},
        "initial": {"type": "gaussian", "width": "2 um", "spinor": {"m": 1, "axis": [1, 0, 0]}},
        "evolve": {"until": "10 ms"},
    }
    assert "[0, 0, about 0 to 100] Hz" in cli("check", write_input(tree)).ok().out
    assert not run(tree).ok().err
    assert table()["Sx"][-1] == pytest.approx(-1)


def test_a_bracketed_power_belongs_to_its_unit():
    tree = {
        "units": {"mass": "1e-22 eV"},
        "grid": {"points": [8], "length": "100 kpc"},
        "model": {"expansion": {"H0": "0.07 Gyr^(-1)", "omega_m": 0.3, "redshift": 9}},
        "initial": {"type": "expression", "components": 1, "norm": "1e8 Msun"},
        "evolve": {"until": "100 Myr"},
    }
    report = cli("check", write_input(tree)).ok().out
    for line in ("H0 = 68.4455 km/s/Mpc", "mass = 1e-22 eV", "norm = 1e+08 Msun", "= 100 Myr"):
        assert line in report
    run(tree).ok()
    assert table()["a"][-1] == pytest.approx(0.1118, abs=1e-4)


DYSPROSIUM = {
    "units": {
        "mass": "163.929 amu",
        "scattering_lengths": {"a0": "90 bohr"},
        "dipolar_length": "130.8 bohr",
        "trap": ["50 Hz"] * 3,
    },
    "grid": {"points": [16] * 3, "length": "16 um"},
    "evolve": {"until": "1 ms"},
}


def relaxing_in(changes, **model):
    return settings_of(DYSPROSIUM | {"model": model, "ground_state": {"model": changes}})


def test_null_removes_what_is_derived():
    settings = relaxing_in({"dipolar": None, "interaction": None, "trap": None})
    first, later = settings.first_mixture.model, settings.model
    assert (first.dipolar, first.interaction.c0, first.potential) == (None, None, None)
    assert later.dipolar.c_dd * later.interaction.c0 * later.potential(x=1, y=1, z=1) > 0
    assert relaxing_in({"interaction": {"c0": None}}).first_mixture.model.interaction.c0 == 0
    for undone in (None, {"c0": None}):  # This one brings the derived coupling back.
        quench = relaxing_in({"interaction": undone}, interaction={"c0": 0})
        assert quench.first_mixture.model.interaction == later.interaction
    switched_off = relaxing_in({"dipolar": {}}, dipolar=None)
    assert (switched_off.first_mixture.model.dipolar, switched_off.model.dipolar) == (
        later.dipolar,
        None,
    )


def test_an_empty_key_keeps_what_is_derived_and_says_so():
    write_input(DYSPROSIUM | {"initial": {"type": "gaussian"}, "ground_state": {}})
    Path("input.yaml").write_text(Path("input.yaml").read_text() + "model:\n  dipolar:\n")
    result = cli("check", "input.yaml").ok()
    assert "c_dd" in result.out
    assert "model.dipolar: this leaves in force" in result.err


def test_lhy_follows_the_couplings_in_force():
    quench = relaxing_in({"interaction": {"c0": "4.920 Hz um^3"}}, lhy="auto")
    assert quench.first_mixture.model.lhy == pytest.approx(2.733e-4, rel=3e-4)  # That of 120 bohr.
    assert quench.model.lhy == pytest.approx(2.018e-4, rel=3e-4)
    plain = relaxing_in({"dipolar": None}, lhy="auto").first_mixture.model
    a = 90 * si.value("Bohr radius") / 1e-6
    assert plain.lhy == pytest.approx(32 / 3 * plain.interaction.c0 * np.sqrt(a**3 / np.pi))


HALO = {
    "grid": {"points": [24] * 3, "length": "48 kpc"},
    "model": {"gravity": {"boundary": "isolated"}},
    "initial": {"type": "gaussian", "width": "5 kpc", "norm": "5e7 Msun"},
    "ground_state": {},
}


@pytest.mark.parametrize(
    ("time", "precision"), [("yr", "double"), ("Myr", "single"), ("s", "double"), ("Tyr", "single")]
)
def test_the_search_converges_in_any_unit_of_time(time, precision):
    tree = HALO | {"units": {"mass": "1e-22 eV", "time": time}}
    assert not run(tree, "--set", f"grid.precision={precision}").ok().err
    assert table()["r_rms"][0] == pytest.approx(7.96, abs=0.005)


def test_a_large_bias_does_not_hold_up_a_search_at_fixed_magnetization():
    tree = {
        "units": {"atom": "Rb87", "atom_number": 1e3, "trap": ["20 Hz", "500 Hz", "500 Hz"]},
        "grid": {"points": [128], "length": "80 um"},
        "model": {"spin": 1, "quadratic_zeeman": {"q": "0.72 Hz"}},
        "initial": {"type": "gaussian", "width": "8 um", "spinor": [1, 1, 1]},
        "ground_state": {"magnetization": 0, "max_iterations": 1000},
    }
    run(tree, output="without").ok()
    run(tree, "--set", "model.zeeman={field: [0, 0, 0.1 G], gamma: 0.7 MHz/G}").ok()
    assert table()["N_0"] == pytest.approx(table("without")["N_0"], rel=1e-4)


def test_a_tolerance_that_means_nothing_is_warned_of():
    tree = HALO | {"units": {"mass": "1e-22 eV", "time": "yr"}, "ground_state": {"tolerance": 1e-8}}
    assert "ground_state.tolerance: it is an energy" in run(tree).ok().err
    assert summary()["ground_state"]["iterations"] == 0


@pytest.mark.parametrize("method", ["cg", "imaginary_time"])
@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_a_search_on_one_point_converges_at_any_scale(scale, method):
    tree = {
        "grid": {"points": [1], "length": 1},
        "model": {"spin": 1, "interaction": {"c1": scale}},
        "initial": {"type": "expression", "components": [0.8, 0.5, "0.3j"], "norm": 1},
        "ground_state": {"method": method},
    }
    assert not run(tree).ok().err
    assert abs(table()["Sz"][0]) < 1e-9


@pytest.mark.parametrize("evolve", [{}, {"tolerance": 1e-5}])
def test_a_whole_run_is_the_same_in_units_a_million_apart(evolve):
    tree = {
        "grid": {"points": [24, 20], "length": "24 um"},
        "model": {
            "spin": 1,
            "quadratic_zeeman": {"q": "20 Hz * t / 4 ms"},
            "zeeman": {"field": ["1 kHz * (1 ms < t < 1.1 ms)", 0, "3 Hz/um * x"]},
            "walls": {"type": "absorbing"},
            "three_body_loss": "1e-26 cm^6/s",
        },
        "initial": {"type": "thomas_fermi"},
        "ground_state": {"model": {"zeeman": None}},
        "perturb": [{"phase": "0.3 * x / um"}],
        "evolve": {"until": "4 ms", **evolve},
    }
    found = []
    for length, time in (("um", "ms"), ("m", "ns"), ("pm", "ks")):
        units = {"atom": "Rb87", "atom_number": 500, "trap": ["40 Hz", "45 Hz", "2 kHz"]}
        result = run(tree | {"units": units | {"length": length, "time": time}}, "--overwrite").ok()
        assert not result.err
        counts = summary()["steps"], summary()["ground_state"]["iterations"]
        found.append((counts, field() / summary()["length_in_m"]))
    for counts, psi in found[1:]:
        assert counts == found[0][0]
        assert np.linalg.norm(psi - found[0][1]) < 1e-8 * np.linalg.norm(psi)


def test_a_run_with_units_of_format_1_still_resumes():
    folder = ROOT / "tests" / "data" / "format_1" / "with_units"
    cli(folder / "input.yaml", "--restart", folder / "step_0000000004.h5", "--output", "out").ok()
    assert np.allclose(field(), field(folder / "final.h5"), 0, 1e-11)


@pytest.mark.parametrize(
    ("text", "kpc"),
    [
        ("2 h^-1 Mpc", 4000),
        ("2 Mpc/h", 4000),
        ("1 / (0.1 h Mpc^-1)", 20000),
        ("(1e-6 (Mpc/h)^3)^(1/3)", 20),
        ("(1e-6 (h^-1 Mpc)^3)^(1/3)", 20),
        ("1 km/s * 2 h", 7.2e6 / (1e3 * si.parsec)),
    ],
)
def test_h_is_the_users_beside_parsecs(text, kpc):
    tree = {
        "units": {"mass": "1e-22 eV"},
        "grid": {"points": [4], "length": text},
        "initial": {"type": "gaussian", "width": "1 kpc"},
        "evolve": {"until": "1 Myr"},
    }
    settings = reviewed(Document(tree | {"constants": {"h": 0.5}}))
    assert settings.grid.length == pytest.approx([kpc], rel=1e-9, abs=0)
    if "pc" in text:
        with pytest.raises(InputError, match="say what h is"):
            reviewed(Document(tree))
