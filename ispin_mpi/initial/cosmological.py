"""A Gaussian density contrast δ in its growing mode: ψ = √(ρ̄ (1 + δ)) e^{iS}."""

import math
from collections.abc import Callable

import numpy as np

from ispin_mpi.arrays import Array, largest
from ispin_mpi.config.initial import CosmologicalPart
from ispin_mpi.config.settings import Settings
from ispin_mpi.errors import BadValueError
from ispin_mpi.grid import AXES, Grid
from ispin_mpi.hashing import gaussian_noise, stream_of
from ispin_mpi.initial.noise import power_on
from ispin_mpi.initial.site import Shape, Site
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Slab
from ispin_mpi.parallel.transforms import multiply
from ispin_mpi.physics.equilibria import gravitational_constant
from ispin_mpi.physics.expansion import Expansion, ScaleFactor
from ispin_mpi.physics.model import Model
from ispin_mpi.units.system import constant


def cosmology_of(part: CosmologicalPart, key: str, model: Model, settings: Settings) -> Expansion:
    gravitational_constant(model, key)
    if not (model.expansion and model.expansion.H0):
        raise BadValueError(key, "this start needs model.expansion, by H0, omega_m and redshift")
    if part.fuzzy_cutoff and not settings.scale_factors:
        raise BadValueError(f"{key}.fuzzy_cutoff", "it is a fit in eV and Mpc, and so needs units")
    return model.expansion


def cosmological_field(part: CosmologicalPart, site: Site) -> Shape:
    model, psi = site.model, site.psi
    grid = Grid(site.grid.shape, site.grid.lengths)  # With the true k, even on a lattice.
    cosmology = cosmology_of(part, site.key, model, site.settings)
    a = ScaleFactor(cosmology).over(site.t, site.t)
    growth, cold_rate = cosmology.growth(a)
    gain = 1.0 if part.redshift is None else growth / cosmology.growth(1 / (1 + part.redshift))[0]
    transfer = _fuzzy_transfer(site) if part.fuzzy_cutoff else np.ones_like

    def contrast_and_phase(slab: Slab) -> tuple[Array, Array]:
        k_squared = grid.total_k_squared(slab.window)
        power = power_on(slab, grid, part.spectrum, f"{site.key}.spectrum") * (k_squared > 0)
        size = gain * transfer(np.sqrt(k_squared)) * np.sqrt(power * grid.size / grid.cell_volume)
        delta = size * _real_noise(grid, slab, part.seed)
        y = k_squared / (model.mass * a**2 * cosmology.hubble(a))
        flow = model.mass * a**2 * cosmology.hubble(a) * cold_rate * growth_rate(y)
        return delta, flow * delta / np.where(k_squared, k_squared, 1)

    with psi.comm.together():  # Mistakes show here, before any rank is in a transform.
        psi.sweep(lambda slab: power_on(slab, grid, part.spectrum, f"{site.key}.spectrum").size)
    both = Field(psi.pencils, 2, np.dtype(complex))

    def fill(slab: Slab, modes: Array) -> None:
        """Four real fields: δ, S, and the turn of S from point to point along x and y."""
        delta, phase = contrast_and_phase(slab)
        x, y, _ = _differences(grid, slab)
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
    others = [one for one in site.settings.parts.values() if isinstance(one, CosmologicalPart)]
    share = part.share or max(1 - sum(o.share or 0 for o in others), 0) / sum(
        not o.share for o in others
    )
    mean = share * cosmology.matter_density(gravitational_constant(model, site.key)) / model.mass
    return lambda slab: np.sqrt(mean * (1 + both[slab][:1].real)) * np.exp(1j * both[slab][:1].imag)


def growth_rate(y: Array) -> Array:
    """d ln g/d ln a in matter domination, for g = (3 cos y + 3y sin y − y² cos y)/y².

    It diverges where g passes zero. Those modes oscillate and do not grow, so it is held within ±2.
    """
    g = 3 * np.cos(y) + 3 * y * np.sin(y) - y * y * np.cos(y)
    return np.clip(1 - y * y * (np.cos(y) + y * np.sin(y)) / (2 * np.where(g, g, 1)), -2, 2)


def _real_noise(grid: Grid, slab: Slab, seed: int) -> Array:
    """The modes of a real field, with ⟨|η|²⟩ = 1. Each goes by its wave numbers alone."""
    stream = stream_of(seed, 1)
    own, opposite = (gaussian_noise(stream, grid.mode_places(slab.window, s)) for s in (1, -1))
    # The FFT counts from the first point, and Nyquist modes have no opposite.
    shifts = [
        np.exp(1j * k * x[0]) * (k**2 == square)
        for k, x, square in zip(grid.k, grid.x, grid.k_squared, strict=True)
    ]
    return np.asarray(
        (own + opposite.conj())
        / np.sqrt(2)
        * math.prod(grid.spread(shifts, slab.window)[: grid.ndim])
    )


def _differences(grid: Grid, slab: Slab) -> list[Array]:
    return grid.spread(
        [np.exp(1j * k * dx) - 1 for k, dx in zip(grid.k, grid.spacing, strict=True)], slab.window
    )


def _largest(field: Field, of: Callable[[Array], Array]) -> float:
    return float(field.comm.max(max(field.sweep(lambda slab: largest(of(field[slab]))))))


def _fuzzy_transfer(site: Site) -> Callable[[Array], Array]:
    """That of Hu, Barkana and Gruzinov (2000)."""
    factors = site.settings.scale_factors
    assert factors
    kilograms = factors.particle_mass_in_kg * site.model.mass / site.settings.mixture.kinds[0].mass
    m22 = kilograms * constant("speed_of_light") ** 2 / constant("eV") / 1e-22
    jeans = 9 * math.sqrt(m22) * factors.length_in_m / constant("Mpc")
    scale = 1.61 * m22 ** (1 / 18) / jeans
    return lambda k: abs(np.cos((scale * k) ** 3)) / (1 + (scale * k) ** 8)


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
