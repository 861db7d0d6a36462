"""Contact interactions, with energy density ½ c0 ρ² + ½ c1 S² + ½ c2 |Θ|²/(2s + 1).

The real-time kick solves all three together, exactly, in `kernels.flow`.
"""

import numpy as np

from ispin_mpi.arrays import Array, Vector
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.term import GROWTH, Gas, MatrixTerm, ScalarTerm, VectorTerm


class Contact:
    """Marks a term that the kick takes as a coupling constant, not as a field."""

    def __init__(self, constant: float) -> None:
        self.constant = constant

    def coupling(self, at: Sample | Gas) -> float:
        return self.constant * at.dilution(3)


class DensityInteraction(Contact, ScalarTerm):
    name = "density"
    share = 0.5

    def __init__(self, constant: float) -> None:
        super().__init__(constant)
        # Repulsion makes sound, which the CFL step follows to 0.4% at 8 points a wavelength.
        self.ripples = "the modulational instability" if constant < 0 else ""

    def potential(self, at: Sample) -> Array:
        return self.coupling(at) * at.rho

    def stiffness(self, at: Sample) -> Array:
        return max(3 * self.coupling(at), self.coupling(at)) * at.rho  # V + 2ρ dV/dρ, if it repels.

    def rate(self, at: Sample) -> float:
        return abs(self.coupling(at)) * at.peaks.rho

    def ripple_rate(self, gas: Gas) -> float:
        return GROWTH * abs(self.coupling(gas)) * gas.density


class SpinInteraction(Contact, VectorTerm):
    name = "spin"
    ripples = "spin mixing"
    share = 0.5

    def field(self, at: Sample) -> Vector:
        return self.coupling(at) * at.spin_density

    def energy(self, at: Sample) -> float:
        return self.share * self.coupling(at) * float(np.vdot(at.spin_density, at.spin_density))

    def rate(self, at: Sample) -> float:
        return abs(self.coupling(at)) * at.spin.s * at.peaks.spin

    def ripple_rate(self, gas: Gas) -> float:
        """S vanishes in a polar state, but a small admixture makes one of up to sρ."""
        return GROWTH * abs(self.coupling(gas)) * gas.s**2 * gas.peak_density


class SingletInteraction(Contact, MatrixTerm):
    name = "singlet"
    ripples = "singlet mixing"
    share = 0.5

    def apply(self, at: Sample, psi: Array) -> Array:
        return self.coupling(at) / at.spin.components * at.theta * at.spin.time_reversed(psi)

    def energy(self, at: Sample) -> float:
        theta_squared = at.theta.real**2 + at.theta.imag**2
        return self.share * self.coupling(at) / at.spin.components * float(np.sum(theta_squared))

    def rate(self, at: Sample) -> float:
        return abs(self.coupling(at)) / at.spin.components * at.peaks.rho_q

    def ripple_rate(self, gas: Gas) -> float:
        return GROWTH * abs(self.coupling(gas)) / (2 * gas.s + 1) * gas.peak_density
