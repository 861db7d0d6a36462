"""Couplings that vary, every scattering channel, and dipoles in 1D and 2D."""

import numpy as np
import pytest
from scipy import constants
from scipy.integrate import quad

from support import cli, distance, field, relaxed, run, settings_of, simulation_of, summary, table

LINE = {"points": 256, "length": 32}
POINT = {"points": 1, "length": 1}
GAUSSIAN = {"type": "gaussian"}
BOHR = constants.physical_constants["Bohr radius"][0]


@pytest.mark.parametrize(("evolve", "error"), [({}, 1e-4), ({"tolerance": 1e-8}, 1e-8)])
def test_a_ramp_from_the_ground_state(evolve, error):
    model = {"potential": "x^2/2", "interaction": {"c0": "10 + 5*t"}}
    tree = {"grid": LINE, "model": model, "initial": GAUSSIAN, "ground_state": {}}
    run(tree | {"evolve": {"until": 2, **evolve}}).ok()
    assert table()["E"][0] == pytest.approx(1.947127215, abs=1e-9)
    assert table()["x_rms"][-1] == pytest.approx(1.482444347, rel=error)
    assert summary()["warnings"] == []


def test_a_coupling_that_fades_so_makes_the_cloud_expand_as_a_free_one():
    tree = {"grid": LINE, "model": {"interaction": {"c0": "10/sqrt(1 + t^2)"}}, "initial": GAUSSIAN}
    run(tree | {"ground_state": {"model": {"potential": "x^2/2"}}, "evolve": {"until": 2}}).ok()
    rows = table()
    np.testing.assert_allclose(rows["x_rms"] / rows["x_rms"][0], np.hypot(1, rows["t"]), 1e-4)


@pytest.mark.parametrize("start", ["gaussian", "thomas_fermi"])
def test_a_lattice_in_the_coupling(start):
    model = {"potential": "x^2/2", "interaction": {"c0": "10*(1 + cos(2*x)/2)"}}
    found = relaxed({"grid": LINE, "model": model, "initial": {"type": start}})
    assert [found["E"], found["chemical_potential"]] == pytest.approx([1.919149251, 2.893021223])


@pytest.mark.parametrize("density", [1e-6, 1, 1e9])
@pytest.mark.parametrize("evolve", [{}, {"tolerance": 1e-6}])
def test_the_steps_find_a_pulse_in_a_coupling_at_any_density(density, evolve):
    pulse = f"20 / {density} * exp(-((t - 1)/0.02)^2)"
    area, steps = 20 * 0.02 * np.sqrt(np.pi), []
    start = {"type": "expression", "components": density**0.5}
    for model, exact in (
        ({"interaction": {"c0": pulse}}, np.exp(-1j * area)),
        ({"two_body_loss": pulse}, (1 + area) ** -0.5),
    ):
        tree = {"grid": POINT, "model": model, "initial": start, "evolve": {"until": 2, **evolve}}
        run(tree, "--overwrite").ok()
        assert field().item() / density**0.5 == pytest.approx(exact, abs=3e-6 if evolve else 2e-3)
        steps.append(summary()["steps"])
    assert max(steps) < 400


DYSPROSIUM = {
    "units": {"atom": "Dy164", "scattering_lengths": {"a0": "120 bohr"}, "atom_number": 1e4},
    "grid": {"points": [8] * 3, "length": "8 um"},
    "evolve": {"until": "1 ms"},
}


def test_all_that_follows_from_a_scattering_length_follows_its_ramp():
    ramp = {"scattering_lengths": {"a0": "120 bohr - 30 bohr * min(t / 20 ms, 1)"}, "lhy": "auto"}
    model = settings_of(DYSPROSIUM | {"model": ramp}).model
    mass = 163.929174 * constants.atomic_mass
    moment = 9.93 * constants.physical_constants["Bohr magneton"][0]
    a_dd = constants.mu_0 * moment**2 * mass / (12 * np.pi * constants.hbar**2)
    assert a_dd / BOHR == pytest.approx(130.8, abs=0.3)  # As the literature has it.
    per_length = 4 * np.pi * constants.hbar / mass * 1e15  # In µm³/ms for each metre.
    assert model.dipolar.c_dd == pytest.approx(3 * a_dd * per_length / (4 * np.pi))
    for t, a in ((0, 120 * BOHR), (10, 105 * BOHR), (30, 90 * BOHR)):
        q5 = quad(lambda u, e=a_dd / a: ((1 - e + 3 * e * u * u + 0j) ** 2.5).real, 0, 1)[0]
        assert model.interaction.c0(t=t) == pytest.approx(per_length * a)
        lhy = 32 / 3 * per_length * a * np.sqrt((1e6 * a) ** 3 / np.pi) * q5
        assert model.lhy(t=t) == pytest.approx(lhy)


