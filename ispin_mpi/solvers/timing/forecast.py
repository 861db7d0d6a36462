"""The steps that a run will take, as far as they can be told without its field."""

import math
from collections import Counter

import numpy as np

from ispin_mpi.parallel.pencils import Layout
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.solvers.timing.controllers import Controller
from ispin_mpi.solvers.timing.landing import SAME_TIME
from ispin_mpi.solvers.timing.limits import FieldLimits

#: So many steps are planned one by one. The rest are taken to be like the last of them.
_PLANNED = 5000


def forecast(
    controller: Controller,
    limits: FieldLimits,
    hamiltonian: Hamiltonian,
    start: float,
    until: float,
) -> tuple[Counter[str], float]:
    """The number of steps that each cause sets, and the shortest limit among them."""
    counts: Counter[str] = Counter()
    t, shortest = start, math.inf
    driven = [
        term.label
        for term in hamiltonian.terms
        if any("t" in drive.energy.variables for drive in term.drives())
    ]
    point = Layout(0, [0] * hamiltonian.grid.ndim, [1] * hamiltonian.grid.ndim).chunks[0]
    for _ in range(_PLANNED):
        if t >= until * (1 - SAME_TIME):
            return counts, shortest
        at = hamiltonian.sample(point, np.empty(0), t)  # The drift's rates hold t alone.
        limits.rates |= {
            term.label: term.rate(at.of(term.species)) for term in hamiltonian.drift_terms
        }
        step = controller.plan(t, until, until)
        controller.account_for(t, step.dt)
        counts[step.cause] += 1
        t, shortest = step.end, min(shortest, step.dt)
        # A rate that holds t was only that of the start. The timetable follows it from there.
        limits.rates |= dict.fromkeys(driven, 0.0)
    scale = (until - start) / (t - start)
    return Counter({cause: round(scale * count) for cause, count in counts.items()}), shortest
