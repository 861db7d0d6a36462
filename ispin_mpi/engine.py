"""A state, its Hamiltonian, and the stepper that moves it. It knows nothing of output files."""

import logging
import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from ispin_mpi.arrays import Array
from ispin_mpi.config.initial import DrawnPart
from ispin_mpi.config.settings import Evolve, GroundState, Settings
from ispin_mpi.diagnostics.faces import Faces, survey_faces
from ispin_mpi.diagnostics.integrals import integrals
from ispin_mpi.diagnostics.observables import measure
from ispin_mpi.errors import BadValueError, InputError, RunError
from ispin_mpi.ground_state.conjugate_gradient import ConjugateGradient
from ispin_mpi.ground_state.constraint import Constraint
from ispin_mpi.ground_state.imaginary_time import ImaginaryTime
from ispin_mpi.ground_state.search import Search
from ispin_mpi.initial.from_file import start_time
from ispin_mpi.initial.particles import first_particles
from ispin_mpi.initial.parts import fill
from ispin_mpi.initial.perturb import check_winding, perturb
from ispin_mpi.io.state import psi_path
from ispin_mpi.parallel.communicator import Communicator
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Pencils
from ispin_mpi.parallel.process_grid import choose_process_grid
from ispin_mpi.parallel.team import Team
from ispin_mpi.parallel.threads import available_cores
from ispin_mpi.parallel.vectors import overlaps
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.physics.particles.swarm import Particles
from ispin_mpi.physics.species import Species
from ispin_mpi.physics.state import Copy, State
from ispin_mpi.solvers.damped import DampedStepper
from ispin_mpi.solvers.kick import WORK
from ispin_mpi.solvers.stepper import Stepper
from ispin_mpi.timing.controllers import Controller, FixedStep, Step
from ispin_mpi.timing.landing import SAME_TIME
from ispin_mpi.timing.limits import FieldLimits
from ispin_mpi.timing.tolerance import ToleranceStep, order_of

log = logging.getLogger(__name__)

#: Particles move less than a cell in a step, so they stay near their rank for this long.
_STEPS_BETWEEN_SORTS = 32


