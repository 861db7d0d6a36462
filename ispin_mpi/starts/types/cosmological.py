"""A Gaussian density contrast δ in its growing mode: ψ = √(ρ̄ (1 + δ)) e^{iS}."""

import logging
import math
from collections.abc import Callable
from functools import partial
from typing import Annotated, Literal

import numpy as np
from numpy.linalg import norm

from ispin_mpi.basics.arrays import Array, largest
from ispin_mpi.basics.grid import AXES, Grid
from ispin_mpi.basics.hashing import gaussian_noise, stream_of
from ispin_mpi.checks.catalogue import starts as checks
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Chunk
from ispin_mpi.parallel.transforms import multiply
from ispin_mpi.physics.effects import NO_EFFECT
from ispin_mpi.physics.equilibria import gravitational_constant, is_in_open_space
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.physics.particles.swarm import MASS, POSITION
from ispin_mpi.starts.cosmic_spectrum import CosmicSpectrum, growth_rate
from ispin_mpi.starts.part import DrawnPart, Plan, Shape, Surroundings
from ispin_mpi.starts.particles import first_particles
from ispin_mpi.starts.probe import probe
from ispin_mpi.values.kinds import CHOICE, OfWaveNumber, Positive, Redshift, Seed
from ispin_mpi.values.units.dimensions import Measure

log = logging.getLogger(__name__)


class CosmologicalPart(DrawnPart):
    is_a_random_field = True
    type: Annotated[Literal["cosmological"], CHOICE]
    seed: Seed = 0
    """Of the random numbers. Species with one seed share one δ."""
    spectrum: Annotated[OfWaveNumber, Measure(per_density=1, per_number=-1, holds_k=True)]
    """P(k) of the density contrast."""
    redshift: Redshift | None = None
    """At which the spectrum holds. Default: that of the start."""
    fuzzy_cutoff: bool = False
    """Whether to cut off a spectrum of cold matter, for this particle mass."""
    share: Positive | None = None
    """Its part of `omega_m`. Default: an equal share."""

    examples = (
        """
        units: {mass: 1e-22 eV}
        grid: {length: 600 kpc}
        model: {gravity: {}, expansion: {H0: 70 km/s/Mpc, omega_m: 0.3, redshift: 99}}
        initial: {type: cosmological, spectrum: 2e3 kpc^3 * exp(-(k * 40 kpc)^2)}
        """,
    )

    def check(self, at: Surroundings) -> CosmicSpectrum:
        gravitational_constant(at.model, at.key)
        if not ((cosmology := at.model.expansion) and cosmology.H0):
            raise checks.UNIVERSE_WITHOUT_EXPANSION(at.key)
        if is_in_open_space(at.model):
            raise checks.UNIVERSE_IN_OPEN_SPACE(at.key)
        if self.fuzzy_cutoff and not at.plan.units:
            raise checks.CUTOFF_WITHOUT_UNITS(f"{at.key}.fuzzy_cutoff")
        spectrum = CosmicSpectrum(self.spectrum, self.redshift, self.fuzzy_cutoff, cosmology, at)
        log.info("%s: %s", at.key, spectrum.description())
        if (error := spectrum.error_of_scaling()) > 0.1:
            check = checks.SCALED_FUZZY_SPECTRUM if self.fuzzy_cutoff else checks.SCALED_SPECTRUM
            at.warn(check(f"{at.key}.redshift", error=error))
        _warn_of_terms(at, spectrum)
        return spectrum

    def shape(self, at: Surroundings, psi: Field) -> Shape:
        model, spectrum = at.model, at.checked
        grid, cosmology, a = spectrum.grid, spectrum.cosmology, spectrum.a

        def contrast(chunk: Chunk) -> Array:
            size = np.sqrt(spectrum.power(chunk) * grid.size / grid.cell_volume)
            return np.asarray(size * _real_noise(grid, chunk, self.seed))

        def contrast_and_phase(chunk: Chunk) -> tuple[Array, Array]:
            k_squared, delta = grid.total_k_squared(chunk.window), contrast(chunk)
            rate = cosmology.growth(a)[1] * growth_rate(spectrum.pressure(k_squared, a))
            flow = model.mass * a**2 * cosmology.hubble(a) * rate
            return delta, flow * delta / np.where(k_squared, k_squared, 1)

        with psi.comm.together():  # Mistakes show here, before any rank is in a transform.
            psi.sweep(partial(self.try_on, at))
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
                lambda s, modes: np.copyto(
                    modes, _differences(grid, s)[2] * contrast_and_phase(s)[1]
                ),
            )
            turns.append(_largest(last, lambda v: v.real))
        _require_linear_and_slow(at, _largest(both, lambda v: np.minimum(v[0].real, 0)), turns)
        rms = math.sqrt(both.total(lambda chunk: np.sum(both[chunk][0].real ** 2)) / grid.size)
        log.info("%s: the rms of this draw is %.3g", at.key, rms)
        _warn_of_particles(at, spectrum, contrast)
        G = gravitational_constant(model, at.key)
        mean = self._share(at.plan) * cosmology.matter_density(G) / model.mass
        return lambda chunk: (
            np.sqrt(mean * (1 + both[chunk][:1].real)) * np.exp(1j * both[chunk][:1].imag)
        )

    def try_on(self, at: Surroundings, chunk: Chunk) -> bool:
        at.checked.power(chunk)
        return True

    def memory(self, components: int, spare: int, size: int) -> float:
        return (3 + 2 * spare) * 16  # Two fields, in double precision.

    def draws(self) -> None:
        """None to keep apart, as its species are meant to share one δ."""

    def _share(self, plan: Plan) -> float:
        shares = [part.share for part in plan.parts.values() if isinstance(part, CosmologicalPart)]
        return self.share or max(1 - sum(filter(None, shares)), 0) / shares.count(None)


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


