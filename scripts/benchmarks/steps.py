"""The time of a step."""

import re
import sys
from argparse import Namespace

from benchmarks.harness import (
    MODELS,
    floors,
    in_another_process,
    problem,
    race,
    simulation_of,
    stepping,
    sustained,
)
from ispin_mpi.kernels.densities import density
from ispin_mpi.kernels.flow import flow
from ispin_mpi.kernels.fourier import transform_lines


def _step_and_floor(case: str, n: int, rounds: int) -> tuple[float, float, str]:
    simulation = simulation_of(problem(case, n))
    bare = floors((n,) * 3, simulation.psi.components, int("gravity" in MODELS[case]))
    times = race({"step": stepping(simulation), **bare}, rounds)
    step, library = times.pop("step"), min(times, key=times.__getitem__)
    return step, times[library], library


def against_the_floor(options: Namespace) -> None:
    """a whole step beside its bare FFTs, on one core"""
    for n in options.sizes:
        for case in MODELS:
            step, floor, library = _step_and_floor(case, n, options.rounds)
            print(
                f"{n}³ {case:23} step {1e3 * step:7.1f} ms   floor {1e3 * floor:7.1f} ms "
                f"({library:5})   ratio {step / floor:.2f}",
                flush=True,
            )


def growth(options: Namespace) -> None:
    """the time for each point as the grid grows, for spin 1 in a trap"""
    for n in (64, 96, 128, 192, 256, 384):
        step, floor, library = _step_and_floor("spin 1, trap", n, min(options.rounds, 5 * 256 // n))
        print(
            f"{n:3}³ step {1e9 * step / n**3:4.0f} ns   floor {1e9 * floor / n**3:4.0f} ns "
            f"({library:5})   ratio {step / floor:.2f}",
            flush=True,
        )


def two_cores(options: Namespace) -> None:
    """two threads and two ranks against one"""
    for n in options.sizes:
        for case in ("spin 1, trap", "spin 1, gravity"):
            command = ["mpirun", "-n", "2", sys.executable, "-m", "benchmarks.ranks", case, str(n)]
            with in_another_process(command) as ranks:
                threads = {str(k): sustained(simulation_of(problem(case, n), k)) for k in (1, 2)}
                times = race({**threads, "ranks": ranks}, options.rounds)
            print(
                f"{n}³ {case:16} one core {1e3 * times['1']:7.1f} ms   two threads "
                f"{times['1'] / times['2']:.2f}×   two ranks {times['1'] / times['ranks']:.2f}×",
                flush=True,
            )


def vectorisation(_: Namespace) -> None:
    """floating-point instructions in the compiled kernels: on whole SIMD registers, and scalar"""
    packed = re.compile(r"\bv?(?:fn?m\w+|mul|add|sub)pd\b|\bf(?:ml.|mul|add|sub)\s+v\d+\.2d")
    scalar = re.compile(r"\bv?(?:fn?m\w+|mul|add|sub)sd\b|\bf(?:madd|mul|add|sub)\s+d\d+")
    for kernel in (flow, density, transform_lines):
        compiled = kernel.build("D", cached=False)
        code = compiled.inspect_asm(compiled.signatures[0])
        counts = (len(pattern.findall(code)) for pattern in (packed, scalar))
        print("{:16} {} SIMD, {} scalar".format(compiled.__name__, *counts))
