"""Warnings of what a halo is not built for, where that is enough to upset its balance.

An uneven potential δΦ changes the density by about δΦ/σ², where σ² is the variance of one
component of the velocity. A rate counts by what it does in a crossing time.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.errors import BadValueError
from ispin_mpi.checks.catalogue import Caution
from ispin_mpi.checks.catalogue import starts as checks
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Chunk, Pencils
from ispin_mpi.physics import term as kinds
from ispin_mpi.physics.effects import LeftOut
from ispin_mpi.physics.sample import Sample
from ispin_mpi.starts.halos.wanted import WantedHalo
from ispin_mpi.starts.halos.wells import Pull
from ispin_mpi.starts.part import Surroundings
from ispin_mpi.starts.parts import fill
from ispin_mpi.starts.probe import DIRECTIONS, WEIGHTS, probe

#: The change of density that gets a warning. Matter that orbits in a halo is meant to stir it.
LIMIT, LIMIT_OF_MATTER = 0.1, 0.25


class Region(NamedTuple):
    """The part of a halo within a radius."""

    radius: float
    #: Its mean density on the radial grid, and the radii of shells of equal mass.
    density: Array
    shells: Array
    mass: float
    variance: float
    crossing_time: float


def warn_of_imbalance(halo: WantedHalo, density: Array, at: Surroundings, pencils: Pencils) -> None:
    """`density` is the mean that the halo was built with. Collective."""
    if at.plan.is_relaxed:  # It is only where a search begins.
        return
    rest = _other_parts(halo, at, pencils)
    found: dict[tuple[Caution, str], float] = {}
    for region in (_region(halo, density, share) for share in (0.1, 0.9999)):
        mass = _mass_within(region.radius, rest, halo, at) if rest else 0.0
        for check, key, size, limit in _upsets(halo, region, mass, _densities(rest, halo, region)):
            if size > limit:
                found[check, key] = max(size, found.get((check, key), 0.0))
    for (check, key), size in found.items():
        amount = f"about {size:.0%}" if size < 0.6 else "as much as itself"
        at.warn(check(at.key, cause=key, amount=amount))


def _region(halo: WantedHalo, density: Array, share: float) -> Region:
    r, a = halo.frame.r, halo.frame.a
    enclosed = 4 * np.pi * r[0] * np.cumsum(density * r * r)
    mass = share * enclosed[-1]
    radius, shells = (
        np.interp(mass, enclosed, r),
        np.interp((np.arange(16) + 0.5) / 16 * mass, enclosed, r),
    )
    pressure = np.cumsum((density * np.gradient(halo.phi))[::-1])[::-1]  # By Jeans' equation.
    inside = r <= max(radius, r[0])
    variance = float((pressure * inside) @ r**2 / ((density * inside) @ r**2))
    crossing_time = a * a * shells[8] / math.sqrt(3 * variance)
    return Region(radius, density * inside, shells, mass, variance, crossing_time)


def _upsets(
    halo: WantedHalo, region: Region, other_mass: float, other_densities: Array
) -> Iterator[tuple[Caution, str, float, float]]:
    """The warning, any key that causes it, its size and its limit."""
    for pull in halo.pulls:
        limit = LIMIT_OF_MATTER if pull.is_matter else LIMIT
        yield checks.HALO_IN_AN_UNEVEN_PULL, pull.key, _unevenness(pull, halo, region), limit
    for term in halo.terms:
        if isinstance(term.effects.halo, LeftOut):
            size = _size_of(term, halo, region, other_densities)
            yield checks.HALO_WITH_A_TERM, term.setup.key, size, LIMIT
    yield checks.HALO_WITH_OTHER_PARTS, "", abs(other_mass) / region.mass, LIMIT
    t, a = halo.frame.t, halo.hamiltonian.scale_factor
    growth = _worst(
        lambda later: abs(math.log(a.over(t + later, t + later) / a.over(t, t))),
        region.crossing_time,
    )
    yield checks.HALO_WITH_EXPANSION, "", growth, LIMIT


def _unevenness(pull: Pull, halo: WantedHalo, region: Region) -> float:
    points = region.shells[:, None, None] * DIRECTIONS
    roots = np.sqrt(np.tile(WEIGHTS, region.shells.size) / region.shells.size)
    # A constant does nothing, and neither does an even pull in free fall.
    idle = np.column_stack([roots, *(roots * points.reshape(-1, 3).T)[: 3 * pull.is_matter]])
    built_in = np.interp(region.shells, halo.frame.r, pull.round)[:, None]

    def size(later: float) -> float:
        rest = roots * (pull.at(points, later) - built_in).ravel()
        return float(np.linalg.norm(rest - idle @ np.linalg.lstsq(idle, rest, rcond=None)[0]))

    # Matter is taken to move in a straight line, which soon stops being true.
    return _worst(size, region.crossing_time / (2 if pull.is_matter else 1)) / region.variance


def _worst(size: Callable[[float], float], span: float) -> float:
    """Over a span of time from the start."""
    sizes = [size(0.0)]
    with suppress(BadValueError):  # A table may end with a short run.
        for share in (0.17, 0.44, 1.0):
            sizes += [size(share * span)]
    return max(sizes)


def _size_of(term: kinds.Term, halo: WantedHalo, region: Region, others: Array) -> float:
    mu, frame = halo.species.mass, halo.frame
    heat, time = mu * region.variance / frame.a**2, region.crossing_time
    at, weights = _sample(halo, region, others, term.is_in_drift)

    def mean(values: Any) -> Any:
        return np.sum(weights * values)

    if isinstance(term, kinds.Sink):
        span = 5 * time * region.radius / region.shells[8]  # It goes on, crossing after crossing.
        return float(mean(-np.expm1(-term.decay_rate(at) * span)))
    if isinstance(term, kinds.Bath):  # It damps towards its μ, and cuts off the fast waves.
        level = mu * mean(np.interp(_distances(halo, at), halo.frame.r, halo.phi)) + 1.5 * heat
        distance = abs(level - term.chemical_potential.over(frame.t, frame.t)) + heat
        return float(2 * term.damping * distance * time + 2 * math.exp(-term.cutoff / heat / 1.5))
    if term.is_long_range or not isinstance(term, kinds.EnergyTerm):
        densities = {one: float(mean(at.of(one).rho)) for one in halo.hamiltonian.species}
        gas = kinds.Gas(densities[halo.species], float(at.rho.max()), frame.t, densities)
        return term.ripple_rate(gas) / kinds.GROWTH / heat

    def size(later: float) -> float:
        now = halo.hamiltonian.sample(at.chunk, at.whole, frame.t + later, at.transformed)
        parts = _parts_of(term, now.of(term.species))
        if term.is_external and term.partner is not term.species:  # It turns one into the other.
            return math.sqrt(sum(mean(abs(v) ** 2) for v in parts)) * time
        return math.hypot(
            *(_spread(f(v) / heat, weights) for v in parts for f in (np.real, np.imag))
        )

    return _worst(size, time)


def _spread(values: Any, weights: Array) -> float:
    """The rms about the median. However high a wall, it moves only the mass that reaches it."""
    values, weights = (np.ravel(each) for each in np.broadcast_arrays(values, weights))
    order = np.argsort(values)
    median = values[order[np.searchsorted(np.cumsum(weights[order]), 0.5)]]
    return math.sqrt(weights @ np.minimum((values - median) ** 2, 1))


def _parts_of(term: kinds.EnergyTerm, at: Sample) -> list[Any]:
    """Energies at each point, whose squares add up to about that of the term."""
    if isinstance(term, kinds.VectorTerm):
        return [at.spin.s * b for b in term.field(at, at.t, at.t)]
    if isinstance(term, kinds.MatrixTerm):
        return list(term.apply(at, _spinor(at.spin.components) * np.ones(at.chunk.shape)))
    assert isinstance(term, kinds.ScalarTerm)
    return [term.potential(at)]


def _spinor(components: int) -> Array:
    """One of no special symmetry."""
    return np.exp(1j * np.arange(components) ** 3).reshape(-1, 1, 1, 1) / math.sqrt(components)


def _near(halo: WantedHalo, radius: float) -> list[Array]:
    """The indices of at most 33 points along each axis, across a sphere about the centre."""
    grid, found = halo.frame.grid, []
    for center, dx, n in zip(halo.frame.center, grid.spacing, grid.shape, strict=True):
        reach = min(math.ceil(radius / dx), (n - 1) // 2)
        steps = np.arange(0, reach + 1, max(math.ceil(reach / 16), 1))
        found.append(np.unique((round(center / dx) + n // 2 + np.append(steps, -steps)) % n))
    return found


def _distances(halo: WantedHalo, at: Sample, center: Array | None = None) -> Array:
    x = np.stack(np.broadcast_arrays(*at.grid.spread(at.grid.x, at.chunk.window)), -1)
    return np.linalg.norm(
        halo.frame.wrapped(x - (halo.frame.center if center is None else center)), axis=-1
    )


def _sample(
    halo: WantedHalo, region: Region, others: Array, of_modes: bool
) -> tuple[Sample, Array]:
    """Points of a field with the start's mean densities, or modes; and the halo's share in each."""
    hamiltonian, frame, mu = halo.hamiltonian, halo.frame, halo.species.mass
    chunk = probe(_near(halo, region.radius))
    whole = np.zeros((hamiltonian.species[-1].rows.stop, *chunk.shape), complex)
    at = hamiltonian.sample(chunk, whole, frame.t).of(halo.species)
    if of_modes:
        width, lines = mu * math.sqrt(region.variance), []
        for k, speed in zip(frame.grid.k, halo.frame.velocity, strict=True):
            wanted = mu * speed + width * np.linspace(-3, 3, 13)
            lines.append(np.unique(abs(k - wanted[:, None]).argmin(1)))
        chunk = probe(lines)
        at = hamiltonian.sample(chunk, np.empty(0), frame.t, range(3)).of(halo.species)
        square = sum((k - mu * v) ** 2 for k, v in zip(at.k, halo.frame.velocity, strict=True))
        weights = np.exp((np.min(square) - square) / (2 * width**2))
        return at, weights / weights.sum()
    for species, rho in zip(hamiltonian.species, others, strict=True):
        for ball in (ball for ball in halo.balls.values() if ball.species == species.name):
            rho = (
                rho
                + np.interp(_distances(halo, at, ball.center), ball.r, ball.built) / species.mass
            )
        whole[species.rows] = _spinor(species.spin.components) * np.sqrt(rho)
    distances = _distances(halo, at)
    weights = np.interp(distances - distances.min(), halo.frame.r, region.density)
    return at, weights / weights.sum()


def _other_parts(halo: WantedHalo, at: Surroundings, pencils: Pencils) -> Field | None:
    """The sum of the parts that are no halos."""
    starts = [
        start._replace(parts={k: part for k, part in start.parts.items() if k not in halo.balls})
        for start in at.plan.starts
    ]
    if not any(start.parts for start in starts):
        return None
    psi = Field(pencils, at.plan.mixture.components)
    with suppress(BadValueError):  # They may be zero. A mistake shows when they are built.
        fill(psi, replace(at.plan, starts=starts), at.t, {}, lambda _: None)
    return psi


def _densities(psi: Field | None, halo: WantedHalo, region: Region) -> Array:
    """That of each species, on the points of `_near`."""
    lines, species = _near(halo, region.radius), halo.hamiltonian.species
    densities = np.zeros((len(species), *(line.size for line in lines)))
    if not psi:
        return densities
    window = psi.layout.window
    held = [(w.start <= i) & (i < w.stop) for i, w in zip(lines, window, strict=True)]
    own = np.ix_(*(i[h] - w.start for i, h, w in zip(lines, held, window, strict=True)))
    for one, out in zip(species, densities, strict=True):
        out[np.ix_(*held)] = np.sum(abs(psi.data[one.rows][(slice(None), *own)]) ** 2, 0)
    return psi.comm.sum(densities)


def _mass_within(radius: float, psi: Field, halo: WantedHalo, at: Surroundings) -> float:
    def sums(chunk: Chunk) -> list[Any]:
        each = halo.hamiltonian.species
        rho = sum(one.mass * one.spin.number_density(psi[chunk][one.rows]) for one in each)
        inside = sum(x * x for x in at.x(chunk)) < radius**2
        return [np.sum(rho * inside), np.sum(inside), np.sum(rho) / at.grid.size]

    mass, points, mean = psi.total(sums)
    return float(mass - halo.frame.is_periodic * mean * points) * at.grid.cell_volume
