"""A halo on the grid. Each rank sums the states on its own points."""

import logging
import math
import time
from collections.abc import Iterator

import numpy as np

from ispin_mpi.arrays import Array
from ispin_mpi.config.initial import HaloPart
from ispin_mpi.config.settings import Settings
from ispin_mpi.errors import BadValueError
from ispin_mpi.expressions.evaluation import require_covered
from ispin_mpi.expressions.syntax import ExpressionError
from ispin_mpi.grid import Grid
from ispin_mpi.hashing import gaussian_noise, stream_of
from ispin_mpi.initial.site import Shape, Site
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.lines import moments
from ispin_mpi.parallel.pencils import Slab
from ispin_mpi.parallel.transforms import along_each_axis
from ispin_mpi.physics import halo as spherical
from ispin_mpi.physics.equilibria import comoving_gravity, soliton_of_radius
from ispin_mpi.physics.halo import FITTED, WALL, Halo
from ispin_mpi.physics.model import Model

log = logging.getLogger(__name__)

#: The field is found on spheres, and interpolated between so many of them.
_NODES = 6


class WantedHalo:
    """Its densities on a fine radial grid. Making one checks that the grid can hold it."""

    def __init__(
        self, part: HaloPart, key: str, model: Model, settings: Settings, t: float
    ) -> None:
        grid, self.G = settings.grid.build(), comoving_gravity(model, t, key)
        if part.radius > min(grid.lengths) / 2:
            raise BadValueError(
                f"{key}.radius", f"half of the box is only {min(grid.lengths) / 2:g}"
            )
        step = min(max(grid.spacing) / 10, part.radius / 400)
        self.r = r = step * np.arange(1, math.ceil(WALL * part.radius / step))
        self.smooth = _density(part, key, r)
        self.wanted = _with_core(part, key, model, t, r, self.smooth)
        self.others = np.zeros(r.size)
        for start in settings.beginnings:  # Halos about one centre share their potential.
            for other_key, other in start.parts.items():
                if (
                    isinstance(other, HaloPart)
                    and other_key != key
                    and _center(other) == _center(part)
                ):
                    own = _with_core(
                        other, other_key, start.model, t, r, _density(other, other_key, r)
                    )
                    self.others += own * (r < (1 + FITTED) / 2 * other.radius)
        scales = settings.scale_factors
        unit = f" {scales.length_unit}/{scales.time_unit}" if scales else ""
        self._require_slow(part, key, grid, model.mass, unit)

    def _require_slow(self, part: HaloPart, key: str, grid: Grid, mass: float, unit: str) -> None:
        phi = spherical.potential_of(self.r, self.wanted + self.others, self.G)
        top = np.sqrt(2 * np.maximum(np.interp(part.radius, self.r, phi) - phi, 0))
        speeds = top[:, None] * np.linspace(0, 1, 101)
        f = spherical.eddington(phi, self.smooth)(phi[:, None] + speeds**2 / 2)
        masses, carried = (
            (self.r**2 * top)[:, None] * speeds**2 * f,
            np.pi / max(grid.spacing) / mass,
        )
        if masses[speeds > carried].sum() > 1e-3 * masses.sum():
            share = masses[speeds > carried].sum() / masses.sum()
            raise BadValueError(
                key,
                f"{share:.2g} of its mass moves faster than {carried:.3g}{unit}, the most that the "
                f"grid carries. Its speeds reach {top[0]:.3g}{unit}, which needs "
                f"{top[0] / carried:.2g} times as many points along each axis",
            )


def _center(part: HaloPart) -> tuple[float, ...]:
    return part.center or (0.0, 0.0, 0.0)


def _density(part: HaloPart, key: str, r: Array) -> Array:
    """Beyond its radius, where a table may end, it is continued as a power."""
    inside, key = r[r <= part.radius], f"{key}.density"
    try:
        values = np.broadcast_to(part.density(r=inside), inside.shape)
    except ExpressionError as error:
        raise BadValueError(key, str(error)) from None
    require_covered(part.density, key, np.isnan(values), r=inside)
    if not np.all(np.isfinite(values) & np.isreal(values) & (values.real >= 0)) or not values.any():
        raise BadValueError(key, "it must be finite, real and not negative within the radius")
    values = values.real
    near = inside.size * 19 // 20
    slope = (
        math.log(values[-1] / values[near]) / math.log(inside[-1] / r[near])
        if values[[near, -1]].all()
        else 0
    )
    return np.append(values, values[-1] * (r[inside.size :] / inside[-1]) ** min(slope, 0))


def _with_core(part: HaloPart, key: str, model: Model, t: float, r: Array, smooth: Array) -> Array:
    if not part.core_radius:
        return smooth
    core = model.mass * soliton_of_radius(model, 3, t, part.core_radius, None, key)(r) ** 2
    if not (above := np.flatnonzero((core > smooth) & (r < 5 * part.core_radius))).size:
        raise BadValueError(
            f"{key}.core_radius",
            "a soliton of this radius is nowhere as dense as the halo. Give a smaller radius",
        )
    return np.where(r <= r[above[-1]], core, smooth)


def halo_field(part: HaloPart, site: Site) -> Shape:
    key, mass, shown = site.key, site.model.mass, time.monotonic()

    def progress(text: str) -> None:
        nonlocal shown
        if time.monotonic() > shown + 5:
            shown = time.monotonic()
            log.info("%s: %s", key, text)

    profile = WantedHalo(part, key, site.model, site.settings, site.t)
    densities = profile.smooth, profile.wanted, profile.others
    halo = site.psi.comm.from_root(
        lambda: spherical.fitted_halo(profile.r, *densities, part.radius, profile.G, mass, progress)
    )
    if halo is None:
        raise BadValueError(key, "it is too light to bind any state within its radius")
    _report(halo, profile.wanted, part, site)
    rows = site.rows(part)
    field = Field(site.psi.pencils, rows.stop - rows.start)
    for index, values in enumerate(field.data):
        stream = stream_of(part.seed, 2, rows.start + index)
        for done in _synthesize(halo, 1 / (mass * field.components), stream, site, values):
            progress(f"{(index + done) / field.components:.0%} of the points are built")
    # Random phases leave it a small momentum, by which it would drift away.
    k = _mean_wave_vector(field, site.grid)
    return lambda slab: field[slab] * np.exp(-1j * sum(map(np.multiply, k, site.x(slab))))


def _mean_wave_vector(field: Field, grid: Grid) -> Array:
    def sums(axis: int, slab: Slab) -> Array:
        spectrum, found = moments(field[slab], axis + 1, grid.k[axis])[0], np.zeros((2, 3))
        found[:, axis] = grid.k[axis] @ spectrum, spectrum.sum()
        return found

    momentum, number = field.comm.sum(np.sum(along_each_axis(field, sums), axis=0))
    return np.asarray(momentum / number)


def _report(halo: Halo, wanted: Array, part: HaloPart, site: Site) -> None:
    r, inside = halo.r, halo.r < FITTED * part.radius
    misfit = abs(halo.density - wanted)[inside] @ r[inside] ** 2 / (wanted[inside] @ r[inside] ** 2)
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
