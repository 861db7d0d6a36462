"""Deciding how a job starts, and taking the output directory. Until then no file is touched."""

import errno
import logging
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ispin_mpi.basics.errors import BadValueError, InputError
from ispin_mpi.input.data import DataFile
from ispin_mpi.io.durable import cannot_write, copy_file
from ispin_mpi.io.lock import DirectoryLock
from ispin_mpi.io.visibility import require_same_directory, require_same_file
from ispin_mpi.run.directory import RunDirectory
from ispin_mpi.run.restart import (
    Resumed,
    candidates_in,
    later_files,
    require_same_run,
    resume,
    wind_back,
)
from ispin_mpi.run.stages import Stages
from ispin_mpi.solvers.ground_state.search import Search
from ispin_mpi.solvers.timing.landing import SAME_TIME
from ispin_mpi.values.files.sources import checksum_of, use_copy

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Options:
    #: True for the newest sound checkpoint, or the file to go on from.
    restart: bool | Path = False
    overwrite: bool = False
    #: When the job must have exited, on the monotonic clock.
    deadline: float | None = None


@dataclass(frozen=True)
class Opening:
    #: search, relaxed or evolve, as in a state file; or done, where nothing is left to do.
    stage: str
    search: Search | None = None
    #: The step of the last row in the table.
    last_row: int | None = None
    #: Whether the state came from another run's file.
    is_branch: bool = False
    #: Whether any excitations have yet to be found.
    lacks_modes: bool = True


