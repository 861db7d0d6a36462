"""A job: the stages that an input asks for, written to an output directory, until it must stop."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from ispin_mpi.basics.errors import BadValueError, RunError, with_origin
from ispin_mpi.checks.guards import UnresolvedError
from ispin_mpi.io.lock import DirectoryLock
from ispin_mpi.parallel.communicator import Communicator
from ispin_mpi.run import relax
from ispin_mpi.run.description import announce
from ispin_mpi.run.directory import RunDirectory
from ispin_mpi.run.opening import Opener, Opening, Options
from ispin_mpi.run.progress import Progress
from ispin_mpi.run.recorder import Recorder
from ispin_mpi.run.schedule import Schedule, ScheduledAction, next_stop
from ispin_mpi.run.stages import Observer, Stages
from ispin_mpi.run.statistics import Statistics
from ispin_mpi.run.stopping import REASONS, Watch, catching_signals
from ispin_mpi.solvers.excitations.modes import Modes
from ispin_mpi.solvers.ground_state.search import Search
from ispin_mpi.solvers.timing.landing import SAME_TIME

log = logging.getLogger(__name__)


class _Stop(Exception):
    """The ranks have agreed to stop early, and a checkpoint is in place."""


class Job(Observer):
    def __init__(
        self,
        stages: Stages,
        directory: RunDirectory,
        options: Options,
        callbacks: Sequence[ScheduledAction] = (),
    ) -> None:
        self._callbacks = callbacks
        self._stages, self._engine = stages, (engine := stages.engine)
        self._directory = directory
        self._options = options
        self._recorder = Recorder(stages, directory)
        self._statistics = Statistics(engine, stages.warn)
        self._stopwatch = engine.pencils.team.stopwatch
        output = engine.settings.output
        rows = output.diagnostics
        self._rows = Schedule.of(rows) if rows.is_set else Schedule(every_steps=50)
        self._snapshots = Schedule.of(output.snapshots)
        self._checkpoints = Schedule.of(output.checkpoints)
        #: The seconds between checkpoints, by whether time runs.
        self._intervals = {runs: output.checkpoints.wall_seconds(runs) for runs in (False, True)}
        self._last_row: int | None = None
        self._measurements = [
            ScheduledAction(Schedule.of(wanted), partial(self._recorder.measure, wanted))
            for wanted in output.measurements
        ]
        self._stored_warnings = 0

    def execute(self) -> str:
        """Returns finished or stopped. Collective."""
        engine, lock = self._engine, DirectoryLock(self._directory.path)
        self._stages.observer = self
        try:
            with catching_signals():
                with self._stopwatch.section("setup"):
                    start = Opener(self._stages, self._directory, lock, self._options).open()
                if start.stage != "done":
                    return self._work(start)
                log.info(
                    "the run in %s is finished, so there is nothing to do", self._directory.path
                )
                if engine.comm.from_root(self._directory.read_summary).get("status") != "finished":
                    self._summarize("finished")
                return "finished"
        finally:
            self._stages.observer = Observer()
            lock.release()

    def _work(self, start: Opening) -> str:
        engine = self._engine
        announce(engine, self._directory.path)
        self._last_row = start.last_row
        arrays = engine.psi.components * (3 if start.search else 1)
        self._watch = Watch(
            engine.comm.is_root,
            self._directory.stop,
            self._options.deadline,
            arrays * engine.grid.size * engine.psi.data.itemsize,
        )
        earlier = engine.comm.from_root(self._directory.read_summary)
        self._statistics.earlier_warnings = earlier.get("warnings", [])
        if not start.search:  # An earlier job of this run may have made one.
            self._statistics.ground_state = earlier.get("ground_state", {})
            self._statistics.excitations = earlier.get("excitations", {})
        try:
            self._recorder.begin()
            self._summarize("running")
            self._go_through_the_stages(start)
        except _Stop as stop:
            return self._finish(
                "stopped", stop_reason=str(stop), **self._obeyed_stop_file(str(stop))
            )
        except RunError as error:
            self._note_failure(error)
            if isinstance(error, BadValueError):
                raise RunError(f"at step {engine.steps}: {error}") from None
            raise
        return self._finish("finished")

    def _go_through_the_stages(self, start: Opening) -> None:
        stages, settings, search = self._stages, self._stages.settings, start.search
        if search and settings.ground_state:
            if not search.iterations or start.is_branch:
                self._recorder.row(self._directory.history, search.history_row())
            if start.is_branch:
                self._save_the_search(search)
            stages.relax(search, settings.ground_state)
        if settings.excitations and settings.ground_state and start.lacks_modes:
            stages.excite(settings.excitations, settings.ground_state, search)
        if search:
            search.release()
        if not settings.evolve:
            for _, measure in self._measurements:
                measure()
            return self._write_row()
        if not stages.is_perturbed:
            stages.perturb()
        self._begin_evolving(start)
        self._evolve(settings.evolve.until)

    def _evolve(self, until: float) -> None:
        engine = self._engine
        actions = [
            *self._callbacks,
            ScheduledAction(self._snapshots, self._recorder.snapshot),
            *self._measurements,
            ScheduledAction(self._rows, self._write_row),
            ScheduledAction(self._checkpoints, self._save),
        ]
        try:
            with Progress(engine.t, until, engine.comm.is_root) as self._progress:
                self._stages.evolve(actions, until)
        except UnresolvedError:
            if self._last_row != engine.steps:  # It was seen between two rows.
                self._write_row()
            raise
        if self._last_row != engine.steps:
            self._write_row()
        self._recorder.state(self._directory.final, self._stages.record())

    def iterated(self, search: Search, before: int) -> None:
        self._recorder.row(self._directory.history, search.history_row())
        stop, is_due = self._engine.comm.max(self._watch.flags(self._intervals[False]))
        passed = range(before + 1, search.iterations + 1)
        if stop or is_due or any(map(self._checkpoints.is_due_by_steps, passed)):
            self._save_the_search(search)
        if stop:
            raise _Stop(REASONS[int(stop)])

    def relaxed(self, search: Search, failure: relax.SearchError | None) -> None:
        self._statistics.ground_state = found = search.results() | {"converged": not failure}
        record = search.record("search" if failure else "relaxed")
        attributes = found | {"collapsed": failure is not None and failure.status == "collapsed"}
        self._recorder.state(self._directory.ground_state, record, attributes=attributes)
        if not failure:
            log.info("ground state found at %s", relax.describe(search))

    def exciting(self) -> None:
        if stop := self._engine.comm.max(self._watch.flags(None))[0]:
            raise _Stop(REASONS[int(stop)])

    def excited(self, modes: Modes) -> None:
        self._recorder.modes(modes)
        self._statistics.excitations = modes.summary()
        if not modes.has_converged:
            return
        self._summarize("running")
        scales = self._stages.settings.scale_factors
        log.info(
            "excitations: ω = %s%s, besides %d zero mode(s)",
            ", ".join(f"{omega:.6g}" for omega in modes.table["omega"]),
            f" rad/{scales.time_unit}" if scales else "",
            modes.zero_modes,
        )
        if growth := modes.table["growth_rate"].max():
            log.info("the state is unstable: its fastest mode grows at the rate %.6g", growth)

    def before_a_step(self) -> Sequence[float]:
        flags = self._watch.flags(self._intervals[True])
        self._statistics.begin_a_step()
        return flags

    def stepped(self) -> None:
        self._statistics.end_a_step()

    def after_a_step(self, flags: Sequence[float]) -> None:
        engine, (stop, is_due) = self._engine, flags
        stop = stop if engine.t < engine.evolve.until else 0
        if (stop or is_due) and not self._checkpoints.is_due(engine.steps, engine.t):
            self._save()
        if stop:
            raise _Stop(REASONS[int(stop)])
        self._progress.update(engine.state, engine.cause)

    def _begin_evolving(self, start: Opening) -> None:
        """Write what is due before the first step."""
        engine, is_first = self._engine, start.stage != "evolve"
        if engine.t < engine.evolve.until * (1 - SAME_TIME):
            self._announce_step(is_first)
        if is_first or start.is_branch:
            if self._snapshots.is_due(engine.steps, engine.t):
                self._recorder.snapshot()
            for schedule, measure in self._measurements:
                if schedule.is_due(engine.steps, engine.t):
                    measure()
            self._write_row()
        elif self._last_row != engine.steps and (
            self._last_row is None or self._rows.is_due(engine.steps, engine.t)
        ):
            self._write_row()  # The table was removed, or the state is a snapshot.
        elif engine.evolve.resolution.action == "stop":
            self._stages.guards.check_resolution(self._stages.columns.row()["high_k_share"])
        if start.is_branch and not start.search:
            self._save()

    def _announce_step(self, is_first: bool) -> None:
        engine, schedules = self._engine, [self._rows, self._snapshots, self._checkpoints]
        schedules += [schedule for schedule, _ in self._measurements]
        step = engine.plan(next_stop(engine.t, engine.evolve.until, schedules))
        log.info(
            "time step: %.3g at order %d, set by %s",
            step.dt,
            engine.controller.order,
            step.cause,
        )
        if is_first:
            engine.state.dt = step.dt

    def _write_row(self) -> None:
        engine = self._engine
        with self._stopwatch.section("diagnostics"):
            found = self._stages.row()
        row = {"step": engine.steps, "t": engine.t, "dt": engine.state.dt, **found}
        self._recorder.bodies()
        self._recorder.row(self._directory.diagnostics, row)
        self._last_row = engine.steps
        self._store_new_warnings()
        try:
            self._stages.guards.check_resolution(found["high_k_share"])
        except UnresolvedError:
            self._save()
            raise

    def _save(self) -> None:
        engine = self._engine
        self._store_new_warnings()
        with self._stopwatch.section("io"), self._watch.saving():
            self._recorder.checkpoint(
                self._directory.checkpoint(engine.steps), self._stages.record()
            )

    def _save_the_search(self, search: Search) -> None:
        path = self._directory.search_checkpoint(search.iterations)
        with self._watch.saving():
            self._recorder.checkpoint(path, search.record("search"), search.saved_fields())

    def _store_new_warnings(self) -> None:
        """So that they outlive a job that is killed. All ranks have the same warnings."""
        if len(self._stages.warn) > self._stored_warnings:
            self._summarize("running")

    def _obeyed_stop_file(self, reason: str) -> dict[str, int]:
        with suppress(OSError):
            if reason == "STOP file":
                return {"stop_file_time": self._directory.stop.stat().st_mtime_ns}
        return {}

    def _finish(self, status: str, **more: Any) -> str:
        self._statistics.report(self._summarize(status, **more))
        return status

    def _note_failure(self, error: RunError) -> None:
        """It may have struck some ranks only, so nothing here is collective."""
        outcome = {"status": getattr(error, "status", "failed"), "error": with_origin(error)}
        with suppress(RunError):  # The disk may be what failed.
            if self._engine.comm.is_root:
                self._recorder.summary(outcome | self._statistics.summary(over=Communicator()))

    def _summarize(self, status: str, **more: Any) -> dict[str, Any]:
        summary = {"status": status, **more, **self._statistics.summary(self._engine.comm)}
        self._engine.comm.from_root(lambda: self._recorder.summary(summary))
        self._stored_warnings = len(self._stages.warn)
        return summary
