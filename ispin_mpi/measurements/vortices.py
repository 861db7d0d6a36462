"""Vortices: the faces of cells round which the phase winds, and where ψ vanishes in each.

Empty space is full of meaningless zeros. A vortex is one that the gas encloses, in a hole of any
size, so no length enters and a finer grid finds the same ones.
"""

from collections.abc import Iterator
from itertools import product
from typing import Annotated, Any, ClassVar

import numpy as np
import pydantic

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.grid import Grid
from ispin_mpi.io.figures import Sheet, label
from ispin_mpi.measurements.measurement import Footprint, Found, Measurement, Moment
from ispin_mpi.parallel.communicator import Communicator
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.patches import Patch
from ispin_mpi.parallel.regions import Regions
from ispin_mpi.physics.observables.denoising import ABOVE_THE_VACUUM, denoised
from ispin_mpi.values.kinds import Positive, context_of

#: The thin level is the density below which this share of the gas lies. A Gaussian peaks at no more
#: than 10 times that. Beyond _CONTRAST the peak is a core, and the threshold passes over to a share
#: of the thin level.
_THIN_SHARE, _CONTRAST = 0.2, 25
#: Below this share of the density that counts as empty, the phase may be noise.
_FAINT = 0.01
#: More earlier positions than this would show no paths.
_TRAIL = 3000


class Vortices(Measurement):
    """When to [find vortices](analysis.md#during-the-run)."""

    NAME = "vortices"
    COLUMNS: ClassVar = {"component": "g", "x": "", "y": "", "z": "", "charge": "d"}
    EXAMPLES = ({}, {"threshold": 0.03})

    threshold: Annotated[Positive, pydantic.Field(lt=1)] = 0.01
    """The share of a component's peak density below which the gas counts as empty. A halo's core
    is left aside."""

    @pydantic.model_validator(mode="after")
    def _has_a_plane(self, info: pydantic.ValidationInfo) -> "Vortices":
        if context_of(info).ndim == 1:
            raise ValueError("vortices need a 2D or 3D grid")
        return self

    @classmethod
    def by_hand(cls, ndim: int, threshold: float = 0.01, **keys: Any) -> Measurement:
        """Here the threshold needs no name, and 0 counts every zero."""
        return super().by_hand(ndim, **keys).model_copy(update={"threshold": threshold})

    def measure(self, moment: Moment) -> Found:
        psi, grid, species = moment.psi, moment.grid, moment.species
        peaks = psi.comm.max([np.max(values.real**2 + values.imag**2) for values in moment.values])
        rows = [np.zeros((0, 5))]
        for row, m in enumerate(species.spin.m):
            if peaks[row] > 1e-10 * peaks.max():  # Below that, a component is round-off.
                values, noise = moment.values[row], 0.0
                if moment.vacuum:
                    values, noise = denoised(psi.part(species.rows), row, grid, moment.vacuum)
                for found in _by_plane(values, psi, grid, self.threshold, noise):
                    rows.append(np.column_stack([np.full(len(found), m), found]))
        found = np.vstack(rows)
        cells = np.floor(found[:, 1 : 1 + grid.ndim] / grid.spacing + 1e-3)
        order = np.lexsort([*found.T[3:0:-1].round(9), *cells.T[::-1], -found[:, 0]])
        return dict(zip(self.COLUMNS, found[order].T, strict=True))

    def memory(self, of: Footprint) -> float:
        """Mostly the names of regions, which are whole numbers as long as doubles."""
        return 8 * of.doubles + of.has_vacuum + 2 * of.spare

    @classmethod
    def draw(cls, found: Found, sheet: Sheet) -> None:
        units = sheet.units
        count, place = sheet.panels(2)
        times, which = np.unique(found["t"], return_inverse=True)
        is_flat = not found["z"].any()
        if is_flat and times.size > 1 and found["t"].size <= _TRAIL:
            trail = place.scatter(
                found["x"], found["y"], 6, found["t"], cmap="viridis_r", alpha=0.6
            )
            sheet.figure.colorbar(
                trail, ax=place, label=label("dots: earlier positions, at t", units.time)
            )
        for sign, style in ((1, "C3+"), (-1, "C0_")):
            is_so = sign * found["charge"] > 0
            name = "positive" if sign > 0 else "negative"
            count.plot(
                times,
                np.bincount(which, is_so),
                f"{style[:2]}.{'-' if sign > 0 else '--'}",
                label=name,
            )
            last = is_so & (found["t"] == times[-1])
            place.plot(found["x"][last], found["y"][last], style, markersize=7 if is_flat else 2)
        count.set(
            xlabel=label("t", units.time),
            ylabel="vortices" if is_flat else "pierced faces",
            ylim=(0, None),
        )
        count.set_title("Number, at the times that have any")
        count.legend()
        place.set(
            title=f"Positions at t = {times[-1]:.5g} {units.time}", xlabel=label("x", units.length)
        )
        place.set(ylabel=label("y", units.length))
        place.set_aspect("equal")
        for limit, length in zip((place.set_xlim, place.set_ylim), sheet.lengths, strict=False):
            limit(-length / 2, length / 2)


