"""The stages of a run, from Python or the command line: start, relax, excite, perturb, evolve."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ispin_mpi.checks.catalogue import Finding
from ispin_mpi.checks.catalogue import runs as checks
from ispin_mpi.checks.combinations import of_the_vacuum
from ispin_mpi.checks.guards import Guards
from ispin_mpi.checks.search import departures, note_the_start, pinned_modes
from ispin_mpi.checks.warnings import Warnings
from ispin_mpi.input.settings import Excitations, GroundState, Settings
from ispin_mpi.input.start import plan_of
from ispin_mpi.parallel.communicator import Communicator
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.run import relax
from ispin_mpi.run.columns import Columns
from ispin_mpi.run.resources import require_memory
from ispin_mpi.run.schedule import ScheduledAction, next_stop
from ispin_mpi.solvers.engine import Engine
from ispin_mpi.solvers.excitations.modes import Modes, lowest_modes
from ispin_mpi.solvers.ground_state.conjugate_gradient import ConjugateGradient
from ispin_mpi.solvers.ground_state.constraint import Constraint
from ispin_mpi.solvers.ground_state.imaginary_time import ImaginaryTime
from ispin_mpi.solvers.ground_state.search import Search
from ispin_mpi.solvers.timing.controllers import Controller
from ispin_mpi.solvers.timing.landing import SAME_TIME
from ispin_mpi.starts.building import Builder


class Observer:
    """What the stages tell as they go. This one does nothing, and a `Job` writes it down."""

    def iterated(self, search: Search, before: int) -> None:
        """The search has gone on from that iteration."""

    def relaxed(self, search: Search, failure: relax.SearchError | None) -> None:
        """The search has ended."""

    def exciting(self) -> None:
        """The modes are one iteration further."""

    def excited(self, modes: Modes) -> None:
        """The iteration for the modes has ended, whether or not it converged."""

    def before_a_step(self) -> Sequence[float]:
        """Returns this rank's flags, such as the wish to stop."""
        return ()

    def stepped(self) -> None:
        """The step itself is done. The checks and the output that are due come next."""

    def after_a_step(self, flags: Sequence[float]) -> None:
        """All that was due is done. Each flag is the largest of all ranks."""