class Engine:
    """Every method is collective."""

    def __init__(
        self, settings: Settings, comm: Communicator | None = None, threads: int | None = None
    ) -> None:
        self.settings = settings
        self.evolve = settings.evolve or Evolve(until=0)
        self.comm = comm or Communicator()
        box = settings.grid
        self.grid = box.build()
        processes = choose_process_grid(box.points, self.comm.size, box.processes)
        threads = threads or (1 if self.comm.size > 1 else available_cores())
        self.pencils = Pencils(Team(self.comm, processes, threads, box.precision), box.points)
        # With nothing to evolve, the diagnostics are those of the model that was relaxed in.
        mixture = settings.mixture if settings.evolve else settings.first_mixture
        self.hamiltonian = Hamiltonian(mixture, self.grid)
        tallies = [sink.species.label(sink.tally) for sink in self.hamiltonian.sinks]
        tallies += [WORK] * self.hamiltonian.has_a_balance
        self.state = State(self.hamiltonian.species, self.pencils, tallies)
        self.hamiltonian.allocate(self.pencils, self.state.particles)
        self.stepper = (DampedStepper if self.hamiltonian.baths else Stepper)(
            self.state, self.hamiltonian
        )
        self._order = order_of(self.evolve, self.hamiltonian)
        self.limits = FieldLimits(self.hamiltonian, self.evolve.cfl, self._order)
        self.controller = self._choose_controller()
        self._by_hand = FixedStep(self.hamiltonian, self.limits, self._order, self.warn, 0.0)
        #: Those given so far, by topic.
        self.warnings: dict[str, str] = {}
        #: As they were when the field was set.
        self.faces: dict[Species, Faces] = {}
        #: What set the last step, and how many steps each cause has set.
        self.cause = ""
        self.causes: Counter[str] = Counter()
        #: Gives this rank's votes before a step. The verdicts are the largest over all ranks, and
        #: cost no further message.
        self.ballot: Callable[[], list[float]] = list
        self.verdicts: list[float] = []
        #: Entered for each step, to time it.
        self.stepping: Callable[[], AbstractContextManager[None]] = nullcontext
        #: Further columns of the diagnostics.
        self.diagnostics: dict[str, Callable[[], float]] = {}
        #: Whether the field was set from outside, in place of the input's `initial`.
        self.has_field = False

    @property
    def t(self) -> float:
        return self.state.t

    @property
    def steps(self) -> int:
        return self.state.steps

    @property
    def psi(self) -> Field:
        """The field at time t, in its home layout."""
        self.stepper.synchronize(self.t)
        return self.state.psi

    @property
    def particles(self) -> Particles:
        """At time t."""
        self._wrap()
        return self.state.particles

    def _wrap(self) -> None:
        self.stepper.synchronize(self.t)
        if (motion := self.hamiltonian.motion) and motion.is_periodic:
            self.state.particles.wrap(self.grid)

    def place_particles(self) -> None:
        """Those of the input, unless there are some already."""
        held = self.state.particles
        if self.settings.particles and not (len(held.bodies) or held.swarm_size):
            self.set_particles(first_particles(self.settings, self.comm))

    def set_particles(self, particles: Particles) -> None:
        self.state.particles.become(particles)
        self.state.particles.share_by_place(self.grid, self.pencils)

    def initialize(self) -> None:
        """Build the starting field, and find now the mistakes that would otherwise show later."""
        if not self.has_field:
            settings = self.settings
            self.state.t, doubts = self.comm.from_root(lambda: start_time(settings))
            for key, text in doubts:
                self.doubt(key, text)
            fill(self.psi, settings, self.grid, self.t, self.doubt)
            self.has_field = True
        self.place_particles()
        self.perturb(dry_run=True)
        self.survey()
        if self.settings.output.columns:
            self._built_in_and_own()

    def perturb(self, dry_run: bool = False) -> None:
        for start in self.settings.beginnings:
            perturb(self.psi, start, self.grid, dry_run)
            if not dry_run:
                check_winding(
                    self.psi, start, bool(self.settings.ground_state), self.grid, self.doubt
                )

    def project(self) -> None:
        """Drop the modes above a cutoff."""
        before = self._numbers()
        self.stepper.project()
        for start, number, kept in zip(
            self.settings.beginnings, before, self._numbers(), strict=True
        ):
            is_smooth = not any(isinstance(part, DrawnPart) for part in start.parts.values())
            if is_smooth and not start.changes and kept < 0.99 * number:
                self.warn(
                    "projection",
                    f"{1 - kept / number:.2g} of the starting {start.species.label('N')} lies "
                    "above the cutoff, and is dropped",
                )

    def stored_fields(self) -> dict[str, Field]:
        """ψ, by the names that it has in a file."""
        return {psi_path(one.name): self.psi.part(one.rows) for one in self.state.species}

    def search(self, settings: GroundState, norms: Sequence[float] = ()) -> Search:
        """A ground-state search that works on this field. It has not yet touched it."""
        hamiltonian = self.hamiltonian
        if self.settings.evolve and self.settings.is_quenched_in(settings):
            hamiltonian = Hamiltonian(self.settings.mixture_in(settings), self.grid)
            hamiltonian.allocate(self.pencils, self.state.particles)
        constraint = Constraint(hamiltonian, settings, norms or self._numbers())
        method = ConjugateGradient if settings.method == "cg" else ImaginaryTime
        return method(self.psi, hamiltonian, constraint)

    def _numbers(self) -> list[float]:
        (sums,) = overlaps((self.psi, self.psi))
        return [float(sums[one.rows].sum()) * self.grid.cell_volume for one in self.state.species]

    def begin_search(self, settings: GroundState) -> Search:
        search = self.search(settings)
        search.constraint.check(self.psi, self.doubt)
        search.constraint.restore(self.psi)
        search.assess()
        return search

    def survey(self) -> None:
        """Find the rates of a field that was set or changed by something other than a step."""
        self._find_rates(self.t)
        for species, number in zip(self.state.species, self._numbers(), strict=True):
            self.limits.mean_density[species] = number / math.prod(self.grid.lengths)
            self.faces[species] = survey_faces(self.psi.part(species.rows), self.grid)

    def plan(self, target: float, controller: Controller | None = None) -> Step:
        """The next step on the way to `target`, which may be infinite."""
        end = max(self.evolve.until, target if target < math.inf else 0.0)
        return (controller or self.controller).plan(self.t, target, end)

    def advance(self, target: float, controller: Controller | None = None) -> None:
        """Take one step on the way to `target`."""
        state, controller, votes = self.state, controller or self.controller, self.ballot()
        with self.stepping():
            found = None
            while found is None:  # A controller may reject its step, and plan a shorter one.
                step = self.plan(target, controller)
                found = controller.attempt(self.stepper, state.t, step)
            controller.account_for(state.t, step.dt)
            state.t, state.steps, state.dt = step.end, state.steps + 1, step.dt
            self.verdicts = self._share(found, votes)
            if state.particles.swarm_size and not state.steps % _STEPS_BETWEEN_SORTS:
                state.particles.share_by_place(self.grid, self.pencils)
        self.cause = step.cause
        self.causes[step.cause] += 1
        if step.ends_on_a_switch:
            self.stepper.synchronize(state.t)
            self._find_rates(state.t * (1 + SAME_TIME))
        elif controller is not self.controller:
            self.controller.field_changed()

    def steps_of(self, dt: float) -> Controller:
        """A controller for steps of this length, whatever the input says."""
        self._by_hand.dt = dt
        return self._by_hand

    def _find_rates(self, t: float) -> None:
        self._share(self.stepper.survey(t), ())
        self.controller.field_changed()

    def _choose_controller(self) -> Controller:
        evolve, common = self.evolve, (self.hamiltonian, self.limits, self._order, self.warn)
        if evolve.tolerance:
            return ToleranceStep(*common, evolve.tolerance, self.state.psi)
        return FixedStep(*common, evolve.dt) if evolve.dt else Controller(*common)

    def warn(self, topic: str, message: str) -> None:
        """Each topic comes up once in a job."""
        if topic not in self.warnings:
            self.warnings[topic] = message
            log.warning("%s", message)

    def doubt(self, key: str, text: str) -> None:
        """Warn that a key may not do what its author meant."""
        self.warn(f"{key}: {text}", f"{key}: {text}")

    def record(self) -> dict[str, Any]:
        """All that stepping on needs besides ψ: the state's own record, and what sets the steps."""
        limits = self.limits
        record = {"stage": "evolve", **self.state.copy().record, "rates": limits.rates}
        for species, faces in self.faces.items():
            densities = [limits.peak_density[species], limits.mean_density[species]]
            record |= {species.label("faces"): faces, species.label("densities"): densities}
        return record | {"controller": self.controller.record(), "causes": self.causes}

    def restore(self, record: Mapping[str, Any]) -> None:
        """Go on from a field that was read into `psi`. An empty record starts the clock anew."""
        self.stepper.go_back(Copy(self.state.psi, record, self.state.particles))
        self.has_field, self.controller = True, self._choose_controller()
        self.causes = Counter(record.get("causes", {}))
        if not record:
            return
        self.survey()  # This compiles the kernels, and covers terms that the record lacks.
        limits = self.limits
        limits.rates |= {name: r for name, r in record["rates"].items() if name in limits.rates}
        for species, faces in self.faces.items():
            self.faces[species] = Faces(*record.get(species.label("faces"), faces))
            if densities := record.get(species.label("densities")):
                limits.peak_density[species], limits.mean_density[species] = densities
        self.controller.restore(record.get("controller", {}))

    def measure(self) -> dict[str, float]:
        found = self._built_in_and_own()
        for name, compute in self.diagnostics.items():
            if name in found:
                raise InputError(f"the diagnostic '{name}' has the name of a built-in column")
            found[name] = float(compute())
        return found

    def _built_in_and_own(self) -> dict[str, float]:
        hamiltonian = self.hamiltonian
        self._wrap()
        found, tallies = measure(self.psi, hamiltonian, self.t), self.state.tallies()
        work = tallies.pop(WORK, 0.0)
        for label, count in tallies.items():
            total = label.rpartition(".")[2]
            found |= {total: found.get(total, 0.0) + count, label: count}
        if self.hamiltonian.is_expanding:
            found["a"] = self.hamiltonian.scale_factor.over(self.t, self.t)
        if hamiltonian.has_a_balance:
            found["layzer_irvine"] = found["a"] ** 2 * found["E"] - work
        if (factors := self.settings.scale_factors) and factors.particles_per_number != 1:
            for species in (one for one in self.state.species if one.name):
                ratio = species.mass / self.state.species[0].mass
                found[species.label("Msun")] = ratio * found[species.label("N")]
        if not math.isfinite(found["N"] + found["E"]):
            raise self.not_finite()
        if columns := self.settings.output.columns:
            for name in set(columns) & {"step", "t", "dt", *found}:
                raise BadValueError(f"output.columns.{name}", "a built-in column has this name")
            found |= integrals(columns, self.psi, hamiltonian, self.t)
        return found

    def not_finite(self) -> RunError:
        message = f"the field is no longer finite at step {self.steps}, t = {self.t:g}."
        if not self.limits.rates:
            return RunError(f"{message} Check the starting field and the model for extreme values")
        fastest, cfl = self.limits.fastest_term, self.limits.cfl()
        if self.evolve.dt and self.evolve.dt > cfl.dt:
            return RunError(
                f"{message} The likely cause is that evolve.dt exceeds the CFL step "
                f"{cfl.dt:.3g} of {cfl.cause}. Use a smaller dt, or dt: auto"
            )
        return RunError(
            f"{message} The likely cause is an overflow: the {fastest} term was the fastest, with "
            f"the rate {self.limits.rates[fastest]:.3g}. Check the model for extreme values"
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
        species, labels = self.state.species, (term.label for term in self.hamiltonian.terms)
        self.limits.peak_density = dict(zip(species, shared, strict=False))
        self.limits.rates = dict(zip(labels, shared[len(species) :], strict=False))
        return shared[len(found) :]