MEASUREMENT = Vortices


def _by_plane(
    values: Array, psi: Field, grid: Grid, threshold: float, noise: float
) -> Iterator[Array]:
    """Rows of x, y, z and charge for one component, on rank 0. `noise` is the vacuum's density."""
    comm, window = psi.comm, psi.layout.window
    density = values.real**2 + values.imag**2
    peak, floor = float(comm.max(density.max())), ABOVE_THE_VACUUM * noise
    if peak <= floor:
        return
    thin = _thin_level(density / peak, comm)
    empty = threshold * peak * np.clip((_CONTRAST * thin) ** 4, thin, 1)
    planes = ((0, 1), (1, 2), (2, 0))[: 1 if grid.ndim == 2 else 3]
    is_thin, is_faint = density < max(empty, floor), density < max(_FAINT * empty, floor)
    # The core of a line leads out of the cloud, but is enclosed in a plane across it.
    is_outside = is_thin.copy()
    for axes in planes:
        is_outside &= Regions(is_thin, psi, axes).endless()
    near = [
        np.isin(range(n), np.arange(part.start, part.stop + 1) % n)
        for part, n in zip(window, grid.shape, strict=True)
    ]
    patch = Patch(psi, near)
    fetch = patch.fetch if comm.size > 1 else np.asarray
    # A tiny constant moves every zero off the grid's points and lines, so that it counts once. It
    # also lifts the nodal planes of a real field, which are no vortices.
    lift = max(1e-6, 100 * np.finfo(values.dtype).eps) * np.sqrt(peak) * np.exp(0.7j)
    lookup = _Lookup(fetch(values) + lift, fetch(is_outside), patch.places)
    faint_nearby = fetch(is_faint)
    for axes in planes:
        cells, charges = lookup.windings(window, *axes)
        x = ((cells + lookup.zeros(cells, *axes)).T - np.array(grid.shape) // 2) * grid.spacing
        holes = areas = np.zeros(len(x))
        if comm.sum(np.any(lookup.corners(faint_nearby, cells, *axes), axis=0).sum()) > 1:
            regions = Regions(is_faint, psi, axes)
            names = lookup.corners(fetch(regions.names()), cells, *axes)
            holes = np.choose(abs(lookup.psi_at_corners(cells, *axes)).argmin(axis=0), names)
            face = grid.spacing[axes[0]] * grid.spacing[axes[1]]
            areas = areas + (np.inf if noise else face * regions.sizes(holes))
        rows = np.column_stack([np.pad(x, [(0, 0), (0, 3 - grid.ndim)]), charges, holes, areas])
        yield _net_of_each_hole(np.vstack(comm.exchange([rows, *[rows[:0]] * (comm.size - 1)])))


def _thin_level(shares: Array, comm: Communicator) -> float:
    """The density, as a share of the peak, below which _THIN_SHARE of the gas lies."""
    # The leading bits of a float make 8 bins to the octave. Counts add up alike on any ranks.
    bins = shares.astype(np.float32).view(np.int32).ravel() >> 20
    levels = (np.arange(1024, dtype=np.int32) << 20).view(np.float32)
    below = np.cumsum(levels * comm.sum(np.bincount(bins, minlength=levels.size)))
    return float(levels[np.searchsorted(below, _THIN_SHARE * below[-1])])


def _net_of_each_hole(rows: Array) -> Array:
    """Of the zeros in one hole, keep the midmost that make up its net charge.

    The rows end with their hole's name, or 0 for none, and its area. Those columns are dropped.
    """
    rows, is_kept = rows[np.lexsort(rows.T[:5].round(9))], np.ones(len(rows), bool)
    names, starts, counts = np.unique(rows[:, 4], return_index=True, return_counts=True)
    is_shared = (names > 0) & (counts > 1)
    for start, count in zip(starts[is_shared], counts[is_shared], strict=True):
        x, charges = rows[start : start + count, :3], rows[start : start + count, 3]
        net, distances = int(charges.sum()), np.linalg.norm(x - x.mean(axis=0), axis=1)
        # Two in a hole not much wider than their distance are a real pair that is about to meet.
        if count > 2 or rows[start, 5] > 10 * distances.sum() ** 2:
            ranking = np.lexsort([distances.round(9), charges * net <= 0])
            is_kept[start + ranking[abs(net) :]] = False
    return rows[is_kept, :4]


class _Lookup:
    """One component near this rank, by the grid's indices, which wrap round."""

    def __init__(self, values: Array, is_outside: Array, places: list[Array]) -> None:
        self._values, self._places = values, places
        #: 1 where ψ is above the real axis, plus 2 outside the gas.
        self._kinds = (values.imag > 0) + np.uint8(2) * is_outside

    def windings(self, window: tuple[slice, ...], a: int, b: int) -> tuple[Array, Array]:
        """The cells in the gas whose face in the plane (a, b) the phase winds round, and how."""
        # The phase wraps once for each turn, where it crosses the negative real axis.
        kinds = self._kinds
        for axis, (part, places) in enumerate(zip(window, self._places, strict=True)):
            kinds = kinds.take(
                places[np.arange(part.start, part.stop + (axis in (a, b))) % places.size], axis
            )
        kinds = np.moveaxis(kinds, (a, b), (0, 1))
        some, every = kinds[:-1] | kinds[1:], kinds[:-1] & kinds[1:]
        is_mixed = (some[:, :-1] | some[:, 1:] == 1) & (every[:, :-1] & every[:, 1:] == 0)
        is_mixed = np.moveaxis(is_mixed, (0, 1), (a, b))
        cells = np.array(np.unravel_index(np.flatnonzero(is_mixed), is_mixed.shape))
        cells += [[part.start] for part in window]
        p, q, r, s = self.psi_at_corners(cells, a, b)
        charges = np.zeros(cells.shape[1], int)
        for start, end in ((p, q), (q, s), (s, r), (r, p)):
            sense = (start.imag > 0).astype(int) - (end.imag > 0)
            charges += sense * (sense * (start.real * end.imag - start.imag * end.real) > 0)
        return cells[:, charges != 0], charges[charges != 0]

    def zeros(self, cells: Array, a: int, b: int) -> Array:
        """Where in each face p + (q − p)u + (r − p)v + (s − r − q + p)uv vanishes."""
        p, q, r, s = self.psi_at_corners(cells, a, b)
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

    def psi_at_corners(self, cells: Array, a: int, b: int) -> Array:
        return self.corners(self._values, cells, a, b).astype(complex)

    def corners(self, values: Array, cells: Array, a: int, b: int) -> Array:
        """Of anything that lies as the component does, at the four corners of each face."""
        steps, found = np.eye(len(cells), dtype=int)[:, :, None], []
        for j, i in product((0, 1), repeat=2):
            points = zip(self._places, cells + i * steps[a] + j * steps[b], strict=True)
            found.append(values[tuple(places[n % places.size] for places, n in points)])
        return np.array(found)
