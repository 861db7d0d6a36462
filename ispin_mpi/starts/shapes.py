"""What each type of part looks like, before its spinor, velocity, phase and norm."""

from collections.abc import Callable
from functools import cache, singledispatch

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.errors import BadValueError
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Chunk
from ispin_mpi.physics.equilibria import (
    NO_THOMAS_FERMI,
    soliton,
    soliton_of_radius,
    trap_and_repulsion,
)
from ispin_mpi.physics.model import Model
from ispin_mpi.physics.spin.algebra import Spin
from ispin_mpi.starts import settings as initial
from ispin_mpi.starts.cosmological import cosmological_field
from ispin_mpi.starts.from_file import field_from_file
from ispin_mpi.starts.halo import halo_field
from ispin_mpi.starts.noise import random_field, vacuum_amplitude, white_noise
from ispin_mpi.starts.site import Shape, Site
from ispin_mpi.starts.spinor import in_standard_basis, upright
from ispin_mpi.values.expressions.evaluation import evaluate


@singledispatch
def shape_of(part: initial.Part, site: Site) -> Shape:
    """Collective. The shape that it returns is not."""
    raise NotImplementedError(part.type)


@shape_of.register
def _gaussian(part: initial.GaussianPart, site: Site) -> Shape:
    def values(chunk: Chunk) -> Array:
        scaled = zip(site.x(chunk), part.width, strict=False)
        return np.exp(-0.5 * np.array([sum((x / width) ** 2 for x, width in scaled)]))

    return values


@shape_of.register
def _expression(part: initial.ExpressionPart, site: Site) -> Shape:
    def values(chunk: Chunk) -> Array:
        components = (
            evaluate(expression, f"{site.key}.components[{i}]", site.x(chunk), real=False)
            for i, expression in enumerate(part.components)
        )
        return _converted(np.array(np.broadcast_arrays(*components)), part, site)

    return values


@shape_of.register
def _file(part: initial.FilePart, site: Site) -> Shape:
    count = part.stored_components(site.model.spin)
    place = site.grid, site.psi.pencils, count, site.species.name
    stored = field_from_file(part, site.key, *place, site.doubt)
    return lambda chunk: _converted(stored[chunk], part, site)


def _converted(values: Array, part: initial.Part, site: Site) -> Array:
    return (
        values if part.spinor else in_standard_basis(values, part.basis, site.model.spin, site.key)
    )


@shape_of.register
def _noise(part: initial.NoisePart, site: Site) -> Shape:
    rows = site.rows(part)
    return lambda chunk: part.amplitude * white_noise(site.grid, chunk.window, rows, site.seed)


@shape_of.register
def _wigner(part: initial.WignerPart, site: Site) -> Shape:
    rows, amplitude = site.rows(part), vacuum_amplitude(site.grid)
    return lambda chunk: amplitude * white_noise(site.grid, chunk.window, rows, site.seed)


@shape_of.register
def _random(part: initial.RandomPart, site: Site) -> Shape:
    rows = site.rows(part)
    field = Field(site.psi.pencils, rows.stop - rows.start)
    random_field(field, rows, site.grid, part.spectrum, site.seed, f"{site.key}.spectrum")
    return field.__getitem__


@shape_of.register
def _soliton(part: initial.SolitonPart, site: Site) -> Shape:
    profile = soliton_of(part, site.key, site.model, site.grid.ndim, site.t)
    return lambda chunk: profile(np.sqrt(sum(x * x for x in site.x(chunk))))[None]


def soliton_of(
    part: initial.SolitonPart, key: str, model: Model, ndim: int, t: float
) -> Callable[[Array], Array]:
    chi = upright(part, key, Spin(model.spin)) if part.self_interaction else None
    if part.radius:
        return soliton_of_radius(model, ndim, t, part.radius, chi, key)
    assert part.norm
    return soliton(model, ndim, t, part.norm, chi, key)


shape_of.register(initial.CosmologicalPart, cosmological_field)
shape_of.register(initial.HaloPart, halo_field)


@shape_of.register
def _thomas_fermi(part: initial.ThomasFermiPart, site: Site) -> Shape:
    """ρ = max(μ − U, 0)/g, with the μ that gives the norm."""
    from scipy.optimize import brentq

    psi, chi = site.psi, upright(part, site.key, Spin(site.model.spin))
    potential, coupling = trap_and_repulsion(site.model, chi, site.key)

    @cache
    def trap(chunk: Chunk) -> Array:
        return np.broadcast_to(potential.values(site.x(chunk), site.t), chunk.shape)

    @cache
    def repulsion(chunk: Chunk) -> Array:
        g = coupling.values(site.x(chunk), site.t) * coupling.modulation(site.t, site.t)
        if np.min(g) <= 0:
            raise BadValueError(site.key, NO_THOMAS_FERMI)
        return np.asarray(g)

    def density(mu: float, chunk: Chunk) -> Array:
        return np.maximum(mu - trap(chunk), 0) / repulsion(chunk)

    def excess(mu: float) -> float:
        return site.grid.cell_volume * float(psi.total(lambda s: density(mu, s).sum())) - part.norm

    with psi.comm.together():
        lowest = min(psi.sweep(lambda chunk: trap(chunk).min()))
        strongest = max(psi.sweep(lambda chunk: repulsion(chunk).max()))
    bottom = -float(psi.comm.max(-lowest))
    # Enough to hold it all in one cell.
    depth = 2 * float(psi.comm.max(strongest)) * part.norm / site.grid.cell_volume
    mu = brentq(excess, bottom, bottom + depth, xtol=1e-300, maxiter=500)
    return lambda chunk: np.sqrt(density(mu, chunk))[None]
