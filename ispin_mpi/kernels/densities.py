"""The local bilinears of a spinor: ρ = ψ†ψ, S = ψ†Ŝψ and Θ = ψᵀAψ."""

import numpy as np

from ispin_mpi.arrays import Array
from ispin_mpi.kernels.blocks import POINTS, WIDTH, abs2, contiguous, get, load, put, scaled
from ispin_mpi.kernels.compilation import helper, kernel


@helper
def number_density(block: Array, n: int, rho: Array) -> None:
    for p in range(n):
        rho[p] = abs2(get(block, 0, p))
    for c in range(1, len(block)):
        for p in range(n):
            rho[p] += abs2(get(block, c, p))


@helper
def spin_density(block: Array, n: int, ladder: Array, spin: Array) -> None:
    """`ladder[c]` is the element of Ŝ₊ that takes component c + 1 to component c."""
    s = 0.5 * (len(block) - 1)
    for p in range(n):
        spin[0, p] = 0.0
        spin[1, p] = 0.0
        spin[2, p] = s * abs2(get(block, 0, p))
    for c in range(1, len(block)):
        element, m = ladder[c - 1], s - c
        for p in range(n):
            raised = get(block, c - 1, p).conjugate() * get(block, c, p)
            spin[0, p] += element * raised.real
            spin[1, p] += element * raised.imag
            spin[2, p] += m * abs2(get(block, c, p))


@helper
def singlet_amplitude(block: Array, n: int, theta: Array) -> None:
    """For integer spin, where the terms of m and −m are equal."""
    last = len(block) - 1
    for p in range(n):
        put(theta, 0, p, 0j)
    for c in range(last // 2 + 1):
        weight = (1.0 - 2.0 * (c % 2)) * (1.0 if 2 * c == last else 2.0)
        for p in range(n):
            pair = get(block, c, p) * get(block, last - c, p)
            put(theta, 0, p, get(theta, 0, p) + scaled(weight, pair))


@helper
def _copy_out(rows: Array, n: int, out: Array, start: int) -> None:
    for row in range(len(out)):
        values = contiguous(out[row, start:])
        for p in range(n):
            values[p] = rows[row, p]


NUMBER, SPIN, SINGLET = range(3)


@kernel("void(COMPLEX[:, :], intp, float64[::1], float64[:, :])")
def density(psi: Array, which: int, ladder: Array, out: Array) -> None:
    """Fill `out` with ρ (one row), S (three rows) or Θ (real and imaginary parts)."""
    block = np.empty((len(psi), 2, WIDTH))
    rows = np.empty((1, 3, WIDTH))
    for start in range(0, psi.shape[1], POINTS):
        n = min(POINTS, psi.shape[1] - start)
        load(psi, start, n, block)
        if which == NUMBER:
            number_density(block, n, rows[0, 0])
        elif which == SPIN:
            spin_density(block, n, ladder, rows[0])
        else:
            singlet_amplitude(block, n, rows)
        _copy_out(rows[0], n, out, start)
