"""How far the forces may have moved the momentum, which tells when to look at the spectrum.

A wave that is pushed past the grid's highest k comes back from the other end, and soon looks sound
again. So it must be seen while it crosses the top third of the wave numbers.
"""

import math

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.parallel.pencils import Chunk
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.term import EnergyTerm, total_field, total_potential
from ispin_mpi.solvers.engine import Engine

#: The width of that third, in kΔx.
TOP_BAND = 2 * math.pi / 3


class Pushes:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        terms = engine.hamiltonian.local_terms
        self._terms = {term.label: term for term in terms if not _is_uniform(term)}
        #: For each term: its rate when last looked at, and its slope over that, where the gas was.
        #: Those that the gas itself makes are never looked at.
        self._slopes = {
            n: (0.0 if t.is_external else math.inf, 0.0) for n, t in self._terms.items()
        }
        #: The gas may move on to where a field rises evenly from the middle of the box to a face.
        self._least = 2 / min((n for n in engine.grid.shape if n > 8), default=math.inf)
        #: The most that kΔx may have changed since `reset`; and by the last step, if that is much.
        self.since = self.last = 0.0

    def reset(self) -> None:
        self.since = 0.0

    def note_a_step(self) -> None:
        """Collective."""
        state, rates = self._engine.state, self._engine.rates_in_the_step
        self.last, dt = 0.0, abs(state.dt)
        for label, (known, slope) in self._slopes.items():
            rate = rates[label]
            if rate > 1.5 * known or rate * dt * slope > TOP_BAND:
                slope = self._slope(self._terms[label], state.t - state.dt / 2) / rate
                self._slopes[label] = rate, slope
                self.last = max(self.last, rate * dt * slope)
            self.since += rate * dt * (slope if slope > self._least else self._least)

    def _slope(self, term: EnergyTerm, t: float) -> float:
        """The mean change of its energy from one point to the next, along the steepest axis."""
        psi, grid = self._engine.state.psi, self._engine.grid

        def energies(chunk: Chunk, lines: list[Array]) -> list[Array]:
            at = Sample(grid, term.species, chunk, psi[chunk], t, t, (), {})
            at.x = grid.spread(lines, chunk.window)
            potential, field = total_potential([term], at), total_field([term], at, t, t)
            found = [] if field is None else [at.spin.s * np.asarray(b) for b in field]
            return found + ([] if potential is None else [potential])

        def sums(chunk: Chunk) -> list[float]:
            rho = term.species.spin.number_density(psi[chunk][term.species.rows])
            here, found = energies(chunk, grid.x), [rho.sum()]
            for axis, x in enumerate(grid.x):
                beside = [*grid.x[:axis], np.append(x[1:], x[-2:][0]), *grid.x[axis + 1 :]]
                pairs = zip(here, energies(chunk, beside), strict=True)
                found.append(np.sum(rho * np.sqrt(sum((a - b) ** 2 for a, b in pairs))))
            return found

        number, *slopes = psi.total(sums).tolist()
        return max(slopes) / number if number else 0.0


def _is_uniform(term: EnergyTerm) -> bool:
    is_flat = not term.is_obstacle and all(each.is_uniform for each in term.coefficients)
    return term.is_external and is_flat
