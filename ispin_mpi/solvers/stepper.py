"""The paper's step: drift, kick, drift.

H is split into two parts, each of which can be solved on its own. The *drift* holds the
derivatives, and is a product in Fourier space. The *kick* holds all that is local in position
space. Half a drift, a whole kick and half a drift make a step of second order, and higher orders
repeat that with the lengths in `schemes.py`.

Two savings change nothing but the speed:

- The closing drift is put off, and merges with the opening drift that follows it. That halves the
  transforms. `synchronize` makes it up when someone wants to look at ψ.
- A large field is far bigger than the processor's cache, so each pass over it costs a trip to main
  memory. The opening drift therefore stops before its last pass, and returns that. The kick makes
  the pass chunk by chunk, and kicks each chunk while it is still in the cache.
"""

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.parallel.transforms import LastPass
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.physics.state import Copy, State
from ispin_mpi.solvers.damped import DampedStepper
from ispin_mpi.solvers.drift import Drift
from ispin_mpi.solvers.kick import Span
from ispin_mpi.solvers.schemes import kicks_of_order
from ispin_mpi.solvers.stepping import Stepper

#: Above this product of dt and a sink's rate, the negative sub-steps of a scheme are unsafe.
_STIFF = 0.7


def stepper_for(hamiltonian: Hamiltonian) -> Stepper:
    return DampedStepper(hamiltonian) if hamiltonian.baths else SplitStepper(hamiltonian)


class SplitStepper(Stepper):
    def __init__(self, hamiltonian: Hamiltonian) -> None:
        super().__init__(hamiltonian)
        self.counts_the_work = hamiltonian.has_a_balance
        #: The length of the closing drift that has been put off.
        self._put_off = 0.0

    def attach(self, state: State) -> None:
        super().attach(state)
        self._field_drift = Drift(state.psi, self.hamiltonian)

    def step(self, t: float, dt: float, order: int, sink_rate: float) -> Array:
        found = []
        with self._stopwatch.section("transforms"):  # The kick charges its own parts.
            for before, after in kicks_of_order(order):
                lead, trail = before * dt, after * dt
                span = Span(t + lead, lead, trail, _sink_times(before, after, dt, order, sink_rate))

                last_pass = self._drift(t, lead)  # Drift,
                found.append(self._kick(span, last_pass))  # kick,
                self._put_off = trail  # drift.

                t = span.t + trail
        return found[0] if len(found) == 1 else np.max(found, axis=0)

    def _drift(self, t: float, lead: float) -> LastPass:
        """Through the drift that was put off, which ends at t, and on to t + lead."""
        for term in self.hamiltonian.carriers:
            term.carry(self.state.particles, t - self._put_off, t + lead)
        return self._field_drift.begin(t, self._put_off, lead)

    def _kick(self, span: Span, last_pass: LastPass) -> Array:
        self.kicks += 1
        found = self.kick(span, last_pass)
        if motion := self.hamiltonian.motion:
            motion.push(span.lead + span.trail)
        return found

    def synchronize(self, t: float) -> None:
        if self._put_off:
            self._drift(t, 0.0).finish()
            self._put_off = 0.0
        super().synchronize(t)

    def undo(self, t: float, dt: float, order: int, sink_rate: float) -> None:
        """The schemes are reversible, and a kick that failed fails on the way back too."""
        self.step(t + dt, -dt, order, sink_rate)

    def go_back(self, copy: Copy) -> None:
        super().go_back(copy)
        self._put_off = 0.0


def _sink_times(
    before: float, after: float, dt: float, order: int, sink_rate: float
) -> tuple[float, float]:
    """A stiff sink that ran backwards would amplify. It runs forwards only, at second order."""
    if abs(dt) * sink_rate <= _STIFF:
        return before * dt, after * dt
    path_length = float(np.abs(kicks_of_order(order)).sum())
    return abs(before) * dt / path_length, abs(after) * dt / path_length
