"""A spherical halo as a sum of the eigenstates of its own potential, with random phases.

Eddington's inversion gives the weight of each energy. As states beyond the halo's radius are left
out, the weights are then fitted to the wanted density, and the potential is found again.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ispin_mpi.basics.arrays import Array

#: The share of the radius within which the density is fitted. Beyond it, it falls to zero.
FITTED = 0.8
#: The radial functions vanish at this multiple of the radius.
WALL = 1.5
_BANDS = 24


class Shell(NamedTuple):
    """The bound states of one angular momentum."""

    energies: Array
    #: R(r) of each, with ∫R² r² dr = 1.
    radial: Array


def potential_of(r: Array, density: Array, G: float) -> Array:
    """Φ, on the points r = h, 2h, …"""
    shells = 4 * np.pi * r * r * density * r[0]
    inside = np.cumsum(shells) - shells / 2
    outside = np.cumsum((shells / r)[::-1])[::-1] - shells / r / 2
    return np.asarray(-G * (inside / r + outside))


def eddington(phi: Array, density: Array) -> Callable[[Array], Array]:
    """f(E), the mass in a volume of position and velocity, for an energy E of each unit of mass."""
    steps = -np.diff(density)
    levels = np.append(phi[0], (phi[1:] + phi[:-1]) / 2)
    energies = levels[:: -(-levels.size // 400)]
    # The integral of dρ/√(Φ − E), exactly for a ρ that is linear in Φ between the points.
    roots = np.sqrt(np.maximum(phi - energies[:, None], 0))
    integral = 2 * np.diff(roots) @ (steps / np.maximum(np.diff(phi), 1e-300))
    f = np.maximum(-np.gradient(integral, energies) / (math.sqrt(8) * np.pi**2), 0)
    return lambda wanted: np.interp(wanted, energies, f)


def bound_states(r: Array, well: Array, mass: float, highest: float) -> list[Shell]:
    """For l = 0, 1, …, those of the potential energy `well` that lie below `highest`."""
    from scipy.linalg import eigh_tridiagonal

    hop, shells = 1 / (2 * mass * r[0] ** 2), list[Shell]()
    while True:
        ell = len(shells)
        diagonal = 2 * hop + well + ell * (ell + 1) / (2 * mass * r * r)
        hops, window = np.full(r.size - 1, -hop), (well.min(), highest)
        energies, u = eigh_tridiagonal(diagonal, hops, select="v", select_range=window)
        if not energies.size:
            return shells
        u = u.T
        is_rising = np.argmax(abs(u) > 1e-3 * abs(u).max(1, keepdims=True), axis=1)
        u *= np.sign(u[np.arange(len(u)), is_rising])[:, None]  # Each starts upwards.
        shells.append(Shell(energies, u / (r * math.sqrt(r[0]))))


class Halo(NamedTuple):
    r: Array
    shells: list[Shell]
    #: For each shell, the mass in each state of one m.
    masses: list[Array]
    #: The mean over the phases.
    density: Array


def weighted(r: Array, shells: list[Shell], masses: list[Array]) -> Array:
    """The mean density."""
    each = enumerate(zip(shells, masses, strict=True))
    return sum(((2 * ell + 1) / (4 * np.pi) * m @ s.radial**2 for ell, (s, m) in each), 0 * r)


def eddington_masses(shells: list[Shell], f: Callable[[Array], Array], mass: float) -> list[Array]:
    return [(2 * np.pi / mass) ** 3 * f(shell.energies / mass) for shell in shells]


def rising(phi: Array) -> Array:
    """Eddington's formula needs a potential that rises outwards, so any dip is filled."""
    return np.asarray(
        phi[0] + np.cumsum(np.maximum(np.diff(phi, prepend=phi[0]), 1e-9 * np.ptp(phi)))
    )


