"""The kick: the flow of the terms that are local in position space."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ispin_mpi.basics.arrays import Array, largest
from ispin_mpi.basics.errors import BadValueError, RunError
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Chunk
from ispin_mpi.parallel.transforms import FollowUp, LastPass
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.physics.long_range import LongRangeField
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.term import (
    ContactTerm,
    OwnFlow,
    Sink,
    VectorTerm,
    total_field,
    total_potential,
)

_MAX_ITERATIONS = 200
#: The tally of the change of a²E that the expansion accounts for.
WORK = "expansion_work"


class StepTooLongError(RunError):
    """All ranks raise it together."""


class Span(NamedTuple):
    """The stretch of time from t − lead to t + trail that a kick covers. Fields are taken at t."""

    t: float
    lead: float = 0.0
    trail: float = 0.0
    #: For how long sinks act before and after t.
    sinks: tuple[float, float] = (0.0, 0.0)


class Kick:
    """The terms that act on their own, then the paper's exact kick, then the former in reverse."""

    def __init__(
        self,
        psi: Field,
        hamiltonian: Hamiltonian,
        count: Callable[[str, Chunk, float], None] | None = None,
        counts_the_work: bool = False,
    ) -> None:
        """`count` hears of the particles that sinks take. Without it they do not act."""
        self._psi, self._hamiltonian, self._count = psi, hamiltonian, count
        self._counts_the_work = counts_the_work
        self._stopwatch = psi.pencils.team.stopwatch
        self._apart = [term for term in hamiltonian.terms if isinstance(term, OwnFlow | Sink)]
        self._contact = [term for term in hamiltonian.terms if isinstance(term, ContactTerm)]
        fields = (t for t in hamiltonian.local_terms if not isinstance(t, ContactTerm | OwnFlow))
        self._fields = hamiltonian.by_species(fields)
        self._spin_fields = [field for field in hamiltonian.long_range if field.follows_the_spin]
        #: Those do not commute with a modulated B, so the kick's halves then stay apart.
        self._has_halves = bool(self._spin_fields) and any(
            isinstance(term, VectorTerm) and term.is_external for term in hamiltonian.local_terms
        )
        #: An expression that failed on this rank. The other ranks must not be left waiting, so
        #: the kick reports it as a field that is not finite, for all to learn of together.
        self.failure: BadValueError | None = None

    def __call__(self, span: Span, last_pass: LastPass | None = None) -> Array:
        """Kick ψ. Returns this rank's largest ρ of each species, then its rate for each term.

        `last_pass` is what a drift has left undone. It comes first on each chunk.
        """
        hamiltonian = self._hamiltonian
        sweep = last_pass.finish if last_pass else self._psi.sweep

        def whole_kick(at: Sample) -> list[float]:
            self._before(span, at)
            return self._exact_and_after(span, at)

        def up_to_the_sources(at: Sample) -> None:
            self._before(span, at)
            hamiltonian.deposit(at)

        if hamiltonian.long_range:
            # ρ does not change in the exact kick, so a potential that it makes is solved for once.
            sweep(self._on_a_chunk(span, up_to_the_sources))
            with self._stopwatch.section("long_range"):
                self.guarded(lambda: hamiltonian.solve(span.t))
                for field in self._spin_fields if span.lead else ():
                    self._settle(field, span)
            found = self._psi.sweep(self._on_a_chunk(span, partial(self._exact_and_after, span)))
        else:
            found = sweep(self._on_a_chunk(span, whole_kick))
        if self.failure:
            return np.full(len(hamiltonian.species) + len(hamiltonian.terms), np.inf)
        return np.array(found[0]) if len(found) == 1 else np.max(found, axis=0)

    def _on_a_chunk(self, span: Span, action: Callable[[Sample], Any]) -> FollowUp:
        def task(chunk: Chunk) -> Any:
            with self._stopwatch.section("kick"):
                at = self._hamiltonian.sample(chunk, self._psi[chunk], span.t)
                return self.guarded(lambda: action(at))

        return task

    def guarded(self, action: Callable[[], Any]) -> Any:
        try:
            return action()
        except BadValueError as error:
            self.failure = self.failure or error
            return 0.0

    def _before(self, span: Span, at: Sample) -> None:
        self._act_apart(at, self._apart, span.lead, span.sinks[0])

    def _exact_and_after(self, span: Span, at: Sample) -> list[float]:
        if self._counts_the_work and span.lead + span.trail:
            self._count_the_work(span, at)
        start = span.t - span.lead
        parts = [(start, span.lead + span.trail)]
        if self._has_halves:
            parts = [(start, span.lead), (span.t, span.trail)]
        samples = {species: at.of(species) for species, _ in self._fields}
        for species, terms in self._fields:
            own, couplings = samples[species], [0.0, 0.0, 0.0]
            for term in self._contact:
                if term.species is species:
                    couplings[term.slot] = term.coupling(own)
            potential = total_potential(terms, own)
            for first, tau in parts:
                field = total_field(terms, own, first, first + tau)
                own.peaks = species.spin.flow(own.psi, tau, potential, field, couplings)
        found = [own.peaks.rho for own in samples.values()]
        found += [term.rate(samples[term.species]) for term in self._hamiltonian.terms]
        self._act_apart(at, reversed(self._apart), span.trail, span.sinks[1])
        return found

    def _count_the_work(self, span: Span, at: Sample) -> None:
        """For terms that go as 1/a^p, d(a²E)/dt = a²H Σ (2 − p) E_p. The kinetic one drops out."""
        assert self._count
        a, tau = self._hamiltonian.scale_factor, span.lead + span.trail
        terms = self._hamiltonian.local_terms
        energy = sum((2 - term.dilution) * term.energy(at.of(term.species)) for term in terms)
        factor = tau * a.over(at.t, at.t) ** 2 * a.hubble(at.t, tau) * at.grid.cell_volume
        self._count(WORK, at.chunk, factor * energy)

    def _act_apart(
        self, at: Sample, terms: Iterable[OwnFlow | Sink], tau: float, sink_time: float
    ) -> None:
        for term in terms if tau else ():
            own = at.of(term.species)
            at.forget_densities()
            if isinstance(term, OwnFlow):
                term.advance(own, tau)
            elif self._count:
                self._count(term.species.label(term.tally), at.chunk, term.drain(own, sink_time))
        at.forget_densities()

    def _settle(self, field: LongRangeField, span: Span) -> None:
        """Find the field that the spins make at the time t, by fixed-point iteration.

        They precess during the kick, and so change their own field. With the field of time t, the
        kick up to t is implicit and the rest is its explicit adjoint, which keeps the scheme
        reversible and of full order.
        """

        def precess(at: Sample) -> float:
            for species, terms in self._fields:
                own = at.of(species)
                if (b := total_field(terms, own, span.t - span.lead, span.t)) is not None:
                    own.spin.precess(own.spin_density, b, span.lead)
            source = field.total_source(at)
            change = largest(source - field.source[at.chunk])
            field.source[at.chunk] = source
            return change

        angle_per_spin = abs(span.lead * self.guarded(lambda: field.strength(span.t)))
        tolerance = 50 * np.finfo(field.source.data.dtype).eps
        previous = 0.0
        for _ in range(_MAX_ITERATIONS):
            change = self._psi.comm.max(np.max(self._psi.sweep(self._on_a_chunk(span, precess))))
            if not tolerance < angle_per_spin * change < np.inf:
                return
            field.solve(span.t)
            # The changes fall by about one factor each time, so the next need not be looked at.
            if 10 * angle_per_spin * change**2 < tolerance * previous:
                return
            previous = float(change)
        raise StepTooLongError(
            f"the {field.name} field does not settle within a step at t = {span.t:g}. "
            "Use a smaller evolve.dt or evolve.cfl"
        )
