"""A step in real time: drifts and kicks in turn."""

from functools import partial

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.physics.state import Copy, State
from ispin_mpi.solvers.drift import Drift
from ispin_mpi.solvers.kick import Kick, Span
from ispin_mpi.solvers.schemes import kicks_of_order

#: Above this product of dt and a sink's rate, the negative sub-steps of a scheme are unsafe.
_STIFF = 0.7


class Stepper:
    """The closing drift of a step is left owing, and merges with the opening one of the next.

    Call `synchronize` before reading ψ.
    """

    def __init__(self, state: State, hamiltonian: Hamiltonian) -> None:
        self.state, self.psi = state, state.psi
        self._stopwatch = state.psi.pencils.team.stopwatch
        self._drift = Drift(state.psi, hamiltonian)
        self.kick = Kick(state.psi, hamiltonian, state.count)
        #: How many kicks it has made, which is the measure of its work.
        self.kicks = 0
        self._owed = 0.0
        self._motion, self._carriers = hamiltonian.motion, hamiltonian.carriers

    def step(self, t: float, dt: float, order: int, sink_rate: float) -> Array:
        """Step from t to t + dt. Returns what a kick does: the largest ρ, and the rates."""
        found, kicks = [], kicks_of_order(order)
        self.kicks += len(kicks)
        for before, after in kicks:
            lead, trail, sinks = before * dt, after * dt, None
            if abs(dt) * sink_rate > _STIFF:
                # A sink that ran backwards would amplify. Run it forwards only, at second order.
                path_length = float(np.abs(kicks).sum())
                sinks = abs(before) * dt / path_length, abs(after) * dt / path_length
            self._drift_the_particles(t - self._owed, t + lead)
            drift = partial(self._drift, t, self._owed, lead)
            with self._stopwatch.section("transforms"):  # The kick charges its own parts.
                found.append(self.kick(Span(t + lead, lead, trail, sinks), drift))
            if self._motion:
                self._motion.push(lead + trail)
            t, self._owed = t + lead + trail, trail
        return found[0] if len(found) == 1 else np.max(found, axis=0)

    def undo(self, t: float, dt: float, order: int, sink_rate: float) -> None:
        """The schemes are reversible, and a kick that failed fails on the way back too."""
        self.step(t + dt, -dt, order, sink_rate)

    def project(self) -> None:
        """Drop the modes that the equation does not hold, if there are any."""

    def survey(self, t: float) -> Array:
        """The same figures as `step` returns, for ψ as it stands."""
        self.synchronize(t)
        return self.kick(Span(t), self.psi.sweep)

    def synchronize(self, t: float) -> None:
        """Finish the step that ended at t, and bring ψ to its home layout."""
        if self._owed:
            self._drift(t, self._owed, 0.0)
            self._drift_the_particles(t - self._owed, t)
            self._owed = 0.0
        self.psi.move_to(self.psi.pencils.home)

    def go_back(self, copy: Copy) -> None:
        """Undo all steps since a copy was made of the synchronized state."""
        self.state.restore(copy)
        self._owed = 0.0

    def _drift_the_particles(self, start: float, end: float) -> None:
        for term in self._carriers:
            term.carry(self.state.particles, start, end)
