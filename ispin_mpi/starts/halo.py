"""A halo on the grid. Each rank sums the states on its own points."""

import logging
import time
from collections.abc import Iterator

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.errors import BadValueError
from ispin_mpi.basics.grid import Grid
from ispin_mpi.basics.hashing import gaussian_noise, stream_of
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.lines import moments
from ispin_mpi.parallel.pencils import Chunk
from ispin_mpi.parallel.transforms import along_each_axis
from ispin_mpi.physics import halo as spherical
from ispin_mpi.physics.halo import FITTED, Halo
from ispin_mpi.starts.halo_balance import warn_of_imbalance
from ispin_mpi.starts.settings import HaloPart
from ispin_mpi.starts.site import Shape, Site
from ispin_mpi.starts.wanted_halo import WantedHalo

log = logging.getLogger(__name__)

#: The field is found on spheres, and interpolated between so many of them.
_NODES = 6


def halo_field(part: HaloPart, site: Site) -> Shape:
    key, mass, shown = site.key, site.model.mass, time.monotonic()

    def progress(text: str) -> None:
        nonlocal shown
        if time.monotonic() > shown + 5:
            shown = time.monotonic()
            log.info("%s: %s", key, text)

    profile = WantedHalo(part, key, site.model, site.settings, site.t, site.psi.comm)
    G = profile.seat.G
    densities = profile.smooth, profile.wanted, profile.outer, bool(part.core_radius)
    halo = site.psi.comm.from_root(
        lambda: spherical.fitted_halo(profile.r, *densities, part.radius, G, mass, progress)
    )
    if halo is None:
        raise BadValueError(key, "it is too light to bind any state within its radius")
    _report(halo, profile.wanted, part, site)
    warn_of_imbalance(profile, halo.density, site)
    rows = site.rows(part)
    field = Field(site.psi.pencils, rows.stop - rows.start)
    for index, values in enumerate(field.data):
        stream = stream_of(site.seed, 2, rows.start + index)
        for done in _synthesize(halo, 1 / (mass * field.components), stream, site, values):
            progress(f"{(index + done) / field.components:.0%} of the points are built")
    # Random phases leave it a small momentum, by which it would drift away.
    k = _mean_wave_vector(field, site.grid)
    return lambda chunk: field[chunk] * np.exp(-1j * sum(map(np.multiply, k, site.x(chunk))))


def _mean_wave_vector(field: Field, grid: Grid) -> Array:
    def sums(axis: int, chunk: Chunk) -> Array:
        spectrum, found = moments(field[chunk], axis + 1, grid.k[axis])[0], np.zeros((2, 3))
        found[:, axis] = grid.k[axis] @ spectrum, spectrum.sum()
        return found

    momentum, number = field.comm.sum(np.sum(along_each_axis(field, sums), axis=0))
    return np.asarray(momentum / number)


def _report(halo: Halo, wanted: Array, part: HaloPart, site: Site) -> None:
    r, inside = halo.r, halo.r < FITTED * part.radius
    misfit = spherical.misfit(r[inside], halo.density[inside], wanted[inside])
    radii = part.radius * np.array([0.05, 0.1, 0.2, 0.4, FITTED])
    ratios = np.interp(radii, r, halo.density) / np.maximum(np.interp(radii, r, wanted), 1e-300)
    log.info(
        "%s: a halo of %d states. Within r = %.3g, %.1f%% of its mass is misplaced. Its mean "
        "density over the wanted one is %s",
        site.key,
        sum((2 * ell + 1) * shell.energies.size for ell, shell in enumerate(halo.shells)),
        *(FITTED * part.radius, 100 * misfit),
        ", ".join(f"{ratio:.3g} at r = {x:.3g}" for ratio, x in zip(ratios, radii, strict=True)),
    )
    if part.core_radius:
        radius = spherical.core_of(r, halo.shells)
        log.info("%s: its core's density halves at r = %.3g", site.key, radius)
        if abs(radius / part.core_radius - 1) > 0.2:
            site.doubt(
                f"{site.key}.core_radius",
                f"the core has the density of that soliton, but what else pulls on it gives it the "
                f"radius {radius:.3g}. Ask for a smaller core, which its own gravity holds",
            )
    if misfit > 0.15:
        site.doubt(
            site.key,
            f"its states miss the wanted density by {misfit:.0%} of the mass. It has too few "
            "of them, or no halo with isotropic orbits has this profile",
        )


def _synthesize(
    halo: Halo, weight: float, stream: Array, site: Site, out: Array
) -> Iterator[float]:
    """Σ a R(r) Y(θ, φ), from its values on spheres. It yields the share that is done."""
    from ducc0.sht import synthesis_general

    top, stride = len(halo.shells) - 1, max(int(0.41 * min(site.grid.spacing) / halo.r[0]), 1)
    x, y, z = site.grid.spread(site.lines, site.psi.layout.window)
    places = (np.sqrt(x * x + y * y + z * z) / (stride * halo.r[0])).ravel()
    order = np.argsort(places)
    places, flat = places[order], out.reshape(-1)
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
            for line, i in zip((x, y, z), np.unravel_index(points, out.shape), strict=True)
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
                nthreads=site.psi.threads.count,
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
