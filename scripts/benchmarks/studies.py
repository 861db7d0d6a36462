"""The steps of the studies that people run, beside their bare FFTs."""

import math
import tempfile
from argparse import Namespace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.harness import floors, race, simulation_of, stepping

CUBE = (96,) * 3
TRAP = {"potential": "r^2/2", "interaction": {"c0": 100}}
SPINOR = {"spin": 1, "potential": "r^2/2", "interaction": {"c0": 100, "c1": -5}}
START = {"type": "gaussian", "width": 1.7}
GRAVITY = {"gravity": {"G": 1}}


class Study(NamedTuple):
    model: dict[str, Any]
    points: tuple[int, ...] = CUBE
    #: The real fields that the floor transforms, in a periodic box.
    sources: int = 0
    more: dict[str, Any] | None = None

    def tree(self, precision: str = "double") -> dict[str, Any]:
        start = START | {"spinor": {"axis": [1, 2, 3]}}
        tree = {"grid": {"points": self.points, "length": 16, "precision": precision}}
        tree |= {"model": self.model, "evolve": {"until": 1000}, **(self.more or {})}
        return tree if "species" in tree else tree | {"initial": start}


_GAS = TRAP | {"initial": START}
_CHANNELS = {"channels": {0: 13.5, 2: -7, 4: 58, 6: 112}}
_BATH = {"damping": 0.01, "chemical_potential": 5, "temperature": 1e-3, "cutoff": 40}
STUDIES = {
    "spin 1 in a trap": Study(SPINOR),
    "spin 0, periodic gravity": Study(GRAVITY, sources=1),
    "a moving stirrer": Study(
        TRAP | {"potential": "r^2/2 + 10*exp(-((x - 2*cos(t))^2 + (y - 2*sin(t))^2 + z^2)/0.5)"}
    ),
    "dipoles, Lee-Huang-Yang and loss": Study(
        TRAP | {"dipolar": {"c_dd": 10}, "lhy": 20, "three_body_loss": 1}, sources=1
    ),
    "rotation": Study(TRAP | {"rotation": 0.7}),
    "rotation at 256²": Study(TRAP | {"rotation": 0.7}, (256, 256)),
    "isolated gravity, absorbing walls": Study(
        {"gravity": {"G": 1, "boundary": "isolated"}, "walls": {"type": "absorbing"}}, sources=1
    ),
    "spin-1 dipoles": Study(SPINOR | {"dipolar": {"c_dd": 1}}, sources=3),
    "spin 1 with q at 256²": Study(SPINOR | {"quadratic_zeeman": {"q": 1}}, (256, 256)),
    "spin 0 at 128²": Study(TRAP, (128, 128)),
    "spin 0 at 1024": Study(TRAP, (1024,)),
    "spin 1/2 in a trap": Study(TRAP | {"spin": 0.5}),
    "two species in a trap": Study(
        {"between": {"species": ["a", "b"], "g": 50}},
        more={"species": {"a": _GAS, "b": _GAS | {"mass": 2}}},
    ),
    "spin 1, couplings in x and t": Study(
        SPINOR | {"interaction": {"c0": "100 + 5*sin(t)", "c1": "-5*cos(x)"}}
    ),
    "spin 3, every channel": Study(TRAP | {"spin": 3, "interaction": _CHANNELS}, (64,) * 3),
    "a reservoir (four stages)": Study(TRAP | {"reservoir": _BATH}),
    "gravity and one body": Study(
        GRAVITY,
        sources=1,
        more={"particles": {"softening": 0.3, "bodies": {"mass": 0.1, "position": [1, 0, 0]}}},
    ),
}


def _steps_of(tree: dict[str, Any]) -> Any:
    simulation = simulation_of(tree)
    return stepping(simulation, math.ceil(2**21 / (simulation.grid.size + 4000)))


def against_the_floor(options: Namespace) -> None:
    """steps at 96³, unless stated, beside their bare FFTs on one core"""
    for name, study in STUDIES.items():
        if options.only in name:
            components = simulation_of(study.tree()).psi.components
            contenders = floors(study.points, components, study.sources)
            times = race({"step": _steps_of(study.tree()), **contenders}, options.rounds)
            step, floor = times.pop("step"), min(times.values())
            print(f"{name:36} step {1e3 * step:8.3f} ms   ratio {step / floor:.2f}", flush=True)


def pairs(options: Namespace) -> None:
    """one kind of step against another, for each grid point"""
    cube, spinor, gravity = (128,) * 3, STUDIES["spin 1 in a trap"], Study(GRAVITY, (128,) * 3)
    with tempfile.TemporaryDirectory() as folder:
        stars = np.random.default_rng(0).normal(size=(10**6, 7)) * [0, 2, 2, 2, 0.3, 0.3, 0.3]
        np.save(path := Path(folder, "stars.npy"), stars + np.eye(7)[0] * 1e-7)
        swarm = {"particles": {"softening": 0.2, "path": str(path)}}
        cases = {
            "101³ over 96³": (spinor._replace(points=(101,) * 3).tree(), spinor.tree()),
            "double over single precision, 128³": tuple(
                spinor._replace(points=cube).tree(precision) for precision in ("double", "single")
            ),
            "two species over spin 1/2": tuple(
                STUDIES[f"{name} in a trap"].tree() for name in ("two species", "spin 1/2")
            ),
            "a million particles over none, 128³": (gravity.tree() | swarm, gravity.tree()),
        }
        for name, trees in cases.items():
            if options.only in name:
                times = race(dict(zip("ab", map(_steps_of, trees), strict=True)), options.rounds)
                sizes = [math.prod(tree["grid"]["points"]) for tree in trees]
                print(f"{name:36} {times['a'] / sizes[0] / times['b'] * sizes[1]:.2f}", flush=True)
