"""Contact interactions, with energy density ½ c0 ρ² + ½ c1 S² + ½ c2 |Θ|²/(2s + 1).

The real-time kick solves all three together, exactly, in `kernels.flow`.
"""

import numpy as np

from ispin_mpi.arrays import Array, Vector
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.term import MatrixTerm, ScalarTerm, VectorTerm


class Contact:
    """Marks a term that the kick takes as a coupling constant, not as a field."""

    def __init__(self, constant: float) -> None:
        self.constant = constant

    def coupling(self, at: Sample) -> float:
        return self.constant * at.dilution(3)


class DensityInteraction(Contact, ScalarTerm):
    name = "density"
    share = 0.5

    def potential(self, at: Sample) -> Array:
        return self.coupling(at) * at.rho

    def stiffness(self, at: Sample) -> Array:
        return max(3 * self.coupling(at), self.coupling(at)) * at.rho  # V + 2ρ dV/dρ, if it repels.

    def rate(self, at: Sample) -> float:
        return abs(self.coupling(at)) * at.peaks.rho


class SpinInteraction(Contact, VectorTerm):
    name = "spin"
    share = 0.5

    def field(self, at: Sample) -> Vector:
        return self.coupling(at) * at.spin_density

    def energy(self, at: Sample) -> float:
        return self.share * self.coupling(at) * float(np.vdot(at.spin_density, at.spin_density))

    def rate(self, at: Sample) -> float:
        return abs(self.coupling(at)) * at.spin.s * at.peaks.spin


class SingletInteraction(Contact, MatrixTerm):
    name = "singlet"
    share = 0.5

    def apply(self, at: Sample, psi: Array) -> Array:
        return self.coupling(at) / at.spin.components * at.theta * at.spin.time_reversed(psi)

    def energy(self, at: Sample) -> float:
        theta_squared = at.theta.real**2 + at.theta.imag**2
        return self.share * self.coupling(at) / at.spin.components * float(np.sum(theta_squared))

    def rate(self, at: Sample) -> float:
        return abs(self.coupling(at)) / at.spin.components * at.peaks.rho_q
