"""An approximate inverse of H − μ, after Antoine, Levitt and Tang (2017):

    P = α (α + V)^(−1/2) (α + T)^(−1) (α + V)^(−1/2)

T is the drift's energy above its minimum, V is the potentials' stiffness above the level of the
cloud, and α is a typical energy of the state. Terms that act on the spin make T or V a matrix.
"""

import math
import operator
from collections.abc import Sequence
from functools import reduce
from typing import cast

import numpy as np

from ispin_mpi.basics.arrays import Array, Vector
from ispin_mpi.kernels.arguments import as_points, dense
from ispin_mpi.kernels.linear import attenuate
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Chunk
from ispin_mpi.parallel.transforms import multiply
from ispin_mpi.parallel.vectors import mix, overlap
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.species import Species
from ispin_mpi.physics.spin.algebra import turn_towards
from ispin_mpi.physics.term import EnergyTerm, ScalarTerm, VectorTerm, total_field
from ispin_mpi.solvers.ground_state.search import Search


class Preconditioner:
    def __init__(self, search: Search) -> None:
        self._search = search
        self._factors = [_OfASpecies(search, species) for species in search.hamiltonian.species]

    def __call__(self, out: Field) -> float:
        """Set `out` to P times the search's gradient, and return its product with the gradient."""
        search, hamiltonian = self._search, self._search.hamiltonian
        for factors in self._factors:
            factors.update()
        scale = np.concatenate([[1 / f.alpha] * f.species.spin.components for f in self._factors])

        def soften(chunk: Chunk) -> None:
            at = hamiltonian.sample(chunk, search.psi[chunk], search.t)
            for factors in self._factors:
                factors.soften(at.of(factors.species), out[chunk][factors.species.rows])

        def smooth(chunk: Chunk, modes: Array) -> None:
            at = hamiltonian.sample(chunk, modes, search.t, range(3))
            for factors in self._factors:
                factors.smooth(at.of(factors.species))

        def begin(chunk: Chunk) -> None:
            mix(out[chunk], 0.0, search.gradient[chunk], scale)
            soften(chunk)

        def end(chunk: Chunk) -> float:
            soften(chunk)
            return sum(overlap(search.gradient[chunk], out[chunk]))

        out.sweep(begin)
        return float(out.comm.sum(sum(multiply(out, smooth, end))))


class _OfASpecies:
    def __init__(self, search: Search, species: Species) -> None:
        self._search, self.species = search, species
        self._kinetic = search.hamiltonian.kinetic[species]
        self._terms = [term for term in search.hamiltonian.energy_terms if term.species is species]
        self._bands = [term for term in self._terms if term.is_in_drift and not term.mixes_x_and_k]
        self._wells = [term for term in self._terms if self._is_a_well(term)]
        self._band_bottom = self._lowest_band_energy() if self._bands[1:] else 0.0

    def _is_a_well(self, term: EnergyTerm) -> bool:
        if isinstance(term, VectorTerm) and term.is_external and not term.is_in_drift:
            is_a_bias = all(each.is_uniform for each in term.coefficients)
            # With the magnetisation held, a bias only adds a constant.
            return not is_a_bias or not self._search.constraint.holds_spin_of(self.species)
        return isinstance(term, ScalarTerm) and not term.is_in_drift

    def update(self) -> None:
        search, grid = self._search, self._search.hamiltonian.grid
        number = search.populations[self.species.rows].sum() * grid.cell_volume or math.inf
        energy = {term: search.assessment.energies[term] / number for term in self._terms}
        motion = sum(energy[term] for term in self._bands) - self._band_bottom
        self._level = motion + sum(energy[term] / term.energy_factor for term in self._wells)
        interaction = sum(abs(energy[term]) for term in self._terms if not term.is_external)
        # The factors gave the fewest iterations over the cases of docs/validation.md.
        of_the_box = 0.5 / (self.species.mass * max(grid.lengths) ** 2)
        self.alpha = max(4 * motion + 2 * interaction, of_the_box)

    def soften(self, at: Sample, values: Array) -> None:
        """Multiply by √(α/(α + V))."""
        wells = [term.stiffness(at) for term in self._wells if isinstance(term, ScalarTerm)]
        energy = reduce(operator.add, wells) if wells else None
        _attenuate(at, values, energy, self._wells, (self._level, self.alpha, True))

    def smooth(self, at: Sample) -> None:
        """Multiply the modes by α/(α + T)."""
        how = (self._band_bottom, self.alpha, False)
        _attenuate(at, at.psi, self._kinetic.potential(at), self._bands, how)

    def _lowest_band_energy(self) -> float:
        hamiltonian, psi = self._search.hamiltonian, self._search.psi

        def lowest(chunk: Chunk) -> float:
            at = hamiltonian.sample(chunk, psi[chunk], self._search.t, range(3)).of(self.species)
            x, y, z = cast(Vector, total_field(self._bands, at, at.t, at.t))
            energy = self._kinetic.potential(at) - at.spin.s * np.sqrt(x * x + y * y + z * z)
            return float(energy.min())

        return -float(psi.comm.max(-min(psi.sweep(lowest))))


def _attenuate(
    at: Sample,
    psi: Array,
    potential: Array | None,
    terms: Sequence[EnergyTerm],
    how: tuple[float, float, bool],
) -> None:
    """`attenuate`, where the energy is the matrix potential + b·Ŝ, with the b of the terms."""

    def divide(values: Array, energy: Array) -> None:
        attenuate(as_points(values), dense(energy, values.shape[1:]), *how)

    if (field := total_field(terms, at, at.t, at.t)) is not None:
        strength = np.sqrt(field[0] ** 2 + field[1] ** 2 + field[2] ** 2)
        with at.spin.quantized_along(turn_towards(field), psi):
            for m, component in zip(at.spin.m, psi, strict=True):
                divide(component[None], m * strength + (0.0 if potential is None else potential))
    elif potential is not None:
        divide(psi, potential)
