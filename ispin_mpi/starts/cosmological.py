"""A Gaussian density contrast δ in its growing mode: ψ = √(ρ̄ (1 + δ)) e^{iS}."""

import logging
import math
from collections.abc import Callable

import numpy as np
from numpy.linalg import norm

from ispin_mpi.basics.arrays import Array, largest
from ispin_mpi.basics.errors import BadValueError
from ispin_mpi.basics.grid import AXES, Grid
from ispin_mpi.basics.hashing import gaussian_noise, stream_of
from ispin_mpi.input.settings import Settings
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Chunk
from ispin_mpi.parallel.transforms import multiply
from ispin_mpi.physics.effects import NO_EFFECT
from ispin_mpi.physics.equilibria import gravitational_constant
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.physics.model import Model
from ispin_mpi.physics.particles.swarm import MASS, POSITION
from ispin_mpi.starts.cosmic_spectrum import CosmicSpectrum, cosmology_of, growth_rate
from ispin_mpi.starts.particles import first_particles
from ispin_mpi.starts.probe import probe
from ispin_mpi.starts.settings import CosmologicalPart
from ispin_mpi.starts.site import Shape, Site

log = logging.getLogger(__name__)

__all__ = ["cosmological_field", "cosmology_of", "describe_cosmological"]


def describe_cosmological(
    part: CosmologicalPart, key: str, model: Model, settings: Settings, t: float
) -> str:
    """The rms δ to expect on the grid and, with units, σ8."""
    return CosmicSpectrum(part, key, model, settings, t).description()


def cosmological_field(part: CosmologicalPart, site: Site) -> Shape:
    model, psi = site.model, site.psi
    spectrum = CosmicSpectrum(part, site.key, model, site.settings, site.t)
    grid, cosmology, a = spectrum.grid, spectrum.cosmology, spectrum.a

    def contrast(chunk: Chunk) -> Array:
        size = np.sqrt(spectrum.power(chunk) * grid.size / grid.cell_volume)
        return np.asarray(size * _real_noise(grid, chunk, part.seed))

    def contrast_and_phase(chunk: Chunk) -> tuple[Array, Array]:
        k_squared, delta = grid.total_k_squared(chunk.window), contrast(chunk)
        rate = cosmology.growth(a)[1] * growth_rate(spectrum.pressure(k_squared, a))
        flow = model.mass * a**2 * cosmology.hubble(a) * rate
        return delta, flow * delta / np.where(k_squared, k_squared, 1)

    with psi.comm.together():  # Mistakes show here, before any rank is in a transform.
        psi.sweep(lambda chunk: spectrum.power(chunk).size)
    both = Field(psi.pencils, 2, np.dtype(complex))

    def fill(chunk: Chunk, modes: Array) -> None:
        """Four real fields: δ, S, and the turn of S from point to point along x and y."""
        delta, phase = contrast_and_phase(chunk)
        x, y, _ = _differences(grid, chunk)
        modes[0], modes[1] = delta + 1j * phase, (x + 1j * y) * phase

    multiply(both, fill)
    turns = [_largest(both, lambda v: v[1].real), _largest(both, lambda v: v[1].imag)]
    if grid.ndim == 3:
        last = Field(psi.pencils, 1, np.dtype(complex))
        multiply(
            last,
            lambda s, modes: np.copyto(modes, _differences(grid, s)[2] * contrast_and_phase(s)[1]),
        )
        turns.append(_largest(last, lambda v: v.real))
    _require_linear_and_slow(site, _largest(both, lambda v: np.minimum(v[0].real, 0)), turns)
    rms = math.sqrt(both.total(lambda chunk: np.sum(both[chunk][0].real ** 2)) / grid.size)
    log.info("%s: %s. The rms of this draw is %.3g", site.key, spectrum.description(), rms)
    if (error := spectrum.error_of_scaling()) > 0.1:
        site.doubt(
            f"{site.key}.redshift",
            "the spectrum is scaled to the start by the growth of cold matter, but quantum "
            f"pressure holds its short waves back, so its power is wrong by about {error:.0%}. "
            "Give the spectrum that holds at the start, and no redshift"
            + ". For one of cold matter, set fuzzy_cutoff: true"
            * (not part.fuzzy_cutoff),
        )
    _warn_of_terms(site, spectrum)
    _warn_of_particles(site, spectrum, contrast)
    others = [one for one in site.settings.parts.values() if isinstance(one, CosmologicalPart)]
    share = part.share or max(1 - sum(o.share or 0 for o in others), 0) / sum(
        not o.share for o in others
    )
    mean = share * cosmology.matter_density(gravitational_constant(model, site.key)) / model.mass
    return lambda chunk: (
        np.sqrt(mean * (1 + both[chunk][:1].real)) * np.exp(1j * both[chunk][:1].imag)
    )


