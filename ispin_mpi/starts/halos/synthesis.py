"""A halo on the grid. Each rank sums the states on its own points."""

from collections.abc import Callable, Iterator

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.grid import Grid
from ispin_mpi.basics.hashing import gaussian_noise, stream_of
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.lines import moments
from ispin_mpi.parallel.pencils import Chunk, Pencils
from ispin_mpi.parallel.transforms import along_each_axis
from ispin_mpi.physics.halo import Halo
from ispin_mpi.starts.halos.wells import TIE
from ispin_mpi.starts.part import Shape, Surroundings

#: The field is found on spheres, and interpolated between so many of them.
_NODES = 6


def sum_of_states(
    halo: Halo, rows: slice, at: Surroundings, pencils: Pencils, progress: Callable[[str], object]
) -> Shape:
    """Each of these components is drawn on its own. Collective."""
    field = Field(pencils, rows.stop - rows.start)
    weight = 1 / (at.model.mass * field.components)
    for index in range(field.components):
        stream = stream_of(at.seed, 2, rows.start + index)
        for done in _synthesize(halo, weight, stream, at, field.part(slice(index, index + 1))):
            progress(f"{(index + done) / field.components:.0%} of the points are built")
    # Random phases leave it a small momentum, by which it would drift away.
    k = _mean_wave_vector(field, at.grid)
    return lambda chunk: field[chunk] * np.exp(-1j * sum(map(np.multiply, k, at.x(chunk))))


def _mean_wave_vector(field: Field, grid: Grid) -> Array:
    def sums(axis: int, chunk: Chunk) -> Array:
        spectrum, found = moments(field[chunk], axis + 1, grid.k[axis])[0], np.zeros((2, 3))
        found[:, axis] = grid.k[axis] @ spectrum, spectrum.sum()
        return found

    momentum, number = field.comm.sum(np.sum(along_each_axis(field, sums), axis=0))
    return np.asarray(momentum / number)


def _synthesize(
    halo: Halo, weight: float, stream: Array, at: Surroundings, out: Field
) -> Iterator[float]:
    """Σ a R(r) Y(θ, φ), from its values on spheres. It yields the share that is done."""
    from ducc0.sht import synthesis_general

    top = len(halo.shells) - 1
    stride = max(int(0.41 * min(at.grid.spacing) / halo.r[0] * (1 + TIE)), 1)
    x, y, z = at.grid.spread(at.lines, out.layout.window)
    places = (np.sqrt(x * x + y * y + z * z) / (stride * halo.r[0])).ravel()
    order = np.argsort(places)
    places, flat = places[order], out.data.reshape(-1)
    amplitudes = []
    for ell, masses in enumerate(halo.masses):
        n, m = np.ix_(range(masses.size), range(2 * ell + 1))
        noise = gaussian_noise(stream, ((ell * 2**16 + n) * 2**20 + m).astype(np.uint64))
        amplitudes.append(np.sqrt(weight * masses)[:, None] * noise / abs(noise))
    spheres = range(-_NODES // 2, min(halo.r.size // stride, int(places[-1]) + _NODES // 2) + 1)
    for sphere in spheres:
        near = slice(*np.searchsorted(places, [sphere - _NODES // 2, sphere + _NODES // 2]))
        if not (points := order[near]).size:
            continue
        px, py, pz = (
            line.ravel()[i]
            for line, i in zip((x, y, z), np.unravel_index(points, out.layout.shape), strict=True)
        )
        where = np.stack(
            [np.arctan2(np.hypot(px, py), pz), np.arctan2(py, px) % (2 * np.pi)], axis=1
        )
        real, imaginary = (
            synthesis_general(
                alm=alm[None],
                spin=0,
                lmax=top,
                loc=where,
                epsilon=3e-13,
                nthreads=out.threads.count,
            )[0]
            for alm in _harmonics(halo, amplitudes, sphere * stride)
        )
        flat[points] += _lagrange(places[near], sphere) * (real + 1j * imaginary)
        yield near.stop / places.searchsorted(spheres[-1] + _NODES // 2)


def _harmonics(halo: Halo, amplitudes: list[Array], index: int) -> Array:
    """Those of ψ's real and imaginary parts at the radius index × h, which may be negative."""
    top = len(halo.shells) - 1
    parts = np.zeros((2, (top + 1) * (top + 2) // 2), complex)
    for ell, (shell, a) in enumerate(zip(halo.shells, amplitudes, strict=True)):
        if index:
            radial = np.sign(index) ** ell * shell.radial[:, abs(index) - 1]
        else:  # R is even in r for l = 0, and otherwise vanishes.
            radial = (4 * shell.radial[:, 0] - shell.radial[:, 1]) / 3 * (not ell)
        m, c = np.arange(ell + 1), radial @ a
        own, mirrored = c[ell + m], (-1.0) ** m * c[ell - m].conj()
        parts[:, m * (2 * top + 1 - m) // 2 + ell] = (own + mirrored) / 2, (own - mirrored) / 2j
    return parts


def _lagrange(places: Array, node: int) -> Array:
    """The weight of one node, among the _NODES nearest to each place."""
    first, weights = np.floor(places) - _NODES // 2 + 1, np.ones(places.size)
    for other in first + np.arange(_NODES)[:, None]:
        weights *= np.where(
            other == node, 1, (places - other) / np.where(other == node, 1, node - other)
        )
    return weights
