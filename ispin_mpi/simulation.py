"""A field on a grid, and the model that moves it. It knows nothing of output files."""

import logging
import math
from collections import Counter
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
from ispin_mpi.initial.from_file import start_time
from ispin_mpi.initial.parts import fill
from ispin_mpi.initial.perturb import check_winding, perturb
from ispin_mpi.parallel.communicator import Communicator
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Pencils
from ispin_mpi.parallel.process_grid import choose_process_grid
from ispin_mpi.parallel.team import Team
from ispin_mpi.parallel.threads import available_cores
from ispin_mpi.physics.edges import Faces, survey_faces
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.physics.observables import measure
from ispin_mpi.solvers.stepper import Stepper
from ispin_mpi.timing.controllers import Controller, FixedStep, Step
from ispin_mpi.timing.landing import SAME_TIME
from ispin_mpi.timing.limits import FieldLimits
from ispin_mpi.timing.tolerance import ToleranceStep, order_of

log = logging.getLogger(__name__)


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
        self.stepper = Stepper(self._psi, self.hamiltonian)
        self._order = order_of(self.evolve, self.grid)
        self.limits = FieldLimits(self.hamiltonian, self.evolve.cfl, self._order)
        self.controller = self._choose_controller()
        self._by_hand = FixedStep(self.hamiltonian, self.limits, self._order, self.warn, 0.0)
        #: Those given so far, by topic.
        self.warnings: dict[str, str] = {}
        #: As they were when the field was set.
        self.faces = Faces(0.0, [], [])
        self.t = 0.0
        self.steps = 0
        #: The last step taken, and what set it.
        self.dt, self.cause = 0.0, ""
        #: How many steps each cause has set.
        self.causes: Counter[str] = Counter()
        #: Called after each step of a run.
        self.callbacks: list[Callable[[], None]] = []
        #: Further columns of the diagnostics.
        self.diagnostics: dict[str, Callable[[], float]] = {}
        #: Whether the field was set from outside, in place of the input's `initial`.
        self.has_field = False
        self._removed = {sink.tally: 0.0 for sink in self.hamiltonian.sinks}

    @property
    def psi(self) -> Field:
        """The field at time t, in its home layout."""
        self.stepper.synchronize(self.t)
        return self._psi

    def initialize(self) -> None:
        """Build the starting field, and find now the mistakes that would otherwise show later."""
        if not self.has_field:
            settings = self.settings
            self.t, doubts = self.comm.from_root(lambda: start_time(settings))
            for key, text in doubts:
                self.doubt(key, text)
            fill(self.psi, settings.initial, self.grid, settings.first_model, self.t, self.doubt)
            self.has_field = True
        self.perturb(dry_run=True)
        self.survey()

    def perturb(self, dry_run: bool = False) -> None:
        perturb(self.psi, self.settings.perturb, self.grid, self.hamiltonian.spin, dry_run)
        if not dry_run:
            check_winding(self.psi, self.settings, self.grid, self.doubt)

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
        self._find_rates(self.t)
        self.limits.mean_density = inner(self.psi, self.psi) / self.grid.size
        self.faces = survey_faces(self.psi, self.grid, self.limits.peak_density)

    @property
    def rates(self) -> dict[str, float]:
        """The rate of each process, over all ranks, as the last step found it."""
        return self.limits.rates

    def plan(self, target: float, controller: Controller | None = None) -> Step:
        """The next step on the way to `target`, which may be infinite."""
        end = max(self.evolve.until, target if target < math.inf else 0.0)
        return (controller or self.controller).plan(self.t, target, end)

    def advance(self, target: float, votes: Sequence[float] = ()) -> list[float]:
        """Take one step on the way to `target`.

        Returns the largest of each of `votes` over all ranks, which costs no further message.
        """
        return self._advance(self.controller, target, votes)

    def step(self, dt: float) -> None:
        """Take one step of this length, whatever the input says."""
        self._by_hand.dt = dt
        self._advance(self._by_hand, math.inf, ())
        self.controller.field_changed()

    def _advance(
        self, controller: Controller, target: float, votes: Sequence[float]
    ) -> list[float]:
        found = None
        while found is None:
            step = self.plan(target, controller)
            found = controller.attempt(self.stepper, self.t, step)
        controller.account_for(self.t, step.dt)
        self.t, self.steps, self.dt, self.cause = step.end, self.steps + 1, step.dt, step.cause
        self.causes[step.cause] += 1
        verdicts = self._share(found, votes)
        if step.ends_on_a_switch:
            self.stepper.synchronize(self.t)
            self._find_rates(self.t * (1 + SAME_TIME))
        return verdicts

    def _find_rates(self, t: float) -> None:
        self._share(self.stepper.survey(t), ())
        self.controller.field_changed()

    def _choose_controller(self) -> Controller:
        evolve, common = self.evolve, (self.hamiltonian, self.limits, self._order, self.warn)
        if evolve.tolerance:
            return ToleranceStep(*common, evolve.tolerance, self._psi)
        return FixedStep(*common, evolve.dt) if evolve.dt else Controller(*common)

    def warn(self, topic: str, message: str) -> None:
        """Each topic comes up once in a job."""
        if topic not in self.warnings:
            self.warnings[topic] = message
            log.warning("%s", message)

    def doubt(self, key: str, text: str) -> None:
        """Warn that a key may not do what its author meant."""
        self.warn(f"{key}: {text}", f"{key}: {text}")

    def notify(self) -> None:
        for callback in self.callbacks:
            callback()

    def record(self) -> dict[str, Any]:
        """All that stepping on needs besides ψ."""
        numbers = {"t": self.t, "step": self.steps, "dt": self.dt}
        timing = {
            "densities": [self.limits.peak_density, self.limits.mean_density],
            "controller": self.controller.record(),
            "causes": self.causes,
        }
        tallies = {"rates": self.rates, "removed": self.removed(), "faces": self.faces}
        return {"stage": "evolve", **numbers, **tallies, **timing}

    def reset(self) -> None:
        """Put the clock back to zero, for a field that was read from a file."""
        self._removed = dict.fromkeys(self.removed(), 0.0)
        self.t, self.steps, self.dt, self.has_field = 0.0, 0, 0.0, True
        self.controller, self.causes = self._choose_controller(), Counter()

    def restore(self, record: Mapping[str, Any]) -> None:
        self.t, self.steps, self.dt = record["t"], record["step"], record["dt"]
        self._removed |= record["removed"]
        self.survey()  # This compiles the kernels, and covers terms that the record lacks.
        limits = self.limits
        limits.rates |= {name: rate for name, rate in record["rates"].items() if name in self.rates}
        if "densities" in record:
            limits.peak_density, limits.mean_density = record["densities"]
        self.faces = Faces(*record.get("faces", self.faces))
        self.controller.restore(record.get("controller", {}))
        self.causes = Counter(record.get("causes", {}))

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
        fastest, cfl = self.limits.fastest_process, self.limits.cfl()
        if self.evolve.dt and self.evolve.dt > cfl.dt:
            return RunError(
                f"{message} The likely cause is that evolve.dt exceeds the CFL step "
                f"{cfl.dt:.3g} of {cfl.cause}. Use a smaller dt, or dt: auto"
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
                if self.stepper.kick.failure:
                    raise self.stepper.kick.failure
            raise self.not_finite()
        names = (process.name for process in self.hamiltonian.processes)
        self.limits.peak_density = shared[0]
        self.limits.rates = dict(zip(names, shared[1:], strict=False))
        return shared[len(found) :]
