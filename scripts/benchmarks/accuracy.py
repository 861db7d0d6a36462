"""Accuracy for a given cost: ground-state methods, orders, and single precision."""

import math
import time
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness import problem, race, simulation_of, stages_of, stepping
from ispin_mpi.solvers.engine import Engine
from validation.references import TRAPS


def ground_state(options: Namespace) -> None:
    """the time to come within 1e-8 of the energy, and to stop on a residual of 1e-5"""
    for name, (tree, (energy, _), *_) in TRAPS.items():
        rounds = [
            [_search(tree, method, energy) for method in ("cg", "imaginary_time")]
            for _ in range(options.rounds + 1)
        ]
        fast, slow = np.median(rounds[1:], axis=0)  # The first round warms up.
        for goal, (quick, few), (late, many) in zip(
            ("energy", "residual"), fast, slow, strict=True
        ):
            print(
                f"{name:22} {goal:8} cg {quick:.3f} s ({few:.0f} iterations)   imaginary time "
                f"{late:.3f} s ({many:.0f} steps)   {late / quick:.1f}× sooner",
                flush=True,
            )


def _search(tree: dict[str, Any], method: str, energy: float) -> list[tuple[float, int]]:
    """The seconds and iterations to each goal."""
    stages = stages_of(tree | {"ground_state": {"method": method, "norm": 1}})
    search = stages.begin_search(stages.settings.ground_state)
    started, found = time.perf_counter(), []
    for residual in (np.inf, 1e-5):
        while search.assessment.energy > energy + 1e-8 or search.assessment.residual > residual:
            search.advance(10**6)
        found.append((time.perf_counter() - started, search.iterations))
    return found


def orders(options: Namespace) -> None:
    """error against cost for orders 2, 4 and 6, drawn to docs/images/orders.png"""
    from matplotlib.figure import Figure

    def start(order: int) -> Engine:
        evolve = {"until": 1, "order": order, "dt": 0.001}
        tree = problem("spin 1, trap", 32) | {"evolve": evolve}
        tree["initial"]["width"] = [1.3, 1.1, 1.2]
        return simulation_of(tree)

    def evolved(order: int, steps: int) -> np.ndarray:
        simulation = start(order)
        for _ in range(steps):
            simulation.advance(math.inf, simulation.steps_of(1 / steps))
        return simulation.psi.data

    contenders = {str(order): stepping(start(order), 20) for order in (2, 4, 6)}
    costs = race(contenders, options.rounds)
    exact, figure = evolved(6, 200), Figure((5, 3.6), layout="constrained")
    axes = figure.add_subplot(xlabel="seconds", ylabel="relative error of ψ at t = 1")
    for order, first, marker in ((2, 32, "o"), (4, 8, "s"), (6, 6, "^")):
        counts = first * 2 ** np.arange(7 - order // 2)
        seconds = counts * costs[str(order)]
        errors = [np.linalg.norm(evolved(order, n) - exact) / np.linalg.norm(exact) for n in counts]
        axes.loglog(seconds, errors, marker=marker, label=f"order {order}")
        print(order, *map("{:.2f} s: {:.1e}".format, seconds, errors), sep="   ")
    axes.tick_params(which="minor", labelbottom=False)
    axes.set_xticks([0.1, 0.3, 1, 3], ["0.1", "0.3", "1", "3"])
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(Path(__file__).parents[2] / "docs" / "images" / "orders.png", dpi=100)


def single_precision(options: Namespace) -> None:
    """single precision against double: speed, and the drift in 1000 steps at 32³"""
    precisions = ("double", "single")
    for n in options.sizes:
        contenders = {p: stepping(simulation_of(problem("spin 1, trap", n, p))) for p in precisions}
        times = race(contenders, options.rounds)
        print(f"{n}³ single is {times['double'] / times['single']:.2f}× faster", flush=True)
    double, single = (simulation_of(problem("spin 1, trap", 32, p)) for p in precisions)
    for simulation in (double, single):
        for _ in range(1000):
            simulation.advance(math.inf, simulation.steps_of(0.002))
    error = np.linalg.norm(single.psi.data - double.psi.data) / np.linalg.norm(double.psi.data)
    drifts = [abs(simulation.numbers()[0] - 1) for simulation in (single, double)]
    print(f"N drifts by {drifts[0]:.1e} (double: {drifts[1]:.1e}), and ψ differs by {error:.1e}")
