"""The equation, linearised about a stationary ψ:  i ∂δ/∂t = A δ + B δ*.

It comes from the terms themselves. Those that do not depend on ψ act on δ directly, and the others
are differentiated numerically, as the change of their Hψ when δ is added to ψ.
"""

import math
from functools import partial

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.parallel.pencils import Chunk
from ispin_mpi.parallel.transforms import sum_over_axes
from ispin_mpi.solvers.action import act_along, add_action
from ispin_mpi.solvers.ground_state.search import Search

#: The size of δ beside ψ. The errors of the difference and of round-off are then both near 1e-11.
_SMALL = 3e-6


class Response:
    """It takes and gives this rank's part of a field, as one row of numbers. It is collective."""

    def __init__(self, search: Search) -> None:
        self._hamiltonian, self._t, psi = search.hamiltonian, search.t, search.psi
        self._psi, self._argument, self._result = psi, psi.like(), search.gradient
        constraint, terms = search.constraint, search.hamiltonian.local_terms
        self._external = [term for term in terms if term.is_external]
        self._interactions = [term for term in terms if not term.is_external]
        self._step = _SMALL * math.sqrt(constraint.weight)
        # A component that a search keeps empty has no chemical potential of its own.
        levels = constraint.levels(search.assessment.multipliers)
        levels = np.where(constraint.is_filled, levels, search.chemical_potential)
        self._levels = levels.reshape(-1, *[1] * search.hamiltonian.grid.ndim)

    def __call__(self, delta: Array) -> tuple[Array, Array]:
        """A δ and B δ*, for a δ with Σ|δ|² = 1."""
        delta = delta.reshape(self._psi.data.shape)
        along, across = self._change(delta), self._change(1j * delta)
        return (self._linear(delta) + (along - 1j * across) / 2).ravel(), (
            (along + 1j * across) / 2
        ).ravel()

    def imbalance(self) -> float:
        """|Hψ − μψ|/|ψ|, in all components."""
        left = self._linear(self._psi.data) + self._interaction(self._psi.data)
        squares = self._psi.comm.sum([np.vdot(each, each).real for each in (left, self._psi.data)])
        return math.sqrt(squares[0] / squares[1])

    def _change(self, delta: Array) -> Array:
        if not self._interactions:
            return np.zeros(1)
        above, below = (self._interaction(self._psi.data + s * self._step * delta) for s in (1, -1))
        return (above - below) / (2 * self._step)

    def _interaction(self, values: Array) -> Array:
        hamiltonian, field, result = self._hamiltonian, self._argument, np.zeros_like(values)
        field.data[...] = values
        hamiltonian.update(field, self._t)

        def act(chunk: Chunk) -> None:
            at = hamiltonian.sample(chunk, field[chunk], self._t)
            add_action(self._interactions, at, at.whole, result[chunk.index])

        field.sweep(act)
        return result

    def _linear(self, values: Array) -> Array:
        hamiltonian, field, result = self._hamiltonian, self._argument, self._result
        field.data[...] = values
        sum_over_axes(
            field, result, partial(act_along, hamiltonian, hamiltonian.drift_terms, self._t, field)
        )

        def act(chunk: Chunk) -> None:
            at = hamiltonian.sample(chunk, field[chunk], self._t)
            add_action(self._external, at, at.whole, result[chunk])

        field.sweep(act)
        return result.data - self._levels * values
