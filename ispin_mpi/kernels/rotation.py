"""Rotations of a spinor of any spin.

A rotation is held as its spin-1/2 matrix [[a, −b*], [b, a*]], in the rows A and B of a block.
Rotations compose in that form, and only the product is applied to the spinor.
"""

import math

from ispin_mpi.arrays import Array
from ispin_mpi.kernels.blocks import abs2, get, put, scaled, times_i
from ispin_mpi.kernels.compilation import helper, inlined
from ispin_mpi.kernels.trigonometry import cos_sinc

A, B = 0, 1
# Work rows. Each factor that goes as a power of the component's index has a value and a ratio.
_BEFORE, _MIDDLE, _AFTER = 2, 4, 6
ROTOR_ROWS = 8

_ROOT2 = math.sqrt(2)


@helper
def rotor_about(x: Array, y: Array, z: Array, factor: float, n: int, rotor: Array) -> None:
    """Set the rotor to exp(−i factor v·Ŝ), with v = (x, y, z)."""
    half = 0.5 * factor
    for p in range(n):
        vx, vy, vz = half * x[p], half * y[p], half * z[p]
        cosine, sinc = cos_sinc(vx * vx + vy * vy + vz * vz)
        put(rotor, A, p, complex(cosine, -sinc * vz))
        put(rotor, B, p, complex(sinc * vy, -sinc * vx))


@helper
def follow_with(second: Array, n: int, rotor: Array) -> None:
    """Replace `rotor` by the rotation that it and then `second` make."""
    for p in range(n):
        a1, b1 = get(rotor, A, p), get(rotor, B, p)
        a2, b2 = get(second, A, p), get(second, B, p)
        put(rotor, A, p, a2 * a1 - b2.conjugate() * b1)
        put(rotor, B, p, b2 * a1 + a2.conjugate() * b1)


@helper
def rotate(block: Array, n: int, rotor: Array, x_basis: Array, work: Array) -> None:
    """Rotate the block. The columns of `x_basis` are the eigenvectors of Ŝx, m = s first."""
    if len(block) == 3:
        _rotate_spin_one(block, n, rotor)
    else:
        _rotate_any_spin(block, n, rotor, x_basis, work)


@helper
def _rotate_spin_one(block: Array, n: int, rotor: Array) -> None:
    """Spin 1 is the symmetric matrix M = [[ψ₊, ψ₀/√2], [ψ₀/√2, ψ₋]], which turns to U M Uᵀ."""
    for p in range(n):
        a, b = get(rotor, A, p), get(rotor, B, p)
        up, zero, down = get(block, 0, p), get(block, 1, p), get(block, 2, p)
        aa, bb = a * a, b * b
        ab, mixed = scaled(_ROOT2, a * b), scaled(_ROOT2, a * b.conjugate())
        keep = scaled(abs2(a) - abs2(b), zero)
        put(block, 0, p, aa * up - mixed * zero + bb.conjugate() * down)
        put(block, 1, p, ab * up + keep - ab.conjugate() * down)
        put(block, 2, p, bb * up + mixed.conjugate() * zero + aa.conjugate() * down)


@helper
def _rotate_any_spin(block: Array, n: int, rotor: Array, x_basis: Array, work: Array) -> None:
    """Euler's form: a turn about z, one by β about x, and one about z.

    Every factor is a phase or a fixed orthogonal matrix, so no digits are lost at high spin, as
    they are in a sum of powers of n·Ŝ. The turn about x is applied as 1 + W(e^{−iβm} − 1)Wᵀ,
    which for β = 0 leaves empty components exactly empty.
    """
    _euler_phases(rotor, n, len(block) - 1)
    for c in range(len(block)):
        _apply_phase(block, c, n, rotor, _BEFORE, 0.0)
    work[:] = 0.0
    _add_product(x_basis.T, block, n, work)
    for c in range(len(block)):
        _apply_phase(work, c, n, rotor, _MIDDLE, 1.0)
    _add_product(x_basis, work, n, block)
    for c in range(1, len(block)):
        _apply_phase(block, c, n, rotor, _AFTER, 0.0)


@inlined
def _unit(z: complex) -> complex:
    """z/|z|. Where z vanishes any phase serves."""
    square = abs2(z)
    inverse = 1.0 / math.sqrt(square)
    vanishes = square < 1e-290
    return complex(1.0 if vanishes else z.real * inverse, 0.0 if vanishes else z.imag * inverse)


@helper
def _euler_phases(rotor: Array, n: int, twice_s: int) -> None:
    """With a = u cos(β/2) and b = v sin(β/2), component c takes these three phases:

    u^{2s} (−i u* v*)^c before, e^{−iβ(s − c)} in the middle, and (i u* v)^c after.
    """
    for p in range(n):
        u, v = _unit(get(rotor, A, p)), _unit(get(rotor, B, p))
        after = times_i(u.conjugate() * v)
        put(rotor, _BEFORE, p, u)
        put(rotor, _BEFORE + 1, p, times_i(u * v).conjugate())
        put(rotor, _AFTER, p, after)
        put(rotor, _AFTER + 1, p, after)
    for p in range(n):
        aa, bb = abs2(get(rotor, A, p)), abs2(get(rotor, B, p))
        half = complex(math.sqrt(aa / (aa + bb)), -math.sqrt(bb / (aa + bb)))
        put(rotor, _MIDDLE, p, half)
        put(rotor, _MIDDLE + 1, p, (half * half).conjugate())
        put(rotor, A, p, get(rotor, _BEFORE, p))
        put(rotor, B, p, half)
    for _ in range(twice_s - 1):
        for p in range(n):
            put(rotor, _BEFORE, p, get(rotor, _BEFORE, p) * get(rotor, A, p))
            put(rotor, _MIDDLE, p, get(rotor, _MIDDLE, p) * get(rotor, B, p))


@helper
def _apply_phase(block: Array, c: int, n: int, rotor: Array, row: int, less: float) -> None:
    """Multiply component c by (phase − less), and move the phase on to the next component."""
    for p in range(n):
        phase = get(rotor, row, p)
        put(block, c, p, get(block, c, p) * complex(phase.real - less, phase.imag))
        put(rotor, row, p, phase * get(rotor, row + 1, p))


@helper
def _add_product(matrix: Array, block: Array, n: int, out: Array) -> None:
    for i in range(len(block)):
        for j in range(len(block)):
            element = matrix[i, j]
            for p in range(n):
                put(out, i, p, get(out, i, p) + scaled(element, get(block, j, p)))
