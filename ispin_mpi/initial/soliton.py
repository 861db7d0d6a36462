"""The radial profile of a soliton that gravity alone holds together, in open space.

With ψ = u(r) and W = Φ − E in units where μ = 1 and 4πG = 1, in d dimensions,

    u'' + (d − 1) u'/r = 2 W u,    W'' + (d − 1) W'/r = u².

The nodeless solution with u(0) = 1 gives every other by scaling.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from ispin_mpi.arrays import Array

#: u has fallen below 1e-16 by this radius, for 1, 2 and 3 dimensions.
_REACH = {1: 14.0, 2: 24.0, 3: 36.0}


def soliton_profile(ndim: int, norm: float, G: float, mass: float) -> Callable[[Array], Array]:
    """ψ(r) of the soliton that holds `norm` particles."""
    shape, unit_norm = _unit_soliton(ndim)
    # ψ = s² u(s r)/√(4πGμ³) solves the equations for any s, and holds s^(4 − d) times as much.
    coupling = 4 * math.pi * G * mass**3
    scale = (norm * coupling / unit_norm) ** (1 / (4 - ndim))

    def profile(r: Array) -> Array:
        reach = _REACH[ndim]
        u = np.where(scale * r < reach, shape(np.minimum(scale * r, reach)), 0.0)
        return scale**2 / math.sqrt(coupling) * u

    return profile


@cache
def _unit_soliton(ndim: int) -> tuple[Callable[[Array], Array], float]:
    """u(r), and ∫u² over all space."""
    from scipy.integrate import solve_bvp
    from scipy.interpolate import CubicHermiteSpline

    def slopes(r: Array, y: Array) -> Array:
        u, du, w, dw = y
        return np.array([du, 2 * w * u, dw, u * u])

    def boundary(center: Array, edge: Array) -> Array:
        return np.array([center[0] - 1, center[1], center[3], edge[0]])

    r = np.linspace(0, _REACH[ndim], 2000)
    bell = np.exp(-(r**2) / 3)
    well = 1.6 * r**2 / (6 + r**2) - 0.3 * ndim
    guess = np.array([bell, np.gradient(bell, r), well, np.gradient(well, r)])
    singular = np.diag([0.0, 1 - ndim, 0.0, 1 - ndim])
    solution = solve_bvp(slopes, boundary, r, guess, S=singular, tol=1e-10, max_nodes=100_000)
    u, du, _, dw = solution.y
    if not solution.success or u.min() < -1e-12:
        raise ArithmeticError(f"the soliton profile was not found: {solution.message}")
    # By Gauss's law, W' at the edge tells what lies inside.
    sphere = 2 * math.pi ** (ndim / 2) / math.gamma(ndim / 2) * _REACH[ndim] ** (ndim - 1)
    return CubicHermiteSpline(solution.x, u, du), sphere * float(dw[-1])
