"""Spin 1 and spin 2 in the bases of field theory (appendix A of Jain, Amin and Pu)."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ispin_mpi.basics.arrays import Array

Basis = Literal["standard", "field_theory", "cartesian"]

_PLUS, _ZERO, _MINUS = np.array([[1, 1j, 0], [0, 0, np.sqrt(2)], [1, -1j, 0]]) / np.sqrt(2)


def _pair(first: Array, second: Array) -> Array:
    return np.outer(first, second) + np.outer(second, first)


#: The paper's polarisation vectors and tensors, m = s first.
_POLARIZATIONS = {
    1: np.array([_PLUS, _ZERO, _MINUS]),
    2: np.array(
        [
            _pair(_PLUS, _PLUS) / 2,
            _pair(_PLUS, _ZERO) / np.sqrt(2),
            (_pair(_ZERO, _ZERO) - _pair(_PLUS, _MINUS)) / np.sqrt(6),
            _pair(_MINUS, _ZERO) / np.sqrt(2),
            _pair(_MINUS, _MINUS) / 2,
        ]
    ),
}


def convert_basis(values: ArrayLike, spin: int, source: Basis, target: Basis) -> Array:
    """Express a spin-1 or spin-2 field in another basis.

    In `standard` and `field_theory` the first axis runs over m = s … −s. In `cartesian` the first
    axis (spin 1) or two (spin 2) run over x, y, z; a tensor must be symmetric and traceless.
    Further axes are kept.
    """
    if spin not in _POLARIZATIONS:
        raise ValueError(f"these bases exist for spin 1 and 2, not {spin}")
    values, before, after = np.asarray(values), _vectors(spin, source), _vectors(spin, target)
    indices = before.ndim - 1
    if values.shape[:indices] != before.shape[1:]:
        raise ValueError(
            f"in the {source} basis a spin-{spin} field begins with the shape {before.shape[1:]}, "
            f"not {values.shape[:indices]}"
        )
    standard = np.tensordot(before.conj(), values, indices)
    if indices == 2:
        rest = np.abs(values - np.tensordot(before, standard, (0, 0)))
        if rest.max(initial=0) > 1e-6 * np.abs(values).max(initial=0):
            raise ValueError("a spin-2 tensor must be symmetric and traceless")
    return np.tensordot(after, standard, (0, 0))


def _vectors(spin: int, basis: str) -> Array:
    """The standard basis vectors, written in `basis`."""
    # The Condon-Shortley phase, (−1)^m for positive m, is what the paper's basis leaves out.
    signs = np.diag([(-1.0) ** max(m, 0) for m in range(int(spin), -int(spin) - 1, -1)])
    match basis:
        case "standard":
            return np.abs(signs)
        case "field_theory":
            return signs
        case "cartesian":
            return np.tensordot(signs, _POLARIZATIONS[spin], 1)
    raise ValueError(f"the bases are standard, field_theory and cartesian, not {basis!r}")
