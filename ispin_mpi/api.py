"""The Python interface. docs/python.md introduces it."""

import copy
import logging
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import wraps
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.errors import InputError, RunError, require_number
from ispin_mpi.checks.review import reviewed
from ispin_mpi.input.document import Document, read_document
from ispin_mpi.input.settings import GroundState
from ispin_mpi.input.validation import excitations_with, fit_for_python, ground_state_with
from ispin_mpi.io.particles import DATASETS, in_run_units
from ispin_mpi.parallel.communicator import ranks_of_a_script
from ispin_mpi.parallel.launcher import detect_launch
from ispin_mpi.parallel.ownership import Ownership
from ispin_mpi.parallel.threads import silence_blas
from ispin_mpi.physics.particles.swarm import ID
from ispin_mpi.run.directory import RunDirectory
from ispin_mpi.run.job import Job
from ispin_mpi.run.opening import Options
from ispin_mpi.run.schedule import Schedule, ScheduledAction
from ispin_mpi.run.stages import Stages
from ispin_mpi.run.stopping import deadline_of
from ispin_mpi.solvers.engine import Engine
from ispin_mpi.solvers.timing.landing import SAME_TIME

Method = TypeVar("Method", bound=Callable[..., Any])


def _works(method: Method) -> Method:
    """For a method that does work: see `Simulation._working`."""

    @wraps(method)
    def wrapped(self: "Simulation", *arguments: Any, **keywords: Any) -> Any:
        with self._working():
            return method(self, *arguments, **keywords)

    return cast(Method, wrapped)


