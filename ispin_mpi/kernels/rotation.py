"""Rotations of a spinor of any spin.

A rotation is held as a rotor (a, b), its spin-1/2 matrix [[a, −b*], [b, a*]]. Rotations compose in
that form, and only the product is applied to the spinor.
"""

import math

from ispin_mpi.basics.arrays import Array
from ispin_mpi.kernels.simd import (
    Complexes,
    Reals,
    Store,
    abs2,
    conj,
    everywhere,
    helper,
    if_less,
    imag,
    join,
    negated,
    real,
    sqrt,
    times_i,
)
from ispin_mpi.kernels.trigonometry import cos_sinc

Rotor = tuple[Complexes, Complexes]

_ROOT2 = math.sqrt(2)
#: Squares below this have lost digits to underflow, and count as zero.
_TINY = 1e-290


@helper
def rotor_about(vector: tuple[Reals, Reals, Reals], factor: Reals | float) -> Rotor:
    """exp(−i factor vector·Ŝ)."""
    x, y, z = 0.5 * factor * vector[0], 0.5 * factor * vector[1], 0.5 * factor * vector[2]
    cosine, sinc = cos_sinc(x * x + y * y + z * z)
    return join(cosine, negated(sinc * z)), join(sinc * y, negated(sinc * x))


@helper
def composed(second: Rotor, first: Rotor) -> Rotor:
    (a2, b2), (a1, b1) = second, first
    return a2 * a1 - conj(b2) * b1, b2 * a1 + conj(a2) * b1


@helper
def rotate(spinor: Store, rotor: Rotor, x_basis: Array, work: Store) -> None:
    """The columns of `x_basis` are the eigenvectors of Ŝx, m = s first."""
    if len(x_basis) == 3:
        _rotate_spin_one(spinor, rotor)
    else:
        _rotate_any_spin(spinor, rotor, x_basis, work)


@helper
def _rotate_spin_one(spinor: Store, rotor: Rotor) -> None:
    """Spin 1 is the symmetric matrix M = [[ψ₊, ψ₀/√2], [ψ₀/√2, ψ₋]], which turns to U M Uᵀ."""
    (a, b), up, zero, down = rotor, spinor[0], spinor[1], spinor[2]
    aa, bb, ab, mixed = a * a, b * b, _ROOT2 * (a * b), _ROOT2 * (a * conj(b))
    spinor[0] = aa * up - mixed * zero + conj(bb) * down
    spinor[1] = ab * up + (abs2(a) - abs2(b)) * zero - conj(ab) * down
    spinor[2] = bb * up + conj(mixed) * zero + conj(aa) * down


@helper
def _polar(z: Complexes) -> tuple[Reals, Complexes]:
    """|z| and z/|z|. Where z vanishes any phase serves."""
    square = abs2(z)
    size = sqrt(square)
    return size, if_less(square, _TINY, 1 + 0j, (1.0 / size) * z)


@helper
def _rotate_any_spin(spinor: Store, rotor: Rotor, x_basis: Array, work: Store) -> None:
    """Euler's form: a turn about z, one by β about x, and one about z.

    With a = u cos(β/2) and b = v sin(β/2), component c takes the phase u^{2s} (−i u* v*)^c before
    and (i u* v)^c after. Every factor is a phase or a fixed orthogonal matrix W, so no digits are
    lost at high spin, as they are in a sum of powers of n·Ŝ. The turn about x is applied as
    1 + W(e^{−iβm} − 1)Wᵀ, which for β = 0 leaves empty components exactly empty. The columns of W
    for m and −m differ only in the sign of the odd rows, so they are taken together.
    """
    count, pairs = len(x_basis), len(x_basis) // 2
    (cosine, u), (sine, v) = _polar(rotor[0]), _polar(rotor[1])
    unit = 1.5 - 0.5 * (cosine * cosine + sine * sine)
    half = if_less(sine * sine, _TINY, 1 + 0j, unit * join(cosine, negated(sine)))
    before, ratio = u, conj(times_i(u * v))
    for _ in range(count - 2):
        before *= u
    for c in range(count):
        spinor[c] = before * spinor[c]
        before *= ratio

    ratio = half * half
    turn = ratio if count % 2 else half  # e^{−iβm}, from the lowest m > 0 upwards.
    for i in range(pairs - 1, -1, -1):
        even = odd = everywhere(0j)
        for c in range(1, count, 2):
            even += x_basis[c - 1, i] * spinor[c - 1]
            odd += x_basis[c, i] * spinor[c]
        if count % 2:
            even += x_basis[count - 1, i] * spinor[count - 1]
        kept, swapped = 2.0 * real(turn) - 2.0, 2.0 * imag(turn)
        work[2 * i] = kept * even + swapped * times_i(odd)
        work[2 * i + 1] = kept * odd + swapped * times_i(even)
        turn *= ratio

    after, ratio = everywhere(1 + 0j), times_i(conj(u) * v)
    for c in range(count):
        total = spinor[c]
        for i in range(pairs):
            total += x_basis[c, i] * work[2 * i + c % 2]
        spinor[c] = after * total
        after *= ratio
