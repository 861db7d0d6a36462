"""The run: prepare, relax, step, write, stop."""

import logging
from contextlib import suppress
from typing import Any

from ispin_mpi.config.initial import DrawnPart
from ispin_mpi.config.output import Cadence
from ispin_mpi.errors import BadValueError, RunError, with_origin
from ispin_mpi.ground_state.search import Search
from ispin_mpi.io.directory import RunDirectory
from ispin_mpi.io.lock import DirectoryLock
from ispin_mpi.parallel.communicator import Communicator
from ispin_mpi.run import relax
from ispin_mpi.run.description import announce
from ispin_mpi.run.guards import Guards, UnresolvedError
from ispin_mpi.run.progress import Progress
from ispin_mpi.run.recorder import Recorder
from ispin_mpi.run.schedule import Schedule, next_stop
from ispin_mpi.run.start import Options, Start, Starter
from ispin_mpi.run.statistics import Statistics
from ispin_mpi.run.stopping import REASONS, Watch, catching_signals
from ispin_mpi.simulation import Simulation
from ispin_mpi.timing.landing import SAME_TIME

log = logging.getLogger(__name__)


class _Stop(Exception):
    """The ranks have agreed to stop early, and a checkpoint is in place."""


class Run:
    def __init__(self, simulation: Simulation, directory: RunDirectory, options: Options) -> None:
        self._simulation = simulation
        self._directory = directory
        self._options = options
        self._recorder = Recorder(simulation, directory)
        self._guards = Guards(simulation)
        self._statistics = Statistics(simulation)
        self._stopwatch = simulation.pencils.team.stopwatch
        output = simulation.settings.output
        self._rows = Schedule(
            output.diagnostics if output.diagnostics.is_set else Cadence(every_steps=50)
        )
        self._snapshots = Schedule(output.snapshots)
        self._checkpoints = Schedule(output.checkpoints)
        self._last_row: int | None = None
        self._stored_warnings = 0

    def execute(self) -> str:
        """Returns finished or stopped. Collective."""
        simulation, lock = self._simulation, DirectoryLock(self._directory.path)
        try:
            with catching_signals():
                with self._stopwatch.section("setup"):
                    start = Starter(simulation, self._directory, lock, self._options).start()
                if start.stage != "done":
                    return self._work(start)
                log.info(
                    "the run in %s is finished, so there is nothing to do", self._directory.path
                )
                if (
                    simulation.comm.from_root(self._directory.read_summary).get("status")
                    != "finished"
                ):
                    self._summarize("finished")
                return "finished"
        finally:
            lock.release()

    def _work(self, start: Start) -> str:
        simulation = self._simulation
        announce(simulation, self._directory.path)
        self._last_row = start.last_row
        arrays = simulation.psi.components * (3 if start.search else 1)
        self._watch = Watch(
            simulation.comm.is_root,
            self._directory.stop,
            self._options.deadline,
            arrays * simulation.grid.size * simulation.psi.data.itemsize,
        )
        earlier = simulation.comm.from_root(self._directory.read_summary)
        self._statistics.earlier_warnings = earlier.get("warnings", [])
        if not start.search:  # An earlier job of this run may have made one.
            self._statistics.ground_state = earlier.get("ground_state", {})
        try:
            self._recorder.begin()
            self._summarize("running")
            if start.search:
                self._relax(start.search, start.is_branch)
            self._evolve(start)
        except _Stop as stop:
            return self._finish(
                "stopped", stop_reason=str(stop), **self._obeyed_stop_file(str(stop))
            )
        except RunError as error:
            self._note_failure(error)
            if isinstance(error, BadValueError):
                raise RunError(f"at step {simulation.steps}: {error}") from None
            raise
        return self._finish("finished")

    def _relax(self, search: Search, is_branch: bool) -> None:
        settings, directory = self._simulation.settings.ground_state, self._directory
        assert settings
        interval = self._simulation.settings.output.checkpoints.wall_seconds(time_runs=False)

        def save() -> None:
            path = directory.search_checkpoint(search.iterations)
            with self._watch.saving():
                self._recorder.checkpoint(path, search.record("search"), search.saved_fields())

        def after(before: int) -> None:
            self._recorder.row(directory.history, search.history_row())
            stop, is_due = self._simulation.comm.max(self._watch.votes(interval))
            passed = range(before + 1, search.iterations + 1)
            if stop or is_due or any(map(self._checkpoints.is_due_by_steps, passed)):
                save()
            if stop:
                raise _Stop(REASONS[int(stop)])

        if not search.iterations or is_branch:
            self._recorder.row(directory.history, search.history_row())
        if is_branch:
            save()
        relax.iterate(search, settings, after)
        failure, share = relax.judge(search, settings, self._simulation.doubt)
        self._statistics.ground_state = found = search.results() | {"converged": not failure}
        record = search.record("search" if failure else "relaxed")
        attributes = found | {"collapsed": failure is not None and failure.status == "collapsed"}
        self._recorder.state(directory.ground_state, record, attributes=attributes)
        if failure:
            raise failure
        log.info("ground state found at %s", relax.describe(search))
        self._guards.check_resolution(share, may_stop=False)
        search.release()
        self._simulation.survey()
        self._guards.check_edges(self._simulation.settings.first_model)

    def _evolve(self, start: Start) -> None:
        simulation, until = self._simulation, self._simulation.evolve.until
        if not simulation.settings.evolve:
            self._write_row()
            return
        if start.stage != "evolve":
            settings = simulation.settings
            if not settings.ground_state and not any(
                isinstance(part, DrawnPart) for part in settings.initial
            ):
                self._guards.check_edges(settings.model)
            simulation.perturb()
            simulation.survey()
        if simulation.t < until * (1 - SAME_TIME):
            self._announce_step(is_first=start.stage != "evolve")
        if start.stage != "evolve" or start.is_branch:
            self._record(first=True)
        elif self._last_row != simulation.steps and (
            self._last_row is None or self._rows.is_due(simulation.steps, simulation.t)
        ):
            self._write_row()  # The table was removed, or the state is a snapshot.
        elif simulation.evolve.resolution.action == "stop":
            self._guards.check_resolution(simulation.measure()["high_k_share"])
        if start.is_branch and not start.search:
            self._save()
        interval = simulation.settings.output.checkpoints.wall_seconds(time_runs=True)
        with Progress(simulation.t, until, simulation.comm.is_root) as progress:
            while simulation.t < until * (1 - SAME_TIME):
                with self._statistics.stepping():
                    stop, is_due = simulation.advance(self._target(), self._watch.votes(interval))
                simulation.notify()
                self._guards.after_a_step()
                self._record(first=False)
                stop = stop if simulation.t < until else 0
                if stop or is_due or self._checkpoints.is_due(simulation.steps, simulation.t):
                    self._save()
                if stop:
                    raise _Stop(REASONS[int(stop)])
                progress.update(simulation.steps, simulation.t, simulation.dt, simulation.cause)
        if self._last_row != simulation.steps:
            self._write_row()
        self._guards.check_error()
        self._recorder.state(self._directory.final, simulation.record())

    def _announce_step(self, is_first: bool) -> None:
        simulation = self._simulation
        step = simulation.plan(self._target())
        log.info(
            "time step: %.3g at order %d, set by %s",
            step.dt,
            simulation.controller.order,
            step.cause,
        )
        if is_first:
            simulation.dt = step.dt

    def _target(self) -> float:
        """The next time that a step must land on."""
        simulation, schedules = self._simulation, [self._rows, self._snapshots, self._checkpoints]
        return next_stop(simulation.t, simulation.evolve.until, schedules)

    def _record(self, first: bool) -> None:
        step, t = self._simulation.steps, self._simulation.t
        if self._snapshots.is_due(step, t):
            self._recorder.snapshot()
        if first or self._rows.is_due(step, t):
            self._write_row()

    def _write_row(self) -> None:
        simulation = self._simulation
        with self._stopwatch.section("diagnostics"):
            found = simulation.measure()
        row = {"step": simulation.steps, "t": simulation.t, "dt": simulation.dt, **found}
        self._recorder.row(self._directory.diagnostics, row)
        self._last_row = simulation.steps
        self._guards.watch_faces(found["rho_max"])
        self._store_new_warnings()
        try:
            self._guards.check_resolution(found["high_k_share"])
        except UnresolvedError:
            self._save()
            raise

    def _save(self) -> None:
        simulation = self._simulation
        self._store_new_warnings()
        with self._stopwatch.section("io"), self._watch.saving():
            self._recorder.checkpoint(
                self._directory.checkpoint(simulation.steps), simulation.record()
            )

    def _store_new_warnings(self) -> None:
        """So that they outlive a job that is killed. All ranks have the same warnings."""
        if len(self._simulation.warnings) > self._stored_warnings:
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
            if self._simulation.comm.is_root:
                self._recorder.summary(outcome | self._statistics.summary(over=Communicator()))

    def _summarize(self, status: str, **more: Any) -> dict[str, Any]:
        summary = {"status": status, **more, **self._statistics.summary(self._simulation.comm)}
        self._simulation.comm.from_root(lambda: self._recorder.summary(summary))
        self._stored_warnings = len(self._simulation.warnings)
        return summary
