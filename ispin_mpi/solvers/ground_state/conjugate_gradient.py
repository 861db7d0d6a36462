"""Preconditioned nonlinear conjugate gradients on the surface of fixed N."""

import math

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Chunk
from ispin_mpi.parallel.vectors import mix, overlap, overlaps
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.solvers.ground_state.constraint import Constraint
from ispin_mpi.solvers.ground_state.preconditioner import Preconditioner
from ispin_mpi.solvers.ground_state.search import Search

#: One iteration changes ψ by at most this share, so as not to jump out of a local minimum.
_LONGEST_MOVE = 0.3
#: A line search ends once the slope is this share of what it was.
_FLAT_ENOUGH = 0.3
_MAX_TRIALS = 10
_FIRST_STEP = 1.5


class _Line:
    """The curve from ψ along the tangent part of the direction, scaled back to the surface."""

    def __init__(self, search: Search, shared: Array, square: Array) -> None:
        """These are the direction's overlaps with ψ and with itself."""
        self._search, own, constraint = search, search.populations, search.constraint
        #: The multiple of ψ that has yet to be taken out of the direction.
        self._normal = normal = constraint.levels(constraint.multipliers(own, shared))
        self._shared = shared - normal * own
        self._square = np.maximum(square - normal * (shared + self._shared), 0)
        #: That of the direction, as a share of ψ's.
        self.length = constraint.relative_size(self._square)

    def follow(self, step: float) -> None:
        """Move ψ on by this multiple of the direction, and assess it."""
        search = self._search
        psi, direction = search.psi, search.fields["direction"]
        shared = self._shared + step * self._square
        populations = np.maximum(search.populations + step * (self._shared + shared), 0)
        factors = search.constraint.scaling(populations)

        def move(chunk: Chunk) -> None:
            here, along = psi[chunk], direction[chunk]
            # Scaling the direction with ψ keeps every trial on one curve, and gives its tangent.
            mix(along, factors, here, -factors * self._normal)
            mix(here, factors, along, step)

        psi.sweep(move)
        self._normal = np.zeros_like(factors)
        self._shared, self._square = factors**2 * shared, factors**2 * self._square
        search.assess()


class ConjugateGradient(Search):
    def __init__(
        self, psi: Field, hamiltonian: Hamiltonian, constraint: Constraint, t: float
    ) -> None:
        super().__init__(psi, hamiltonian, constraint, t)
        self._precondition = Preconditioner(self)
        self.fields = {"direction": psi.like(), "descent": psi.like()}
        # `progress` is the gradient's product with the descent, when that was made.
        self.numbers = {"step": _FIRST_STEP, "progress": 0.0}

    def assess(self) -> None:
        super().assess()
        pairs = ((self.gradient, self.fields[name]) for name in ("descent", "direction"))
        self._carried, self._slope = overlaps(*pairs).sum(axis=1).tolist()

    def advance(self, limit: int) -> None:
        self._line_search(*self._choose_direction())
        self.iterations += 1

    def _choose_direction(self) -> tuple[_Line, float]:
        """Polak and Ribière's rule. Returns the new line, and the slope of the energy along it."""
        psi, direction, descent = self.psi, self.fields["direction"], self.fields["descent"]
        previous, carried, slope = self.numbers["progress"], self._carried, self._slope
        progress = self.numbers["progress"] = self._precondition(descent)
        beta = max((progress - carried) / previous, 0.0) if previous > 0 else 0.0
        if beta * slope > progress / 2:
            beta = 0.0  # The mixture would hardly lead downhill.

        def turn(chunk: Chunk) -> list[list[float]]:
            new = direction[chunk]
            mix(new, beta, descent[chunk], -1.0)
            return [overlap(psi[chunk], new), overlap(new, new)]

        line = _Line(self, *psi.total(turn))
        return line, beta * slope - progress

    def _line_search(self, line: _Line, first_slope: float) -> None:
        """Seek the zero of the slope. Near the minimum, energies differ by less than round-off."""
        length = line.length
        if not first_slope < 0 < length:
            self.numbers["progress"] = 0.0
            return
        round_off = 1e3 * float(np.finfo(self.psi.data.dtype).eps)
        ceiling = self.assessment.energy + round_off * sum(
            map(abs, self.assessment.energies.values())
        )
        furthest = _LONGEST_MOVE / length
        here, low, high = 0.0, (0.0, first_slope), None
        step = min(self.numbers["step"], furthest)
        for _ in range(_MAX_TRIALS):
            line.follow(step - here)
            slope, here = self._slope, step
            uphill = self.assessment.energy > ceiling
            flat = abs(slope) <= _FLAT_ENOUGH * -first_slope
            if not uphill and (flat or (slope < 0 and here == furthest)):
                step = min(_root((0.0, first_slope), (here, slope), default=here), 2 * here)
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
            line.follow(low[0] - here)
            step = here
            self.numbers["progress"] = 0.0  # Start again from the steepest descent.
        self.numbers["step"] = step


def _root(left: tuple[float, float], right: tuple[float, float], default: float) -> float:
    """Where the line through two points (step, slope) crosses zero, if it rises."""
    (a, slope_a), (b, slope_b) = left, right
    return a - slope_a * (b - a) / (slope_b - slope_a) if slope_b > slope_a else default
