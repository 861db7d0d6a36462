"""Hψ and the energy."""

from collections.abc import Sequence

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.lines import Convolution, transform
from ispin_mpi.parallel.pencils import Chunk
from ispin_mpi.parallel.transforms import modes_along, sum_over_axes
from ispin_mpi.parallel.vectors import overlap
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.term import EnergyTerm, MatrixTerm, total_field, total_potential


def add_action(terms: Sequence[EnergyTerm], at: Sample, psi: Array, out: Array) -> Array:
    """Add the terms acting on `psi` to `out`, and return that. Both hold all species."""
    for species in dict.fromkeys(term.species for term in terms):
        own, its, rows = at.of(species), [t for t in terms if t.species is species], species.rows
        potential, field = total_potential(its, own), total_field(its, own, at.t, at.t)
        species.spin.add_action(psi[rows], potential, field, out[rows])
        for term in its:
            if isinstance(term, MatrixTerm):
                out[rows] += term.apply(own, psi[term.partner.rows])
    return out


class Action:
    def __init__(self, psi: Field, hamiltonian: Hamiltonian, t: float) -> None:
        self._psi, self._t = psi, t
        self._hamiltonian = hamiltonian
        self._kinetic = {
            species: [Convolution(band) for band in term.by_axis(t, t)]
            for species, term in hamiltonian.kinetic.items()
        }

    def __call__(self, out: Field) -> dict[EnergyTerm, float]:
        """Set `out` to Hψ, and return the energy of each term. Collective."""
        psi, hamiltonian = self._psi, self._hamiltonian
        is_kinetic = len(hamiltonian.drift_terms) == len(hamiltonian.species)

        def local(chunk: Chunk) -> list[float]:
            at, so_far = hamiltonian.sample(chunk, psi[chunk], self._t), out[chunk]
            by_row = overlap(at.whole, so_far) if is_kinetic else []
            kinetic = [sum(by_row[species.rows]) for species in hamiltonian.species if is_kinetic]
            add_action(hamiltonian.local_terms, at, at.whole, so_far)
            return kinetic + [term.energy(at.of(term.species)) for term in hamiltonian.local_terms]

        hamiltonian.update(psi, self._t)
        of_drift = sum_over_axes(psi, out, self._kinetic_along if is_kinetic else self._drift_along)
        totals = psi.comm.sum(
            [sum(s) for found in (of_drift, psi.sweep(local)) for s in zip(*found, strict=True)]
        )
        energies = hamiltonian.grid.cell_volume * totals
        return dict(zip(hamiltonian.energy_terms, energies.tolist(), strict=True))

    def _kinetic_along(self, axis: int, chunk: Chunk, out: Array) -> list[float]:
        for species, by_axis in self._kinetic.items():
            by_axis[axis](self._psi[chunk][species.rows], axis + 1, out[species.rows])
        return []

    def _drift_along(self, axis: int, chunk: Chunk, out: Array) -> list[float]:
        terms = self._hamiltonian.drift_terms
        at = act_along(self._hamiltonian, terms, self._t, self._psi, axis, chunk, out)
        return [term.energy(at.of(term.species)) for term in terms]


def act_along(
    hamiltonian: Hamiltonian,
    terms: Sequence[EnergyTerm],
    t: float,
    psi: Field,
    axis: int,
    chunk: Chunk,
    out: Array,
) -> Sample:
    """Set `out` to the part of some drift terms that belongs to one axis, acting on ψ."""
    at = hamiltonian.sample(chunk, modes := modes_along(psi[chunk], axis), t, (axis,))
    transform(add_action(terms, at, modes, np.zeros_like(modes)), (axis + 1,), False, out, True)
    return at
