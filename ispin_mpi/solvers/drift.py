"""The drift: the exact flow of the terms that are local in Fourier space."""

from typing import Any

import numpy as np

from ispin_mpi.arrays import Array
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Slab
from ispin_mpi.parallel.transforms import FollowUp, multiply, multiply_separably
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.physics.term import VectorTerm


def drift(
    psi: Field, hamiltonian: Hamiltonian, duration: float, then: FollowUp | None = None
) -> list[Any]:
    """Advance ψ, and return the results of `then` on each slab. ψ may change its layout."""
    kinetic = hamiltonian.kinetic
    coupling = next((t for t in hamiltonian.drift_terms if isinstance(t, VectorTerm)), None)
    if coupling is None:
        phases = [np.exp(-1j * duration * energies) for energies in kinetic.by_axis]
        return multiply_separably(psi, phases, then)

    def propagate(slab: Slab, modes: Array) -> None:
        at = hamiltonian.sample(slab, modes, 0.0, transformed=range(3))
        hamiltonian.spin.flow(modes, duration, kinetic.potential(at), coupling.field(at))

    return multiply(psi, propagate, then)
