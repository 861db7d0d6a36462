"""The local bilinears of a spinor: ρ = ψ†ψ, S = ψ†Ŝψ and Θ = ψᵀAψ."""

from ispin_mpi.basics.arrays import Array
from ispin_mpi.kernels.simd import (
    LANES,
    Complexes,
    Reals,
    Store,
    abs2,
    conj,
    everywhere,
    helper,
    imag,
    kernel,
    load,
    real,
    save,
    store_in,
)


@helper
def load_spinor(psi: Array, start: int, spinor: Store) -> Reals:
    """Copy points of ψ into `spinor`, and return their ρ."""
    rho = everywhere(0.0)
    for c in range(len(psi)):
        spinor[c] = component = load(psi, (c, start))
        rho += abs2(component)
    return rho


@helper
def spin_density(spinor: Store, ladder: Array) -> tuple[Reals, Reals, Reals]:
    """`ladder[c]` is the element of Ŝ₊ that takes component c + 1 to component c."""
    s = 0.5 * len(ladder)
    raised, along_z = everywhere(0j), s * abs2(spinor[0])
    for c in range(len(ladder)):
        raised += ladder[c] * (conj(spinor[c]) * spinor[c + 1])
        along_z += (s - c - 1) * abs2(spinor[c + 1])
    return real(raised), imag(raised), along_z


@helper
def singlet_amplitude(spinor: Store, count: int) -> Complexes:
    """For integer spin, where the terms of m and −m are equal."""
    theta, sign = everywhere(0j), 1.0
    for c in range(count // 2):
        theta += 2 * sign * (spinor[c] * spinor[count - 1 - c])
        sign = -sign
    return theta + sign * (spinor[count // 2] * spinor[count // 2])


NUMBER, SPIN, SINGLET = range(3)


@kernel("void(COMPLEX[:, :], intp, float64, float64[::1], float64[:, :], float64[::1])")
def density(
    psi: Array, which: int, weight: float, ladder: Array, out: Array, memory: Array
) -> None:
    """Fill `out` with a weight times ρ (one row), S (three) or Θ (real and imaginary parts)."""
    spinor = store_in(memory)
    for start in range(0, psi.shape[1], LANES):
        rho = load_spinor(psi, start, spinor)
        rows = (rho, rho, rho)
        if which == SPIN:
            rows = spin_density(spinor, ladder)
        elif which == SINGLET:
            theta = singlet_amplitude(spinor, len(psi))
            rows = (real(theta), imag(theta), rho)
        for row in range(len(out)):
            save(out, (row, start), weight * rows[row])
