"""Linear operations on fields, each in one pass, for the ground-state searches."""

from ispin_mpi.arrays import Array
from ispin_mpi.kernels.simd import LANES, conj, if_less, join, kernel, load, save, sqrt


@kernel("void(REAL[:, :], float64[::1], REAL[:, :], float64[::1])")
def mix(x: Array, a: Array, y: Array, b: Array) -> None:
    """x ← a x + b y, with an a and a b for each component."""
    for c in range(len(x)):
        for i in range(0, x.shape[1], LANES):
            save(x, (c, i), a[c] * load(x, (c, i)) + b[c] * load(y, (c, i)))


@kernel("void(COMPLEX[:, :], COMPLEX[:, :], float64[::1], float64[:, ::1], float64[::1])")
def add_action(out: Array, psi: Array, potential: Array, field: Array, ladder: Array) -> None:
    """out += (V + b·Ŝ) ψ. `potential` (V) and `field` (b) may be empty."""
    last = len(ladder)
    for i in range(0, psi.shape[1], LANES):
        for c in range(len(psi)):
            total, own = load(out, (c, i)), load(psi, (c, i))
            if len(potential):
                total += load(potential, (i,)) * own
            if len(field):
                lowering = 0.5 * join(load(field, (0, i)), load(field, (1, i)))
                total += (0.5 * last - c) * load(field, (2, i)) * own
                if c > 0:
                    total += ladder[c - 1] * lowering * load(psi, (c - 1, i))
                if c < last:
                    total += ladder[c] * conj(lowering) * load(psi, (c + 1, i))
            save(out, (c, i), total)


@kernel("void(COMPLEX[:, :], float64[::1], float64, float64, boolean)")
def attenuate(psi: Array, energy: Array, level: float, scale: float, by_root: bool) -> None:
    """Divide by 1 + max(energy − level, 0)/scale, or by its square root."""
    for i in range(0, psi.shape[1], LANES):
        excess = load(energy, (i,)) - level
        factor = scale / (scale + if_less(excess, 0.0, 0.0, excess))
        factor = sqrt(factor) if by_root else factor
        for c in range(len(psi)):
            save(psi, (c, i), factor * load(psi, (c, i)))
