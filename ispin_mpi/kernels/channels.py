"""The contact interaction in any scattering channels: see `spin.channels`."""

from ispin_mpi.basics.arrays import Array
from ispin_mpi.kernels.densities import load_spinor
from ispin_mpi.kernels.simd import (
    LANES,
    Store,
    abs2,
    any_above,
    beyond,
    conj,
    everywhere,
    helper,
    if_less,
    kernel,
    load,
    save,
    sqrt,
    store_in,
    times_i,
)

#: The most phase in one midpoint step. Its iteration then gains a digit in two rounds at worst.
_LONGEST = 0.2
_MOST_ROUNDS = 60
_MOST_HALVINGS = 16


@helper
def _act(
    out: Store, field: Store, psi: Store, g: Array, start: int, clebsch: Array, work: Store
) -> None:
    count, spins = len(clebsch), len(g)
    pairs, amplitudes = work, beyond(work, count)
    for a in range(count):
        out[a] = everywhere(0j)
    for total in range(2 * count - 1):  # One M at a time. Each pair a ≤ b stands for both orders.
        first, last = max(total - count + 1, 0), total // 2
        lowest = spins - (last - first + 1)
        for a in range(first, last + 1):
            pairs[a] = (1.0 if 2 * a == total else 2.0) * (field[a] * field[total - a])
        for f in range(lowest, spins):
            amplitude = everywhere(0j)
            for a in range(first, last + 1):
                amplitude += clebsch[a, total - a, f] * pairs[a]
            amplitudes[f] = load(g, (f, start)) * amplitude
        for a in range(first, last + 1):
            b, pair = total - a, everywhere(0j)
            for f in range(lowest, spins):
                pair += clebsch[a, b, f] * amplitudes[f]
            out[a] += pair * conj(psi[b])
            if a != b:
                out[b] += pair * conj(psi[a])


@kernel(
    "void(COMPLEX[:, :], COMPLEX[:, :], COMPLEX[:, :], float64[:, ::1], float64[:, :, ::1],"
    " float64[::1])"
)
def act(out: Array, field: Array, psi: Array, g: Array, clebsch: Array, memory: Array) -> None:
    count, own = len(psi), store_in(memory)
    mean, result, work = beyond(own, count), beyond(own, 2 * count), beyond(own, 3 * count)
    for start in range(0, psi.shape[1], LANES):
        load_spinor(psi, start, own)
        load_spinor(field, start, mean)
        _act(result, mean, own, g, start, clebsch, work)
        for c in range(count):
            save(out, (c, start), result[c])


@kernel("void(COMPLEX[:, :], float64, float64[:, ::1], float64[:, :, ::1], float64[::1])")
def midpoint_flow(psi: Array, tau: float, g: Array, clebsch: Array, memory: Array) -> None:
    """The implicit midpoint rule, which is reversible and keeps ρ and S at each point.

    A point at which τ is too long for it takes several steps.
    """
    count, now = len(psi), store_in(memory)
    middle, slope, work = beyond(now, count), beyond(now, 2 * count), beyond(now, 3 * count)
    for start in range(0, psi.shape[1], LANES):
        rho, strongest = load_spinor(psi, start, now), everywhere(0.0)
        for f in range(len(g)):
            square = load(g, (f, start)) * load(g, (f, start))
            strongest = if_less(strongest, square, square, strongest)
        phase, steps = abs(tau) * rho * sqrt(strongest), everywhere(1.0)
        for _ in range(_MOST_HALVINGS):
            steps = if_less(_LONGEST * steps, phase, 2.0 * steps, steps)
        taken = 0.0
        while any_above(steps, taken):
            half = if_less(taken, steps, 0.5 * tau / steps, 0.0)
            for c in range(count):
                middle[c] = now[c]
            for _ in range(_MOST_ROUNDS):
                _act(slope, middle, middle, g, start, clebsch, work)
                change = everywhere(0.0)
                for c in range(count):
                    better = now[c] - half * times_i(slope[c])
                    change += abs2(better - middle[c])
                    middle[c] = better
                if not any_above(change, 1e-28 * rho):
                    break
            for c in range(count):
                now[c] = 2.0 * middle[c] - now[c]
            taken += 1.0
        for c in range(count):
            save(psi, (c, start), now[c])
