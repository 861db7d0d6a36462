"""The exact flow of the part of H that is local: the kick of Jain, Amin and Pu.

    i dψ/dt = [V + c0 ρ + (b + c1 S)·Ŝ] ψ + g Θ A ψ*,    g = c2/(2s + 1)

keeps ρ and |Θ| fixed, and has the solution

    ψ(τ) = e^{−iτ(V + c0 ρ + g ρ)} e^{−iτ b·Ŝ} e^{−iτ c1 S·Ŝ}
           × [cos(g ρ_q τ) ψ + i sin(g ρ_q τ) (ρ ψ − Θ A ψ*)/ρ_q],    ρ_q² = ρ² − |Θ|²,

with ρ, S and Θ taken at the start. With V = k²/2μ, b = g·k and no contact terms, the same flow is
the drift in Fourier space.
"""

from ispin_mpi.basics.arrays import Array
from ispin_mpi.kernels.densities import load_spinor, singlet_amplitude, spin_density
from ispin_mpi.kernels.rotation import composed, rotate, rotor_about
from ispin_mpi.kernels.simd import (
    LANES,
    Reals,
    Store,
    abs2,
    beyond,
    conj,
    everywhere,
    helper,
    if_less,
    imag,
    join,
    kernel,
    lane,
    lane_sum,
    load,
    real,
    save,
    store_in,
    times_i,
)
from ispin_mpi.kernels.trigonometry import cos_sin, cos_sinc

#: A block has at most so many groups of LANES points, and so many components in all.
_BLOCK, _SPINORS = 16, 48


@helper
def _mix_singlet(spinor: Store, count: int, rho: Reals, angle: Reals) -> Reals:
    """Apply the square bracket of the solution, where `angle` is g τ. Returns ρ_q²."""
    theta = singlet_amplitude(spinor, count)
    square = rho * rho - abs2(theta)
    cosine, sinc = cos_sinc(angle * angle * square)
    own, paired = join(cosine, angle * sinc * rho), -1.0 * angle * sinc * times_i(theta)
    for c in range(count // 2 + 1):
        upper, lower = spinor[c], spinor[count - 1 - c]
        spinor[c] = own * upper + paired * conj(lower)
        spinor[count - 1 - c] = own * lower + paired * conj(upper)
        paired *= -1.0
    return square


@helper
def _higher(peak: Reals, values: Reals) -> Reals:
    return if_less(peak, values, values, peak)


@helper
def _coupling(value: float, profiles: Array, which: int, start: int) -> Reals:
    return load(profiles, (which, start)) if len(profiles) else everywhere(value)


def room_for(count: int) -> int:
    """The length of the Store that `flow` needs, with this many components."""
    return 3 * _BLOCK + _SPINORS + 2 * count


@kernel(
    "UniTuple(float64, 3)(COMPLEX[:, :], float64, float64[::1], float64[:, :],"
    " UniTuple(float64, 3), float64[:, ::1], float64[::1], float64[:, ::1], float64[::1])"
)
def flow(
    psi: Array,
    tau: float,
    potential: Array,
    field: Array,
    couplings: tuple[float, float, float],
    profiles: Array,
    ladder: Array,
    x_basis: Array,
    memory: Array,
) -> tuple[float, float, float]:
    """Advance `psi` in place by τ. `potential` (V) and `field` (b) may be empty.

    So may `profiles`, which otherwise holds the couplings at each point.

    Returns the largest ρ (NaN if any is not finite), and the largest |S| and ρ_q where their
    couplings are on. With τ = 0 it only measures them.
    """
    count, (c0, c1, c2) = len(psi), couplings
    block = max(1, min(_BLOCK, _SPINORS // count))
    phases = store_in(memory)  # At first they hold their angle, and ρ.
    a, b = beyond(phases, _BLOCK), beyond(phases, 2 * _BLOCK)  # The rotors.
    work, spinors = beyond(b, _BLOCK), beyond(b, _BLOCK + count)
    peak_rho = peak_spin = peak_rho_q = poison = everywhere(0.0)
    # Each factor gets a short loop over a block of points, as the processor overlaps only those.
    for first in range(0, psi.shape[1], block * LANES):
        groups = min(block, (psi.shape[1] - first + LANES - 1) // LANES)
        for j in range(groups):
            start = first + j * LANES
            rho = load_spinor(psi, start, beyond(spinors, j * count))
            peak_rho, poison = _higher(peak_rho, rho), poison + 0.0 * rho
            g = _coupling(c2, profiles, 2, start) * (1 / count)
            energy = (_coupling(c0, profiles, 0, start) + g) * rho
            if len(potential):
                energy += load(potential, (start,))
            phases[j] = join(-tau * energy, rho)
        for j in range(groups if c1 else 0):
            x, y, z = spin_density(beyond(spinors, j * count), ladder)
            peak_spin = _higher(peak_spin, x * x + y * y + z * z)
            a[j], b[j] = join(x, y), join(z, tau * _coupling(c1, profiles, 1, first + j * LANES))
        for j in range(groups if c1 else 0):
            a[j], b[j] = rotor_about((real(a[j]), imag(a[j]), real(b[j])), imag(b[j]))
        for j in range(groups if c2 else 0):
            angle = tau / count * _coupling(c2, profiles, 2, first + j * LANES)
            square = _mix_singlet(beyond(spinors, j * count), count, imag(phases[j]), angle)
            peak_rho_q = _higher(peak_rho_q, square)
        if not tau:
            continue
        for j in range(groups if len(field) else 0):
            start = first + j * LANES
            vector = load(field, (0, start)), load(field, (1, start)), load(field, (2, start))
            rotor = rotor_about(vector, tau)
            a[j], b[j] = composed(rotor, (a[j], b[j])) if c1 else rotor
        for j in range(groups if c1 or len(field) else 0):
            rotate(beyond(spinors, j * count), (a[j], b[j]), x_basis, work)
        for j in range(groups):
            phases[j] = join(*cos_sin(real(phases[j])))
        for c in range(count):
            for j in range(groups):
                save(psi, (c, first + j * LANES), phases[j] * spinors[j * count + c])

    top_rho = top_spin = top_rho_q = 0.0
    for i in range(LANES):
        top_rho = max(top_rho, lane(peak_rho, i))
        top_spin = max(top_spin, lane(peak_spin, i))
        top_rho_q = max(top_rho_q, lane(peak_rho_q, i))
    return top_rho + lane_sum(poison), top_spin**0.5, top_rho_q**0.5
