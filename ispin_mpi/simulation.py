"""A field on a grid, and the model that moves it. It knows nothing of output files."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ispin_mpi.arrays import Array
from ispin_mpi.config.settings import Evolve, GroundState, Settings
from ispin_mpi.errors import InputError, RunError
from ispin_mpi.grid import Grid
from ispin_mpi.ground_state.conjugate_gradient import ConjugateGradient
from ispin_mpi.ground_state.constraint import Constraint
from ispin_mpi.ground_state.imaginary_time import ImaginaryTime
from ispin_mpi.ground_state.search import Search
from ispin_mpi.ground_state.vectors import inner
from ispin_mpi.initial.parts import fill
from ispin_mpi.initial.perturb import perturb
from ispin_mpi.parallel.communicator import Communicator
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Pencils
from ispin_mpi.parallel.process_grid import choose_process_grid
from ispin_mpi.parallel.team import Team
from ispin_mpi.parallel.threads import available_cores
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.physics.observables import measure
from ispin_mpi.solvers.stepper import Stepper
from ispin_mpi.solvers.time_step import cfl_step, next_step


class Simulation:
    """Every method is collective."""

    def __init__(
        self, settings: Settings, comm: Communicator | None = None, threads: int | None = None
    ) -> None:
        self.settings = settings
        self.evolve = settings.evolve or Evolve(until=0)
        self.comm = comm or Communicator()
        box = settings.grid
        self.grid = Grid(box.points, box.length, box.derivative)
        processes = choose_process_grid(box.points, self.comm.size, box.processes)
        threads = threads or (1 if self.comm.size > 1 else available_cores())
        self.pencils = Pencils(Team(self.comm, processes, threads, box.precision), box.points)
        # With nothing to evolve, the diagnostics are those of the model that was relaxed in.
        self._model = settings.model if settings.evolve else settings.first_model
        key = "model" if self._model is settings.model else "ground_state.model"
        self.hamiltonian = Hamiltonian(self._model, self.grid, self.pencils, key)
        self._psi = Field(self.pencils, self.hamiltonian.spin.components)
        self._stepper = Stepper(self._psi, self.hamiltonian, self.evolve.order)
        self.t = 0.0
        self.steps = 0
        #: The last step taken.
        self.dt = 0.0
        #: Called after each step of a run.
        self.callbacks: list[Callable[[], None]] = []
        #: Further columns of the diagnostics.
        self.diagnostics: dict[str, Callable[[], float]] = {}
        #: Whether the field was set from outside, in place of the input's `initial`.
        self.has_field = False
        #: The rate of each process, over all ranks, as the last step found it.
        self.rates: dict[str, float] = {}
        self._removed = {sink.tally: 0.0 for sink in self.hamiltonian.sinks}

    @property
    def psi(self) -> Field:
        """The field at time t, in its home layout."""
        self._stepper.synchronize(self.t)
        return self._psi

    def initialize(self) -> None:
        """Build the starting field, and find now the mistakes that would otherwise show later."""
        if not self.has_field:
            fill(self.psi, self.settings.initial, self.grid, self.settings.first_model)
            self.has_field = True
        self.perturb(dry_run=True)
        self.survey()

    def perturb(self, dry_run: bool = False) -> None:
        perturb(self.psi, self.settings.perturb, self.grid, self.hamiltonian.spin, dry_run)

    def search(self, settings: GroundState, norm: float | None = None) -> Search:
        """A ground-state search that works on this field. It has not yet touched it."""
        hamiltonian = self.hamiltonian
        if settings.model and settings.model is not self._model:
            hamiltonian = Hamiltonian(settings.model, self.grid, self.pencils, "ground_state.model")
        norm = norm or settings.norm or inner(self.psi, self.psi) * self.grid.cell_volume
        method = ConjugateGradient if settings.method == "cg" else ImaginaryTime
        return method(self.psi, hamiltonian, Constraint(hamiltonian, norm, settings.magnetization))

    def begin_search(self, settings: GroundState) -> Search:
        search = self.search(settings)
        search.constraint.check(self.psi)
        search.constraint.restore(self.psi)
        search.assess()
        return search

    def survey(self) -> None:
        """Find the rates of a field that was set or changed by something other than a step."""
        self._share(self._stepper.survey(self.t), ())

    def cfl_step(self) -> float:
        return cfl_step(self.rates.values(), self.evolve.cfl)

    @property
    def fastest_process(self) -> str:
        return max(self.rates, key=self.rates.__getitem__)

    def plan(self, target: float) -> tuple[float, float]:
        """The next step on the way to `target`, and the time at its end."""
        longest = self.evolve.dt or self.cfl_step()
        if longest < 1e-14 * target:
            raise RunError(
                f"at step {self.steps}, t = {self.t:g}, the time step is {longest:.3g}, too short "
                f"ever to reach t = {target:g}. The fastest term is {self.fastest_process}"
            )
        return next_step(self.t, target, longest)

    def step(self, dt: float, end: float | None = None, votes: Sequence[float] = ()) -> list[float]:
        """Advance by dt. `end` is t + dt, where the caller knows it without round-off.

        Returns the largest of each of `votes` over all ranks, which costs no further message.
        """
        sink_rate = max((self.rates[sink.name] for sink in self.hamiltonian.sinks), default=0.0)
        found = self._stepper.step(self.t, dt, sink_rate)
        self.t = self.t + dt if end is None else end
        self.steps += 1
        self.dt = dt
        return self._share(found, votes)

    def notify(self) -> None:
        for callback in self.callbacks:
            callback()

    def record(self) -> dict[str, Any]:
        """All that stepping on needs besides ψ."""
        numbers = {"t": self.t, "step": self.steps, "dt": self.dt}
        return {"stage": "evolve", **numbers, "rates": self.rates, "removed": self.removed()}

    def reset(self) -> None:
        """Put the clock back to zero, for a field that was read from a file."""
        self._removed = dict.fromkeys(self.removed(), 0.0)
        self.t, self.steps, self.dt, self.has_field = 0.0, 0, 0.0, True

    def restore(self, record: Mapping[str, Any]) -> None:
        self.t, self.steps, self.dt = record["t"], record["step"], record["dt"]
        self._removed |= record["removed"]
        self.survey()  # This compiles the kernels, and covers terms that the record lacks.
        self.rates |= {name: rate for name, rate in record["rates"].items() if name in self.rates}

    def removed(self) -> dict[str, float]:
        """The number of particles that each sink has taken so far."""
        for sink in self.hamiltonian.sinks:
            self._removed[sink.tally] += float(self.comm.sum(sink.collect()))
        return self._removed

    def measure(self) -> dict[str, float]:
        found = measure(self.psi, self.hamiltonian, self.t) | self.removed()
        if expansion := self.hamiltonian.expansion:
            found["a"] = expansion.scale_factor(self.t).item()
        if not math.isfinite(found["N"] + found["E"]):
            raise self.not_finite()
        for name, compute in self.diagnostics.items():
            if name in found:
                raise InputError(f"the diagnostic '{name}' has the name of a built-in column")
            found[name] = float(compute())
        return found

    def not_finite(self) -> RunError:
        message = f"the field is no longer finite at step {self.steps}, t = {self.t:g}."
        if not self.rates:
            return RunError(f"{message} Check the starting field and the model for extreme values")
        fastest = self.fastest_process
        if self.evolve.dt and self.evolve.dt > self.cfl_step():
            return RunError(
                f"{message} The likely cause is that evolve.dt exceeds the CFL step "
                f"{self.cfl_step():.3g} of the {fastest} term. Use a smaller dt, or dt: auto"
            )
        return RunError(
            f"{message} The likely cause is an overflow: the {fastest} term was the fastest, with "
            f"the rate {self.rates[fastest]:.3g}. Check the model for extreme values"
        )

    def _share(self, found: Array, votes: Sequence[float]) -> list[float]:
        """The one reduction of a step: the check for NaN, the rates and the votes."""
        with self.pencils.team.stopwatch.section("reductions"):
            shared = self.comm.max([*found, *votes]).tolist()
        if not math.isfinite(sum(shared[: len(found)])):
            with self.comm.together():
                if self._stepper.kick.failure:
                    raise self._stepper.kick.failure
            raise self.not_finite()
        names = (process.name for process in self.hamiltonian.processes)
        self.rates = dict(zip(names, shared[1:], strict=False))
        return shared[len(found) :]
