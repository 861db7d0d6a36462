"""Linear operations on fields, each in one pass."""

from ispin_mpi.basics.arrays import Array
from ispin_mpi.kernels.simd import LANES, conj, everywhere, if_less, join, kernel, load, save, sqrt


@kernel("void(REAL[:, :], float64[::1], REAL[:, :], float64[::1])")
def mix(x: Array, a: Array, y: Array, b: Array) -> None:
    """x ← a x + b y, with an a and a b for each component."""
    for c in range(len(x)):
        for i in range(0, x.shape[1], LANES):
            save(x, (c, i), a[c] * load(x, (c, i)) + b[c] * load(y, (c, i)))


@kernel("void(COMPLEX[:, :], COMPLEX[:, :], float64[::1], float64[:, :], float64[::1])")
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


@kernel(
    "void(COMPLEX[:, :, :], float64[:, ::1], float64[:, ::1], intp, float64[:, :], float64[:, :],"
    " float64[:, :], float64[:, :], float64)"
)
def project_modes(
    modes: Array,
    by_row: Array,
    last: Array,
    axis: int,
    along: Array,
    dx: Array,
    dy: Array,
    dz: Array,
    factor: float,
) -> None:
    """Multiply a vector on each mode by  factor × (along × k kᵀ − diag(dx, dy, dz)).

    `by_row` has k and then k_i² for each row, and `last` has both along the rows, which run along
    `axis`. At the Nyquist mode k_i k_j vanishes, being odd in k_i, but k_i² does not.
    """
    for row in range(modes.shape[1]):
        for i in range(0, modes.shape[2], LANES):
            own, own_square = load(last, (0, i)), load(last, (1, i))
            kx = own if axis == 0 else everywhere(by_row[0, row])
            ky = own if axis == 1 else everywhere(by_row[1, row])
            kz = own if axis == 2 else everywhere(by_row[2, row])
            x, y, z = load(modes, (0, row, i)), load(modes, (1, row, i)), load(modes, (2, row, i))
            weight = load(along, (row, i))
            projection = weight * (kx * x + ky * y + kz * z)
            for c in range(3):
                k, value, diagonal = (
                    (kx, x, dx) if c == 0 else (ky, y, dy) if c == 1 else (kz, z, dz)
                )
                square = own_square if axis == c else everywhere(by_row[3 + c, row])
                rest = weight * (square - k * k) - load(diagonal, (row, i))
                save(modes, (c, row, i), factor * (k * projection + rest * value))
