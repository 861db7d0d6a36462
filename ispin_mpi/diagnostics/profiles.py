"""The core of a cloud or halo, and the radial profile about it."""

from typing import Any

import numpy as np

from ispin_mpi.arrays import Array
from ispin_mpi.diagnostics.shells import density_peak, radial_profile
from ispin_mpi.grid import Grid
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.patches import Patch
from ispin_mpi.physics.species import Species


def profiles_of(psi: Field, grid: Grid, species: Species) -> dict[str, Any]:
    """The datasets of profiles.h5 for one time. Collective."""
    rho = Field(psi.pencils, 1, np.dtype(float), movable=False)
    psi.sweep(
        lambda slab: np.copyto(
            rho.claim(slab), species.spin.number_density(psi[slab][species.rows])
        )
    )
    pieces = [(slab.window, rho[slab]) for slab in rho.layout.slabs]
    center, peak = _between_points(rho, grid, density_peak(pieces, grid.x, psi.comm))
    profile = radial_profile(pieces, grid.x, grid, tuple(center), psi.comm)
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


def _between_points(rho: Field, grid: Grid, top: tuple[float, ...]) -> tuple[Array, float]:
    """The peak of the Gaussian through the densest point and its neighbours on each axis."""
    middle = [
        round(x / dx) + n // 2 for x, dx, n in zip(top, grid.spacing, grid.shape, strict=True)
    ]
    near = [(i + np.arange(-1, 2)) % n for i, n in zip(middle, grid.shape, strict=True)]
    patch = Patch(rho, [np.isin(range(n), i) for i, n in zip(near, grid.shape, strict=True)])
    block = patch.fetch(rho.data[0])[
        np.ix_(*(p[i] for p, i in zip(patch.places, near, strict=True)))
    ]
    center, peak = np.array(top), float(block[(1,) * grid.ndim])
    for axis, dx in enumerate(grid.spacing):
        line = np.moveaxis(block, axis, -1)[(1,) * (grid.ndim - 1)]
        if line.min() > 1e-3 * line[1]:
            before, here, after = np.log(line)
            if (bend := 2 * here - before - after) > 1e-9:
                shift = (after - before) / (2 * bend)
                center[axis] += shift * dx
                peak *= np.exp(bend * shift**2 / 2)
    return center, peak
