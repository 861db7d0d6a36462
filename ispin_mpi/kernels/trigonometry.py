"""Sine and cosine of SIMD numbers, to round-off."""

import math

import numpy as np

from ispin_mpi.kernels.simd import Reals, any_above, everywhere, fabs, helper, if_less, rint, sqrt

# π in three parts. The first is short enough that its multiples are exact.
_PI_HIGH = float(np.float32(math.pi))
_PI_MIDDLE = math.pi - _PI_HIGH
_PI_LOW = math.sin(math.pi)

# Taylor series in x², highest power first. On |x| ≤ π/2 the first term left out is below 2e-17.
_NEAR = (math.pi / 2) ** 2
_SINC = np.array([(-1) ** n / math.factorial(2 * n + 1) for n in range(10, 0, -1)])
_COS = np.array([(-1) ** n / math.factorial(2 * n) for n in range(10, 0, -1)])


@helper
def _series(square: Reals) -> tuple[Reals, Reals]:
    """cos x − 1 and sin x / x − 1."""
    fourth = square * square  # Its even and odd powers are summed side by side, which is sooner.
    cosine = everywhere(_COS[0]), everywhere(_COS[1])
    sinc = everywhere(_SINC[0]), everywhere(_SINC[1])
    for n in range(2, len(_SINC), 2):
        cosine = cosine[0] * fourth + _COS[n], cosine[1] * fourth + _COS[n + 1]
        sinc = sinc[0] * fourth + _SINC[n], sinc[1] * fourth + _SINC[n + 1]
    return cosine[0] * fourth + cosine[1] * square, sinc[0] * fourth + sinc[1] * square


@helper
def cos_sin(angle: Reals) -> tuple[Reals, Reals]:
    if not any_above(angle * angle, _NEAR):  # As in nearly every kick.
        cosine, sinc = _series(angle * angle)
        return 1.0 + cosine, angle + angle * sinc
    half_turns = rint(angle * (1 / math.pi))
    x = angle - half_turns * _PI_HIGH - half_turns * _PI_MIDDLE - half_turns * _PI_LOW
    # An angle beyond 1e15 has no digits left, but must still give a unit phase. NaN passes.
    x = if_less(1.6, fabs(x), 0.0, x)
    cosine, sinc = _series(x * x)
    sign = 1.0 - 2.0 * fabs(half_turns - 2.0 * rint(0.5 * half_turns))
    return sign * (1.0 + cosine), sign * (x + x * sinc)


@helper
def cos_sinc(square: Reals) -> tuple[Reals, Reals]:
    """cos x and sin x / x from x². Both are smooth at zero, and x² may round below it."""
    if any_above(square, _NEAR):
        x = sqrt(if_less(square, 1e-40, 1e-40, square))
        cosine, sine = cos_sin(x)
        return cosine, sine / x
    cosine, sinc = _series(square)
    return 1.0 + cosine, 1.0 + sinc
