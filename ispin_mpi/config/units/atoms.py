"""Atoms, and the couplings that follow from their scattering lengths."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np


class Atom(NamedTuple):
    mass_in_amu: float
    #: For each hyperfine spin F, the lengths a0, a2, ... in Bohr radii.
    scattering_lengths: dict[float, tuple[float, ...]]


# The scattering lengths are second-hand, from other codes' tables. docs/units.md says so.
ATOMS = {
    "rb87": Atom(86.909180531, {1: (101.8, 100.4), 2: (87.93, 91.28, 99.18)}),
    "na23": Atom(22.989769282, {1: (47.36, 52.98), 2: (34.9, 45.8, 64.5)}),
}

#: For each spin, c0, c1 and c2 as weights of g0, g2 and g4.
_WEIGHTS = {
    0: np.array([[1]]),
    1: np.array([[1, 2], [-1, 1]]) / 3,
    2: np.array([[0, 4, 3], [0, -1, 1], [7, -10, 3]]) / 7,
}


def channels(spin: float) -> list[str]:
    """The scattering lengths that fix the interaction."""
    if spin not in _WEIGHTS:
        raise ValueError(
            "scattering lengths give the couplings for spin 0, 1 and 2 only: at other spins c0, c1 "
            "and c2 do not span every channel. Give model.interaction"
        )
    return [f"a{2 * channel}" for channel in range(round(spin) + 1)]


def contact_couplings(spin: float, lengths: Mapping[str, float], mass: float) -> dict[str, float]:
    """With g_F = 4π a_F/μ."""
    g = [4 * math.pi * lengths[name] / mass for name in channels(spin)]
    return {f"c{i}": float(c) for i, c in enumerate(_WEIGHTS[round(spin)] @ g)}


def lee_huang_yang(length: float, dipolar_length: float, mass: float) -> float:
    """(32/3) g √(a³/π) Re Q5(ε_dd), after Lima and Pelster (2011)."""
    from scipy.integrate import quad

    ratio = dipolar_length / length
    q5 = quad(lambda u: max(1 - ratio + 3 * ratio * u * u, 0) ** 2.5, 0, 1, epsabs=1e-12)[0]
    return float(32 / 3 * (4 * math.pi * length / mass) * math.sqrt(length**3 / math.pi) * q5)


def overlap(power: float, tight_frequencies: list[float], mass: float) -> float:
    """∫|φ|^(2 power) over the axes that the grid lacks, for their oscillators' ground states φ."""
    widths = (math.sqrt(math.pi / (mass * omega)) for omega in tight_frequencies)
    return math.prod(width ** (1 - power) / math.sqrt(power) for width in widths)
