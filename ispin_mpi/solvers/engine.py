"""A state, its Hamiltonian, and the stepper that moves it. It knows nothing of output files."""

import logging
import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.errors import BadValueError, InputError, RunError
from ispin_mpi.basics.hashing import default_seed
from ispin_mpi.checks.meetings import of_the_vacuum
from ispin_mpi.input.settings import Evolve, GroundState, Settings
from ispin_mpi.io.state import psi_path
from ispin_mpi.parallel.communicator import Communicator
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Pencils
from ispin_mpi.parallel.process_grid import choose_process_grid
from ispin_mpi.parallel.team import Team
from ispin_mpi.parallel.threads import available_cores
from ispin_mpi.parallel.vectors import overlaps
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.physics.observables.columns import atoms_in, measure
from ispin_mpi.physics.observables.faces import Faces, survey_faces
from ispin_mpi.physics.observables.integrals import integrals
from ispin_mpi.physics.particles.swarm import Particles
from ispin_mpi.physics.species import Species
from ispin_mpi.physics.state import Copy, State
from ispin_mpi.solvers.damped import DampedStepper
from ispin_mpi.solvers.ground_state.conjugate_gradient import ConjugateGradient
from ispin_mpi.solvers.ground_state.constraint import Constraint
from ispin_mpi.solvers.ground_state.imaginary_time import ImaginaryTime
from ispin_mpi.solvers.ground_state.search import Search
from ispin_mpi.solvers.kick import WORK
from ispin_mpi.solvers.stepper import Stepper
from ispin_mpi.solvers.timing.controllers import Controller, FixedStep, Step
from ispin_mpi.solvers.timing.landing import SAME_TIME
from ispin_mpi.solvers.timing.limits import FieldLimits
from ispin_mpi.solvers.timing.tolerance import ToleranceStep, order_of
from ispin_mpi.solvers.vacuum import Vacuum
from ispin_mpi.starts.from_file import start_time
from ispin_mpi.starts.particles import first_particles
from ispin_mpi.starts.parts import fill
from ispin_mpi.starts.perturb import check_winding, perturb
from ispin_mpi.starts.seeds import (
    Inheritance,
    PastNoise,
    Source,
    inheritance,
    seeds_of,
    sources_of,
    vacuum_keys,
)
from ispin_mpi.starts.settings import DrawnPart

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
        self.vacuum = Vacuum(self.state, self.hamiltonian)
        self._sources = sources_of(settings)
        self._order = order_of(self.evolve, self.hamiltonian)
        self.limits = FieldLimits(self.hamiltonian, self.evolve.cfl, self._order)
        self.controller = self._choose_controller()
        self._by_hand = FixedStep(self.hamiltonian, self.limits, self._order, self.warn, 0.0)
        #: The worst of each topic so far, and its size.
        self.warnings: dict[str, str] = {}
        self._sizes: dict[str, float] = {}
        self._logged: dict[str, str] = {}
        #: The terms' rates in the last step, where `limits` may already hold those of the next.
        self.rates_in_the_step: dict[str, float] = {}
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
        # In a frame that turns, a particle's place is not the same as that of its copies.
        turns = any(term.mixes_x_and_k for term in self.hamiltonian.carriers)
        if (motion := self.hamiltonian.motion) and motion.is_periodic and not turns:
            self.state.particles.wrap(self.grid)

    def place_particles(self) -> None:
        """Those of the input, unless there are some already."""
        held = self.state.particles
        if self.settings.particles and not (len(held.bodies) or held.swarm_size):
            self.set_particles(first_particles(self.settings, self.comm, self.doubt))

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
            past = self.comm.from_root(lambda: inheritance(settings))
            self.state.salt = past.salt
            fill(self.psi, settings, self.grid, self.t, self._seeds, self.doubt)
            self.state.vacuum = set(past.vacuum) | self._given_the_vacuum(by_changes=False)
            self._doubt_the_past(past)
            self.has_field = True
        self.place_particles()
        self.perturb(dry_run=True)
        self.survey()
        if self.settings.output.columns:
            self._built_in_and_own()

    @property
    def _seeds(self) -> dict[str, int]:
        return seeds_of(self._sources, self.state.salt)

    def _given_the_vacuum(self, by_changes: bool) -> set[str]:
        return {
            start.species.name
            for start in self.settings.starts
            if any((key in start.changes) == by_changes for key in vacuum_keys(start))
        }

    def _noise_sources(self) -> dict[str, Source]:
        baths = (bath for bath in self.hamiltonian.baths.values() if bath.is_noisy)
        return self._sources | {b.setup.key: Source("bath", b.seed, set()) for b in baths}

    def _doubt_the_past(self, past: Inheritance) -> None:
        for key, source in self._noise_sources().items():
            if (source.kind, source.seed) in past.seeds:
                self.doubt(
                    key,
                    f"the run that wrote the starting file had the seed {source.seed} too, so this "
                    "draws the same noise again. Give another seed, or none",
                )
        for key in past.spoilt:
            self.doubt(
                key,
                "the file holds Wigner noise, which on another grid or with a norm or spinor is no "
                "longer half a particle a mode. So it counts as atoms, and losses bring no noise",
            )
        for start in self.settings.starts:
            for key in vacuum_keys(start) if start.species.name in past.vacuum else ():
                self.doubt(key, "the starting file holds the vacuum already. Remove this")
        for key, text in of_the_vacuum(self.hamiltonian, self.state.vacuum) if past.vacuum else ():
            self.doubt(key, text)

    def past_noise(self) -> PastNoise:
        """For the attributes of a file. Collective."""
        seeds: dict[str, list[int]] = {}
        for key, source in self._noise_sources().items():
            default = default_seed(self.state.salt) if source.seed is None else source.seed
            seeds.setdefault(source.kind, []).append(self._seeds.get(key, default))
        noisy = (one for one in self.state.species if one.name in self.state.vacuum)
        vacuum = {one.name: float(self.vacuum.particles(one)[0]) / self.grid.size for one in noisy}
        return PastNoise(vacuum, seeds, self.state.salt)

    @property
    def starts_smooth(self) -> bool:
        is_drawn = any(isinstance(part, DrawnPart) for part in self.settings.parts.values())
        return not (is_drawn or self.state.vacuum)

    def perturb(self, dry_run: bool = False) -> None:
        for start in self.settings.starts:
            perturb(self.psi, start, self.grid, self._seeds, dry_run)
            if not dry_run:
                check_winding(
                    self.psi, start, bool(self.settings.ground_state), self.grid, self.doubt
                )
        if not dry_run:
            self.state.vacuum |= self._given_the_vacuum(by_changes=True)

    def project(self) -> None:
        """Drop the modes above a cutoff."""
        if not self.hamiltonian.baths:
            return
        before = self._numbers()
        self.stepper.project()
        for start, number, kept in zip(self.settings.starts, before, self._numbers(), strict=True):
            is_noisy = start.species.name in self.state.vacuum
            is_noisy |= any(isinstance(part, DrawnPart) for part in start.parts.values())
            is_noisy |= any(change.noise for change in start.changes.values())
            if not is_noisy and kept < 0.99 * number:
                self.warn(
                    "projection",
                    f"{1 - kept / number:.2g} of the starting {start.species.label('N')} lies "
                    "above the cutoff, and is dropped",
                    1 - kept / number,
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
        return method(self.psi, hamiltonian, constraint, self.t)

    def _numbers(self) -> list[float]:
        (sums,) = overlaps((self.psi, self.psi))
        return [float(sums[one.rows].sum()) * self.grid.cell_volume for one in self.state.species]

    def begin_search(self, settings: GroundState) -> Search:
        search = self.search(settings)
        search.constraint.check(self.psi, self.t, self.doubt)
        self.state.vacuum = set()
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
            before = state.t, state.steps, state.dt
            state.t, state.steps, state.dt = step.end, state.steps + 1, step.dt
            try:
                self.verdicts = self._share(found, votes)
            except BadValueError:  # An expression has failed. Python may go on from before that.
                state.t, state.steps, state.dt = before
                controller.undo(self.stepper, state.t, step)
                self.stepper.kick.failure = None
                raise
            controller.account_for(before[0], step.dt)
            self.rates_in_the_step = self.limits.rates
            guarded = self.stepper.kick.guarded
            if state.vacuum and self.vacuum.refill(step.dt, self._seed_of_losses, guarded):
                self.stepper.project()
            if state.particles.swarm_size and not state.steps % _STEPS_BETWEEN_SORTS:
                state.particles.share_by_place(self.grid, self.pencils)
        self.cause = step.cause
        self.causes[step.cause] += 1
        if step.ends_on_a_switch:
            self.stepper.synchronize(state.t)
            self._find_rates(state.t * (1 + SAME_TIME))
        elif controller is not self.controller:
            self.controller.field_changed()

    def _seed_of_losses(self, species: Species) -> int:
        """That of its Wigner noise."""
        start = next(s for s in self.settings.starts if s.species.name == species.name)
        return next(map(self._seeds.__getitem__, vacuum_keys(start)), default_seed(self.state.salt))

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

    def warn(self, topic: str, message: str, size: float = 0.0) -> None:
        """The first of each topic is logged at once, and the one of the largest size is kept."""
        if topic not in self.warnings:
            log.warning("%s", message)
            self._logged[topic] = message
        if topic not in self.warnings or size > self._sizes[topic]:
            self.warnings[topic], self._sizes[topic] = message, size

    def repeat_the_worst(self) -> None:
        """Log those that have got worse since they were last logged."""
        for topic, message in self.warnings.items():
            if self._logged[topic] != message:
                log.warning("at its worst: %s", message)
        self._logged = dict(self.warnings)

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
        if "vacuum" not in record:  # An earlier release wrote it.
            self.state.vacuum = self._given_the_vacuum(by_changes=True)
            if not self.settings.ground_state:
                self.state.vacuum |= self._given_the_vacuum(by_changes=False)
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
        if self.state.vacuum:  # These come last, and give way to the user's own of the same name.
            atoms = atoms_in(found, self.state.species, self.vacuum.particles)
            found |= {name: number for name, number in atoms.items() if name not in found}
        return found

    def _built_in_and_own(self) -> dict[str, float]:
        hamiltonian = self.hamiltonian
        self._wrap()
        found, tallies = (
            measure(self.psi, hamiltonian, self.t, self.vacuum.particles),
            self.state.tallies(),
        )
        work = tallies.pop(WORK, 0.0)
        for label, count in tallies.items():
            total = label.rpartition(".")[2]
            found |= {total: found.get(total, 0.0) + count, label: count}
        if self.hamiltonian.is_expanding:
            found["a"] = self.hamiltonian.scale_factor.over(self.t, self.t)
        if hamiltonian.has_a_balance:
            found["layzer_irvine"] = found["a"] ** 2 * found["E"] - work
        factors = self.settings.scale_factors
        if is_dark := bool(factors and factors.particles_per_number != 1):
            for species in (one for one in self.state.species if one.name):
                ratio = species.mass / self.state.species[0].mass
                found[species.label("Msun")] = ratio * found[species.label("N")]
        if not math.isfinite(found["N"] + found["E"]):
            raise self.not_finite()
        if columns := self.settings.output.columns:
            for name in set(columns) & {"step", "t", "dt", *found}:
                raise BadValueError(f"output.columns.{name}", "a built-in column has this name")
            found |= integrals(columns, self.psi, hamiltonian, self.t, is_dark)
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
                failure, self.stepper.kick.failure = self.stepper.kick.failure, None
                if failure:
                    raise failure
            raise self.not_finite()
        species, labels = self.state.species, (term.label for term in self.hamiltonian.terms)
        self.limits.peak_density = dict(zip(species, shared, strict=False))
        self.limits.rates = dict(zip(labels, shared[len(species) :], strict=False))
        return shared[len(found) :]