def _real_noise(grid: Grid, chunk: Chunk, seed: int) -> Array:
    """The modes of a real field, with ⟨|η|²⟩ = 1. Each goes by its wave numbers alone."""
    stream = stream_of(seed, 1)
    own, opposite = (gaussian_noise(stream, grid.mode_places(chunk.window, s)) for s in (1, -1))
    # The FFT counts from the first point, and Nyquist modes have no opposite.
    shifts = [
        np.exp(1j * k * x[0]) * (k**2 == square)
        for k, x, square in zip(grid.k, grid.x, grid.k_squared, strict=True)
    ]
    return np.asarray(
        (own + opposite.conj())
        / np.sqrt(2)
        * math.prod(grid.spread(shifts, chunk.window)[: grid.ndim])
    )


def _differences(grid: Grid, chunk: Chunk) -> list[Array]:
    return grid.spread(
        [np.exp(1j * k * dx) - 1 for k, dx in zip(grid.k, grid.spacing, strict=True)], chunk.window
    )


def _largest(field: Field, of: Callable[[Array], Array]) -> float:
    return float(field.comm.max(max(field.sweep(lambda chunk: largest(of(field[chunk]))))))


def _require_linear_and_slow(site: Site, deepest: float, turns: list[float]) -> None:
    if not deepest < 1:
        raise BadValueError(
            f"{site.key}.spectrum",
            f"the density contrast falls to {-deepest:.3g}, so this is no linear start. Start at a "
            "higher redshift. If the spectrum is that of a later time, give its redshift",
        )
    turn, axis = max(turns), AXES[int(np.argmax(turns))]
    problem = f"its phase turns by up to {turn:.3g} from one point to the next along {axis}"
    if turn > 0.9 * np.pi:
        raise BadValueError(
            site.key, f"{problem}, and the grid carries π. Use more points, or a smaller box"
        )
    if turn > np.pi / 2:
        site.doubt(site.key, f"{problem}. The flow will soon outrun the grid: use more points")
    if deepest > 0.5:
        site.doubt(
            site.key,
            f"the density contrast falls to {-deepest:.2g}, which is hardly linear. Start earlier",
        )


def _warn_of_terms(site: Site, spectrum: CosmicSpectrum) -> None:
    """Of those that single out some place in the box."""
    grid, a = site.grid, spectrum.a
    # An uneven potential U raises a δ of about k²U/μa²H² in a Hubble time.
    gain = (2 * np.pi / max(grid.lengths) / a / spectrum.cosmology.hubble(a)) ** 2 / site.model.mass
    for term in Hamiltonian(site.settings.first_mixture, grid).terms:
        if term.species.name != site.species.name:
            continue
        pushes = term.is_external and term.effects.halo is not NO_EFFECT
        spread = max((np.ptp(c.extremes(grid, site.t)) for c in term.coefficients), default=0)
        if term.mixes_x_and_k or any(map(term.closes, range(grid.ndim))):
            problem = "gives the box faces or an axis"
        elif pushes and gain * spread / 2 > 0.1 * spectrum.rms():
            problem = "is uneven enough to raise a density contrast of its own"
        else:
            continue
        site.doubt(
            site.key,
            f"this start is the growing mode of an endless, even universe, but {term.setup.key} "
            f"{problem}, so structure will not grow as in that cosmology. Remove that key",
        )


def _warn_of_particles(site: Site, spectrum: CosmicSpectrum, contrast: Shape) -> None:
    """The growing mode is that of matter which all has one δ. The longest waves tell."""
    if not site.settings.particles:
        return
    grid, comm = spectrum.grid, site.psi.comm
    particles = first_particles(site.settings, comm)
    chunk = probe([np.arange(min((n + 1) // 2, 2)) for n in grid.shape])
    k = np.reshape(np.broadcast_arrays(*grid.spread(grid.k, chunk.window)), (3, -1)).T

    def modes(table: Array) -> Array:
        places = table[:, POSITION] - [x[0] for x in grid.x]
        found = np.array([table[:, MASS] @ np.exp(-1j * (places @ wave)) for wave in k])
        return np.array([found.real, found.imag])

    found = [1, 1j] @ (modes(particles.bodies) + comm.sum(modes(particles.swarm)))
    mass, wanted = found[0].real, contrast(chunk).ravel()[1:] / grid.size
    G = gravitational_constant(site.model, site.key)
    share = mass / math.prod(grid.lengths) / spectrum.cosmology.matter_density(G)
    if share > 0.05 and norm(found[1:] / mass - wanted) > 0.05 / share * norm(wanted):
        site.doubt(
            site.key,
            f"particles hold {share:.0%} of the matter, and do not follow this start's density "
            "contrast, so structure will grow otherwise than its spectrum says. Draw their places "
            "from the start's density, or give that mass to the field",
        )