def test_a_scattering_length_is_quenched_or_ramped_with_the_default_step():
    tree = DYSPROSIUM | {
        "grid": {"points": [16] * 3, "length": "8 um"},
        "model": {"lhy": "auto", "trap": ["200 Hz"] * 3},
        "initial": GAUSSIAN,
        "ground_state": {"tolerance": 1e-3, "model": {"scattering_lengths": {"a0": "140 bohr"}}},
    }
    tree["model"]["scattering_lengths"] = {"a0": "140 bohr - 40 bohr * min(t / 0.5 ms, 1)"}
    run(tree).ok()
    run(tree | {"evolve": {"until": "1 ms", "tolerance": 1e-5}}, output="exact").ok()
    assert table()["r_rms"][-1] == pytest.approx(table("exact")["r_rms"][-1], rel=2e-3)
    assert table()["r_rms"][-1] < 0.97 * table()["r_rms"][0]
    cli("out/resolved_input.yaml", "--output", "again").ok()
    assert distance(field("again"), field()) < 1e-12


CHROMIUM = {"spin": 3, "interaction": {"channels": {0: 13.5, 2: -7, 4: 58, 6: 112}}}


@pytest.mark.parametrize(("evolve", "error"), [({}, 1e-2), ({"tolerance": 1e-9}, 1e-4)])
def test_spin_mixing_in_every_channel(evolve, error):
    start = {"type": "expression", "components": [0, 0, 0, 0.6, 0, 0.8, 0]}
    tree = {"grid": POINT, "model": CHROMIUM, "initial": start, "evolve": {"until": 0.1, **evolve}}
    run(tree).ok()
    shares = [table()[f"N_{m}"][-1] for m in ("+2", "0", "-2")]
    assert shares == pytest.approx([0.00031063, 0.35937874, 0.64031063], rel=error)
    assert table()["N"][-1] == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("search", [{}, {"method": "imaginary_time", "tolerance": 1e-5}])
def test_the_ground_state_in_every_channel(search):
    start = {"type": "noise", "amplitude": 1, "norm": 1, "seed": 2}
    found = relaxed({"grid": POINT, "model": CHROMIUM, "initial": start}, **search)
    assert found["E"] == pytest.approx(29.368532657, abs=1e-8)


def test_a_step_far_too_long_for_the_channels_still_keeps_the_norm_and_the_spin():
    tree = {"grid": {"points": 37, "length": 1}, "model": CHROMIUM}
    simulation = simulation_of(tree | {"initial": {"type": "noise", "amplitude": 1}})
    before = simulation.measure()
    simulation.advance(np.inf, simulation.steps_of(0.3))
    after = simulation.measure()
    for name in ("N", "Sx", "Sz"):
        assert after[name] == pytest.approx(before[name], abs=1e-10)


def test_channels_that_three_couplings_span_take_the_exact_kick():
    g = {f: 2 + 0.3 * (f * (f + 1) / 2 - 12) + 5 * (f == 0) for f in (0, 2, 4, 6)}
    engine = simulation_of({"grid": POINT, "model": {"spin": 3, "interaction": {"channels": g}}})
    found = {term.name: term.coupling.over(0, 0) for term in engine.hamiltonian.local_terms}
    assert found == pytest.approx({"density": 2, "spin": 0.3, "singlet": 5})


