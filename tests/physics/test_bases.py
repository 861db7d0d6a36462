"""The bases of the paper's appendix A."""

import numpy as np
import pytest

from dense import random_field, spin_matrices
from ispin_mpi.physics.spin.bases import convert_basis
from support import distance, simulation_of

R = np.sqrt(1.5)
#: The upper diagonal of the appendix's Ŝ'x. That of Ŝ'y is −i times it.
APPENDIX = {1: np.array([-1, 1]) / np.sqrt(2), 2: np.array([-1, -R, R, 1])}


@pytest.mark.parametrize("s", [1, 2])
def test_field_theory_spin_matrices_are_the_appendixs(s):
    change = convert_basis(np.eye(2 * s + 1), s, "standard", "field_theory")
    upper = np.diag(APPENDIX[s], 1)
    expected = [upper + upper.T, -1j * upper + 1j * upper.T, np.diag(np.arange(s, -s - 1, -1))]
    np.testing.assert_allclose(change @ spin_matrices(s) @ change.conj().T, expected, atol=1e-15)


def test_polarisation_tensors_are_the_appendixs():
    tensors = np.moveaxis(convert_basis(np.eye(5), 2, "field_theory", "cartesian"), 2, 0)
    plus_two = np.array([[1, 1j, 0], [1j, -1, 0], [0, 0, 0]]) / 2
    plus_one = np.array([[0, 0, 1], [0, 0, 1j], [1, 1j, 0]]) / 2
    expected = [
        plus_two,
        plus_one,
        np.diag([-1, -1, 2]) / np.sqrt(6),
        plus_one.conj(),
        plus_two.conj(),
    ]
    np.testing.assert_allclose(tensors, expected, atol=1e-15)


@pytest.mark.parametrize("s", [1, 2])
def test_cartesian_fields_carry_the_same_spin_and_convert_back(s):
    """S_k = s i ε_ijk [ΨΨ†]_ij."""
    psi = random_field((2 * s + 1, 7), seed=s)
    cartesian = convert_basis(psi, s, "standard", "cartesian")
    rows = cartesian.reshape(3, -1, 7)
    spin = s * 1j * np.cross(rows, rows.conj(), axis=0).sum(1)
    assert distance(spin, np.einsum("ap,iab,bp->ip", psi.conj(), spin_matrices(s), psi)) < 1e-14
    assert distance(convert_basis(cartesian, s, "cartesian", "standard"), psi) < 1e-14


def test_a_tensor_that_is_not_spin_two_is_refused():
    with pytest.raises(ValueError, match="traceless"):
        convert_basis(np.eye(3), 2, "cartesian", "standard")


@pytest.mark.parametrize(
    ("s", "part", "sx"),
    [
        (1, {"type": "gaussian", "basis": "cartesian", "spinor": [0, 1, "1j"]}, 1),
        (1, {"type": "expression", "basis": "field_theory", "components": [1, "sqrt(2)", -1]}, -1),
        (
            2,
            {
                "type": "expression",
                "basis": "cartesian",
                "components": [[0, 0, 0], [0, 1, "1j"], [0, "1j", -1]],
            },
            2,
        ),
        (2, {"type": "file", "basis": "cartesian", "path": "tensor.npy"}, -2),
    ],
)
def test_starting_fields_in_other_bases(s, part, sx):
    np.save("tensor.npy", np.outer([0, 1, -1j], [0, 1, -1j])[:, :, None] * np.ones(4))
    tree = {"grid": {"points": 4, "length": 4}, "model": {"spin": s}, "initial": part | {"norm": 1}}
    assert simulation_of(tree).measure()["Sx"] == pytest.approx(sx)
