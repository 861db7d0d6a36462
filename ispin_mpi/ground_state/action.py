"""Hψ and the energy, at t = 0."""

from collections.abc import Sequence

import numpy as np

from ispin_mpi.arrays import Array
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Slab
from ispin_mpi.parallel.transforms import sum_over_axes
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.term import ScalarTerm, Term, total_potential


def act(terms: Sequence[Term], at: Sample, psi: Array) -> Array:
    """The sum of the terms acting on `psi`."""
    potential = total_potential(terms, at)
    result = np.zeros_like(psi) if potential is None else potential * psi
    for term in terms:
        if not isinstance(term, ScalarTerm):
            result += term.apply(at, psi)
    return result


def apply_hamiltonian(hamiltonian: Hamiltonian, psi: Field, out: Field) -> dict[str, float]:
    """Set `out` to Hψ, and return the energy of each term. Collective."""
    drift, kick = hamiltonian.drift_terms, hamiltonian.kick_terms

    def along(axis: int, slab: Slab, modes: Array) -> list[float]:
        at = hamiltonian.sample(slab, modes, 0.0, (axis,))
        energies = [term.energy(at) for term in drift]
        modes[...] = act(drift, at, modes)
        return energies

    def local(slab: Slab) -> list[float]:
        at = hamiltonian.sample(slab, psi[slab], 0.0)
        out[slab] += act(kick, at, at.psi)
        return [term.energy(at) for term in kick]

    hamiltonian.update(psi, 0.0)
    of_drift = np.sum(sum_over_axes(psi, out, along), axis=0)
    totals = psi.comm.sum([*of_drift, *np.sum(psi.sweep(local), axis=0)])
    energies = hamiltonian.grid.cell_volume * totals
    return dict(zip((term.name for term in drift + kick), energies.tolist(), strict=True))
