"""The kick: the flow of the terms that are local in position space."""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from ispin_mpi.arrays import Array
from ispin_mpi.errors import BadValueError
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Slab
from ispin_mpi.parallel.transforms import FollowUp
from ispin_mpi.physics.contact import Contact
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.physics.term import ScalarTerm, VectorTerm

#: Runs a task on every slab of ψ, perhaps as the last part of other work, and lists the results.
Sweep = Callable[[FollowUp], list[Any]]


class Kick:
    def __init__(self, psi: Field, hamiltonian: Hamiltonian) -> None:
        self._psi = psi
        self._hamiltonian = hamiltonian
        fields = [term for term in hamiltonian.kick_terms if not isinstance(term, Contact)]
        self._scalars = [term for term in fields if isinstance(term, ScalarTerm)]
        self._vectors = [term for term in fields if isinstance(term, VectorTerm)]
        #: An expression that failed on this rank. The other ranks must not be left waiting, so
        #: the kick reports it as a field that is not finite, for all to learn of together.
        self.failure: BadValueError | None = None

    def __call__(self, start: float, duration: float, sweep: Sweep) -> Array:
        """Kick ψ, and return this rank's largest ρ followed by its rate for each term.

        ρ does not change in a kick, so a potential that ρ generates is solved for just once.
        """
        psi, hamiltonian = self._psi, self._hamiltonian
        if hamiltonian.long_range:
            sweep(lambda slab: hamiltonian.deposit(psi, slab))
            hamiltonian.solve(psi)
            sweep = psi.sweep

        def apply(slab: Slab) -> list[float]:
            try:
                return self._apply(slab, start, duration)
            except BadValueError as error:
                self.failure = self.failure or error
                return [np.inf] * (1 + len(hamiltonian.terms))

        return np.max(sweep(apply), axis=0)

    def _apply(self, slab: Slab, start: float, duration: float) -> list[float]:
        hamiltonian = self._hamiltonian
        at = hamiltonian.sample(slab, self._psi[slab], start + duration / 2)
        potentials = [term.potential(at) for term in self._scalars]
        fields = [term.mean_field(at, start, start + duration) for term in self._vectors]
        at.peaks = hamiltonian.spin.flow(
            at.psi,
            duration,
            reduce(operator.add, potentials) if potentials else None,
            [reduce(operator.add, parts) for parts in zip(*fields, strict=True)] or None,
            hamiltonian.couplings,
        )
        return [at.peaks.rho, *(term.rate(at) for term in hamiltonian.terms)]
