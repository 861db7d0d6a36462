"""The exact flow of the part of H that is local: the kick of Jain, Amin and Pu.

    i dψ/dt = [V + c0 ρ + (b + c1 S)·Ŝ] ψ + g Θ A ψ*,    g = c2/(2s + 1)

keeps ρ and |Θ| fixed, and has the solution

    ψ(τ) = e^{−iτ(V + c0 ρ + g ρ)} e^{−iτ b·Ŝ} e^{−iτ c1 S·Ŝ}
           × [cos(g ρ_q τ) ψ + i sin(g ρ_q τ) (ρ ψ − Θ A ψ*)/ρ_q],    ρ_q² = ρ² − |Θ|²,

with ρ, S and Θ taken at the start. With V = k²/2μ, b = g·k and no contact terms, the same flow is
the drift in Fourier space.
"""

from ispin_mpi.arrays import Array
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
    join,
    kernel,
    lane,
    lane_sum,
    load,
    save,
    store_in,
    times_i,
)
from ispin_mpi.kernels.trigonometry import cos_sin, cos_sinc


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
    density, spin, g = everywhere(c0), everywhere(c1), everywhere(c2 / count)
    spinor, work = store_in(memory), beyond(store_in(memory), count)
    peak_rho = peak_spin = peak_rho_q = poison = everywhere(0.0)
    for start in range(0, psi.shape[1], LANES):
        rho = load_spinor(psi, start, spinor)
        peak_rho, poison = _higher(peak_rho, rho), poison + 0.0 * rho
        if len(profiles):
            density, spin = load(profiles, (0, start)), load(profiles, (1, start))
            g = load(profiles, (2, start)) * (1 / count)
        energy = (density + g) * rho
        if len(potential):
            energy += load(potential, (start,))
        cosine, sine = cos_sin(-tau * energy)
        rotor = everywhere(1 + 0j), everywhere(0j)
        if c1:
            x, y, z = spin_density(spinor, ladder)
            peak_spin = _higher(peak_spin, x * x + y * y + z * z)
            rotor = rotor_about((x, y, z), tau * spin)
        if c2:
            peak_rho_q = _higher(peak_rho_q, _mix_singlet(spinor, count, rho, tau * g))
        if len(field):
            b = load(field, (0, start)), load(field, (1, start)), load(field, (2, start))
            rotor = composed(rotor_about(b, tau), rotor)
        if c1 or len(field):
            rotate(spinor, rotor, x_basis, work)
        for c in range(count if tau else 0):
            save(psi, (c, start), join(cosine, sine) * spinor[c])

    top_rho = top_spin = top_rho_q = 0.0
    for i in range(LANES):
        top_rho = max(top_rho, lane(peak_rho, i))
        top_spin = max(top_spin, lane(peak_spin, i))
        top_rho_q = max(top_rho_q, lane(peak_rho_q, i))
    return top_rho + lane_sum(poison), top_spin**0.5, top_rho_q**0.5
