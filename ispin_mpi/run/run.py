"""The run: prepare, relax, step, write, stop."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from ispin_mpi.basics.errors import BadValueError, RunError, with_origin
from ispin_mpi.checks.departure import departures, note_the_start
from ispin_mpi.checks.guards import Guards, UnresolvedError
from ispin_mpi.input.output import ANALYSES
from ispin_mpi.io.directory import RunDirectory
from ispin_mpi.io.lock import DirectoryLock
from ispin_mpi.parallel.communicator import Communicator
from ispin_mpi.run import relax
from ispin_mpi.run.description import announce
from ispin_mpi.run.loop import ScheduledAction, evolve
from ispin_mpi.run.progress import Progress
from ispin_mpi.run.recorder import Recorder
from ispin_mpi.run.schedule import Schedule, next_stop
from ispin_mpi.run.start import Options, Start, Starter
from ispin_mpi.run.statistics import Statistics
from ispin_mpi.run.stopping import REASONS, Watch, catching_signals
from ispin_mpi.solvers.engine import Engine
from ispin_mpi.solvers.excitations.modes import lowest_modes
from ispin_mpi.solvers.ground_state.search import Search
from ispin_mpi.solvers.timing.landing import SAME_TIME

log = logging.getLogger(__name__)

_EACH_STEP = Schedule(every_steps=1)


class _Stop(Exception):
    """The ranks have agreed to stop early, and a checkpoint is in place."""


class Run:
    def __init__(
        self,
        engine: Engine,
        directory: RunDirectory,
        options: Options,
        callbacks: Sequence[ScheduledAction] = (),
    ) -> None:
        self._callbacks = callbacks
        self._engine = engine
        self._directory = directory
        self._options = options
        self._recorder = Recorder(engine, directory)
        self._guards = Guards(engine)
        self._statistics = Statistics(engine)
        self._stopwatch = engine.pencils.team.stopwatch
        output = engine.settings.output
        rows = output.diagnostics
        self._rows = Schedule.of(rows) if rows.is_set else Schedule(every_steps=50)
        self._snapshots = Schedule.of(output.snapshots)
        self._checkpoints = Schedule.of(output.checkpoints)
        self._last_row: int | None = None
        self._analyses = [
            ScheduledAction(Schedule.of(cadence), partial(self._recorder.analysis, name))
            for name in ANALYSES
            if (cadence := getattr(output, name)) and cadence.is_set
        ]
        self._stored_warnings = 0

    def execute(self) -> str:
        """Returns finished or stopped. Collective."""
        engine, lock = self._engine, DirectoryLock(self._directory.path)
        try:
            with catching_signals():
                with self._stopwatch.section("setup"):
                    start = Starter(engine, self._directory, lock, self._options).start()
                if start.stage != "done":
                    return self._work(start)
                log.info(
                    "the run in %s is finished, so there is nothing to do", self._directory.path
                )
                if engine.comm.from_root(self._directory.read_summary).get("status") != "finished":
                    self._summarize("finished")
                return "finished"
        finally:
            engine.ballot = list
            lock.release()

    def _work(self, start: Start) -> str:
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
            if start.search:
                self._relax(start.search, start.is_branch)
            elif start.stage == "relaxed" and start.lacks_modes:
                self._excite(None)
            self._evolve(start)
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

    def _relax(self, search: Search, is_branch: bool) -> None:
        settings, directory = self._engine.settings.ground_state, self._directory
        assert settings
        interval = self._engine.settings.output.checkpoints.wall_seconds(time_runs=False)

        def save() -> None:
            path = directory.search_checkpoint(search.iterations)
            with self._watch.saving():
                self._recorder.checkpoint(path, search.record("search"), search.saved_fields())

        def after(before: int) -> None:
            self._recorder.row(directory.history, search.history_row())
            stop, is_due = self._engine.comm.max(self._watch.votes(interval))
            passed = range(before + 1, search.iterations + 1)
            if stop or is_due or any(map(self._checkpoints.is_due_by_steps, passed)):
                save()
            if stop:
                raise _Stop(REASONS[int(stop)])

        if not search.iterations:
            note_the_start(search, self._engine.settings)
        if not search.iterations or is_branch:
            self._recorder.row(directory.history, search.history_row())
        if is_branch:
            save()
        relax.iterate(search, settings, after)
        if self._engine.settings.excitations:
            relax.polish(search, settings, self._engine.doubt)
        failure, share = relax.judge(search, settings, self._engine.doubt)
        self._statistics.ground_state = found = search.results() | {"converged": not failure}
        record = search.record("search" if failure else "relaxed")
        attributes = found | {"collapsed": failure is not None and failure.status == "collapsed"}
        self._recorder.state(directory.ground_state, record, attributes=attributes)
        if failure:
            raise failure
        log.info("ground state found at %s", relax.describe(search))
        self._guards.check_resolution(share, may_stop=False)
        self._guards.check_a_smooth_field(search.hamiltonian)
        for topic, message in departures(search):
            self._engine.warn(topic, message)
        self._excite(search)
        search.release()

    def _excite(self, search: Search | None) -> None:
        engine, settings = self._engine, self._engine.settings
        if not (settings.excitations and settings.ground_state):
            return
        if search is None:
            (search := engine.search(settings.ground_state)).assess()

        def heed_a_stop() -> None:
            if stop := engine.comm.max(self._watch.votes(None))[0]:
                raise _Stop(REASONS[int(stop)])

        with self._stopwatch.section("excitations"):
            modes = lowest_modes(search, settings.excitations, heed_a_stop)
        self._recorder.modes(modes)
        self._statistics.excitations = modes.summary()
        modes.require_converged()
        self._summarize("running")
        scales = settings.scale_factors
        log.info(
            "excitations: ω = %s%s, besides %d zero mode(s)",
            ", ".join(f"{omega:.6g}" for omega in modes.table["omega"]),
            f" rad/{scales.time_unit}" if scales else "",
            modes.zero_modes,
        )
        if growth := modes.table["growth_rate"].max():
            log.info("the state is unstable: its fastest mode grows at the rate %.6g", growth)

    def _evolve(self, start: Start) -> None:
        engine, settings, until = self._engine, self._engine.settings, self._engine.evolve.until
        if not settings.evolve:
            engine.survey()
            for _, analyse in self._analyses:
                analyse()
            self._write_row()
            return
        self._begin_evolving(start)
        interval = settings.output.checkpoints.wall_seconds(time_runs=True)
        engine.ballot = lambda: self._watch.votes(interval)
        with Progress(engine.t, until, engine.comm.is_root) as progress:
            outputs = [
                *self._callbacks,
                ScheduledAction(_EACH_STEP, self._watch_the_step),
                ScheduledAction(self._snapshots, self._recorder.snapshot),
                *self._analyses,
                ScheduledAction(self._rows, self._write_row),
                ScheduledAction(self._checkpoints, self._save),
                ScheduledAction(_EACH_STEP, self._heed_the_verdicts),
                ScheduledAction(_EACH_STEP, lambda: progress.update(engine.state, engine.cause)),
            ]
            evolve(engine, engine.controller, outputs, until)
        if self._last_row != engine.steps:
            self._write_row()
        self._guards.check_the_end()
        self._recorder.state(self._directory.final, engine.record())

    def _begin_evolving(self, start: Start) -> None:
        """Write what is due before the first step."""
        engine, settings, is_first = self._engine, self._engine.settings, start.stage != "evolve"
        if is_first:
            if not settings.ground_state and engine.starts_smooth:
                self._guards.check_a_smooth_field(engine.hamiltonian)
            engine.survey()
            self._guards.check_the_seams()
            engine.perturb()
            engine.project()
            engine.survey()
            self._guards.check_the_seams()
        if engine.t < engine.evolve.until * (1 - SAME_TIME):
            self._announce_step(is_first)
        if is_first or start.is_branch:
            if self._snapshots.is_due(engine.steps, engine.t):
                self._recorder.snapshot()
            for schedule, analyse in self._analyses:
                if schedule.is_due(engine.steps, engine.t):
                    analyse()
            self._write_row()
        elif self._last_row != engine.steps and (
            self._last_row is None or self._rows.is_due(engine.steps, engine.t)
        ):
            self._write_row()  # The table was removed, or the state is a snapshot.
        elif engine.evolve.resolution.action == "stop":
            self._guards.check_resolution(engine.measure()["high_k_share"])
        if start.is_branch and not start.search:
            self._save()

    def _watch_the_step(self) -> None:
        try:
            self._guards.watch.action()
        except UnresolvedError:
            self._write_row()  # That stops the run, with a checkpoint.

    def _heed_the_verdicts(self) -> None:
        engine, (stop, is_due) = self._engine, self._engine.verdicts
        stop = stop if engine.t < engine.evolve.until else 0
        if (stop or is_due) and not self._checkpoints.is_due(engine.steps, engine.t):
            self._save()
        if stop:
            raise _Stop(REASONS[int(stop)])

    def _announce_step(self, is_first: bool) -> None:
        engine, schedules = self._engine, [self._rows, self._snapshots, self._checkpoints]
        schedules += [schedule for schedule, _ in self._analyses]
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
            found = engine.measure()
        row = {"step": engine.steps, "t": engine.t, "dt": engine.state.dt, **found}
        self._recorder.bodies()
        self._recorder.row(self._directory.diagnostics, row)
        self._last_row = engine.steps
        self._guards.check_row(found)
        self._store_new_warnings()
        try:
            self._guards.check_resolution(found["high_k_share"])
        except UnresolvedError:
            self._save()
            raise

    def _save(self) -> None:
        engine = self._engine
        self._store_new_warnings()
        with self._stopwatch.section("io"), self._watch.saving():
            self._recorder.checkpoint(self._directory.checkpoint(engine.steps), engine.record())

    def _store_new_warnings(self) -> None:
        """So that they outlive a job that is killed. All ranks have the same warnings."""
        if len(self._engine.warnings) > self._stored_warnings:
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
        self._stored_warnings = len(self._engine.warnings)
        return summary
