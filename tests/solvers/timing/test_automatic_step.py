"""Inputs whose phase rates hide what happens, with the default step and with a fixed one."""

import numpy as np
import pytest
import yaml
from scipy.special import sici

from support import cli, field, run, summary, table, write_input

GROWTH = """
units: {mass: 1e-22 eV}
constants:
  L: 10 Mpc
  rho: 3 * (70 km/s/Mpc)^2 / (8*pi*gravitational_constant)
grid: {points: [32, 32, 32], length: L}
model:
  gravity: {}
  expansion: {H0: 70 km/s/Mpc, omega_m: 1, redshift: 99}
initial: {type: expression, components: "sqrt(rho * (1 + 1e-4*cos(2*pi*x/L)))"}
evolve: {until: 285 Myr}
"""
HALF_PI_PULSE = """
units: {atom: Rb87, atom_number: 1e3, trap: [20 Hz, 400 Hz, 400 Hz]}
grid: {points: [128], length: 80 um}
model:
  spin: 1
  zeeman: {field: ["where(t > 1 ms and t < 1.025 ms, 10 kHz, 0)", 0, 0]}
initial: {type: thomas_fermi}
evolve: {until: 2 ms}
"""
PI_PULSE = """
units: {atom: Rb87, atom_number: 1000, trap: [0, 1 kHz, 1 kHz]}
grid: {points: [128], length: 100 um}
model:
  spin: 1
  zeeman: {field: [50 kHz, 0, 0], modulation: (t > 1.02 ms) * (t < 1.03 ms)}
initial: {type: expression, components: 1, spinor: {m: 1}}
evolve: {until: 2 ms}
"""
PUSH = """
grid: {points: [64], length: 40}
model: {potential: -20 * x * (t > 1) * (t < 1.05)}
initial: {type: gaussian, width: 2}
evolve: {until: 2}
"""
SLOW_START = """
grid: {points: [1], length: 1}
model: {spin: 1, zeeman: {field: [sin(t), 0, 0]}}
initial: {type: expression, components: [1, 0, 0]}
evolve: {until: 10}
"""
SPIN_MIXING = """
grid: {points: [1], length: 1}
model: {spin: 1, interaction: {c1: -1}, quadratic_zeeman: {q: 0.2}}
initial: {type: expression, components: [1e-3, 1, 1e-3]}
evolve: {until: 8}
"""
BOTH_WAYS = pytest.mark.parametrize("options", [[], ["--set", "evolve.tolerance=1e-3"]])


@BOTH_WAYS
@pytest.mark.parametrize(
    ("text", "right"),
    [
        (HALF_PI_PULSE, {"N_+1": 250, "N_0": 500, "N_-1": 250}),
        (PI_PULSE, {"N_-1": 1000}),
        (PUSH, {"Px": 1}),
        (SLOW_START, {"Sz": np.cos(1 - np.cos(10))}),
        (SPIN_MIXING, {"N_+1": 0.03544}),  # From an ODE solver.
    ],
    ids=["π/2 pulse", "π pulse", "push", "slow start", "spin mixing"],
)
def test_the_result_is_right_to_one_percent(text, right, options):
    assert not run(text, *options).ok().err
    assert {name: table()[name][-1] for name in right} == pytest.approx(right, rel=0.01)
    assert summary()["steps"] < 200


@BOTH_WAYS
def test_linear_growth_of_structure(options):
    assert not run(GROWTH, *options).ok().err
    rho, a = abs(field()) ** 2, table()["a"]
    growth = a[-1] / a[0]
    contrast = np.ptp(rho) / 2 / rho.mean()
    assert contrast == pytest.approx(1e-4 * (0.6 * growth + 0.4 * growth**-1.5), rel=0.003)


@pytest.mark.parametrize(
    ("text", "dt", "cause"),
    [
        (PUSH.replace("-20", "-0.5"), 0.04, "jump in model.potential at t = 1.05"),
        (PI_PULSE, "0.1 ms", "model.zeeman.modulation"),
        (SLOW_START, 1, "model.zeeman.field[0]"),
        (SPIN_MIXING, 0.5, "spin mixing"),
        (GROWTH, "10 Myr", "model.expansion"),
    ],
    ids=["push", "π pulse", "slow start", "spin mixing", "growth"],
)
def test_a_fixed_step_that_is_too_long_is_told_why(text, dt, cause):
    assert cause in run(text, "--set", f"evolve.dt={dt}").ok().err


@pytest.mark.parametrize(
    ("text", "dt"),
    [
        (PUSH.replace("-20", "-0.5"), 0.01),
        (PI_PULSE, "1 us"),
        (SLOW_START, 0.1),
        (SPIN_MIXING, 0.04),
        (GROWTH, "0.5 Myr"),
    ],
    ids=["push", "π pulse", "slow start", "spin mixing", "growth"],
)
def test_a_sound_fixed_step_is_left_in_peace(text, dt):
    assert not run(text, "--set", f"evolve.dt={dt}").ok().err


def pushed_by(force):
    return yaml.safe_load(PUSH) | {"model": {"potential": f"-x*({force})"}}


@pytest.mark.parametrize(
    ("force", "area"),
    [
        ("1e4*exp(-((t - 1.234)/1e-4)^2)", np.sqrt(np.pi)),
        ("300*sech((t - 0.7)/1e-3)", 0.3 * np.pi),
        ("1e7*(1.5 <= t < 1.5 + 1e-7)", 1),
        ("50*(sin(2*pi*t) > cos(pi/100))", 1),
        ("1e3/(1 + exp((abs(t - 1) - 5e-4)/2e-5))", 1),
        ("real(80*exp(40j*t))", 2 * np.sin(80)),
        ("where(t > 1, sqrt(t - 1), 0)", 2 / 3),
        ("where(abs(t - 1) < 1e-3, 1e6*sqrt(1e-6 - (t - 1)^2), 0)", np.pi / 2),
        ("1e3*where(abs(t - 1) < 1e-3, cos(500*pi*(t - 1))^2, 0)", 1),
        ("sqrt(t)", 2**2.5 / 3),
    ],
)
def test_no_pulse_is_missed_and_it_costs_steps_only_while_it_lasts(force, area):
    assert not run(pushed_by(force)).ok().err
    assert table()["Px"][-1] == pytest.approx(area, rel=0.01)
    assert summary()["steps"] < (5000 if "40j" in force else 700)


def test_what_cannot_be_bounded_is_warned_of():
    warning = run(pushed_by("0.1*sin(30*(t - 1.0001))/(t - 1.0001)")).ok().err
    assert table()["Px"][-1] == pytest.approx(0.2 * sici(30)[0], rel=0.01)
    assert "model.potential changes cannot be bounded near t = " in warning


def test_the_log_the_summary_and_check_say_what_sets_the_step():
    cause = "a switch in model.potential"
    assert f"{cause} (2)" in cli("check", write_input(PUSH)).ok().out
    log = run(PUSH).ok().out
    assert "set by the kinetic term" in log
    assert f"{cause} (2)" in log
    assert summary()["step_set_by"][cause] == 2
    assert sum(summary()["step_set_by"].values()) == summary()["steps"]
