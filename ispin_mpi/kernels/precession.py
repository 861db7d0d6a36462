"""The precession of a vector, dS/dt = b × S."""

import numpy as np

from ispin_mpi.arrays import Array
from ispin_mpi.kernels.blocks import POINTS, WIDTH
from ispin_mpi.kernels.compilation import helper, kernel
from ispin_mpi.kernels.rotation import A, B, rotor_about


@helper
def _turn(rotor: Array, n: int, x: Array, y: Array, z: Array) -> None:
    """With the rotor as the quaternion (w, u): S ← S + w t + u × t, where t = 2 u × S."""
    for p in range(n):
        w, ux, uy, uz = rotor[A, 0, p], -rotor[B, 1, p], rotor[B, 0, p], -rotor[A, 1, p]
        tx = 2 * (uy * z[p] - uz * y[p])
        ty = 2 * (uz * x[p] - ux * z[p])
        tz = 2 * (ux * y[p] - uy * x[p])
        x[p] += w * tx + uy * tz - uz * ty
        y[p] += w * ty + uz * tx - ux * tz
        z[p] += w * tz + ux * ty - uy * tx


@kernel("void(float64[:, ::1], float64[:, ::1], float64)")
def precess(vector: Array, field: Array, tau: float) -> None:
    """Advance `vector` in place by τ, as exp(−iτ b·Ŝ) advances the spin density."""
    rotor = np.empty((2, 2, WIDTH))
    for i in range(0, vector.shape[1], POINTS):
        n = min(POINTS, vector.shape[1] - i)
        rotor_about(field[0][i:], field[1][i:], field[2][i:], tau, n, rotor)
        _turn(rotor, n, vector[0][i:], vector[1][i:], vector[2][i:])
