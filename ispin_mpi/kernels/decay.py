"""Taking particles away, in one pass that also counts them."""

from ispin_mpi.arrays import Array
from ispin_mpi.kernels.simd import (
    LANES,
    abs2,
    everywhere,
    if_less,
    kernel,
    lane_numbers,
    lane_sum,
    load,
    save,
    sqrt,
)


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
            gain = factor * rho * rho if power == 2 else factor * rho
            factor = 1.0 / sqrt(sqrt(1.0 + gain) if power == 2 else 1.0 + gain)
        # Lanes past the end repeat the last point.
        taken += if_less(lane_numbers(), psi.shape[1] - i, (1.0 - factor * factor) * rho, 0.0)
        for c in range(len(psi)):
            save(psi, (c, i), factor * load(psi, (c, i)))
    return lane_sum(taken)
