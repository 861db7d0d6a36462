"""The drift: the flow of the terms that hold derivatives."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from ispin_mpi.arrays import Array
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Slab
from ispin_mpi.parallel.transforms import (
    FollowUp,
    Multiplier,
    multiply,
    multiply_along,
    multiply_separably,
)
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.term import EnergyTerm, ScalarTerm, total_field, total_potential


class Drift:
    def __init__(self, psi: Field, hamiltonian: Hamiltonian) -> None:
        self._psi = psi
        self._hamiltonian = hamiltonian
        terms = hamiltonian.drift_terms
        self._is_rotating = any(term.mixes_x_and_k for term in terms)
        self._scalars = [term for term in terms if isinstance(term, ScalarTerm)]
        self._of_the_spin = [term for term in terms if not isinstance(term, ScalarTerm)]

    def __call__(
        self, t: float, trail: float, lead: float, then: FollowUp | None = None
    ) -> list[Any]:
        """Drift from t − trail to t + lead, and return the results of `then` on each slab.

        This is exact unless the frame rotates. ψ may be left in another layout.
        """
        hamiltonian, start, duration = self._hamiltonian, t - trail, trail + lead
        if self._is_rotating:
            self._rotating(t, trail, lead)
            return self._psi.sweep(then) if then else []
        if len(hamiltonian.drift_terms) > len(hamiltonian.species):
            flow = self._flow(hamiltonian.drift_terms, range(3), start, duration)
            return multiply(self._psi, flow, then)
        interval = self.interval(start, duration)
        factors = [
            (species.rows, [self.factor(band, duration) for band in kinetic.by_axis(*interval)])
            for species, kinetic in hamiltonian.kinetic.items()
        ]
        return multiply_separably(self._psi, factors, then)

    def _rotating(self, t: float, trail: float, lead: float) -> None:
        """No transform makes L_z diagonal, so the axes take turns, in a palindrome."""
        psi = self._psi
        x, y, z = [0], [1], [2] if self._hamiltonian.grid.ndim == 3 else []

        def along(axes: list[int], start: float, duration: float) -> None:
            for axis in axes if duration else ():
                multiply_along(psi, axis, self._flow(self._scalars, (axis,), start, duration))

        if self._of_the_spin:
            along(z + y + x, t - trail, trail)
            psi.move_to(psi.pencils.far)
            multiply(psi, self._flow(self._of_the_spin, range(3), t - trail, trail + lead))
            along(x + y + z, t, lead)
        else:
            along(y, t - trail, trail)
            along(x, t - trail, trail + lead)
            along(y, t, lead)
            along(z, t - trail, trail + lead)  # It commutes with the others.
        psi.move_to(psi.pencils.home)

    def _flow(
        self, terms: Sequence[EnergyTerm], axes: Collection[int], start: float, duration: float
    ) -> Multiplier:
        first, last = self.interval(start, duration)
        by_species = self._hamiltonian.by_species(terms)

        def multiplier(slab: Slab, modes: Array) -> None:
            at = self._hamiltonian.sample(slab, modes, first, axes, last - first)
            for species, own in by_species:
                self.propagate(at.of(species), own, duration)

        return multiplier

    # Imaginary time replaces these three.

    def interval(self, start: float, duration: float) -> tuple[float, float]:
        return start, start + duration

    def factor(self, energies: Array, tau: float) -> Array:
        return np.exp(-1j * tau * energies)

    def propagate(self, at: Sample, terms: Sequence[EnergyTerm], tau: float) -> None:
        field = total_field(terms, at, at.t, at.end)
        at.spin.flow(at.psi, tau, total_potential(terms, at), field)
