"""Hψ and the energy, at t = 0."""

from collections.abc import Sequence

import numpy as np

from ispin_mpi.arrays import Array
from ispin_mpi.ground_state.vectors import overlap
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.lines import Convolution, transform
from ispin_mpi.parallel.pencils import Slab
from ispin_mpi.parallel.transforms import modes_along, sum_over_axes
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.term import MatrixTerm, Term, total_field, total_potential


def add_action(terms: Sequence[Term], at: Sample, psi: Array, out: Array) -> Array:
    """Add the terms acting on `psi` to `out`, and return that."""
    at.spin.add_action(psi, total_potential(terms, at), total_field(terms, at, at.t, at.t), out)
    for term in terms:
        if isinstance(term, MatrixTerm):
            out += term.apply(at, psi)
    return out


class Action:
    def __init__(self, psi: Field, hamiltonian: Hamiltonian) -> None:
        self._psi = psi
        self._hamiltonian = hamiltonian
        bands = hamiltonian.kinetic.by_axis(hamiltonian.dilution(0.0, 0.0))
        self._kinetic = [Convolution(band) for band in bands]

    def __call__(self, out: Field) -> dict[str, float]:
        """Set `out` to Hψ, and return the energy of each term. Collective."""
        psi, hamiltonian = self._psi, self._hamiltonian
        kick, is_kinetic = hamiltonian.kick_terms, len(hamiltonian.drift_terms) == 1

        def local(slab: Slab) -> list[float]:
            at = hamiltonian.sample(slab, psi[slab], 0.0)
            kinetic = [sum(overlap(at.psi, out[slab]))] if is_kinetic else []
            add_action(kick, at, at.psi, out[slab])
            return kinetic + [term.energy(at) for term in kick]

        hamiltonian.update(psi, 0.0)
        of_drift = sum_over_axes(psi, out, self._kinetic_along if is_kinetic else self._drift_along)
        totals = psi.comm.sum(
            [sum(s) for found in (of_drift, psi.sweep(local)) for s in zip(*found, strict=True)]
        )
        energies = hamiltonian.grid.cell_volume * totals
        return dict(zip((term.name for term in hamiltonian.terms), energies.tolist(), strict=True))

    def _kinetic_along(self, axis: int, slab: Slab, out: Array) -> list[float]:
        self._kinetic[axis](self._psi[slab], axis + 1, out)
        return []

    def _drift_along(self, axis: int, slab: Slab, out: Array) -> list[float]:
        terms, modes = self._hamiltonian.drift_terms, modes_along(self._psi[slab], axis)
        at = self._hamiltonian.sample(slab, modes, 0.0, (axis,))
        result = add_action(terms, at, modes, np.zeros_like(modes))
        transform(result, (axis + 1,), False, out, unitary=True)
        return [term.energy(at) for term in terms]
