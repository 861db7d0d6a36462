"""The spectrum of a cosmological start, and sums over it that need no array of the grid's size."""

import math
from collections.abc import Callable

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.grid import Grid
from ispin_mpi.parallel.pencils import Chunk
from ispin_mpi.physics.expansion import Expansion, ScaleFactor
from ispin_mpi.starts.noise import power_on
from ispin_mpi.starts.part import Surroundings
from ispin_mpi.starts.probe import DIRECTIONS, WEIGHTS, probe
from ispin_mpi.values.expressions.expression import Expression
from ispin_mpi.values.units.system import constant


class CosmicSpectrum:
    def __init__(
        self,
        spectrum: Expression,
        redshift: float | None,
        is_cut_off: bool,
        cosmology: Expansion,
        at: Surroundings,
    ) -> None:
        self._spectrum, self._key, self._mass = spectrum, f"{at.key}.spectrum", at.model.mass
        self.cosmology, self._units = cosmology, at.plan.units
        self.grid = Grid(at.grid.shape, at.grid.lengths)  # The true k, on a lattice too.
        #: At the start, and where the given spectrum holds.
        self.a = ScaleFactor(cosmology).over(at.t, at.t)
        self._given_a = self.a if redshift is None else 1 / (1 + redshift)
        self._gain = cosmology.growth(self.a)[0] / cosmology.growth(self._given_a)[0]
        self._transfer = _fuzzy_transfer(at) if is_cut_off else np.ones_like

    def power(self, chunk: Chunk) -> Array:
        """P at the start, on a chunk of modes."""
        k = np.sqrt(self.grid.total_k_squared(chunk.window))
        given = power_on(chunk, self.grid, self._spectrum, self._key)
        return np.asarray(given * (k > 0) * (self._gain * self._transfer(k)) ** 2)

    def pressure(self, k_squared: Array, a: float) -> Array:
        """y = k²/μa²H, which is √6 at the Jeans length."""
        return k_squared / (self._mass * a**2 * self.cosmology.hubble(a))

    def rms(self) -> float:
        """The expected one of δ, on the grid."""
        return math.sqrt(self._variances()[1].sum())

    def error_of_scaling(self) -> float:
        """The share of the power that grows otherwise than cold matter, by which it is scaled."""
        k_squared, variances = self._variances()
        start, given = (
            growth_over_cold(self.pressure(k_squared, a)) for a in (self.a, self._given_a)
        )
        errors = np.minimum(abs(given**2 - start**2) / np.maximum(start**2, 1e-300), 1)
        return float(np.sum(errors * variances) / (variances.sum() or 1))

    def description(self) -> str:
        text = f"the density contrast has an expected rms of {self.rms():.3g} on this grid"
        text += f" at z = {1 / self.a - 1:.4g}"
        if not self._units:
            return text
        if (sigma := self._sigma_8()) is None:
            return f"{text}. σ8 is unknown: the spectrum ends too near 8 Mpc/h, or its sum diverges"
        text += f". σ8 = {sigma:.3g} at z = {1 / self._given_a - 1:.4g}"
        today = sigma * self.cosmology.growth(1)[0] / self.cosmology.growth(self._given_a)[0]
        return text + f", which cold growth makes {today:.3g} today" * (self._given_a != 1)

    def _variances(self) -> tuple[Array, Array]:
        """k² of some modes, and the variance of δ in the neighbours that each stands for."""
        lines, counts = zip(*map(_groups, self.grid.shape), strict=True)
        chunk = probe(lines)
        weights = math.prod(np.ix_(*counts)) / math.prod(self.grid.lengths)
        return self.grid.total_k_squared(chunk.window), weights * self.power(chunk)

    def _sigma_8(self) -> float | None:
        """Over the range of k in which the spectrum is given, if little can lie beyond that."""
        from scipy.special import spherical_jn

        assert self._units and self.cosmology.H0
        hubble = self.cosmology.H0 / self._units["time_in_s"]
        radius, step = 8e5 / hubble / self._units["length_in_m"], 0.005  # 8 × 100 km/s over H0.
        x = np.exp(np.arange(-9, 9, step))
        k = x[:, None] / radius
        kx, ky, kz = (k * n for n in DIRECTIONS.T)
        given = np.broadcast_to(self._spectrum(k=k, kx=kx, ky=ky, kz=kz), kx.shape).real
        power = given @ WEIGHTS * self._transfer(k[:, 0]) ** 2
        is_known = np.isfinite(power) & (power >= 0)
        x, power = x[is_known], power[is_known] / (2 * np.pi**2 * radius**3)
        variance = step * float(np.sum(power * x * (3 * spherical_jn(1, x)) ** 2))
        beyond = (power * x**3 * np.minimum(1, 4.5 / x**4))[[0, -1]].sum() if x.size else np.inf
        return math.sqrt(variance) if beyond <= 0.05 * variance else None


def _groups(points: int) -> tuple[Array, Array]:
    """The middle mode of each group along an axis, and its size. Low modes stand alone."""
    top, edges = (points - 1) // 2, [1]  # The Nyquist mode is left empty.
    while edges[-1] <= top:
        edges.append(min(edges[-1] + 1 + 2 * (edges[-1] // 24), top + 1))
    sizes = np.diff(edges)
    middles = np.array(edges[:-1], int) + sizes // 2
    return np.concatenate([[0], middles, points - middles]), np.concatenate([[1], sizes, sizes])


def growth_over_cold(y: Array) -> Array:
    """g y²/3, for the growing mode g = (3 cos y + 3y sin y − y² cos y)/y² of matter domination."""
    return np.asarray(np.cos(y) + y * np.sin(y) - y * y * np.cos(y) / 3)


def growth_rate(y: Array) -> Array:
    """d ln g/d ln a.

    It diverges where g passes zero. Those modes oscillate and do not grow, so it is held within ±2.
    """
    g = 3 * growth_over_cold(y)
    return np.clip(1 - y * y * (np.cos(y) + y * np.sin(y)) / (2 * np.where(g, g, 1)), -2, 2)


def _fuzzy_transfer(at: Surroundings) -> Callable[[Array], Array]:
    """That of Hu, Barkana and Gruzinov (2000)."""
    units, first = at.plan.units, at.plan.mixture.kinds[0]
    kilograms = units["particle_mass_in_kg"] * at.model.mass / first.mass
    m22 = kilograms * constant("speed_of_light") ** 2 / constant("eV") / 1e-22
    jeans = 9 * math.sqrt(m22) * units["length_in_m"] / constant("Mpc")
    scale = 1.61 * m22 ** (1 / 18) / jeans
    return lambda k: abs(np.cos((scale * k) ** 3)) / (1 + (scale * k) ** 8)
