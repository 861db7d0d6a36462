"""What `evolve.tolerance` costs, against the best fixed step for the error that it reaches."""

import logging
import math
from argparse import Namespace
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from benchmarks.harness import race, simulation_of, timed
from ispin_mpi.basics.errors import RunError
from ispin_mpi.solvers.engine import Engine

#: By name: the input, its end, and how many steps of order 6 give the exact result.
PROBLEMS: dict[str, tuple[dict[str, Any], float, int]] = {
    "spin 1 in a trap, 32³": (
        {
            "grid": {"points": [32] * 3, "length": 14},
            "model": {"spin": 1, "potential": "r^2/2", "interaction": {"c0": 100, "c1": -5}},
            "initial": {"type": "gaussian", "width": [1.3, 1.1, 1.2], "spinor": [1, 0.5, 0.3]},
        },
        1,
        200,
    ),
    "two solitons merge, 32³": (
        {
            "grid": {"points": [32] * 3, "length": 20},
            "model": {"gravity": {"G": "1/(8*pi)"}},
            "initial": [{"type": "soliton", "norm": 45, "center": [x, 0, 0]} for x in (-3, 3)],
        },
        8,
        400,
    ),
    "a cloud sloshes, 64²": (
        {
            "grid": {"points": [64, 64], "length": 16},
            "model": {"potential": "r^2/2", "interaction": {"c0": 20}},
            "initial": {"type": "gaussian", "width": 1.3, "center": [1, 0]},
        },
        10,
        1500,
    ),
    "a cloud hits a hard wall, 1D": (
        {
            "grid": {"points": [128], "length": 20},
            "model": {"potential": "50*(abs(x) > 7)", "interaction": {"c0": 5}},
            "initial": {"type": "gaussian", "velocity": [2]},
        },
        3,
        3000,
    ),
}


def against_fixed_steps(options: Namespace) -> None:
    """the error over the tolerance, and the time over that of the best fixed step"""
    logging.disable(logging.WARNING)  # The fixed steps are far beyond the CFL step.
    for name, (tree, until, steps) in PROBLEMS.items():
        exact = _evolved(_start(tree, until, {"order": 6, "dt": until / steps}))
        for tolerance in (1e-3, 1e-5, 1e-7):
            chosen = _start(tree, until, {"tolerance": tolerance})
            error = _error(_evolved(chosen), exact)
            rivals = _fixed_steps(tree, until, exact, error, chosen.stepper.kicks)
            contenders = {
                str(evolve): partial(_seconds, tree, until, evolve)
                for evolve in ({"tolerance": tolerance}, *rivals)
            }
            ours, *theirs = race(contenders, min(options.rounds, 3)).values()
            ratio = ours / min(theirs, default=math.nan)
            print(f"{name:30} {tolerance:g}: error {error / tolerance:.3f}, time {ratio:.2f}")


def _fixed_steps(
    tree: dict[str, Any], until: float, exact: np.ndarray, error: float, kicks: int
) -> Iterator[dict[str, float]]:
    """For each order, the longest step with this error, if it needs under twice the kicks."""
    for order, cost in ((2, 1), (4, 6), (6, 10)):
        too_few, enough = 1, 2 * kicks // cost + 1
        best = None
        while enough > 1.04 * too_few + 1:
            count = round(math.sqrt(too_few * enough)) if best else enough
            evolve, found = {"order": order, "dt": until / count}, math.inf
            with suppress(RunError):
                found = _error(_evolved(_start(tree, until, evolve)), exact)
            if found <= error:
                best, enough = evolve, count
            else:
                too_few = max(count, too_few + 1)
        if best:
            yield best


def _start(tree: dict[str, Any], until: float, evolve: dict[str, float]) -> Engine:
    return simulation_of(tree | {"evolve": {"until": until, **evolve}})


def _evolved(simulation: Engine) -> np.ndarray:
    while simulation.t < simulation.evolve.until:
        simulation.advance(simulation.evolve.until)
    return simulation.psi.data


def _seconds(tree: dict[str, Any], until: float, evolve: dict[str, float]) -> float:
    return timed(partial(_evolved, _start(tree, until, evolve)))()


def _error(psi: np.ndarray, exact: np.ndarray) -> float:
    return float(np.linalg.norm(psi - exact) / np.linalg.norm(exact))