def test_chromium_by_its_scattering_lengths():
    lengths = {"a0": "13 bohr", "a2": "-7 bohr", "a4": "58 bohr", "a6": "112 bohr"}
    tree = DYSPROSIUM | {"units": {"atom": "Cr52", "scattering_lengths": lengths}}
    model = settings_of(tree | {"model": {"spin": 3}}).model
    per_length = 4 * np.pi * constants.hbar / (51.940508 * constants.atomic_mass) * 1e15 * BOHR
    expected = {0: 13, 2: -7, 4: 58, 6: 112}
    assert model.interaction.channels == pytest.approx(
        {f: per_length * a for f, a in expected.items()}
    )
    assert 9 * 4 * np.pi / 3 * model.dipolar.c_dd / per_length == pytest.approx(15.1, abs=0.1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"model": {"spin": 3, "interaction": {"channels": {0: 1, 6: 2}}}}, "F = 0, 2, 4, 6"),
        ({"model": {"spin": 1, "interaction": {"c0": 1, "channels": {0: 1, 2: 2}}}}, "no others"),
        ({"model": {"rotation": "x*t"}}, "may depend on t only"),
        ({"model": {"dipolar": {"c_dd": 1}}}, "or else a tight_length"),
        ({"model": {"dipolar": {"c_dd": 1, "tight_length": 1, "cutoff": 2}}}, "needs a 3D grid"),
        ({"model": {"three_body_loss": "sin(x)"}}, "is negative"),
        (DYSPROSIUM | {"units": {"atom": "K39"}}, "The table has none for this atom"),
        (
            DYSPROSIUM
            | {"units": {"atom": "Er166"}, "model": {"spin": 1, "interaction": {"c0": 0}}},
            "it has spin 6",
        ),
    ],
)
def test_a_mistake_is_named(change, message):
    tree = {"grid": {"points": [4, 4], "length": 4}, "initial": GAUSSIAN, "evolve": {"until": 1}}
    result = run(tree | change)
    assert (result.status, message in result.err) == (2, True), result.err


@pytest.mark.parametrize(
    ("points", "wave", "expected"), [([8, 8], "x + 2*y", -0.854495158), (8, "x", -0.033083377)]
)
def test_the_kernel_of_flat_dipoles(points, wave, expected):
    dipolar = {"c_dd": 1, "tight_length": 0.5, "polarization": [0.6, 0, 0.8]}
    tree = {"grid": {"points": points, "length": "2*pi"}, "model": {"dipolar": dipolar}}
    start = {"type": "expression", "components": f"sqrt(2 + cos({wave}))"}
    (field,) = simulation_of(tree | {"initial": start}).hamiltonian.long_range
    values = field.values.data[0]
    assert values[(4,) * values.ndim] - values.mean() == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("e", "energy"), [([0, 0, 1], 2.54471425), ([0.6, 0, 0.8], 2.25741545)])
def test_the_ground_state_of_flat_dipoles(e, energy):
    dipolar = {"c_dd": 5, "tight_length": 0.5, "polarization": e}
    model = {"potential": "r^2/2", "interaction": {"c0": 20}, "dipolar": dipolar}
    found = relaxed({"grid": {"points": [48, 48], "length": 14}, "model": model})
    assert found["E"] == pytest.approx(energy, abs=2e-8)


@pytest.mark.parametrize(
    ("points", "trap"), [([24, 24], [0, 0, "900 Hz"]), ([24], [0, "600 Hz", "900 Hz"])]
)
def test_a_flat_gas_has_the_energies_of_the_3d_one_that_it_stands_for(points, trap):
    mass = 163.929174 * constants.atomic_mass
    tight = [np.sqrt(constants.hbar / mass / (2 * np.pi * f)) * 1e6 for f in (600, 900)]
    widths = [0.3, 0.3 if len(points) == 2 else tight[0], tight[1]]

    def energies(points, length, **more):
        start = GAUSSIAN | {"width": [f"{w} um" for w in widths[: len(points)]]}
        model = {"dipolar": {"polarization": [1, 2, 1.5], **more}}
        tree = DYSPROSIUM | {"grid": {"points": points, "length": length}, "model": model}
        tree["units"] = tree["units"] | {"trap": trap}
        found = simulation_of(tree | {"initial": start}).measure()
        return found["E_density"], found["E_dipolar"]

    whole = energies([32] * 3, "3.2 um", boundary="isolated")
    flat = energies([20 * n for n in points], "48 um")
    assert flat == pytest.approx(whole, abs=1e-5 * whole[0])
