"""exp(−iβ n·Ŝ), against scipy's matrix exponential and the paper's closed forms."""

import numpy as np
import pytest
from scipy.linalg import expm

from dense import random_field, spin_matrices
from ispin_mpi.physics.spin.algebra import Spin

SPECIAL_ANGLES = [0, 1e-300, 1e-160, 1e-20, 1e-9, np.pi, np.pi - 1e-9, 2 * np.pi, 4 * np.pi, 40]


def rotations(seed):
    """Each special and 20 random angles, about the axes, nearly about z, and about random axes."""
    random = np.random.default_rng(seed)
    axes = np.vstack(
        [np.eye(3), -np.eye(3), [[1e-170, 0, 1], [0, 1e-9, -1]], random.normal(size=(3, 3))]
    )
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    angles = [*SPECIAL_ANGLES, *random.uniform(-7, 7, 20)]
    return [(angle, axis) for angle in angles for axis in axes]


def check(s, matrix_of):
    turns = rotations(seed=round(2 * s))
    before = random_field((round(2 * s) + 1, len(turns)), seed=1)
    before /= np.linalg.norm(before, axis=0)
    psi = before.copy()
    Spin(s).rotate(psi, np.array([angle * axis for angle, axis in turns]).T)
    for p, (angle, axis) in enumerate(turns):
        matrix = matrix_of(angle, np.tensordot(axis, spin_matrices(s), 1))
        assert np.abs(psi[:, p] - matrix @ before[:, p]).max() < 1e-12, (angle, axis)


@pytest.mark.parametrize("s", [*np.arange(0.5, 8.5, 0.5), 12, 32])
def test_rotation_equals_expm(s):
    check(s, lambda beta, n: expm(-1j * beta * n))


# Rows go with (n·Ŝ), (n·Ŝ)², ... and columns with i sin mβ (odd powers) or cos mβ, m = 0 … s.
PAPER = {
    1: [[0, -1], [-1, 1]],
    2: [[0, -4 / 3, 1 / 6], [-5 / 4, 4 / 3, -1 / 12], [0, 1 / 3, -1 / 6], [1 / 4, -1 / 3, 1 / 12]],
    3: [
        [0, -3 / 2, 3 / 10, -1 / 30],
        [-49 / 36, 3 / 2, -3 / 20, 1 / 90],
        [0, 13 / 24, -1 / 3, 1 / 24],
        [7 / 18, -13 / 24, 1 / 6, -1 / 72],
        [0, -1 / 24, 1 / 30, -1 / 120],
        [-1 / 36, 1 / 24, -1 / 60, 1 / 360],
    ],
}


@pytest.mark.parametrize("s", PAPER)
def test_rotation_equals_the_papers_closed_form(s):
    def closed_form(beta, n):
        waves = [np.cos(np.arange(s + 1) * beta), 1j * np.sin(np.arange(s + 1) * beta)]
        return np.eye(2 * s + 1) + sum(
            np.linalg.matrix_power(n, power) * np.dot(row, waves[power % 2])
            for power, row in enumerate(PAPER[s], start=1)
        )

    check(s, closed_form)


@pytest.mark.parametrize("s", [0.5, 1, 2, 8])
def test_a_turn_about_z_leaves_empty_components_exactly_empty(s):
    psi = np.zeros((round(2 * s) + 1, 50), complex)
    psi[1] = 1
    Spin(s).rotate(psi, [np.zeros(1), np.zeros(1), np.linspace(-9, 9, 50)])
    assert not np.delete(psi, 1, axis=0).any()
