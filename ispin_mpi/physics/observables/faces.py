"""Whether a cloud reaches faces of the box across which its model does not repeat.

The transforms join opposite faces. That is right for a uniform gas or a lattice, but a trap, a
rotating frame or an isolated field breaks off there, and a cloud must keep away from that.
"""

from typing import NamedTuple

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.grid import Grid
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Chunk
from ispin_mpi.parallel.transforms import along_each_axis
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.physics.species import Species


def open_axes(hamiltonian: Hamiltonian, species: Species) -> dict[int, str]:
    """The axes along which the gas can leave by one face, and come back by the other.

    Each comes with the key of a term that does not repeat there, if there is one.
    """
    terms = [term for term in hamiltonian.terms if term.species is species]
    terms.sort(key=lambda term: not term.is_external)
    return {
        axis: next((term.setup.key for term in terms if not term.repeats_along(axis)), "")
        for axis, points in enumerate(hamiltonian.grid.shape)
        if points > 1 and not any(term.closes(axis) for term in terms)
    }


class Faces(NamedTuple):
    """How a field lies in its box."""

    #: The largest ρ anywhere, and for each axis on its two faces.
    peak: float
    densities: list[float]
    #: For each axis, whether the gas is dense near both faces, as in a lattice that fills the box.
    is_filled: list[bool]


def survey_faces(psi: Field, grid: Grid) -> Faces:
    """Collective."""
    peak = float(psi.comm.max(max(psi.sweep(lambda chunk: _peak(psi[chunk])))))
    depths = [n // 8 + 1 for n in grid.shape]
    is_filled = _in_layers(psi, grid, depths).min(axis=1) > peak / 2
    return Faces(peak, face_densities(psi, grid), is_filled.tolist())


def face_densities(psi: Field, grid: Grid) -> list[float]:
    """For each axis, the largest ρ on its two faces. Collective."""
    return list(_in_layers(psi, grid, [1] * grid.ndim).max(axis=1).tolist())


def jumps_at_faces(psi: Field, grid: Grid, rows: slice) -> list[float]:
    """For each axis: by what angle the phase jumps where opposite faces join. Collective.

    It is the mean change of the phase's slope there, beyond what noise makes further in.
    """

    def sums(axis: int, chunk: Chunk) -> Array:
        found = np.zeros((grid.ndim, 3))
        if grid.shape[axis] >= 8:
            near = np.moveaxis(psi[chunk][rows].take(range(-4, 4), axis + 1), axis + 1, 0)
            links = near[1:].astype(complex) * near[:-1].conj()
            bends = links[1:] * links[:-1].conj()  # The middle two span the seam.
            weights, angles = np.sqrt(abs(bends)), abs(np.angle(bends))
            seam, inside = [2, 3], [0, 1, 4, 5]
            found[axis] = (
                np.sum((weights * angles)[seam]) / 2,
                np.sum((weights * angles)[inside]) / 4,
                np.sum(weights[seam]) / 2,
            )
        return found

    at_seam, inside, weight = psi.comm.sum(sum(along_each_axis(psi, sums))).T
    jumps = at_seam / np.where(weight, weight, 1)
    return list(np.where(at_seam > 8 * inside, jumps, 0.0).tolist())


def _in_layers(psi: Field, grid: Grid, depths: list[int]) -> Array:
    """The largest ρ within so many points of a face, by axis and side."""

    def peaks(chunk: Chunk) -> Array:
        found = np.zeros((grid.ndim, 2))
        for axis, (part, n, depth) in enumerate(zip(chunk.window, grid.shape, depths, strict=True)):
            layers = slice(max(depth - part.start, 0)), slice(max(n - depth - part.start, 0), None)
            for side, layer in enumerate(layers):
                found[axis, side] = _peak(psi[chunk][(slice(None),) * (axis + 1) + (layer,)])
        return found

    return psi.comm.max(np.max(psi.sweep(peaks), axis=0))


def _peak(psi: Array) -> float:
    size = abs(psi).astype(float)
    return float(np.sum(size * size, axis=0).max(initial=0))
