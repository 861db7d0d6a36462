"""The core of a cloud or halo, and the radial profile about it."""

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.grid import Grid
from ispin_mpi.io.figures import Sheet, label
from ispin_mpi.measurements.measurement import Footprint, Found, Measurement, Moment
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.patches import Patch
from ispin_mpi.physics.observables.denoising import gas_density
from ispin_mpi.physics.observables.shells import Pieces, density_peak, radial_profile


class Profiles(Measurement):
    """When to find the core and the radial profile."""

    NAME, METHOD = "profiles", "core"

    def measure(self, moment: Moment) -> Found:
        psi, grid, spin, rows = moment.psi, moment.grid, moment.species.spin, moment.species.rows
        rho = Field(psi.pencils, 1, np.dtype(float), movable=False)

        def fill() -> None:
            psi.sweep(lambda at: np.copyto(rho.claim(at), spin.number_density(psi[at][rows])))

        if not moment.vacuum:
            fill()
            return _core(rho, grid)
        # The highest point would be the noisiest, so the core is that of the filtered field.
        for row in range(spin.components):
            rho.data[0] += gas_density(psi.part(rows), row, grid, moment.vacuum)
        found = _core(rho, grid)
        # The filter also takes thin gas away. A shell's mean needs only the vacuum's taken off.
        fill()
        (mean,) = radial_profile(_pieces(rho), grid.x, grid, found["center"], psi.comm).values
        return found | {"density": mean - spin.components * moment.vacuum / grid.cell_volume}

    def memory(self, of: Footprint) -> float:
        return of.doubles + (3 + of.spare) * of.has_vacuum

    @classmethod
    def draw(cls, found: Found, sheet: Sheet) -> None:
        units = sheet.units
        profile, density, radius, center = sheet.panels(4)
        t, rho = found["t"], label(units.density_symbol, units.density(found["center"].shape[1]))
        sheet.lines_by_time(profile, t, found["r"][:, 1:], found["density"][:, 1:])
        profile.set(title="Radial profile", xlabel=label("r", units.length), ylabel=rho)
        density.plot(t, found["core_density"], ".-")
        density.set(title="Density of the core", ylabel=rho)
        radius.plot(t, found["core_radius"], ".-")
        radius.set(title="Radius at which it has halved", ylabel=label("r", units.length))
        for axis, x in zip("xyz", found["center"].T, strict=False):
            center.plot(t, x, ".-", label=axis)
        center.set(title="Position of the core", ylabel=label("position", units.length))
        center.legend()
        for ax in (density, radius, center):
            ax.set_xlabel(label("t", units.time))


MEASUREMENT = Profiles


def _pieces(rho: Field) -> Pieces:
    return [(chunk.window, rho[chunk]) for chunk in rho.layout.chunks]


def _core(rho: Field, grid: Grid) -> Found:
    pieces = _pieces(rho)

    def about(center: Array, peak: float) -> Found:
        profile = radial_profile(pieces, grid.x, grid, tuple(center), rho.comm)
        r, density = np.append(0, profile.r), np.append(peak, profile.values[0])
        radius = np.nan
        for i in np.flatnonzero(density < peak / 2)[:1]:
            # Near a peak, ln ρ is nearly linear in r².
            levels = np.log(np.maximum(density[[i, i - 1]], 1e-300))
            radius = np.sqrt(np.interp(np.log(peak / 2), levels, r[[i, i - 1]] ** 2))
        return {
            "r": profile.r,
            "density": profile.values[0],
            "center": center,
            "core_density": peak,
            "core_radius": radius,
        }

    found = about(*_between_points(rho, grid, np.array(density_peak(pieces, grid.x, rho.comm))))
    # Granules that cross a core move its highest point about, but hardly its middle.
    if (width := 1.5 * found["core_radius"]) < min(grid.lengths) / 6:
        middle = _middle(rho, grid, found["center"], found["core_density"], width)
        center, density = _between_points(rho, grid, middle, climbs=False)
        if density > found["core_density"] / 5:  # The middle of a ring is no core.
            return about(center, density)
    return found


def _middle(rho: Field, grid: Grid, center: Array, peak: float, width: float) -> Array:
    """The nearest point that is the centroid of ρ² under a Gaussian about itself."""
    lengths = np.array(grid.lengths)
    for _ in range(100):
        lines = [
            (x[part] - c + box / 2) % box - box / 2
            for x, part, c, box in zip(grid.x, rho.layout.window, center, lengths, strict=True)
        ]
        near = [np.flatnonzero(abs(x) < 3 * width) for x in lines]
        sums = np.square(rho.data[0][np.ix_(*near)] / peak)
        for x in (line[i] for line, i in zip(lines, near, strict=True)):
            bell = np.exp(-((x / width) ** 2) / 2) - np.exp(-4.5)
            sums = np.tensordot(sums, np.array([bell, bell * x]), (0, 1))
        sums = rho.comm.sum(sums)
        if not (total := sums.flat[0]) > 0:
            break
        shift = sums[tuple(np.eye(grid.ndim, dtype=int))] / total
        center = center + shift
        if abs(shift).max() < 1e-7 * width:
            break
    return np.asarray((center + lengths / 2) % lengths - lengths / 2)


def _between_points(
    rho: Field, grid: Grid, place: Array, climbs: bool = True
) -> tuple[Array, float]:
    """A place and its density, from the Gaussian through the three nearest points on each axis.

    If it `climbs`, the place is a point of the grid, and moves to the peak of that Gaussian.
    """
    steps = np.rint(place / grid.spacing).astype(int)
    near = [(i + n // 2 + np.arange(-1, 2)) % n for i, n in zip(steps, grid.shape, strict=True)]
    patch = Patch(rho, [np.isin(range(n), i) for i, n in zip(near, grid.shape, strict=True)])
    block = patch.fetch(rho.data[0])[
        np.ix_(*(p[i] for p, i in zip(patch.places, near, strict=True)))
    ]
    shifts, density = place / grid.spacing - steps, float(block[(1,) * grid.ndim])
    for axis in range(grid.ndim):
        line = np.moveaxis(block, axis, -1)[(1,) * (grid.ndim - 1)]
        if line.min() > 1e-3 * line[1] > 0:
            before, here, after = np.log(line)
            slope, bend = (after - before) / 2, 2 * here - before - after
            if climbs and bend > 1e-9:
                shifts[axis] = slope / bend
            density *= np.exp(shifts[axis] * (slope - bend * shifts[axis] / 2))
    return (steps + shifts) * grid.spacing, density
