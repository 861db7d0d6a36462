"""Averages over a time step of functions that may oscillate or jump within it."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial.legendre import Legendre

from ispin_mpi.basics.arrays import Array

_MAX_PIECES = 4096


def _lobatto(count: int) -> tuple[Array, Array]:
    """Nodes on [0, 1], and weights that sum to 1."""
    polynomial = Legendre.basis(count - 1)
    nodes = np.concatenate([[-1], polynomial.deriv().roots().real, [1]])
    weights = 1 / polynomial(nodes) ** 2
    # The ends move in slightly, so that a jump exactly between two steps belongs to neither.
    return np.clip((nodes + 1) / 2, 1e-13, 1 - 1e-13), weights / weights.sum()


# Lobatto's rule samples the ends. Gauss's, as in QUADPACK, overlooks a jump close to one.
_NODES, _WEIGHTS = _lobatto(9)


def average(function: Callable[[Array], Array], start: float, end: float) -> float:
    """The mean of `function` over the interval, by bisection until it is right to round-off."""
    if start == end:
        return function(np.array(start)).item()

    def means(left: Array, width: float) -> tuple[Array, float]:
        times = start + (end - start) * (left[:, None] + width * _NODES)
        values = np.broadcast_to(function(times), times.shape)
        return (values * _WEIGHTS).sum(1), float(np.abs(values).max())

    left, width, total = np.zeros(1), 1.0, 0.0
    coarse, scale = means(left, width)
    while left.size:
        width /= 2
        halves = np.stack([left, left + width], axis=1)
        fine, peak = means(halves.ravel(), width)
        fine, scale = fine.reshape(-1, 2), max(scale, peak)
        settled = width * np.abs(fine.mean(1) - coarse) <= 1e-14 * scale
        settled |= left.size >= _MAX_PIECES
        total += width * float(fine[settled].sum())
        left, coarse = halves[~settled].ravel(), fine[~settled].ravel()
    return total
