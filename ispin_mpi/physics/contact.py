"""Contact interactions, with energy density ½ c0 ρ² + ½ c1 S² + ½ c2 |Θ|²/(2s + 1).

The real-time kick solves all three together, exactly, in `kernels.flow`.
"""

import numpy as np

from ispin_mpi.arrays import Array, Vector
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.term import ScalarTerm, Term, VectorTerm


class Contact:
    """Marks a term that the kick takes as a coupling constant, not as a field."""

    def __init__(self, coupling: float) -> None:
        self.coupling = coupling


class DensityInteraction(Contact, ScalarTerm):
    name = "density"
    share = 0.5

    def potential(self, at: Sample) -> Array:
        return self.coupling * at.rho

    def rate(self, at: Sample) -> float:
        return abs(self.coupling) * at.peaks.rho


class SpinInteraction(Contact, VectorTerm):
    name = "spin"
    share = 0.5

    def field(self, at: Sample) -> Vector:
        return self.coupling * at.spin_density

    def rate(self, at: Sample) -> float:
        return abs(self.coupling) * at.spin.s * at.peaks.spin


class SingletInteraction(Contact, Term):
    name = "singlet"

    def energy(self, at: Sample) -> float:
        theta_squared = at.theta.real**2 + at.theta.imag**2
        return 0.5 * self.coupling / at.spin.components * float(np.sum(theta_squared))

    def rate(self, at: Sample) -> float:
        return abs(self.coupling) / at.spin.components * at.peaks.rho_q
