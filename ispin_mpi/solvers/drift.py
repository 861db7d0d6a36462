"""The drift: the flow of the terms that hold derivatives."""

import math
from collections.abc import Collection, Sequence
from functools import lru_cache, partial

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.lines import Convolution, LineFactors
from ispin_mpi.parallel.pencils import Chunk
from ispin_mpi.parallel.transforms import (
    LastPass,
    Multiplier,
    Separable,
    begin_multiplying,
    begin_multiplying_separably,
    multiply,
    multiply_along,
)
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.spin.algebra import Spin
from ispin_mpi.physics.term import EnergyTerm, ScalarTerm, total_field, total_potential

_NO_SPIN = Spin(0)


class Drift:
    def __init__(self, psi: Field, hamiltonian: Hamiltonian) -> None:
        self._psi = psi
        self._hamiltonian = hamiltonian
        terms = hamiltonian.drift_terms
        self._is_rotating = any(term.mixes_x_and_k for term in terms)
        self._scalars = [term for term in terms if isinstance(term, ScalarTerm)]
        self._convolutions = lru_cache(maxsize=16)(self._make_convolutions)
        drives = (drive for term in terms for drive in term.drives())
        is_driven = any("t" in drive.energy.variables for drive in drives)
        self._is_steady = not (is_driven or hamiltonian.is_expanding)
        self._tables: dict[tuple[Chunk, int], tuple[float, list[LineFactors]]] = {}
        self._of_the_spin = [term for term in terms if not isinstance(term, ScalarTerm)]

    def begin(self, t: float, trail: float, lead: float) -> LastPass:
        """Drift from t − trail to t + lead, all but the last pass over ψ, which is returned.

        This is exact unless the frame rotates. ψ may be left in another layout.
        """
        hamiltonian, start, duration = self._hamiltonian, t - trail, trail + lead
        if self._is_rotating:
            self._rotating(t, trail, lead)
            return LastPass(self._psi)
        if len(hamiltonian.drift_terms) > len(hamiltonian.species):
            flow = self._flow(hamiltonian.drift_terms, range(3), start, duration)
            return begin_multiplying(self._psi, flow)
        convolutions = self._convolutions(*self._key(start, duration))
        return begin_multiplying_separably(self._psi, convolutions)

    def _key(self, start: float, duration: float) -> tuple[float, float]:
        """Equal steps differ by round-off. Dropping the last bits lets them share their factors."""
        if not self._is_steady:
            return start, duration
        digits, exponent = math.frexp(duration)
        return 0.0, math.ldexp(round(digits * 2**48), exponent - 48)

    def _make_convolutions(self, start: float, duration: float) -> Separable:
        interval = self.interval(start, duration)
        return [
            (
                species.rows,
                [Convolution(self.factor(band, duration)) for band in kinetic.by_axis(*interval)],
            )
            for species, kinetic in self._hamiltonian.kinetic.items()
        ]

    def _rotating(self, t: float, trail: float, lead: float) -> None:
        """No transform makes L_z diagonal, so the axes take turns, in a palindrome."""
        psi, start = self._psi, t - trail
        x, y, z = [0], [1], [2] if self._hamiltonian.grid.ndim == 3 else []

        def along(axes: list[int], start: float, duration: float) -> None:
            for axis in axes if duration else ():
                multiply_along(psi, axis, partial(self._along, axis, *self._key(start, duration)))

        if self._of_the_spin:
            along(z + y + x, start, trail)
            psi.move_to(psi.pencils.far)
            multiply(psi, self._flow(self._of_the_spin, range(3), start, trail + lead))
            along(x + y + z, t, lead)
        else:
            along(y, start, trail)
            along(x, start, trail + lead)
            along(y, t, lead)
            along(z, start, trail + lead)  # It commutes with the others.
        psi.move_to(psi.pencils.home)

    def _along(self, axis: int, start: float, duration: float, chunk: Chunk, values: Array) -> None:
        """The factors depend on two axes at most. Those of the last drift are kept."""
        known, tables = self._tables.get((chunk, axis), (None, []))
        if known != duration or not self._is_steady:
            first, last = self.interval(start, duration)
            at = self._hamiltonian.sample(chunk, values, first, (axis,), last - first)
            tables = [
                LineFactors(self.factor(total_potential(terms, at.of(species)), duration), axis + 1)
                for species, terms in self._hamiltonian.by_species(self._scalars)
            ]
            self._tables[chunk, axis] = duration, tables
        for species, table in zip(self._hamiltonian.species, tables, strict=True):
            table(values[species.rows])

    def _flow(
        self, terms: Sequence[EnergyTerm], axes: Collection[int], start: float, duration: float
    ) -> Multiplier:
        first, last = self.interval(start, duration)
        by_species = self._hamiltonian.by_species(terms)

        def multiplier(chunk: Chunk, modes: Array) -> None:
            at = self._hamiltonian.sample(chunk, modes, first, axes, last - first)
            for species, own in by_species:
                self.propagate(at.of(species), own, duration)

        return multiplier

    # Imaginary time replaces these three.

    def interval(self, start: float, duration: float) -> tuple[float, float]:
        return start, start + duration

    def factor(self, energies: Array, tau: float) -> Array:
        phases = np.ones((1, *energies.shape), complex)
        _NO_SPIN.flow(phases, tau, energies)  # Several times faster than numpy's exp.
        return np.asarray(phases[0])

    def propagate(self, at: Sample, terms: Sequence[EnergyTerm], tau: float) -> None:
        field = total_field(terms, at, at.t, at.end)
        at.spin.flow(at.psi, tau, total_potential(terms, at), field)
