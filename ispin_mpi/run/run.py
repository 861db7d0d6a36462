"""The run: prepare, step, write."""

import json
import logging
import time
from pathlib import Path

from ispin_mpi.config.initial import FilePart
from ispin_mpi.config.settings import Cadence
from ispin_mpi.errors import BadValueError, RunError
from ispin_mpi.io.directory import RunDirectory
from ispin_mpi.io.durable import write_text
from ispin_mpi.io.hdf5 import describe_writer
from ispin_mpi.io.state import write_state
from ispin_mpi.io.table import append_row
from ispin_mpi.run.progress import Progress
from ispin_mpi.run.schedule import Schedule, next_stop
from ispin_mpi.simulation import Simulation
from ispin_mpi.solvers.time_step import SLACK, next_step
from ispin_mpi.version import __version__

log = logging.getLogger(__name__)


class Run:
    def __init__(self, simulation: Simulation, directory: RunDirectory, overwrite: bool) -> None:
        self._simulation = simulation
        self._settings = simulation.settings
        self._comm = simulation.comm
        self._directory = directory
        self._overwrite = overwrite
        output = self._settings.output
        rows = output.diagnostics if output.diagnostics.is_set else Cadence(every_steps=50)
        self._rows = Schedule(rows)
        self._snapshots = Schedule(output.snapshots)
        self._stepping_seconds = 0.0
        self._warned_of_dt = False

    def execute(self) -> None:
        simulation, comm, directory = self._simulation, self._comm, self._directory
        sources = [part.path for part in self._settings.initial if isinstance(part, FilePart)]
        comm.from_root(lambda: directory.check_usable(self._overwrite, sources))
        simulation.initialize()
        comm.from_root(directory.start_afresh)
        log.info("writing to %s with %s", directory.path, describe_writer(comm))
        self._summarize("running")
        try:
            self._evolve()
        except RunError as error:
            self._summarize("failed", error=str(error))
            if isinstance(error, BadValueError):
                raise RunError(f"at step {simulation.steps}: {error}") from None
            raise
        self._summarize("finished")

    def _evolve(self) -> None:
        simulation, until = self._simulation, self._settings.evolve.until
        self._record(self._plan()[0] if until else 0.0, first_or_last=True)
        with Progress(simulation.t, until, self._comm.is_root) as progress:
            while simulation.t < until:
                dt, end = self._plan()
                started = time.perf_counter()
                simulation.step(dt, end)
                self._stepping_seconds += time.perf_counter() - started
                self._record(dt, first_or_last=simulation.t == until)
                progress.update(simulation.steps, simulation.t, dt)
        self._write(self._directory.final)

    def _plan(self) -> tuple[float, float]:
        """The next step, and the time at its end."""
        simulation, evolve = self._simulation, self._settings.evolve
        limit = simulation.cfl_step()
        stop = next_stop(simulation.t, evolve.until, [self._rows, self._snapshots])
        dt, end = next_step(simulation.t, stop, evolve.dt or limit)
        if evolve.dt and dt > limit * (1 + 2 * SLACK) and not self._warned_of_dt:
            self._warned_of_dt = True
            log.warning(
                "evolve.dt = %g exceeds the CFL step %.3g, which the %s term sets at t = %g. "
                "The result may be inaccurate or unstable: use a smaller dt, or dt: auto",
                evolve.dt,
                limit,
                max(simulation.rates, key=simulation.rates.__getitem__),
                simulation.t,
            )
        return dt, end

    def _record(self, dt: float, first_or_last: bool) -> None:
        simulation = self._simulation
        step, t = simulation.steps, simulation.t
        if first_or_last or self._rows.is_due(step, t):
            row = {"step": step, "t": t, "dt": dt, **simulation.measure()}
            self._comm.from_root(lambda: append_row(self._directory.diagnostics, row))
        if self._snapshots.is_due(step, t):
            path = self._directory.snapshot(step)
            self._comm.from_root(lambda: path.parent.mkdir(exist_ok=True))
            self._write(path)

    def _write(self, path: Path) -> None:
        simulation = self._simulation
        attributes = {
            "t": simulation.t,
            "step": simulation.steps,
            "spin": self._settings.model.spin,
        }
        write_state(path, simulation.psi, simulation.grid, self._settings.to_yaml(), attributes)

    def _summarize(self, status: str, **more: str) -> None:
        simulation = self._simulation
        summary = {
            "status": status,
            "steps": simulation.steps,
            "t": simulation.t,
            "ranks": self._comm.size,
            "processes": simulation.pencils.team.processes,
            "threads": simulation.pencils.team.threads.count,
            "seconds_per_step": self._stepping_seconds / max(simulation.steps, 1),
            "version": __version__,
            **more,
        }
        text = json.dumps(summary, indent=2) + "\n"
        self._comm.from_root(lambda: write_text(self._directory.summary, text))
