"""Taking particles away, in one pass that also counts them."""

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.kernels.simd import (
    LANES,
    Reals,
    abs2,
    any_above,
    everywhere,
    fabs,
    helper,
    if_less,
    kernel,
    lane_numbers,
    lane_sum,
    load,
    save,
    sqrt,
)

#: The binomial series of (1 + x)^(−1/2) and (1 + x)^(−1/4), highest power first.
_SERIES = np.array(
    [np.cumprod((1 - p - np.arange(1, 7)) / np.arange(1, 7))[::-1] for p in (1 / 2, 1 / 4)]
)
#: Below this, the first term that they leave out is round-off.
_SMALL = 0.005


@helper
def _inverse_root(x: Reals, power: int) -> Reals:
    """(1 + x)^(−1/(2 power)). Roots are slow, and a step seldom takes so much as to need them."""
    if any_above(fabs(x), _SMALL):
        return 1.0 / sqrt(sqrt(1.0 + x) if power == 2 else 1.0 + x)
    total = everywhere(0.0)
    for n in range(_SERIES.shape[1]):
        total = (total + _SERIES[power - 1, n]) * x
    return 1.0 + total


@kernel("float64(COMPLEX[:, :], float64[::1], intp)")
def shrink(psi: Array, amount: Array, power: int) -> float:
    """Multiply ψ by `amount` if the power is 0, and else ρ by (1 + amount ρ^power)^(−1/power).

    The power is at most 2, and `amount` may be one number for all points. Returns the fall of Σρ.
    """
    taken = everywhere(0.0)
    for i in range(0, psi.shape[1], LANES):
        rho, factor = (
            everywhere(0.0),
            load(amount, (i,)) if len(amount) > 1 else everywhere(amount[0]),
        )
        for c in range(len(psi)):
            rho += abs2(load(psi, (c, i)))
        if power:
            factor = _inverse_root(factor * rho * rho if power == 2 else factor * rho, power)
        # Lanes past the end repeat the last point.
        taken += if_less(lane_numbers(), psi.shape[1] - i, (1.0 - factor * factor) * rho, 0.0)
        for c in range(len(psi)):
            save(psi, (c, i), factor * load(psi, (c, i)))
    return lane_sum(taken)
