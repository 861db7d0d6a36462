"""The exact kick, against a tight ODE solve."""

import numpy as np
import pytest

from dense import local_action, random_field, singlet_matrix, solve
from ispin_mpi.physics.spin.algebra import Spin


def awkward_spinors(s, seed):
    """Random spinors, then empty space, a trace of field, each m alone, and |Θ| = ρ."""
    count = round(2 * s) + 1
    psi = random_field((count, 9), seed, scale=1 / np.sqrt(2 * count))
    psi[:, 0] = 0
    psi[:, 1] *= 1e-170
    psi[:, 2] *= 1e-8
    psi[:, 3] += singlet_matrix(s) @ psi[:, 3].conj()
    return np.hstack([psi, np.eye(count)])


@pytest.mark.parametrize("s", np.arange(0, 8.5, 0.5))
def test_kick_equals_an_ode_solve_with_every_term_on(s):
    random = np.random.default_rng(round(2 * s))
    psi = awkward_spinors(s, seed=round(2 * s))
    potential, field = random.normal(size=psi.shape[1]), random.normal(size=(3, psi.shape[1]))
    field[:, 4], field[:, 5], field[:, -1] = 0, 1e-12, 0
    couplings = (0.7, -1.1 / max(s, 1), 2.3 if s % 1 == 0 else 0.0)
    expected = solve(
        lambda _, y: -1j * local_action(s, y, potential, field, *couplings), psi, 0, 0.4
    )
    Spin(s).flow(psi, 0.4, potential, field, couplings)
    assert np.abs(psi - expected).max() < 1e-12


def test_at_spin_one_the_singlet_folds_into_the_other_couplings():
    """S² + |Θ|² = ρ², so c2 acts as c0 + c2/3 and c1 − c2/3."""
    first = awkward_spinors(1, seed=5)
    second = first.copy()
    Spin(1).flow(first, 0.9, couplings=(0.4, 0.3, 1.5))
    Spin(1).flow(second, 0.9, couplings=(0.9, -0.2, 0.0))
    assert np.abs(first - second).max() < 1e-14


def test_phases_are_right_to_round_off_at_any_angle():
    random = np.random.default_rng(0)
    angles = random.uniform(-1, 1, 20000) * 10 ** random.uniform(-10, 7, 20000)
    angles[:400] = np.pi / 2 * np.arange(-200, 200)
    psi = np.ones((1, angles.size), complex)
    Spin(0).flow(psi, -1.0, angles)
    assert np.abs(psi[0] - np.exp(1j * angles)).max() < 5e-16


def test_a_huge_potential_still_keeps_the_norm():
    psi = np.ones((1, 300), complex)
    Spin(0).flow(psi, 1.0, 10.0 ** np.arange(300))
    np.testing.assert_allclose(abs(psi), 1, 0, 1e-15)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("place", [0, 131, 299])
def test_a_value_that_is_not_finite_shows_in_the_peak_density(bad, place):
    psi = random_field((3, 300), seed=0)
    psi[2, place] = bad
    assert np.isnan(Spin(1).flow(psi, 0.1).rho)
