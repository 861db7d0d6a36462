"""The exact flow of the part of H that is local: the kick of Jain, Amin and Pu.

    i dψ/dt = [V + c0 ρ + (b + c1 S)·Ŝ] ψ + g Θ A ψ*,    g = c2/(2s + 1)

keeps ρ and |Θ| fixed, and has the solution

    ψ(τ) = e^{−iτ(V + c0 ρ + g ρ)} e^{−iτ b·Ŝ} e^{−iτ c1 S·Ŝ}
           × [cos(g ρ_q τ) ψ + i sin(g ρ_q τ) (ρ ψ − Θ A ψ*)/ρ_q],    ρ_q² = ρ² − |Θ|²,

with ρ, S and Θ taken at the start. With V = k²/2μ, b = g·k and no contact terms, the same flow is
the drift in Fourier space.
"""

import numpy as np

from ispin_mpi.arrays import Array
from ispin_mpi.kernels.blocks import (
    POINTS,
    WIDTH,
    abs2,
    get,
    load,
    put,
    scaled,
    store,
    times_i,
)
from ispin_mpi.kernels.compilation import helper, kernel
from ispin_mpi.kernels.densities import number_density, singlet_amplitude, spin_density
from ispin_mpi.kernels.rotation import ROTOR_ROWS, follow_with, rotate, rotor_about
from ispin_mpi.kernels.trigonometry import cos_sin, cos_sinc

# Rows of running maxima, one lane for each point of a block. _POISON is 0, or NaN if any ρ is bad.
_RHO, _SPIN_SQUARED, _RHO_Q_SQUARED, _POISON = range(4)


@helper
def _phase(
    potential: Array, rho: Array, tau: float, coupling: float, n: int, phase: Array, peaks: Array
) -> None:
    for p in range(n):
        cosine, sine = cos_sin(-tau * (potential[p] + coupling * rho[p]))
        put(phase, 0, p, complex(cosine, sine))
    for p in range(n):
        peaks[_RHO, p] = rho[p] if rho[p] > peaks[_RHO, p] else peaks[_RHO, p]
        peaks[_POISON, p] += 0.0 * rho[p]


@helper
def _note_spin(spin: Array, n: int, peaks: Array) -> None:
    for p in range(n):
        square = spin[0, p] ** 2 + spin[1, p] ** 2 + spin[2, p] ** 2
        peak = peaks[_SPIN_SQUARED, p]
        peaks[_SPIN_SQUARED, p] = square if square > peak else peak


@helper
def _mix_singlet(block: Array, rho: Array, angle: float, n: int, work: Array, peaks: Array) -> None:
    """The square bracket of the solution, as `own` ψ + `paired` A ψ*. `angle` is g τ."""
    singlet_amplitude(block, n, work)
    for p in range(n):
        theta = get(work, 0, p)
        square, peak = rho[p] * rho[p] - abs2(theta), peaks[_RHO_Q_SQUARED, p]
        peaks[_RHO_Q_SQUARED, p] = square if square > peak else peak
        cosine, sinc = cos_sinc(angle * angle * square)
        put(work, 0, p, complex(cosine, angle * sinc * rho[p]))
        put(work, 1, p, scaled(-angle * sinc, times_i(theta)))
    last = len(block) - 1
    for c in range(last // 2):
        sign = 1.0 - 2.0 * (c % 2)
        for p in range(n):
            own, paired = get(work, 0, p), scaled(sign, get(work, 1, p))
            upper, lower = get(block, c, p), get(block, last - c, p)
            put(block, c, p, own * upper + paired * lower.conjugate())
            put(block, last - c, p, own * lower + paired * upper.conjugate())
    c = last // 2
    sign = 1.0 - 2.0 * (c % 2)
    for p in range(n):
        zero = get(block, c, p)
        put(block, c, p, get(work, 0, p) * zero + scaled(sign, get(work, 1, p)) * zero.conjugate())


@helper
def _rotor_of_field(field: Array, start: int, tau: float, n: int, rotor: Array) -> None:
    rotor_about(field[0][start:], field[1][start:], field[2][start:], tau, n, rotor)


@kernel(
    "UniTuple(float64, 3)(COMPLEX[:, :], float64, float64[::1], float64[:, ::1],"
    " UniTuple(float64, 3), float64[::1], float64[:, ::1])"
)
def flow(
    psi: Array,
    tau: float,
    potential: Array,
    field: Array,
    couplings: tuple[float, float, float],
    ladder: Array,
    x_basis: Array,
) -> tuple[float, float, float]:
    """Advance `psi` in place by τ. `potential` (V) and `field` (b) may be empty.

    Returns the largest ρ (NaN if any is not finite), and the largest |S| and ρ_q where their
    couplings are on. With τ = 0 it only measures them.
    """
    c0, c1, c2 = couplings
    g = c2 / len(psi)
    block, work = np.empty((len(psi), 2, WIDTH)), np.empty((len(psi), 2, WIDTH))
    rotor, pair = np.empty((ROTOR_ROWS, 2, WIDTH)), np.empty((2, 2, WIDTH))
    rho, spin, zeros = np.empty(WIDTH), np.empty((3, WIDTH)), np.zeros(WIDTH)
    peaks = np.zeros((4, WIDTH))
    for start in range(0, psi.shape[1], POINTS):
        n = min(POINTS, psi.shape[1] - start)
        load(psi, start, n, block)
        number_density(block, n, rho)
        if c1:
            spin_density(block, n, ladder, spin)
            _note_spin(spin, n, peaks)
            rotor_about(spin[0], spin[1], spin[2], tau * c1, n, rotor)
        if c2:
            _mix_singlet(block, rho, tau * g, n, pair, peaks)
        if len(field):
            _rotor_of_field(field, start, tau, n, pair if c1 else rotor)
            if c1:
                follow_with(pair, n, rotor)
        if c1 or len(field):
            rotate(block, n, rotor, x_basis, work)
        _phase(potential[start:] if len(potential) else zeros, rho, tau, c0 + g, n, pair, peaks)
        if tau:
            store(block, n, pair, psi, start)
    return _largest(peaks)


@helper
def _largest(peaks: Array) -> tuple[float, float, float]:
    rho = spin = rho_q = poison = 0.0
    for p in range(POINTS):
        rho = max(rho, peaks[_RHO, p])
        spin = max(spin, peaks[_SPIN_SQUARED, p])
        rho_q = max(rho_q, peaks[_RHO_Q_SQUARED, p])
        poison += peaks[_POISON, p]
    return rho + poison, spin**0.5, rho_q**0.5
