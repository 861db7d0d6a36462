"""Solutions that are known in closed form."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import erf

from support import advance, distance, simulation_of


def mesh(simulation):
    return np.meshgrid(*simulation.grid.x, indexing="ij")


def test_a_free_gaussian_spreads_and_moves():
    """Each axis: (1 + it/μw²)^(−1/2) exp[−(x − vt)²/2w²(1 + it/μw²) + iμv(x − vt/2)]."""
    widths, center, velocity, mass, t = [1.0, 1.3, 0.9], [1, -1, 0.5], [-0.4, 0.3, 0], 2, 1.5
    part = {"type": "gaussian", "width": widths, "center": center, "velocity": velocity}
    grid = {"points": [61, 60, 64], "length": [22, 25, 22]}
    simulation = simulation_of({"grid": grid, "model": {"mass": mass}, "initial": part})
    exact = 1
    for x, w, c, v in zip(mesh(simulation), widths, center, velocity, strict=True):
        spread = 1 + 1j * t / (mass * w**2)
        exponent = -((x - c - v * t) ** 2) / (2 * w**2 * spread) + 1j * mass * v * (
            x - c - v * t / 2
        )
        exact = exact * np.exp(exponent) / np.sqrt(spread * w * np.sqrt(np.pi))
    assert distance(advance(simulation, t, 3)[0], exact) < 1e-12


@pytest.mark.parametrize("s", [0.5, 1, 3])
@pytest.mark.parametrize(
    ("modulation", "integral"),
    [
        ("cos(t)", np.sin(2)),
        ("1 + 40*cos(900*t)", 2 + 40 * np.sin(1800) / 900),
        ("where(t < 0.40001, 2, -1)", 0.80002 - 1.59999),
        ("0.4 <= t < 1.2", 0.8),
    ],
)
def test_larmor_precession_is_exact_however_the_field_is_modulated(s, modulation, integral):
    """The spin turns about B by γ B ∫f dt."""
    model = {"spin": s, "zeeman": {"gamma": 1.5, "field": [0, 0, 2], "modulation": modulation}}
    part = {"type": "gaussian", "spinor": {"axis": [1, 0, 0]}}
    simulation = simulation_of(
        {"grid": {"points": 16, "length": 10}, "model": model, "initial": part}
    )
    advance(simulation, 2, 5)
    found = simulation.measure()
    assert abs(found["Sx"] + 1j * found["Sy"] - s * np.exp(3j * integral)) < 1e-11


@pytest.mark.parametrize(
    ("kind", "direction"),
    [("rashba", [-2, -1, 0]), ("dresselhaus", [-2, 1, 0]), ("helical", [1, -2, 3])],
)
@pytest.mark.parametrize(("s", "m"), [(0.5, 0.5), (1, -1), (2, 1)])
def test_spin_orbit_dispersion(kind, direction, s, m):
    """A plane wave with its spin along g·k has the energy k²/2μ + m|g·k|."""
    wave = {"type": "expression", "components": "exp(1j*(x - 2*y + 3*z))"}
    tree = {
        "grid": {"points": [5, 6, 8], "length": "2*pi"},
        "model": {"spin": s, "mass": 2, "spin_orbit": {"type": kind, "strength": 0.7}},
        "initial": wave | {"spinor": {"m": m, "axis": direction}, "norm": 1},
    }
    simulation = simulation_of(tree)
    energy, before = 14 / 4 + m * 0.7 * np.linalg.norm(direction), simulation.psi.data.copy()
    assert simulation.measure()["E"] == pytest.approx(energy, abs=1e-12)
    assert distance(advance(simulation, 1.3, 2), np.exp(-1.3j * energy) * before) < 1e-12


def test_kohns_mode_has_the_trap_frequency_whatever_the_interaction():
    model = {"spin": 1, "potential": "(x**2 + 4*y**2)/2", "interaction": {"c0": 20, "c1": -3}}
    part = {"type": "gaussian", "center": [1, 0.5], "spinor": [1, "0.5j", 0.2]}
    simulation = simulation_of(
        {"grid": {"points": [64, 60], "length": [18, 13]}, "model": model, "initial": part}
    )
    advance(simulation, 2, 1000)
    found = simulation.measure()
    assert [found["x_mean"], found["y_mean"]] == pytest.approx(
        [np.cos(2), 0.5 * np.cos(4)], abs=2e-6
    )


def test_a_bright_soliton_moves_without_changing_shape():
    """ψ = sech(x − vt) exp[i(vx − v²t/2 + t/2)] for c0 = −1."""
    part = {"type": "expression", "components": "sech(x)", "velocity": 1.5}
    tree = {"grid": {"points": 509, "length": 60}, "model": {"interaction": {"lambda": 1}}}
    simulation = simulation_of(tree | {"initial": part})
    (x,), v, t = mesh(simulation), 1.5, 2
    exact = np.exp(1j * (v * x - v * v * t / 2 + t / 2)) / np.cosh(x - v * t)
    assert distance(advance(simulation, t, 2000)[0], exact) < 1e-6


def test_spin_mixing_of_a_uniform_gas_follows_the_pendulum_equations():
    """For Sz = 0 (Zhang et al. 2005): ṅ = 2c n(1 − n) sin θ, θ̇ = 2c(1 − 2n)(1 + cos θ)."""
    c, n, theta = -0.8, 0.7, 0.9
    side = float(np.sqrt((1 - n) / 2))
    start = {"type": "expression", "components": [side, f"sqrt({n})*exp(-0.5j*{theta})", side]}
    model = {"spin": 1, "interaction": {"c0": 5, "c1": c}}
    simulation = simulation_of(
        {"grid": {"points": 4, "length": 1}, "model": model, "initial": start}
    )
    advance(simulation, 1.5, 7)

    def pendulum(_, y):
        return 2 * c * y[0] * (1 - y[0]) * np.sin(y[1]), 2 * c * (1 - 2 * y[0]) * (1 + np.cos(y[1]))

    expected = solve_ivp(pendulum, (0, 1.5), (n, theta), "DOP853", rtol=1e-13, atol=1e-14).y[0, -1]
    assert abs(expected - n) > 0.1
    assert simulation.measure()["N_0"] == pytest.approx(expected, abs=1e-11)


def ripple_after(model, components, component, t):
    """How much of a weak cos(2x) ripple in the real part of one component is left at time t."""
    start = {"type": "expression", "components": components}
    simulation = simulation_of(
        {"grid": {"points": 16, "length": "2*pi"}, "model": model, "initial": start}
    )
    psi = advance(simulation, t, 2000)
    background = psi[len(psi) // 2].mean()
    ripple = (psi[component] * abs(background) / background).real
    return 2 * np.mean(ripple * np.cos(2 * simulation.grid.x[0])) / 1e-6


def test_bogoliubov_spectrum_of_the_polar_state():
    """ω² = ε(ε + 2cρ), with c = c0 for density waves and c1 for spin waves. Here ε = 2."""
    model = {"spin": 1, "interaction": {"c0": 3, "c1": 0.5}}
    wave = "1e-6*cos(2*x)"
    assert ripple_after(model, [0, f"1 + {wave}", 0], 1, 1) == pytest.approx(np.cos(4), abs=1e-5)
    assert ripple_after(model, [wave, 1, wave], 0, 1) == pytest.approx(np.cos(6**0.5), abs=1e-5)


@pytest.mark.parametrize("G", [0.02, 0.3])
def test_jeans_growth_and_oscillation(G):
    """δ ∝ cosh γt, with γ² = 4πGμρ − k⁴/4μ²."""
    gamma = np.sqrt(4 * np.pi * G * 1.5 - 16 / (4 * 1.5**2) + 0j)
    found = ripple_after({"mass": 1.5, "gravity": {"G": G}}, "1 + 1e-6*cos(2*x)", 0, 1)
    assert found == pytest.approx(np.cosh(gamma).real, rel=1e-5)


def test_potential_of_a_gaussian_in_a_periodic_box():
    """Φ = −GM erf(r/w)/r − (2π/3) GM r²/L³ + constant, until the images' r⁴/L⁵ terms matter."""
    tree = {"grid": {"points": [80, 81, 79], "length": 24}, "model": {"gravity": {"G": 1}}}
    simulation = simulation_of(tree)
    (gravity,) = simulation.hamiltonian.long_range
    phi = np.concatenate(simulation.psi.sweep(lambda s: gravity.values[s][0]))
    r = np.sqrt(sum(x**2 for x in mesh(simulation))) + 1e-30
    rest = (phi + erf(r) / r + 2 * np.pi / 3 * r**2 / 24**3)[r < 2]
    assert np.ptp(rest) < 2e-5
    # The Madelung constant of a cubic lattice, and the mean of the Gaussian's own potential.
    assert rest.mean() == pytest.approx(2.837297479 / 24 - np.pi / 24**3, abs=1e-6)
