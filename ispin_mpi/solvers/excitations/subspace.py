"""The Bogoliubov problem within a few fields, small enough to solve as a dense matrix.

    ω u = A u + B v,      −ω v = A* v + B* u

Both u and v* are sought among the same fields. That keeps the pairs ±ω, and their norms.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.parallel.communicator import Communicator


class Mode(NamedTuple):
    """A mode, by the coefficients of u and of v*. Together these have the length 1."""

    omega: complex
    u: Array
    w: Array

    @property
    def norm(self) -> float:
        return float(np.linalg.norm(self.u) ** 2 - np.linalg.norm(self.w) ** 2)


class Subspace:
    """Orthonormal fields, one in each row, with A and B applied to each. It is collective."""

    def __init__(
        self, size: int, respond: Callable[[Array], tuple[Array, Array]], comm: Communicator
    ) -> None:
        self._respond, self._comm = respond, comm
        self._rows = [np.zeros((0, size), complex) for _ in range(3)]
        self._a = self._b = np.zeros((0, 0), complex)

    def __len__(self) -> int:
        return len(self._a)

    def extend(self, fields: Array) -> int:
        """By what is new in these. Returns how many that makes."""
        basis = self._rows[0]
        for floor in (1e-14, 1e-3):  # The second round removes the round-off of the first.
            fields = fields / np.sqrt(np.maximum(self._squares(fields), 1e-300))[:, None]
            fields -= self._overlaps(basis, fields).T @ basis
            sizes, axes = self._on_root(np.linalg.eigh, self._overlaps(fields, fields))
            fields = (axes[:, sizes > floor] / np.sqrt(sizes[sizes > floor])).T @ fields
        images = np.empty((2, *fields.shape), complex)
        for index, field in enumerate(fields):
            images[0, index], images[1, index] = self._respond(field)
        for index, new in enumerate((fields, *images)):
            self._rows[index] = np.vstack([self._rows[index], new])
        a, b = (self._overlaps(self._rows[0], image) for image in images)
        self._a, self._b = _bordered(self._a, a, np.conj), _bordered(self._b, b, lambda same: same)
        return len(fields)

    def keep(self, coefficients: Array) -> Array:
        """Only the span of these columns. Returns the old coefficients of the new rows."""
        lengths = np.linalg.norm(coefficients, axis=0)
        columns = coefficients[:, lengths > 1e-12] / lengths[lengths > 1e-12]
        q, sizes, _ = self._on_root(lambda m: np.linalg.svd(m, full_matrices=False), columns)
        q = q[:, sizes > 1e-11]
        for index, turn in enumerate((q, q, q.conj())):
            self._rows[index] = turn.T @ self._rows[index]
        self._a, self._b = q.conj().T @ self._a @ q, q.conj().T @ self._b @ q.conj()
        return np.asarray(q)

    def pairs(self, zero: float) -> tuple[list[Mode], list[Mode]]:
        """Those with |ω| below `zero`; and one of each ±ω of the rest, unstable ones first."""
        return self._on_root(_solve, self._a, self._b, zero)

    def fields_of(self, pairs: list[Mode]) -> tuple[Array, Array]:
        """u and v*."""
        u, w = _stacked(pairs, len(self))
        return u @ self._rows[0], w @ self._rows[0]

    def residuals(self, pairs: list[Mode]) -> tuple[Array, Array]:
        """Those of both equations, by mode; and the size of each mode's."""
        (u, w), (basis, a, b) = _stacked(pairs, len(self)), self._rows
        omega = np.array([[pair.omega] for pair in pairs])
        found = np.vstack([u, w]) @ a
        found += np.vstack([w, u]).conj() @ b
        found -= np.vstack([omega * u, -omega.conj() * w]) @ basis
        sizes = np.sqrt(self._squares(found).reshape(2, -1).sum(0))
        return found.reshape(2, len(pairs), -1), sizes

    def _overlaps(self, first: Array, second: Array) -> Array:
        own = np.ascontiguousarray((first @ second.conj().T).conj())
        return self._comm.sum(own.view(float)).view(complex)

    def _squares(self, fields: Array) -> Array:
        return self._comm.sum([np.vdot(field, field).real for field in fields])

    def _on_root(self, solve: Callable[..., Any], *arguments: Any) -> Any:
        """So that all ranks have the very same vectors, even of a degenerate level."""
        return self._comm.from_root(lambda: solve(*arguments))


def _stacked(pairs: list[Mode], size: int) -> tuple[Array, Array]:
    u, w = (np.array([getattr(pair, name) for pair in pairs]).reshape(-1, size) for name in "uw")
    return u, w


def _bordered(matrix: Array, columns: Array, mirror: Callable[[Array], Array]) -> Array:
    old, new = columns[: len(matrix)], columns[len(matrix) :]
    return np.block([[matrix, old], [mirror(old.T), (new + mirror(new.T)) / 2]])


def _solve(a: Array, b: Array, zero: float) -> tuple[list[Mode], list[Mode]]:
    from scipy.linalg import eig, eigh

    size, signs = len(a), np.repeat([1.0, -1.0], len(a))
    energy = np.block([[a, b], [b.conj(), a.conj()]])
    omega, vectors = eig(signs[:, None] * energy)

    def pair(value: complex, vector: Array) -> Mode:
        vector = vector / np.linalg.norm(vector)
        return Mode(value, vector[:size], vector[size:].conj())

    is_zero, blur = abs(omega) < zero, 1e-4 * zero
    is_real = ~is_zero & (abs(omega.imag) < zero / 10)
    grows = ~is_zero & ~is_real & (omega.imag > 0) & (omega.real > -zero / 10)
    unstable = [pair(omega[i], vectors[:, i]) for i in np.flatnonzero(grows)]
    stable, order = [], np.flatnonzero(is_real)[np.argsort(omega.real[is_real])]
    for level in np.split(order, np.flatnonzero(np.diff(omega.real[order]) > blur) + 1):
        if level.size:  # Those of one frequency are made orthogonal, and told apart by their norm.
            own = vectors[:, level]
            norms, turn = eigh(own.conj().T @ (signs[:, None] * own))
            for vector in (own @ turn).T[norms > 0]:
                value = np.vdot(vector, energy @ vector) / np.vdot(vector, signs * vector)
                stable.append(pair(value.real, vector))
    unstable.sort(key=lambda one: -one.omega.imag)
    stable.sort(key=lambda one: one.omega.real)
    return [pair(omega[i], vectors[:, i]) for i in np.flatnonzero(is_zero)], unstable + stable
