"""Sine and cosine without branches or library calls, so that loops over them vectorise."""

import math

import numpy as np

from ispin_mpi.kernels.compilation import inlined

# π in three parts. The first is short enough that its multiples are exact.
_PI_HIGH = float(np.float32(math.pi))
_PI_MIDDLE = math.pi - _PI_HIGH
_PI_LOW = math.sin(math.pi)

# Taylor series in x², highest power first. On |x| ≤ π/2 the first term left out is below 2e-17.
_SIN = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(10, 0, -1))
_COS = tuple((-1) ** n / math.factorial(2 * n) for n in range(10, 0, -1))


@inlined
def cos_sin(angle: float) -> tuple[float, float]:
    half_turns = np.rint(angle * (1 / math.pi))
    x = angle - half_turns * _PI_HIGH - half_turns * _PI_MIDDLE - half_turns * _PI_LOW
    # An angle beyond 1e15 has no digits left, but must still give a unit phase. NaN passes.
    x = 0.0 if abs(x) > 1.6 else x
    square = x * x
    sine, cosine = _SIN[0], _COS[0]
    for n in range(1, len(_SIN)):
        sine = sine * square + _SIN[n]
        cosine = cosine * square + _COS[n]
    sign = 1.0 - 2.0 * abs(half_turns - 2.0 * np.rint(0.5 * half_turns))
    return sign * (1.0 + square * cosine), sign * (x + x * square * sine)


@inlined
def cos_sinc(square: float) -> tuple[float, float]:
    """cos x and sin x / x from x². Both are smooth at zero."""
    x = math.sqrt(1e-40 if square < 1e-40 else square)
    cosine, sine = cos_sin(x)
    return cosine, sine / x