def fitted_halo(
    r: Array,
    smooth: Array,
    wanted: Array,
    outer: Array,
    has_core: bool,
    radius: float,
    G: float,
    mass: float,
    progress: Callable[[str], object],
) -> Halo | None:
    """`wanted` is the density `smooth` with any core, and `outer` the Φ of all else.

    None if no state is bound.
    """
    found = np.where(r < (1 + FITTED) / 2 * radius, wanted, 0)
    whole = rising(potential_of(r, wanted, G) + outer)
    f, level = eddington(whole, smooth), np.interp(radius, r, whole)
    for attempt in range(3):
        phi = potential_of(r, found, G) + outer
        phi += level - np.interp(radius, r, phi)
        if not phi.min() < level or not (shells := bound_states(r, mass * phi, mass, mass * level)):
            return None
        fit = _fit_round_a_core if has_core else _fit
        masses = fit(r, shells, eddington_masses(shells, f, mass), wanted * (r < FITTED * radius))
        found = weighted(r, shells, masses)
        progress(f"round {attempt + 1} of 3 of the fit")
    return Halo(r, shells, masses, found)


def misfit(r: Array, found: Array, wanted: Array) -> float:
    """The share of the mass that is misplaced."""
    return float(abs(found - wanted) @ r**2 / (wanted @ r**2))


def core_of(r: Array, shells: list[Shell]) -> float:
    """The radius at which the density of the lowest state has halved."""
    lowest = shells[0].radial[0] ** 2
    return float(r[np.argmax(lowest < lowest[0] / 2)])


def _fit_round_a_core(
    r: Array, shells: list[Shell], masses: list[Array], wanted: Array
) -> list[Array]:
    """The core is the lowest state alone, since others that reach into it would beat with it.

    So those of l = 0 stay empty. So do those of l = 1 and then 2, if they matter there and the
    profile can spare them.
    """
    edge, fitted = core_of(r, shells), wanted > 0

    def error(masses: list[Array]) -> float:
        return misfit(r, weighted(r, shells, masses) * fitted, wanted)

    best = _fit(r, shells, masses, wanted, 1)
    allowed = error(best) + 0.04
    for empty in (2, 3):
        stray = np.interp(edge, r, weighted(r, shells, [0 * best[0], *best[1:]])) / wanted[0]
        if stray < 0.005 or error(tried := _fit(r, shells, masses, wanted, empty)) > allowed:
            break
        best = tried
    return best


def _fit(
    r: Array, shells: list[Shell], masses: list[Array], wanted: Array, empty: int = 0
) -> list[Array]:
    """Scale overlapping bands of energy, by Richardson and Lucy's iteration.

    If the first few shells are `empty`, the lowest state gives all the density at the centre.
    """
    lowest, highest = shells[0].energies[0], max(shell.energies[-1] for shell in shells)
    floor = 1e-3 * np.median(np.concatenate(masses)) or 1e-9 * float(wanted @ r**2 * r[0])
    masses = [np.maximum(m, floor) * (ell >= empty) for ell, m in enumerate(masses)]
    ground = shells[0].radial[0] ** 2 / (4 * np.pi)
    core = wanted[0] / ground[0] if empty else 0.0
    places = [_BANDS * np.sqrt((s.energies - lowest) / (highest - lowest or 1)) for s in shells]
    shares = [np.maximum(1 - abs(p - np.arange(_BANDS + 1)[:, None]), 0) for p in places]
    bands = sum(
        (2 * ell + 1) / (4 * np.pi) * (share * m) @ shell.radial**2
        for ell, (shell, share, m) in enumerate(zip(shells, shares, masses, strict=True))
    )
    # Each octave of the radius counts alike, from where the lowest state begins to fall.
    inner = r[np.argmax(shells[0].radial[0] < shells[0].radial[0, 0] / 2)]
    weights = np.divide(r * r / (r + inner) ** 3, wanted, out=0 * r, where=wanted > 0)
    factors, totals = np.ones(_BANDS + 1), bands @ weights
    for _ in range(300):
        ratio = wanted / np.maximum(factors @ bands + core * ground, 1e-300)
        factors *= np.divide(bands @ (weights * ratio), totals, out=0 * totals, where=totals > 0)
    masses = [m * (factors @ share) for m, share in zip(masses, shares, strict=True)]
    masses[0][0] += core
    return masses