class Opener:
    """Every method is collective."""

    def __init__(
        self, stages: Stages, directory: RunDirectory, lock: DirectoryLock, options: Options
    ) -> None:
        self._stages, self._engine = stages, (engine := stages.engine)
        self._on_root = engine.comm.from_root
        self._directory = directory
        self._lock = lock
        self._options = options

    def open(self) -> Opening:
        restart, directory = self._options.restart, self._directory
        if self._on_root(self._is_present):
            self._take()
        if isinstance(restart, Path):
            return self._from_file(restart)
        if restart and (candidates := self._on_root(lambda: candidates_in(directory))):
            return self._go_on(resume(self._stages, candidates))
        return self._afresh()

    def _from_file(self, state: Path) -> Opening:
        if not self._on_root(state.is_file):
            raise InputError(f"--restart {state}: there is no such file")
        require_same_file(state, self._engine.comm)
        if not self._on_root(lambda: self._directory.holds(state)):
            return self._branch(state)
        return self._go_on(resume(self._stages, [state]))

    def _afresh(self) -> Opening:
        stages, settings = self._stages, self._stages.settings
        self._on_root(self._check_replaceable)
        if self._options.restart:
            log.info("there is no checkpoint in %s, so the run starts afresh", self._directory.path)
        stages.start()
        search = stages.begin_search(settings.ground_state) if settings.ground_state else None
        self._take()
        self._use_own_copies()
        self._on_root(self._clear)
        return Opening("search" if search else "relaxed", search)

    def _branch(self, source: Path) -> Opening:
        self._on_root(self._check_replaceable)
        resumed = resume(self._stages, [source])
        self._require_time_left(resumed)
        self._take()
        self._use_own_copies()
        self._on_root(self._clear)
        log.info("branching from %s", source)
        return Opening(
            resumed.stage, resumed.search, is_branch=True, lacks_modes=resumed.stage != "evolve"
        )

    def _go_on(self, resumed: Resumed) -> Opening:
        engine, directory = self._engine, self._directory
        evolve = engine.settings.evolve
        lacks_modes = self._on_root(self._lacks_modes)
        if resumed.path.name == directory.final.name:
            is_done = not evolve or engine.t >= evolve.until * (1 - SAME_TIME)
        else:
            is_done = (
                resumed.stage == "relaxed"
                and not (evolve or lacks_modes)
                and self._on_root(directory.diagnostics.exists)
            )
        if is_done:
            return Opening("done")
        self._require_time_left(resumed)
        self._on_root(lambda: self._spare_a_finished_run(resumed))
        self._on_root(lambda: self._spare([f.path for f in (engine.settings.data or {}).values()]))
        self._use_own_copies()
        log.info("restarting from %s, at step %d, t = %g", resumed.path, engine.steps, engine.t)
        last_row = self._on_root(lambda: wind_back(directory, resumed, engine.steps))
        self._on_root(self._forget_obeyed_stop)
        is_to_excite = resumed.stage == "search" or (resumed.stage == "relaxed" and lacks_modes)
        return Opening(resumed.stage, resumed.search, last_row, lacks_modes=is_to_excite)

    def _require_time_left(self, resumed: Resumed) -> None:
        engine = self._engine
        if resumed.stage == "evolve" and (
            not engine.settings.evolve or engine.t > engine.evolve.until * (1 + SAME_TIME)
        ):
            raise BadValueError(
                "evolve.until",
                f"{resumed.path} is already at t = {engine.t:g}. Give a later time",
            )

    def _take(self) -> None:
        """Lock the directory, and see that it is the same one for all ranks."""
        self._on_root(self._acquire)
        require_same_directory(self._directory.path, self._lock.holder, self._engine.comm)

    def _use_own_copies(self) -> None:
        """So that nothing that is done to the files of `data` can change this run."""
        for name, file in (self._engine.settings.data or {}).items():
            copy = self._directory.path / file.copy_path(name)
            self._on_root(partial(_copy, f"data.{name}", file, copy))
            require_same_file(copy, self._engine.comm, is_new=True)
            with self._engine.comm.together():
                use_copy(copy, file.sha256)

    # The rest is for rank 0.

    def _lacks_modes(self) -> bool:
        wanted, found = (
            self._engine.settings.excitations,
            self._directory.read_summary().get("excitations", {}),
        )
        if not wanted:
            return False
        is_as_wanted = found.get("modes") == wanted.modes and wanted.tolerance in (
            None,
            found.get("tolerance"),
        )
        return not (is_as_wanted and found["converged"] and self._directory.modes.exists())

    def _is_present(self) -> bool:
        path = self._directory.path
        if path.exists() and not path.is_dir():
            raise BadValueError("output.directory", f"{path} is a file, not a directory")
        return path.exists()

    def _acquire(self) -> None:
        path = self._directory.path
        try:
            path.mkdir(parents=True, exist_ok=True)
            self._lock.acquire()
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise cannot_write(path, error) from None
            raise BadValueError(
                "output.directory", f"cannot write to {path}: {error.strerror}"
            ) from None

    def _spare_a_finished_run(self, resumed: Resumed) -> None:
        directory, step = self._directory, self._engine.steps
        summary = directory.read_summary()
        has_its_result = directory.final.exists() and directory.final not in resumed.damaged
        if self._options.overwrite or not (has_its_result or summary.get("status") == "finished"):
            return
        lost = [f.name for f in later_files(directory, resumed, step) if f not in resumed.damaged]
        if resumed.stage == "evolve" and summary.get("steps") == step:
            return  # It goes on from its very end.
        if lost or summary.get("steps", 0) > step:
            more = f" and {len(lost) - 5} more files" if lost[5:] else ""
            raise InputError(
                f"{directory.path} holds a finished run. Going back to {resumed.path} would delete "
                f"{', '.join([f'the rows after step {step}', *lost[:5]])}{more}. Pass another "
                "--output to branch from there, or --overwrite"
            )

    def _check_replaceable(self) -> None:
        directory, options = self._directory, self._options
        if directory.own_files() and not options.overwrite:
            if options.restart is not True:
                raise InputError(
                    f"{directory.path} already holds a run. Pass --restart to continue it, "
                    "--overwrite to replace it, or another --output"
                )
            status = directory.read_summary().get("status")
            holds_data = any(file.suffix in (".h5", ".csv") for file in directory.own_files())
            if holds_data and (status in ("finished", "stopped") or not directory.input.exists()):
                raise InputError(
                    f"{directory.path} holds the output of a run, but no state to go on from. Put "
                    "its final.h5 or checkpoints back, or pass --overwrite to start over"
                )
            if directory.input.exists():
                stored = directory.input.read_text("utf-8")
                require_same_run(stored, directory.input, self._engine.settings, "search")
        settings = self._engine.settings
        sources = [path for part in settings.parts.values() for path in part.files]
        sources += [file.path for file in (settings.data or {}).values()]
        if settings.particles and settings.particles.path:
            sources.append(settings.particles.path)
        self._spare(sources)

    def _spare(self, sources: list[Path]) -> None:
        pictures = [picture.resolve() for picture in self._directory.pictures()]
        for source in sources:
            is_a_picture = self._options.overwrite and source.resolve() in pictures
            if is_a_picture or self._directory.holds(source):
                raise InputError(
                    f"this run starts from {source}, and would delete it or write to it. "
                    "Pass another --output, or read from a copy"
                )

    def _clear(self) -> None:
        self._check_replaceable()  # Another job may have been here since the first look.
        self._forget_obeyed_stop()
        # Were this cut short, no index may list a lost snapshot, nor a state lack its table.
        order = {".xdmf": 0, ".h5": 1}
        for file in sorted(self._directory.own_files(), key=lambda f: order.get(f.suffix, 2)):
            file.unlink()
        if self._options.overwrite:
            for picture in self._directory.pictures():
                picture.unlink()

    def _forget_obeyed_stop(self) -> None:
        """Remove a STOP file that ended the last job. One placed since then still counts."""
        stop = self._directory.stop
        obeyed = self._directory.read_summary().get("stop_file_time")
        if stop.exists() and stop.stat().st_mtime_ns == obeyed:
            stop.unlink()


def _copy(key: str, file: DataFile, copy: Path) -> None:
    if copy.exists() and checksum_of(copy) == file.sha256:
        return
    if file.path.exists() and checksum_of(file.path) == file.sha256:
        copy_file(file.path, copy)
        if checksum_of(copy) == file.sha256:
            return
        copy.unlink()
    raise BadValueError(key, f"{file.path} has changed since the input was read. Start again")
