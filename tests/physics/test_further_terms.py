"""Known results for dipoles, walls, open space, expansion and loss."""

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.special import erf

from ispin_mpi.physics.coefficient import Coefficient
from support import advance, distance, run, simulation_of, summary, table


def potential_of(simulation):
    (field,) = simulation.hamiltonian.long_range
    return field.values.data[0]


def test_einstein_de_haas_moves_spin_into_orbit():
    model = {"spin": 1, "potential": "r**2/2", "dipolar": {"c_dd": 2, "boundary": "isolated"}}
    simulation = simulation_of({"grid": {"points": [24] * 3, "length": 10}, "model": model})
    advance(simulation, 1.0, 20)
    found = simulation.measure()
    assert found["Lz"] > 0.01
    assert found["Sz"] + found["Lz"] == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize(
    ("points", "length"),
    [([44, 44, 44], [14, 14, 14]), ([131, 41, 48], [45, 13.5, 14]), ([42, 97, 90], [13.5, 31, 14])],
)
def test_isolated_potential_of_a_gaussian(points, length):
    part = {"type": "gaussian", "norm": 3, "center": [0.4, -0.3, 0.2]}
    model = {"mass": 2, "gravity": {"G": 0.7, "boundary": "isolated"}}
    simulation = simulation_of(
        {"grid": {"points": points, "length": length}, "model": model, "initial": part}
    )
    x = np.meshgrid(*simulation.grid.x, indexing="ij")
    r = np.sqrt(sum((a - c) ** 2 for a, c in zip(x, part["center"], strict=True)))
    assert distance(potential_of(simulation), -0.7 * 2**2 * 3 * erf(r) / r) < 1e-10


def test_isolated_energies_of_a_flat_gaussian_in_a_flat_box():
    """Both follow from one-dimensional integrals over the cloud's shape."""
    widths = np.array([3.0, 2.0, 0.05])
    model = {
        "gravity": {"G": 1, "boundary": "isolated"},
        "dipolar": {"c_dd": 1, "boundary": "isolated"},
    }
    grid = {"points": [40, 41, 42], "length": list(13 * widths)}
    found = simulation_of(
        {"grid": grid, "model": model, "initial": {"type": "gaussian", "width": list(widths)}}
    ).measure()

    def integral(weight):
        def integrand(log_u):
            u = np.exp(log_u)
            return u * weight(u) / np.sqrt(np.prod(widths**2 + u))

        return quad(integrand, -40, 70, epsabs=0, epsrel=1e-12, limit=500)[0] / np.sqrt(2 * np.pi)

    assert found["E_gravity"] == pytest.approx(-integral(lambda u: 0.5), rel=1e-10)
    contact = 2 * np.pi / 3 / np.prod(np.sqrt(2 * np.pi) * widths)
    expected = integral(lambda u: 0.5 / (widths[2] ** 2 + u)) - contact
    assert found["E_dipolar"] == pytest.approx(expected, rel=1e-9)


PACKET = {
    "grid": {"points": 256, "length": 40},
    "initial": {"type": "gaussian", "width": 2, "velocity": 4},
}


def test_a_reflecting_wall_sends_a_packet_back():
    run(PACKET | {"model": {"walls": {"type": "reflecting"}}, "evolve": {"until": 9}}).ok()
    rows = table()
    assert rows["Px"][-1] == pytest.approx(-4, abs=1e-3)
    assert np.ptp(rows["N"]) < 1e-11
    assert np.ptp(rows["E"]) < 1e-3


def test_an_absorbing_wall_takes_a_packet_and_counts_it():
    run(PACKET | {"model": {"walls": {"type": "absorbing"}}, "evolve": {"until": 10}}).ok()
    rows = table()
    assert rows["N"][-1] < 1e-4
    np.testing.assert_allclose(rows["N"] + rows["absorbed"], 1, 0, 1e-11)


def left_by_the_default_wall(points, k, length=32.0, mass=1.0):
    """Of a packet that has had the time to meet it once. k is in units of one over its width."""
    speed = k / (length / 8) / mass
    tree = {
        "grid": {"points": points, "length": length},
        "model": {"mass": mass, "walls": {"type": "absorbing"}},
        "initial": {"type": "gaussian", "width": 0.11 * length, "velocity": speed, "norm": 1},
    }
    simulation = simulation_of(tree)
    advance(simulation, 0.81 * length / speed, 1500)
    return simulation.measure()["N"]


@pytest.mark.parametrize(("k", "most"), [(3, 0.16), (6.26, 4.5e-3), (12, 5e-4)])
def test_the_default_absorbing_wall_is_no_worse_on_a_finer_grid(k, most):
    coarse, *finer = (left_by_the_default_wall(points, k) for points in (64, 256, 1024, 4096))
    assert max(finer) < coarse < most
    assert left_by_the_default_wall(64, k, 0.01, 70) == pytest.approx(coarse)


@pytest.mark.parametrize("points", [256, 1024])
def test_the_default_absorbing_wall_stops_the_fast_waves_of_a_fine_grid(points):
    assert left_by_the_default_wall(points, np.pi * points / 8 / 2) < 1e-4


