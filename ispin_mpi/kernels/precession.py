"""The precession of a vector, dS/dt = b × S."""

from ispin_mpi.basics.arrays import Array
from ispin_mpi.kernels.rotation import rotor_about
from ispin_mpi.kernels.simd import LANES, abs2, conj, imag, join, kernel, load, real, save


@kernel("void(float64[:, :], float64[:, :], float64)")
def precess(vector: Array, field: Array, tau: float) -> None:
    """Advance `vector` in place by τ, as exp(−iτ b·Ŝ) advances the spin density: U (S·σ) U†."""
    for i in range(0, vector.shape[1], LANES):
        a, b = rotor_about((load(field, (0, i)), load(field, (1, i)), load(field, (2, i))), tau)
        plus, z = join(load(vector, (0, i)), load(vector, (1, i))), load(vector, (2, i))
        turned = conj(a * a) * plus - b * b * conj(plus) + 2.0 * z * (conj(a) * b)
        save(vector, (0, i), real(turned))
        save(vector, (1, i), imag(turned))
        save(vector, (2, i), (abs2(a) - abs2(b)) * z - 2.0 * real(conj(a * b) * plus))
