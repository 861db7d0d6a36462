"""Cosmic expansion. In comoving coordinates each term carries a power of 1/a(t)."""

import math
from functools import lru_cache

import numpy as np

from ispin_mpi.arrays import Array
from ispin_mpi.config.expression import Expression
from ispin_mpi.config.model import Expansion as ExpansionSettings
from ispin_mpi.config.model import Model
from ispin_mpi.errors import BadValueError
from ispin_mpi.physics.external import evaluate_in_time
from ispin_mpi.physics.quadrature import average


class Expansion:
    def __init__(self, settings: ExpansionSettings, key: str) -> None:
        self._key = f"{key}.scale_factor"
        self._expression = settings.scale_factor or _flat_lambda_cdm(settings)
        #: The mean of a^(−power) from one time to another.
        self.mean = lru_cache(maxsize=32)(self._mean)

    def scale_factor(self, t: Array | float) -> Array:
        a = evaluate_in_time(self._expression, self._key, t)
        if np.any(a <= 0):
            raise BadValueError(self._key, f"a must be positive, and is not at t = {np.max(t):g}")
        return a

    def _mean(self, start: float, end: float, power: float) -> float:
        return average(lambda t: self.scale_factor(t) ** -power, start, end)


def _flat_lambda_cdm(settings: ExpansionSettings) -> Expression:
    """a = 1 today, and t = 0 at the starting redshift."""
    assert settings.H0 and settings.omega_m and settings.redshift is not None
    growth = (1 + settings.redshift) ** -1.5
    if settings.omega_m == 1:
        return Expression(f"({growth!r} + {1.5 * settings.H0!r}*t)**(2/3)")
    omega_lambda = 1 - settings.omega_m
    ratio = math.sqrt(settings.omega_m / omega_lambda)
    rate = 1.5 * settings.H0 * math.sqrt(omega_lambda)
    return Expression(f"({ratio!r}*sinh({math.asinh(growth / ratio)!r} + {rate!r}*t))**(2/3)")


def scale_factor_at_start(model: Model) -> float:
    if model.expansion is None:
        return 1.0
    return Expansion(model.expansion, "model.expansion").scale_factor(0.0).item()
