"""Cosmic expansion. In comoving coordinates each term carries a power of 1/a(t)."""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import Field, model_validator

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.errors import BadValueError
from ispin_mpi.physics.coefficient import Coefficient
from ispin_mpi.values.expressions.expression import Expression
from ispin_mpi.values.expressions.tree import apply, variable
from ispin_mpi.values.kinds import Block, NonNegative, OfTime, Positive
from ispin_mpi.values.units.dimensions import TIME, Measure


class Expansion(Block):
    scale_factor: OfTime | None = None
    """a(t). Or give the next three, for flat ΛCDM."""
    H0: Annotated[Positive, Measure(TIME**-1, shown_in="km/s/Mpc")] | None = None
    """Hubble's constant today."""
    omega_m: Annotated[Positive, Field(le=1)] | None = None
    """The share of matter today."""
    redshift: NonNegative | None = None
    """That of the start."""

    @model_validator(mode="after")
    def _one_form(self) -> "Expansion":
        given = [value is not None for value in (self.H0, self.omega_m, self.redshift)]
        if any(given) if self.scale_factor else not all(given):
            raise ValueError("give either scale_factor, or all of H0, omega_m and redshift")
        return self

    @property
    def a(self) -> Expression:
        """In flat ΛCDM, a = 1 today and t = 0 at the starting redshift."""
        if self.scale_factor:
            return self.scale_factor
        assert self.H0 and self.omega_m and self.redshift is not None
        growth, t = (1 + self.redshift) ** -1.5, variable("t")
        if self.omega_m == 1:
            base = apply("+", growth, apply("*", 1.5 * self.H0, t))
        else:
            omega_lambda = 1 - self.omega_m
            ratio = math.sqrt(self.omega_m / omega_lambda)
            rate = 1.5 * self.H0 * math.sqrt(omega_lambda)
            phase = apply("+", math.asinh(growth / ratio), apply("*", rate, t))
            base = apply("*", ratio, apply("sinh", phase))
        return Expression(apply("**", base, 2 / 3))

    def matter_density(self, G: float) -> float:
        """The mean, in comoving space."""
        assert self.H0 and self.omega_m
        return 3 * self.omega_m * self.H0**2 / (8 * math.pi * G)

    def hubble(self, a: float) -> float:
        assert self.H0 and self.omega_m
        return self.H0 * math.sqrt(self.omega_m / a**3 + 1 - self.omega_m)

    def growth(self, a: float) -> tuple[float, float]:
        """The growing mode D of cold matter, and d ln D/d ln a."""
        from scipy.special import hyp2f1

        assert self.omega_m
        x = (1 - 1 / self.omega_m) * a**3
        value = hyp2f1(1 / 3, 1, 11 / 6, x)
        return a * value, 1 + 6 / 11 * x * hyp2f1(4 / 3, 2, 17 / 6, x) / value

    def time_of(self, redshift: float) -> float:
        """The first time at which a = 1/(1 + z)."""
        a, wanted = self.a, 1 / (1 + redshift)
        start = float(a(t=0.0).real)
        if math.isclose(start, wanted, rel_tol=1e-12):
            return 0.0
        if not start < wanted:
            raise ValueError(f"z = {redshift:g} lies before the start, where a = {start:.6g}")
        # Nothing tells the scale of time, so look at all of them, and then ever more closely.
        times = np.append(0, np.geomspace(1e-60, 1e60, 12001))
        for _ in range(4):
            has_reached = np.broadcast_to(a(t=times).real >= wanted, times.shape)
            if not has_reached.any():
                raise ValueError(
                    f"the scale factor never reaches z = {redshift:g}, a = {wanted:.6g}"
                )
            first = int(np.argmax(has_reached))
            times = np.linspace(times[first - 1], times[first], 10001)
        return float(times[-1])


class ScaleFactor(Coefficient):
    """a(t), which is 1 in a box that does not expand."""

    def __init__(self, expansion: Expansion | None, key: str = "model") -> None:
        super().__init__(expansion.a if expansion else 1.0, f"{key}.expansion.scale_factor")
        self.over(0.0, 0.0)

    def hubble(self, t: float, span: float) -> float:
        """d ln a/dt, from values within a span of time round t."""
        earlier, later = self.values(
            [np.zeros(())] * 3, t + np.array([-1e-3, 1e-3]) * span
        ) * np.ones(2)
        return math.log(later / earlier) / (2e-3 * span)

    def values(self, x: list[Array], t: Array | float) -> Any:
        if np.any((a := super().values(x, t)) <= 0):
            raise BadValueError(self.key, f"a must be positive, and is not at t = {np.max(t):g}")
        return a