class Simulation:
    """A field on a grid, and the model that moves it.

    `source` is an input file, or a mapping with the same keys; `initial` and `evolve` may be left
    out. Under mpirun every rank must make the same calls, and holds its own part of the field.
    `comm` is an mpi4py communicator, for a simulation on some of the ranks.
    Mistakes raise `InputError`, and other failures `RunError`.
    """

    def __init__(
        self,
        source: Mapping[str, Any] | str | PathLike[str],
        *,
        threads: int | None = None,
        comm: Any = None,
    ) -> None:
        comm, is_alone = ranks_of_a_script(detect_launch(), comm)
        if isinstance(source, Mapping):
            self._document = Document(copy.deepcopy(dict(source)))
        else:
            self._document = comm.from_root(lambda: read_document(Path(source)))
        self._has_initial = fit_for_python(self._document)
        settings = reviewed(self._document)
        threads = threads or (None if is_alone else 1)
        self._relaxed_in: GroundState | None = None
        self._callbacks: list[ScheduledAction] = []
        comm = comm.private_copy()
        self._ownership = Ownership(self, comm.close)
        self._is_root, self._calls = comm.is_root, 0
        try:
            with self._working(), self._document.locating():
                self._open: Stages | None = Stages(settings, comm, threads, self._document.findings)
            self._ownership.count(self._engine.state.psi.data.size)
            if threads == 1 or not is_alone:
                silence_blas()
            if settings.keeps_time:
                self._ready()
        except BaseException:
            self.close()  # The error's traceback may keep this half-made one for long.
            raise

    def close(self) -> None:
        """Give back the memory, threads and communicator. Nothing else can be called afterwards."""
        if self._calls:
            raise RunError("close: a simulation cannot be closed from one of its own callbacks")
        self._open, self._callbacks = None, []
        self._ownership.close()

    def __enter__(self) -> "Simulation":
        self._require_open()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def t(self) -> float:
        """The time."""
        return self._engine.t

    @property
    def steps(self) -> int:
        """The number of steps taken."""
        return self._engine.steps

    @property
    def rank(self) -> int:
        """This process's rank, which is 0 without MPI."""
        return self._engine.comm.rank

    @property
    def coordinates(self) -> tuple[Array, ...]:
        """x, y, z of this rank's points, one array for each axis, shaped to broadcast."""
        grid = self._engine.grid
        return tuple(
            x.copy() for x in grid.spread(grid.x, self._engine.pencils.home.window)[: grid.ndim]
        )

    @property
    def psi(self) -> Array:
        """A copy of this rank's part of the field, with components m = s … −s on the first axis.

        Several species follow one another there, and `species` says where.
        """
        return self._ready().psi.data.copy()

    @property
    def species(self) -> dict[str, slice]:
        """The components of each, as in `psi[species["rb"]]`. Empty for a single gas."""
        return {one.name: one.rows for one in self._engine.state.species if one.name}

    @property
    def particles(self) -> dict[str, Array]:
        """The id, mass, position and velocity of the listed bodies, then of this rank's others."""
        held = self._ready().particles
        table = np.vstack([held.bodies, held.swarm])
        columns = {name: table[:, place] for name, place in DATASETS.items()}
        units = self._engine.settings.unit_attributes
        return {"id": table[:, ID].astype(int), **in_run_units(columns, units)}

    @_works
    def set_field(self, field: Callable[..., Sequence[ArrayLike] | Array] | ArrayLike) -> None:
        """Replace the field.

        Give an array of shape (2s+1, *points), or one of the shape of `psi`, or a function of the
        coordinates that returns the 2s+1 components. At spin 0 the first axis may be left out.
        The function is called once, with this rank's points. With several species, give the
        components of all, one after another.
        """
        engine = self._engine
        psi = engine.psi
        with engine.comm.together():
            if callable(field):
                components = self._components(field(*self.coordinates), psi.layout.shape)
                for place, values in zip(psi.data, components, strict=True):
                    place[...] = values
            else:
                psi.data[...] = self._own_part(np.asarray(field))
            if not np.isfinite(psi.data).all():
                raise InputError("set_field: the field is not finite everywhere")
        with self._document.locating():
            self._stages.take_a_given_field()

    @_works
    def relax(self, **settings: Any) -> dict[str, float]:
        """Replace the field by the ground state that a search from it finds.

        The keywords are those of the input's `ground_state` block, and override it. Returns the
        energy, chemical_potential, residual and iterations.
        """
        wanted = ground_state_with(self._document, settings)
        with self._document.locating():
            self._ready()
            self._stages.relax(search := self._stages.begin_search(wanted), wanted)
        results, self._relaxed_in = search.results(), wanted
        search.release()
        return results

    @_works
    def excitations(self, modes: int = 6, **settings: Any) -> dict[str, Any]:
        """The lowest Bogoliubov modes of the present field, which must be stationary.

        The keywords are those of the input's `excitations` block. Returns the columns of
        excitations.csv, this rank's part of `u` and `v`, and the number of `zero_modes`. The model
        and what is held fixed are those of the last `relax`, or else the input's.
        """
        self._ready()
        wanted = excitations_with(self._document, {"modes": modes, **settings})
        held = self._relaxed_in or ground_state_with(self._document, {})
        with self._document.locating():
            found = self._stages.excite(wanted, held)
        return found.table | {"u": found.u, "v": found.v, "zero_modes": found.zero_modes}

    @_works
    def perturb(self) -> None:
        """Apply the input's `perturb` list to the field. `run` does so, unless it has been done."""
        with self._document.locating():
            self._ready()
            self._stages.perturb()

    @_works
    def step(self, count: int = 1, dt: float | None = None) -> None:
        """Take steps of `dt`, or else those that the input's `evolve` block asks for."""
        engine = self._ready()
        require_number("step: dt", dt or 0)
        self._stages.evolve(
            self._callbacks, steps=count, controller=engine.steps_of(dt) if dt else None
        )

    @_works
    def evolve(self, until: float) -> None:
        """Step to the time `until`, landing on it exactly. This writes no files."""
        engine = self._ready()
        require_number("evolve: until", until)
        if not engine.t * (1 - SAME_TIME) <= until < np.inf:
            raise InputError(f"evolve: until = {until} is not a time at or after t = {engine.t}")
        self._stages.evolve(self._callbacks, until)
        self._stages.warn.repeat_the_worst()

    @_works
    def observables(self) -> dict[str, float]:
        """The columns of diagnostics.csv, for the present field. All ranks get the same."""
        self._ready()
        found = self._stages.row()
        self._stages.guards.check_resolution(found["high_k_share"])
        return {"step": self.steps, "t": self.t, **found}

    def integrate(self, values: ArrayLike) -> float:
        """The integral over the whole box of real values on this rank's points."""
        if np.iscomplexobj(values):
            raise InputError("integrate: the values are complex. Integrate each part on its own")
        own = np.broadcast_to(values, self._engine.pencils.home.shape).sum(dtype=float)
        return float(self._engine.comm.sum(own)) * self._engine.grid.cell_volume

    def add_callback(self, function: Callable[["Simulation"], Any], every_steps: int = 1) -> None:
        """Call `function(simulation)` after every so many steps, in `step`, `evolve` and `run`."""
        if every_steps < 1:
            raise InputError("add_callback: every_steps must be 1 or more")
        action = self._calling(function)
        self._callbacks.append(ScheduledAction(Schedule(every_steps=every_steps), action))

    def add_diagnostic(self, name: str, function: Callable[["Simulation"], float]) -> None:
        """Add `function(simulation)` to the observables, and as a column of diagnostics.csv."""
        if not name.isidentifier() or name in (*self._stages.columns.added, "step", "t", "dt"):
            raise InputError(f"add_diagnostic: '{name}' must be a plain word that is not in use")
        self._stages.columns.added[name] = self._calling(function)

    @_works
    def run(
        self,
        output: str | PathLike[str] | None = None,
        *,
        restart: bool | str | PathLike[str] = False,
        overwrite: bool = False,
    ) -> str:
        """Do all that the input asks and write the output directory, as the command line does.

        It starts from the present field. Returns "finished", or "stopped" after a stop request.
        """
        engine = self._engine
        if engine.steps and not restart:
            raise InputError("run: this simulation has taken steps. Make a new one, or restart")
        if not restart:
            self._ready()
        path = Path(output or engine.settings.output.directory_for(Path(self._document.name)))
        source = restart if isinstance(restart, bool) else Path(restart)
        options = Options(source, overwrite, deadline_of(0, None))
        with self._document.locating():
            return Job(self._stages, RunDirectory(path), options, self._callbacks).execute()

    def _require_open(self) -> Stages:
        if self._open is None:
            raise RunError("this simulation is closed. Read what you need first, or make a new one")
        return self._open

    @property
    def _stages(self) -> Stages:
        return self._require_open()

    @property
    def _engine(self) -> Engine:
        return self._stages.engine

    @contextmanager
    def _working(self) -> Iterator[None]:
        """Meanwhile it cannot be closed, and only its rank 0 logs, as all would say the same."""
        logger = logging.getLogger("ispin_mpi")
        level, self._calls = logger.level, self._calls + 1
        if not self._is_root:
            logger.setLevel(logging.CRITICAL)
        try:
            yield
        finally:
            self._calls -= 1
            if not self._is_root:
                logger.setLevel(level)

    def _calling(self, function: Callable[["Simulation"], Any]) -> Callable[[], Any]:
        """This does not keep the simulation alive, so one that is dropped is released at once."""
        self._require_open()
        simulation = weakref.ref(self)
        return lambda: function(cast(Simulation, simulation()))

    def _ready(self) -> Engine:
        if not self._stages.has_field:
            if not self._has_initial:
                raise InputError("there is no field yet. Give `initial`, or call set_field")
            with self._working(), self._document.locating():
                self._stages.start()
        return self._engine

    def _components(self, values: Any, shape: tuple[int, ...]) -> list[Array]:
        count = self._engine.psi.components
        is_bare = not isinstance(values, list | tuple) and np.ndim(values) <= len(shape)
        components = [values] if is_bare else list(values)
        if len(components) != count:
            raise InputError(
                f"set_field: the function must return {count} component(s), not {len(components)}"
            )
        return [np.broadcast_to(component, shape) for component in components]

    def _own_part(self, values: Array) -> Array:
        psi, whole = self._engine.psi, (self._engine.psi.components, *self._engine.grid.shape)
        full = values[None] if values.ndim < len(whole) else values
        if full.shape == whole:
            return full[(slice(None), *psi.layout.window)]
        if full.shape != psi.data.shape:
            raise InputError(f"set_field: the array must have shape {whole}, not {values.shape}")
        return full
