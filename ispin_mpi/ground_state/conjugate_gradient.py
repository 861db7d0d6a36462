"""Preconditioned nonlinear conjugate gradients on the surface of fixed N."""

import math

import numpy as np

from ispin_mpi.ground_state.constraint import Constraint, inner
from ispin_mpi.ground_state.preconditioner import Preconditioner
from ispin_mpi.ground_state.search import Search
from ispin_mpi.parallel.field import Field
from ispin_mpi.physics.hamiltonian import Hamiltonian

#: One iteration changes ψ by at most this share, so as not to jump out of a local minimum.
_LONGEST_MOVE = 0.3
#: A line search ends once the slope is this share of what it was.
_FLAT_ENOUGH = 0.15
_MAX_TRIALS = 10


class ConjugateGradient(Search):
    def __init__(self, psi: Field, hamiltonian: Hamiltonian, constraint: Constraint) -> None:
        super().__init__(psi, hamiltonian, constraint)
        self._precondition = Preconditioner(self)
        self.fields = {"direction": psi.like(), "descent": psi.like()}
        self.numbers = {"step": 1.0, "progress": 0.0}

    def advance(self, limit: int) -> None:
        self._line_search(self._choose_direction())
        self.iterations += 1

    def _choose_direction(self) -> float:
        """Polak and Ribière's rule. Returns the slope of the energy along the new direction."""
        direction, descent, gradient = (
            self.fields["direction"],
            self.fields["descent"],
            self.gradient,
        )
        previous, carried = self.numbers["progress"], inner(gradient, descent)
        self._precondition(descent)
        progress = self.numbers["progress"] = inner(gradient, descent)
        beta = max((progress - carried) / previous, 0.0) if previous > 0 else 0.0
        if beta * inner(gradient, direction) > progress / 2:
            beta = 0.0  # The mixture would hardly lead downhill.
        direction.sweep(lambda s: np.subtract(beta * direction[s], descent[s], out=direction[s]))
        self.constraint.project(direction, self.psi)
        return inner(gradient, direction)

    def _line_search(self, first_slope: float) -> None:
        """Seek the zero of the slope. Near the minimum, energies differ by less than round-off."""
        psi, direction = self.psi, self.fields["direction"]
        length = math.sqrt(inner(direction, direction) / self.constraint.weight)
        if not first_slope < 0 < length:
            return
        round_off = 1e3 * float(np.finfo(psi.data.dtype).eps)
        ceiling = self.standing.energy + round_off * sum(map(abs, self.standing.energies.values()))
        furthest = _LONGEST_MOVE / length
        here, low, high = 0.0, (0.0, first_slope), None
        step = min(self.numbers["step"], furthest)
        for _ in range(_MAX_TRIALS):
            slope, here = self._move(step - here), step
            uphill = self.standing.energy > ceiling
            flat = abs(slope) <= _FLAT_ENOUGH * -first_slope
            if not uphill and (flat or (slope < 0 and here == furthest)):
                break
            if slope > 0 or uphill:
                high = (here, slope)
            else:
                behind, low = low, (here, slope)
            if high is None:
                step = min(_root(behind, low, default=math.inf), 10 * here, furthest)
            else:
                margin = 0.02 * (high[0] - low[0])
                step = _root(low, high, default=0.0) if high[1] > 0 else (low[0] + high[0]) / 2
                step = min(max(step, low[0] + margin), high[0] - margin)
        else:
            self._move(low[0] - here)
            self.numbers["progress"] = 0.0  # Start again from the steepest descent.
        self.numbers["step"] = here

    def _move(self, step: float) -> float:
        """Go along the direction and back to the surface, and return the slope there."""
        psi, direction = self.psi, self.fields["direction"]
        psi.sweep(lambda s: np.add(psi[s], step * direction[s], out=psi[s]))
        # Scaling the direction with ψ keeps every trial on one curve, and gives its tangent.
        self.constraint.restore(psi, direction)
        self.assess()
        return inner(self.gradient, direction)


def _root(left: tuple[float, float], right: tuple[float, float], default: float) -> float:
    """Where the line through two points (step, slope) crosses zero, if it rises."""
    (a, slope_a), (b, slope_b) = left, right
    return a - slope_a * (b - a) / (slope_b - slope_a) if slope_b > slope_a else default
