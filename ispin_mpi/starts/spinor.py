"""The spin state that multiplies a part's profile."""

from collections.abc import Sequence

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.errors import BadValueError
from ispin_mpi.physics.spin.algebra import Spin
from ispin_mpi.physics.spin.bases import Basis, convert_basis
from ispin_mpi.starts.settings import Part, Polarization
from ispin_mpi.values.expressions.evaluation import evaluate_direction


def spinor_at(part: Part, key: str, spin: Spin, x: Sequence[Array]) -> Array:
    """A unit spinor, with a first axis of components and others that broadcast against `x`."""
    column = (-1, *[1] * x[0].ndim)
    chi = upright(part, key, spin).reshape(column)
    if not isinstance(part.spinor, Polarization) or part.spinor.axis is None:
        return chi
    nx, ny, nz = evaluate_direction(part.spinor.axis, f"{key}.spinor.axis", x)
    # exp(−iφŜz) exp(−iθŜy) χ
    theta, phi = np.arctan2(np.hypot(nx, ny), nz), np.arctan2(ny, nx)
    chi = chi * np.ones(theta.shape)
    spin.rotate(chi, (0 * theta, theta, 0 * theta))
    return np.exp(-1j * spin.m.reshape(column) * phi) * chi


def in_standard_basis(values: Array, basis: Basis, s: float, key: str) -> Array:
    """The first axis of `values` holds 2s+1 components, or the 9 of a Cartesian tensor."""
    if basis == "standard":
        return values
    shape = (3, 3, *values.shape[1:]) if len(values) == 9 else values.shape
    try:
        return convert_basis(values.reshape(shape), round(s), basis, "standard")
    except ValueError as error:
        raise BadValueError(key, str(error)) from None


def upright(part: Part, key: str, spin: Spin) -> Array:
    """The unit spinor before it is turned towards its axis."""
    given, m = part.spinor or Polarization(), spin.m
    if isinstance(given, tuple):
        chi = in_standard_basis(np.array(given), part.basis, spin.s, f"{key}.spinor")
    elif given.state in ("polar", "nematic"):
        chi = m == 0
    elif given.state in ("antiferromagnetic", "biaxial_nematic"):
        chi = abs(m) == spin.s
    elif given.state == "cyclic":
        chi = np.array([1, 0, 1j * np.sqrt(2), 0, 1])
    else:
        chi = m == (spin.s if given.m is None else given.m)
    chi = chi.astype(complex) / np.abs(chi).max()
    return chi / np.linalg.norm(chi)
