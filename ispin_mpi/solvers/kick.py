"""The kick: the flow of the terms that are local in position space."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ispin_mpi.arrays import Array
from ispin_mpi.errors import BadValueError, RunError
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Slab
from ispin_mpi.parallel.transforms import FollowUp
from ispin_mpi.physics.contact import Contact
from ispin_mpi.physics.dipolar import SpinDipoles
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.term import SideTerm, Sink, largest, total_field, total_potential

#: Runs a task on every slab of ψ, perhaps as the last part of other work, and lists the results.
Sweep = Callable[[FollowUp], list[Any]]

_MAX_ITERATIONS = 200


class StepTooLongError(RunError):
    """All ranks raise it together."""


@dataclass(frozen=True)
class Span:
    """The stretch of time from t − lead to t + trail that a kick covers. Fields are taken at t."""

    t: float
    lead: float = 0.0
    trail: float = 0.0
    #: For how long sinks act before and after, where that is not `lead` and `trail`.
    sinks: tuple[float, float] | None = None


class Kick:
    """Side terms, then the paper's exact kick, then the side terms in reverse."""

    def __init__(self, psi: Field, hamiltonian: Hamiltonian) -> None:
        self._psi = psi
        self._hamiltonian = hamiltonian
        self._stopwatch = psi.pencils.team.stopwatch
        self._fields = [term for term in hamiltonian.local if not isinstance(term, Contact)]
        self._sides = [term for term in hamiltonian.local if isinstance(term, SideTerm)]
        self._dipoles = next((t for t in hamiltonian.local if isinstance(t, SpinDipoles)), None)
        #: An expression that failed on this rank. The other ranks must not be left waiting, so
        #: the kick reports it as a field that is not finite, for all to learn of together.
        self.failure: BadValueError | None = None

    def __call__(self, span: Span, sweep: Sweep) -> Array:
        """Kick ψ, and return this rank's largest ρ followed by its rate for each process."""
        if self._hamiltonian.long_range:
            # ρ does not change in the exact kick, so a potential that it makes is solved for once.
            sweep(self._task(span, self._open, self._deposit))
            with self._stopwatch.section("long_range"):
                self._hamiltonian.solve(span.t)
                if self._dipoles and span.lead:
                    self._settle_dipoles(self._dipoles, span)
            found = self._psi.sweep(self._task(span, self._close))
        else:
            found = sweep(self._task(span, self._open, self._close))
        if self.failure:
            return np.full(1 + len(self._hamiltonian.processes), np.inf)
        return np.max(found, axis=0)

    def _task(self, span: Span, *actions: Callable[..., Any]) -> FollowUp:
        def task(slab: Slab) -> Any:
            at = self._hamiltonian.sample(slab, self._psi[slab], span.t)
            try:
                with self._stopwatch.section("kick"):
                    return [action(at, span) for action in actions][-1]
            except BadValueError as error:
                self.failure = self.failure or error
                return 0.0

        return task

    def _open(self, at: Sample, span: Span) -> None:
        self._advance_sides(at, self._sides, span.lead, span.sinks[0] if span.sinks else span.lead)

    def _deposit(self, at: Sample, _: Span) -> None:
        self._hamiltonian.deposit(at)

    def _close(self, at: Sample, span: Span) -> list[float]:
        hamiltonian = self._hamiltonian
        c0, c1, c2 = (term.coupling(at) for term in hamiltonian.contact)
        potential = total_potential(self._fields, at)
        parts = [(span.t - span.lead, span.lead + span.trail)]
        if self._dipoles:  # D and a modulated B do not commute, so the halves stay apart.
            parts = [(span.t - span.lead, span.lead), (span.t, span.trail)]
        for start, tau in parts:
            field = total_field(self._fields, at, start, start + tau)
            at.peaks = at.spin.flow(at.psi, tau, potential, field, (c0, c1, c2))
        found = [at.peaks.rho, *(process.rate(at) for process in hamiltonian.processes)]
        sinks = span.sinks[1] if span.sinks else span.trail
        self._advance_sides(at, reversed(self._sides), span.trail, sinks)
        return found

    def _advance_sides(
        self, at: Sample, sides: Iterable[SideTerm], tau: float, sinks: float
    ) -> None:
        for term in sides if tau else ():
            term.advance(at, sinks if isinstance(term, Sink) else tau)
            at.forget_densities()

    def _settle_dipoles(self, dipoles: SpinDipoles, span: Span) -> None:
        """Find the dipolar field at the time t, by fixed-point iteration.

        The spins precess during the kick and so change their own field. With the field of time t,
        the kick up to t is implicit and the rest is its explicit adjoint, which keeps the scheme
        reversible and of full order.
        """
        dilution = self._hamiltonian.dilution(span.t, span.t)(dipoles.dilutes_as)
        angle_per_spin = abs(span.lead) * dipoles.stiffness * dilution
        tolerance = 50 * np.finfo(dipoles.source.data.dtype).eps
        precess = self._task(span, partial(self._precess, dipoles))
        for _ in range(_MAX_ITERATIONS):
            change = float(self._psi.comm.max(np.max(self._psi.sweep(precess))))
            if not tolerance < angle_per_spin * change < np.inf:
                return
            dipoles.solve(dilution)
        raise StepTooLongError(
            f"the dipolar field does not settle within a step at t = {span.t:g}. "
            "Use a smaller evolve.dt or evolve.cfl"
        )

    def _precess(self, dipoles: SpinDipoles, at: Sample, span: Span) -> float:
        """Make the source the spin density as it will be at t, and say by how much it moved."""
        field = total_field(self._fields, at, span.t - span.lead, span.t)
        assert field is not None
        spin = at.spin.precessed(at.spin_density, field, span.lead)
        change = largest(spin - dipoles.source[at.slab])
        dipoles.source[at.slab] = spin
        return change
