"""The spin state that multiplies a part's profile."""

from collections.abc import Sequence

import numpy as np

from ispin_mpi.arrays import Array
from ispin_mpi.config.initial import Polarization
from ispin_mpi.errors import BadValueError
from ispin_mpi.physics.external import evaluate
from ispin_mpi.spin.algebra import Spin


def spinor_at(
    spinor: Polarization | tuple[complex, ...] | None, key: str, spin: Spin, x: Sequence[Array]
) -> Array:
    """A unit spinor, with a first axis of components and others that broadcast against `x`."""
    column = (-1, *[1] * x[0].ndim)
    if isinstance(spinor, tuple):
        amplitudes = np.array(spinor, dtype=complex)
        amplitudes /= np.abs(amplitudes).max()
        return (amplitudes / np.linalg.norm(amplitudes)).reshape(column)
    spinor = spinor or Polarization()
    chi = (spin.m == (spin.s if spinor.m is None else spinor.m)).astype(complex).reshape(column)
    if spinor.axis is None:
        return chi
    nx, ny, nz = np.broadcast_arrays(
        *(evaluate(n, f"{key}.axis[{i}]", x) + 0.0 for i, n in enumerate(spinor.axis))
    )
    if not any(n.variables for n in spinor.axis) and not np.any([nx, ny, nz]):
        raise BadValueError(f"{key}.axis", "the axis is zero. Give a direction")
    # exp(−iφŜz) exp(−iθŜy) χ. Where a varying axis vanishes, θ = φ = 0.
    theta, phi = np.arctan2(np.hypot(nx, ny), nz), np.arctan2(ny, nx)
    chi = chi * np.ones(theta.shape)
    spin.rotate(chi, (0 * theta, theta, 0 * theta))
    return np.exp(-1j * spin.m.reshape(column) * phi) * chi
