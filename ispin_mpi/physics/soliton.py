"""The radial profile of a self-gravitating soliton in open space.

With ψ = u(r) and W = Φ − E in units where μ = 1 and 4πG = 1, in d dimensions,

    u'' + (d − 1) u'/r = 2 (W + γ u²) u,    W'' + (d − 1) W'/r = u².

The nodeless solutions with u(0) = 1 give every other by scaling: ψ = s² u(s r)/√κ, with κ = 4πGμ³,
holds s^(4 − d)/κ times as many particles, and has the contact coupling g = γκ/μs².
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from ispin_mpi.basics.arrays import Array

#: Without interaction, u has fallen below 1e-16 by this radius, for 1, 2 and 3 dimensions.
_REACH = {1: 14.0, 2: 24.0, 3: 36.0}


class TooHeavyError(ValueError):
    """Attraction would collapse a soliton of this many particles."""

    def __init__(self, largest_norm: float) -> None:
        super().__init__(largest_norm)
        self.largest_norm = largest_norm


def soliton_profile(
    ndim: int, norm: float, G: float, mass: float, coupling: float = 0.0
) -> Callable[[Array], Array]:
    """ψ(r) of the soliton that holds `norm` particles. A coupling g needs three dimensions."""
    kappa = 4 * math.pi * G * mass**3
    if coupling:
        family = _Family(ndim)
        gamma = _interaction(family, norm, norm**2 * kappa * mass * coupling)
        shape, reach, held = family.member(gamma)
    else:
        shape, reach, held = _without_interaction(ndim)
    scale = (norm * kappa / held) ** (1 / (4 - ndim))

    def profile(r: Array) -> Array:
        u = np.where(scale * r < reach, shape(np.minimum(scale * r, reach)), 0.0)
        return scale**2 / math.sqrt(kappa) * u

    return profile


@cache
def _without_interaction(ndim: int) -> tuple[Callable[[Array], Array], float, float]:
    return _Family(ndim).member(0.0)


def half_density_radius(profile: Callable[[Array], Array]) -> float:
    from scipy.optimize import brentq

    level = float(profile(np.zeros(()))) / math.sqrt(2)
    return math.exp(brentq(lambda s: float(profile(np.exp(s))) - level, -200, 200, xtol=1e-14))


def _interaction(family: "_Family", norm: float, target: float) -> float:
    """The γ at which γ n(γ)² meets the target, on the stable branch that starts at γ = 0."""
    from scipy.optimize import brentq, minimize_scalar

    def strength(gamma: float) -> float:
        return gamma * family.norm(gamma) ** 2

    if target < 0:
        turning: Any = minimize_scalar(strength, bounds=(-1, 0), options={"xatol": 1e-4})
        if target < turning.fun:
            raise TooHeavyError(norm * math.sqrt(turning.fun / target))
        bracket = (turning.x, 0.0)
    else:
        bracket = (0.0, 0.25)
        while strength(bracket[1]) < target:
            bracket = (bracket[1], 1.5 * bracket[1])
    return float(brentq(lambda gamma: strength(gamma) - target, *bracket, xtol=1e-12))


class _Family:
    """Solves for one γ after another, starting each time from the last solution."""

    def __init__(self, ndim: int) -> None:
        self._ndim = ndim
        self.r = r = np.linspace(0, _REACH[ndim], 400)
        bell, well = np.exp(-(r**2) / 3), 1.6 * r**2 / (6 + r**2) - 0.3 * ndim
        #: u, u', W and W'.
        self.y = np.array([bell, np.gradient(bell, r), well, np.gradient(well, r)])
        self._gamma = 0.0

    def member(self, gamma: float) -> tuple[Callable[[Array], Array], float, float]:
        """u(r), the radius at which it ends, and its norm."""
        from scipy.interpolate import CubicHermiteSpline

        norm = self.norm(gamma, tolerance=1e-10)
        return CubicHermiteSpline(self.r, *self.y[:2]), self.r[-1], norm

    def norm(self, gamma: float, tolerance: float = 1e-7) -> float:
        """∫u² over all space."""
        d = self._ndim
        while abs(gamma - self._gamma) > (stride := 0.2 + 0.2 * abs(self._gamma)):
            self._solve(self._gamma + math.copysign(stride, gamma - self._gamma), 1e-3)
        self._solve(gamma, tolerance)
        # By Gauss's law, W' at the edge tells what lies inside.
        sphere = 2 * math.pi ** (d / 2) / math.gamma(d / 2) * self.r[-1] ** (d - 1)
        return float(sphere * self.y[3, -1])

    def _solve(self, gamma: float, tolerance: float) -> None:
        from scipy.integrate import solve_bvp

        def slopes(r: Array, y: Array) -> Array:
            u, du, w, dw = y
            return np.array([du, 2 * (w + gamma * u * u) * u, dw, u * u])

        def boundary(center: Array, edge: Array) -> Array:
            return np.array([center[0] - 1, center[1], center[3], edge[0]])

        # Strong repulsion makes a ball of radius π√γ, with a well of depth γ.
        growth = (1 + max(gamma, 0)) / (1 + max(self._gamma, 0))
        r = np.linspace(0, _REACH[self._ndim] + math.pi * math.sqrt(max(gamma, 0)), 1000)
        guess = np.array([np.interp(r, self.r * math.sqrt(growth), row) for row in self.y])
        guess *= np.array([1, growth**-0.5, growth, growth**0.5])[:, None]
        singular = np.diag([0.0, 1 - self._ndim, 0.0, 1 - self._ndim])
        found = solve_bvp(slopes, boundary, r, guess, S=singular, tol=tolerance, max_nodes=10**5)
        if not found.success or found.y[0].min() < -tolerance:
            raise ArithmeticError(f"no soliton profile was found at γ = {gamma:g}")
        self.r, self.y, self._gamma = found.x, found.y, gamma
