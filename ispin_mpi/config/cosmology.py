"""The scale factor that the input describes, and the time at which it reaches a redshift."""

import math

import numpy as np

from ispin_mpi.config.expression import Expression
from ispin_mpi.config.model import Expansion


def scale_factor_of(expansion: Expansion) -> Expression:
    """In flat ΛCDM, a = 1 today and t = 0 at the starting redshift."""
    if expansion.scale_factor:
        return expansion.scale_factor
    assert expansion.H0 and expansion.omega_m and expansion.redshift is not None
    growth = (1 + expansion.redshift) ** -1.5
    if expansion.omega_m == 1:
        return Expression(f"({growth!r} + {1.5 * expansion.H0!r}*t)**(2/3)")
    omega_lambda = 1 - expansion.omega_m
    ratio = math.sqrt(expansion.omega_m / omega_lambda)
    rate = 1.5 * expansion.H0 * math.sqrt(omega_lambda)
    return Expression(f"({ratio!r}*sinh({math.asinh(growth / ratio)!r} + {rate!r}*t))**(2/3)")


def time_of_redshift(expansion: Expansion | None, redshift: float) -> float:
    """The first time at which a = 1/(1 + z)."""
    if expansion is None:
        raise ValueError("a redshift needs model.expansion. Give a time instead")
    a, wanted = scale_factor_of(expansion), 1 / (1 + redshift)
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
            raise ValueError(f"the scale factor never reaches z = {redshift:g}, a = {wanted:.6g}")
        first = int(np.argmax(has_reached))
        times = np.linspace(times[first - 1], times[first], 10001)
    return float(times[-1])