def _require_linear_and_slow(at: Surroundings, deepest: float, turns: list[float]) -> None:
    if not deepest < 1:
        raise checks.CONTRAST_TOO_DEEP(f"{at.key}.spectrum", contrast=-deepest)
    turn, axis = max(turns), AXES[int(np.argmax(turns))]
    if turn > 0.9 * np.pi:
        raise checks.FLOW_TOO_FAST(at.key, turn=turn, axis=axis)
    if turn > np.pi / 2:
        at.warn(checks.FAST_FLOW(at.key, turn=turn, axis=axis))
    if deepest > 0.5:
        at.warn(checks.DEEP_CONTRAST(at.key, contrast=-deepest))


def _warn_of_terms(at: Surroundings, spectrum: CosmicSpectrum) -> None:
    """Of those that single out some place in the box."""
    grid, a = at.grid, spectrum.a
    # An uneven potential U raises a δ of about k²U/μa²H² in a Hubble time.
    gain = (2 * np.pi / max(grid.lengths) / a / spectrum.cosmology.hubble(a)) ** 2 / at.model.mass
    for term in Hamiltonian(at.plan.first_mixture, grid).terms:
        if term.species.name != at.species.name:
            continue
        pushes = term.is_external and term.effects.halo is not NO_EFFECT
        spread = max((np.ptp(c.extremes(grid, at.t)) for c in term.coefficients), default=0)
        if term.mixes_x_and_k or any(map(term.closes, range(grid.ndim))):
            at.warn(checks.UNIVERSE_WITH_FACES(at.key, term=term.setup.key))
        elif pushes and gain * spread / 2 > 0.1 * spectrum.rms():
            at.warn(checks.UNEVEN_UNIVERSE(at.key, term=term.setup.key))


def _warn_of_particles(at: Surroundings, spectrum: CosmicSpectrum, contrast: Shape) -> None:
    """The growing mode is that of matter which all has one δ. The longest waves tell."""
    if not at.plan.particles:
        return
    grid, comm = spectrum.grid, at.comm
    particles = first_particles(at.plan, comm)
    chunk = probe([np.arange(min((n + 1) // 2, 2)) for n in grid.shape])
    k = np.reshape(np.broadcast_arrays(*grid.spread(grid.k, chunk.window)), (3, -1)).T

    def modes(table: Array) -> Array:
        places = table[:, POSITION] - [x[0] for x in grid.x]
        found = np.array([table[:, MASS] @ np.exp(-1j * (places @ wave)) for wave in k])
        return np.array([found.real, found.imag])

    found = [1, 1j] @ (modes(particles.bodies) + comm.sum(modes(particles.swarm)))
    mass, wanted = found[0].real, contrast(chunk).ravel()[1:] / grid.size
    G = gravitational_constant(at.model, at.key)
    share = mass / math.prod(grid.lengths) / spectrum.cosmology.matter_density(G)
    if share > 0.05 and norm(found[1:] / mass - wanted) > 0.05 / share * norm(wanted):
        at.warn(checks.PARTICLES_WITHOUT_CONTRAST(at.key, share=share))
