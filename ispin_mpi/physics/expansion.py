"""Cosmic expansion. In comoving coordinates each term carries a power of 1/a(t)."""

from functools import lru_cache

import numpy as np

from ispin_mpi.arrays import Array
from ispin_mpi.config.cosmology import scale_factor_of
from ispin_mpi.config.model import Expansion as ExpansionSettings
from ispin_mpi.config.model import Model
from ispin_mpi.config.tree import apply
from ispin_mpi.errors import BadValueError
from ispin_mpi.physics.drive import Drive
from ispin_mpi.physics.external import evaluate_in_time
from ispin_mpi.physics.quadrature import average


class Expansion:
    def __init__(self, settings: ExpansionSettings, key: str) -> None:
        self._key = f"{key}.scale_factor"
        self._expression = scale_factor_of(settings)
        self.drive = Drive(
            f"the scale factor of {key}", apply("log", self._expression.tree), "expansion"
        )
        #: The mean of a^(−power) from one time to another.
        self.mean = lru_cache(maxsize=32)(self._mean)

    def scale_factor(self, t: Array | float) -> Array:
        a = evaluate_in_time(self._expression, self._key, t)
        if np.any(a <= 0):
            raise BadValueError(self._key, f"a must be positive, and is not at t = {np.max(t):g}")
        return a

    def _mean(self, start: float, end: float, power: float) -> float:
        return average(lambda t: self.scale_factor(t) ** -power, start, end)


def scale_factor_at(model: Model, t: float) -> float:
    if model.expansion is None:
        return 1.0
    return Expansion(model.expansion, "model.expansion").scale_factor(t).item()
