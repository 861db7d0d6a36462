"""Vortices: the faces of cells round which the phase winds, and where ψ vanishes in each."""

from itertools import product

import numpy as np

from ispin_mpi.arrays import Array
from ispin_mpi.grid import Grid
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.patches import Patch
from ispin_mpi.physics.species import Species

VORTEX_COLUMNS = ("component", "x", "y", "z", "charge")
#: A zero is a vortex if the gas surrounds it at one of these distances, in cells.
_REACHES = (1, 2, 4, 8)


def find_vortices(psi: Field, grid: Grid, species: Species, threshold: float) -> Array:
    """Rows of VORTEX_COLUMNS, in order, on rank 0. Collective, with ψ at home.

    The gas counts where its density is above `threshold` times the component's peak.
    """
    comm, window, own = psi.comm, psi.layout.window, psi.data[species.rows]
    peaks = comm.max([np.max(values.real**2 + values.imag**2) for values in own])
    margin = max(_REACHES) + 1
    near = [
        np.arange(part.start - margin, part.stop + margin) % n
        for part, n in zip(window, grid.shape, strict=True)
    ]
    patch = (
        Patch(psi, [np.isin(range(n), i) for i, n in zip(near, grid.shape, strict=True)])
        if comm.size > 1
        else None
    )
    places = patch.places if patch else [np.arange(n) for n in grid.shape]
    rows = [np.zeros((0, 5))]
    for m, values, peak in zip(species.spin.m, own, peaks, strict=True):
        if peak > 1e-10 * peaks.max():  # Below that, a component is round-off.
            # A tiny constant moves every zero off the grid's points and lines, so that it counts
            # once. It also lifts the nodal planes of a real field, which are no vortices.
            lift = max(1e-6, 100 * np.finfo(values.dtype).eps) * np.sqrt(peak) * np.exp(0.7j)
            lookup = _Lookup((patch.fetch(values) if patch else values) + lift, places)
            for axes in ((0, 1), (1, 2), (2, 0))[: 1 if grid.ndim == 2 else 3]:
                cells, charges = lookup.windings(window, *axes)
                is_inside = lookup.is_surrounded(cells, threshold * peak)
                cells, charges = cells[:, is_inside], charges[is_inside]
                spots = cells + lookup.zeros(cells, *axes)
                x = (spots.T - np.array(grid.shape) // 2) * grid.spacing
                rows.append(
                    np.column_stack(
                        [np.full(len(x), m), np.pad(x, [(0, 0), (0, 3 - grid.ndim)]), charges]
                    )
                )
    found = np.vstack(comm.exchange([np.vstack(rows), *[rows[0]] * (comm.size - 1)]))
    cells = np.floor(found[:, 1 : 1 + grid.ndim] / grid.spacing + 1e-3)
    return found[np.lexsort([*found.T[3:0:-1].round(9), *cells.T[::-1], -found[:, 0]])]


class _Lookup:
    """One component near this rank, by the grid's indices, which wrap round."""

    def __init__(self, values: Array, places: list[Array]) -> None:
        self._values, self._places = values, places

    def at(self, cells: Array) -> Array:
        return np.asarray(
            self._values[tuple(p[i % p.size] for p, i in zip(self._places, cells, strict=True))]
        )

    def windings(self, window: tuple[slice, ...], a: int, b: int) -> tuple[Array, Array]:
        """The cells whose face in the plane (a, b) the phase winds round, and how often."""
        # The phase wraps once for each turn, where it crosses the negative real axis.
        is_upper = self._values.imag > 0
        for axis, (part, places) in enumerate(zip(window, self._places, strict=True)):
            is_upper = is_upper.take(
                places[np.arange(part.start, part.stop + (axis in (a, b))) % places.size], axis
            )
        by_face = np.moveaxis(is_upper, (a, b), (0, 1))
        first = by_face[:-1, :-1]
        is_mixed = (first != by_face[1:, :-1]) | (first != by_face[:-1, 1:])
        is_mixed = np.moveaxis(is_mixed | (first != by_face[1:, 1:]), (0, 1), (a, b))
        cells = np.array(np.unravel_index(np.flatnonzero(is_mixed), is_mixed.shape))
        cells += [[part.start] for part in window]
        p, q, r, s = self._corners(cells, a, b)
        charges = np.zeros(cells.shape[1], int)
        for start, end in ((p, q), (q, s), (s, r), (r, p)):
            sense = (start.imag > 0).astype(int) - (end.imag > 0)
            charges += sense * (sense * (start.real * end.imag - start.imag * end.real) > 0)
        return cells[:, charges != 0], charges[charges != 0]

    def is_surrounded(self, cells: Array, density: float) -> Array:
        """In the outskirts, half of all directions lead outwards. A line blocks only two."""
        ndim = len(cells)
        ways = [
            way for way in product((-1, 0, 1), repeat=ndim) if np.count_nonzero(way) in (1, ndim)
        ]
        found = np.zeros(cells.shape[1], bool)
        for reach in _REACHES:
            left, thin = np.flatnonzero(~found), np.zeros((~found).sum(), int)
            for way in np.array(ways)[:, :, None]:
                thin += abs(self.at(cells[:, left] + reach * way + (way > 0))) ** 2 < density
                left, thin = left[thin < ndim], thin[thin < ndim]
            found[left] = True
        return found

    def zeros(self, cells: Array, a: int, b: int) -> Array:
        """Where in each face p + (q − p)u + (r − p)v + (s − r − q + p)uv vanishes."""
        p, q, r, s = self._corners(cells, a, b)
        best, nearest = np.full(cells.shape, 0.0), np.full(p.size, np.inf)
        best[[a, b]] = 0.5
        # For a real v, p + (q − p)u must be parallel to the factor of v, which is quadratic in u.
        c0, c1, d0, d1 = p, q - p, r - p, s - r - q + p
        k2, k1, k0 = (
            (c1 * d1.conj()).imag,
            (c0 * d1.conj() + c1 * d0.conj()).imag,
            (c0 * d0.conj()).imag,
        )
        half = -(k1 + np.copysign(np.sqrt(np.maximum(k1 * k1 - 4 * k2 * k0, 0)), k1)) / 2
        with np.errstate(all="ignore"):
            for u in (k0 / half, half / k2):
                v = -((c0 + c1 * u) / (d0 + d1 * u)).real
                is_better = (distance := np.maximum(abs(u - 0.5), abs(v - 0.5))) < nearest
                nearest = np.where(is_better, distance, nearest)
                best[[a, b]] = np.where(is_better, np.clip([u, v], 0, 1), best[[a, b]])
        return best

    def _corners(self, cells: Array, a: int, b: int) -> list[Array]:
        steps = np.eye(len(cells), dtype=int)[:, :, None]
        return [
            self.at(cells + i * steps[a] + j * steps[b]).astype(complex)
            for j, i in product((0, 1), repeat=2)
        ]