class Stages:
    """One simulation. Every method is collective."""

    def __init__(
        self,
        settings: Settings,
        comm: Communicator,
        threads: int | None = None,
        findings: Iterable[Finding] = (),
    ) -> None:
        require_memory(settings, comm)
        self.settings, self.warn, self.observer = settings, Warnings(), Observer()
        self.engine = engine = Engine(settings, comm, threads, self.warn)
        self.builder = Builder(plan_of(settings), engine.state, engine.hamiltonian, self.warn)
        self.columns = Columns(engine)
        self.guards = Guards(engine, self.columns.row, self.warn)
        self.has_field = self.is_perturbed = False
        #: Whether the field is still the input's start; and whether it has changed since a step.
        self._is_as_built = self._has_changed = False
        for finding in findings:
            self.warn(finding)

    # 1. The start.

    def start(self) -> None:
        """Build what is not there yet, and find the mistakes that would otherwise show later."""
        if not self.has_field:
            self.builder.fill()
            self._is_as_built = True
        self._take_the_field()
        self.builder.perturb(dry_run=True)
        if self.settings.output.columns:
            self.columns.of_the_input()

    def take_a_given_field(self) -> None:
        """One that was written into `engine.psi`, in place of the input's start."""
        self._is_as_built = self.is_perturbed = False
        self._take_the_field()

    def _take_the_field(self) -> None:
        present = self.engine.state.particles
        if self.settings.particles and not (len(present.bodies) or present.swarm_size):
            self.engine.set_particles(self.builder.particles())
        self.has_field = True
        self._note_a_change()

    def _note_a_change(self) -> None:
        """The limits on the step, and what the guards compare with, follow from the new field."""
        self._has_changed = True
        self.engine.survey()
        self.guards.note_the_field()

    # 2. The ground state.

    def search(self, settings: GroundState, norms: Sequence[float] = ()) -> Search:
        """One that works on the field, in the model of the present time. It has not yet begun."""
        engine, hamiltonian = self.engine, self.engine.hamiltonian
        if self.settings.evolve and self.settings.is_quenched_in(settings):
            hamiltonian = Hamiltonian(self.settings.mixture_in(settings), engine.grid)
            hamiltonian.allocate(engine.pencils, engine.state.particles)
        constraint = Constraint(hamiltonian, settings, norms or engine.numbers())
        method = ConjugateGradient if settings.method == "cg" else ImaginaryTime
        return method(engine.psi, hamiltonian, constraint, engine.t)

    def begin_search(self, settings: GroundState, rescale: bool = True) -> Search:
        """With `rescale`, the field is first brought to the numbers that the search holds."""
        search = self.search(settings)
        search.constraint.check(search.psi, search.t, self.warn)
        if rescale:
            search.constraint.restore(search.psi)
            self.engine.state.vacuum, self._is_as_built, self.is_perturbed = {}, False, False
        search.assess()
        note_the_start(search, self.settings)
        return search

    def relax(self, search: Search, settings: GroundState) -> None:
        relax.iterate(search, settings, lambda before: self.observer.iterated(search, before))
        self._judge(search, settings)

    def _judge(self, search: Search, settings: GroundState) -> None:
        failure, share = relax.judge(search, settings, self.warn)
        self.observer.relaxed(search, failure)
        self._note_a_change()
        if failure:
            raise failure
        self.guards.check_resolution(share, may_stop=False)
        self.guards.check_a_smooth_field(search.hamiltonian)
        for finding in departures(search):
            self.warn(finding)

    # 3. Its modes.

    def excite(
        self, wanted: Excitations, found_by: GroundState, search: Search | None = None
    ) -> Modes:
        """Those of the present field. `search` is the one that has just found it, if any has."""
        search = search or self.begin_search(found_by, rescale=False)
        if relax.polish(search, found_by, self.warn):
            self._judge(search, found_by)
        with self.engine.pencils.team.stopwatch.section("excitations"):
            modes = lowest_modes(search, wanted, self.observer.exciting)
        for finding in pinned_modes(search, modes):
            self.warn(finding)
        self.engine.survey()
        self.observer.excited(modes)
        modes.require_converged()
        return modes

    # 4. The perturbations.

    def perturb(self) -> None:
        self._check_the_field()  # Noise would hide some faults, so look before and after.
        self.engine.wrap()
        self.builder.perturb()
        self.is_perturbed = True
        self._note_a_change()
        self._get_ready_to_step()

    def _check_the_field(self) -> None:
        names = [species.name for species in self.engine.state.species]
        if self._is_as_built and not any(
            self.builder.is_noisy(name, with_changes=False) for name in names
        ):
            self.guards.check_a_smooth_field(self.engine.hamiltonian)
        self._is_as_built = False
        self.guards.check_the_phase_fits()

    def _get_ready_to_step(self) -> None:
        engine = self.engine
        self._check_the_field()
        for finding in of_the_vacuum(engine.hamiltonian, engine.state.vacuum):
            self.warn(finding)
        if engine.stepper.has_a_cutoff:
            self._drop_what_is_above_a_cutoff()
        self._has_changed = False

    def _drop_what_is_above_a_cutoff(self) -> None:
        engine, before = self.engine, self.engine.numbers()
        engine.stepper.project()
        self._note_a_change()
        for species, number, kept in zip(
            engine.state.species, before, engine.numbers(), strict=True
        ):
            if kept < 0.99 * number and not self.builder.is_noisy(species.name, with_changes=True):
                self.warn(
                    checks.ABOVE_THE_CUTOFF(size=1 - kept / number, number=species.label("N"))
                )

    # 5. Real time.

    def evolve(
        self,
        actions: Sequence[ScheduledAction],
        until: float = math.inf,
        steps: float = math.inf,
        controller: Controller | None = None,
    ) -> None:
        """The one time loop. It steps to the time `until`, or for so many steps."""
        engine, state, observer = self.engine, self.engine.state, self.observer
        schedules, last_step = [schedule for schedule, _ in actions], state.steps + steps
        while state.t < until * (1 - SAME_TIME) and state.steps < last_step:
            if self._has_changed:
                self._get_ready_to_step()
            target = next_stop(state.t, until, schedules)
            flags = engine.advance(target, controller, observer.before_a_step())
            observer.stepped()
            self.guards.after_a_step()
            for schedule, action in actions:
                if schedule.is_due(state.steps, state.t):
                    action()
            observer.after_a_step(flags)
        if until < math.inf:
            self.guards.check_the_end()

    def row(self) -> dict[str, float]:
        """The diagnostics of the present state, after a look at them."""
        found = self.columns.row()
        self.guards.check_row(found)
        return found

    # Checkpoints.

    def record(self) -> dict[str, Any]:
        """All that stepping on needs besides ψ and the particles."""
        return self.engine.record() | self.guards.record()

    def restore(self, record: Mapping[str, Any]) -> None:
        """Go on from what was read into `engine.psi`. Without a record, time starts anew."""
        self.engine.restore(record)
        self.has_field, self._is_as_built, self._has_changed = True, False, False
        self.is_perturbed = bool(record)
        if not record:
            self.builder.perturb(dry_run=True)
            return self._note_a_change()
        self.guards.restore(record)
        if "vacuum" not in record:
            self.engine.state.vacuum = self.builder.vacuum_by_now()