def test_a_wall_with_a_strength_rises_as_a_squared_sine():
    walls = {"type": "absorbing", "width": 4, "strength": 0.3}
    start = {"type": "expression", "components": 1}
    grid = {"points": 200, "length": 20}
    simulation = simulation_of({"grid": grid, "model": {"walls": walls}, "initial": start})
    advance(simulation, 1e-5, 1)
    assert simulation.measure()["absorbed"] == pytest.approx(2 * 0.3 * 4 * 1e-5, rel=1e-4)


def test_three_body_loss_of_a_uniform_gas():
    start = {"type": "expression", "components": 2}
    simulation = simulation_of(
        {"grid": {"points": 4, "length": 3}, "model": {"three_body_loss": 0.1}, "initial": start}
    )
    advance(simulation, 2, 9)
    left = 4 / np.sqrt(1 + 2 * 0.1 * 4**2 * 2)
    found = simulation.measure()
    assert [found["N"], found["lost"]] == pytest.approx([3 * left, 3 * (4 - left)], rel=1e-13)


def test_a_rotating_frame_turns_an_orbit_backwards():
    tree = {
        "grid": {"points": [48, 48], "length": 16},
        "model": {"potential": "r**2/2", "rotation": 0.4},
    }
    simulation = simulation_of(
        tree
        | {"initial": {"type": "gaussian", "center": [2, 0]}, "evolve": {"until": 1, "order": 4}}
    )
    advance(simulation, 1, 25)
    found = simulation.measure()
    assert found["x_mean"] + 1j * found["y_mean"] == pytest.approx(
        2 * np.cos(1) * np.exp(-0.4j), abs=1e-7
    )


@pytest.mark.parametrize(
    ("omega_m", "mode", "grows"), [(1, 1, True), (0.3, 1, True), (0.3, 14, False)]
)
def test_linear_growth_on_both_sides_of_the_jeans_scale(omega_m, mode, grows):
    """δ̈ + 2Hδ̇ = (4πGμρ/a³ − k⁴/4μ²a⁴) δ, with Friedmann's equation solved beside it."""
    mass, until = 50, 0.5
    model = {
        "mass": mass,
        "gravity": {"G": f"3*{omega_m}/(8*pi*{mass})"},
        "expansion": {"H0": 1, "omega_m": omega_m, "redshift": 9},
    }
    start = {"type": "expression", "components": f"sqrt(1 + 1e-6*cos({mode}*x))"}
    tree = {"grid": {"points": 48, "length": "2*pi"}, "model": model, "initial": start}
    simulation = simulation_of(tree | {"evolve": {"until": 1, "order": 4}})
    density = abs(advance(simulation, until, 200)[0]) ** 2

    def linear(_, y):
        a, delta, rate = y
        hubble = np.sqrt(omega_m / a**3 + 1 - omega_m)
        force = 1.5 * omega_m / a**3 - mode**4 / (4 * mass**2 * a**4)
        return a * hubble, rate, force * delta - 2 * hubble * rate

    a, delta, _ = solve_ivp(linear, (0, until), (0.1, 1, 0), "DOP853", rtol=1e-11, atol=1e-12).y[
        :, -1
    ]
    assert simulation.measure()["a"] == pytest.approx(a, rel=1e-9)
    assert 2e6 * np.mean(density * np.cos(mode * simulation.grid.x[0])) == pytest.approx(
        delta, rel=1e-4
    )
    assert (abs(delta) > 2) == grows
    if omega_m == 1:  # From rest, 3/5 of the ripple is in the mode that grows as a.
        assert delta == pytest.approx(0.6 * a / 0.1, rel=0.01)


FOCUSING = {
    "grid": {"points": 64, "length": 24},
    "model": {"interaction": {"c0": -25}},
    "initial": {"type": "gaussian", "width": 2},
    "evolve": {"until": 2},
    "output": {"diagnostics": {"every_steps": 2}},
}


def test_the_resolution_guard_warns_once():
    assert run(FOCUSING).ok().err.count("does not resolve") == 1
    share = table()["high_k_share"]
    assert share[0] < 1e-12
    assert np.sum(share > 1e-3) > 5


def test_the_resolution_guard_can_stop_the_run():
    result = run(FOCUSING, "--set", "evolve.resolution={limit: 1e-6, action: stop}")
    assert (result.status, summary()["status"]) == (1, "unresolved")
    assert table()["high_k_share"][-2] <= 1e-6 < table()["high_k_share"][-1]


def test_the_high_share_counts_the_top_third_of_each_axis():
    start = {"type": "expression", "components": "2 + 3*exp(4j*x) + exp(-5j*y)"}
    simulation = simulation_of({"grid": {"points": [12, 13], "length": "2*pi"}, "initial": start})
    assert simulation.measure()["high_k_share"] == pytest.approx(1 / 14)


@pytest.mark.parametrize("points", [128, 130, 1024, 8192])
def test_the_extremes_of_a_lattice_are_found_on_any_grid(points):
    tree = {"grid": {"points": points, "length": 64}, "model": {"potential": "cos(2*pi*x)"}}
    simulation = simulation_of(tree)
    lattice = Coefficient(simulation.settings.model.potential)
    assert lattice.extremes(simulation.grid, 0) == pytest.approx((-1, 1), abs=0.01)
