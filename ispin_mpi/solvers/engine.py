"""A state, its Hamiltonian, and the stepper that moves it."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.errors import BadValueError, RunError
from ispin_mpi.checks.catalogue import Warn
from ispin_mpi.input.settings import Evolve, Settings
from ispin_mpi.parallel.communicator import Communicator
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Pencils
from ispin_mpi.parallel.process_grid import choose_process_grid
from ispin_mpi.parallel.team import Team
from ispin_mpi.parallel.threads import available_cores
from ispin_mpi.parallel.vectors import overlaps
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.physics.particles.swarm import Particles
from ispin_mpi.physics.state import Copy, State
from ispin_mpi.solvers.kick import WORK
from ispin_mpi.solvers.stepper import stepper_for
from ispin_mpi.solvers.timing.controllers import Controller, FixedStep, Step
from ispin_mpi.solvers.timing.landing import SAME_TIME
from ispin_mpi.solvers.timing.limits import FieldLimits
from ispin_mpi.solvers.timing.tolerance import ToleranceStep, order_of
from ispin_mpi.solvers.vacuum import Vacuum

#: Particles move less than a cell in a step, so they stay near their rank for this long.
_STEPS_BETWEEN_SORTS = 32


class Engine:
    """Every method is collective."""

    def __init__(
        self, settings: Settings, comm: Communicator, threads: int | None, warn: Warn
    ) -> None:
        self.settings, self._warn = settings, warn
        self.evolve = settings.evolve or Evolve(until=0)
        self.comm = comm
        box = settings.grid
        self.grid = box.build()
        processes = choose_process_grid(box.points, self.comm.size, box.processes)
        threads = threads or (1 if self.comm.size > 1 else available_cores())
        self.pencils = Pencils(Team(self.comm, processes, threads, box.precision), box.points)
        # With nothing to evolve, the diagnostics are those of the model that was relaxed in.
        mixture = settings.mixture if settings.evolve else settings.first_mixture
        self.hamiltonian = Hamiltonian(mixture, self.grid)
        self.stepper = stepper_for(self.hamiltonian)
        tallies = [sink.species.label(sink.tally) for sink in self.hamiltonian.sinks]
        tallies += [WORK] * self.stepper.counts_the_work
        self.state = State(self.hamiltonian.species, self.pencils, tallies)
        self.hamiltonian.allocate(self.pencils, self.state.particles)
        self.stepper.attach(self.state)
        self.vacuum = Vacuum(self.stepper)
        self._order = order_of(self.evolve, self.hamiltonian)
        self.limits = FieldLimits(self.hamiltonian, self.evolve.cfl, self._order)
        self.controller = self._choose_controller()
        self._by_hand = FixedStep(self.hamiltonian, self.limits, self._order, self._warn, 0.0)
        #: The terms' rates in the last step, where `limits` may already hold those of the next.
        self.rates_in_the_step: dict[str, float] = {}
        #: What set the last step, and how many steps each cause has set.
        self.cause = ""
        self.causes: Counter[str] = Counter()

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
        self.wrap()
        return self.state.particles

    def wrap(self) -> None:
        """Bring the particles to time t, and into a periodic box."""
        self.stepper.synchronize(self.t)
        # In a frame that turns, a particle's place is not the same as that of its copies.
        turns = any(term.mixes_x_and_k for term in self.hamiltonian.carriers)
        if (motion := self.hamiltonian.motion) and motion.is_periodic and not turns:
            self.state.particles.wrap(self.grid)

    def set_particles(self, particles: Particles) -> None:
        self.state.particles.become(particles)
        self.state.particles.share_by_place(self.grid, self.pencils)

    def numbers(self) -> list[float]:
        """N of each species."""
        (sums,) = overlaps((self.psi, self.psi))
        return [float(sums[one.rows].sum()) * self.grid.cell_volume for one in self.state.species]

    def survey(self) -> None:
        """Find the rates of a field that was set or changed by something other than a step."""
        self._find_rates(self.t)
        for species, number in zip(self.state.species, self.numbers(), strict=True):
            self.limits.mean_density[species] = number / math.prod(self.grid.lengths)

    def plan(self, target: float, controller: Controller | None = None) -> Step:
        """The next step on the way to `target`, which may be infinite."""
        end = max(self.evolve.until, target if target < math.inf else 0.0)
        return (controller or self.controller).plan(self.t, target, end)

    def advance(
        self, target: float, controller: Controller | None = None, flags: Sequence[float] = ()
    ) -> list[float]:
        """Take one step on the way to `target`.

        Returns the largest of each of the ranks' `flags`, which costs no further message.
        """
        state, controller, found = self.state, controller or self.controller, None
        while found is None:  # A controller may reject its step, and plan a shorter one.
            step = self.plan(target, controller)
            found = controller.attempt(self.stepper, state.t, step)
        before = state.t, state.steps, state.dt
        state.t, state.steps, state.dt = step.end, state.steps + 1, step.dt
        try:
            agreed = self._share(found, flags)
        except BadValueError:  # An expression has failed. Python may go on from before that.
            state.t, state.steps, state.dt = before
            controller.undo(self.stepper, state.t, step)
            self.stepper.kick.failure = None
            raise
        controller.account_for(before[0], step.dt)
        self.rates_in_the_step = self.limits.rates
        if state.vacuum:
            self.vacuum.refill(step.dt)
        if state.particles.swarm_size and not state.steps % _STEPS_BETWEEN_SORTS:
            state.particles.share_by_place(self.grid, self.pencils)
        self.cause = step.cause
        self.causes[step.cause] += 1
        if step.ends_on_a_switch:
            self.stepper.synchronize(state.t)
            self._find_rates(state.t * (1 + SAME_TIME))
        elif controller is not self.controller:
            self.controller.field_changed()
        return agreed

    def steps_of(self, dt: float) -> Controller:
        """A controller for steps of this length, whatever the input says."""
        self._by_hand.dt = dt
        return self._by_hand

    def _find_rates(self, t: float) -> None:
        self._share(self.stepper.survey(t), ())
        self.controller.field_changed()

    def _choose_controller(self) -> Controller:
        evolve, common = self.evolve, (self.hamiltonian, self.limits, self._order, self._warn)
        if evolve.tolerance:
            return ToleranceStep(*common, evolve.tolerance, self.state.psi)
        return FixedStep(*common, evolve.dt) if evolve.dt else Controller(*common)

    def record(self) -> dict[str, Any]:
        """All that stepping on needs besides ψ: the state's own record, and what sets the steps."""
        limits = self.limits
        record = {"stage": "evolve", **self.state.copy().record, "rates": limits.rates}
        for species in self.state.species:
            densities = [limits.peak_density[species], limits.mean_density[species]]
            record[species.label("densities")] = densities
        return record | {"controller": self.controller.record(), "causes": self.causes}

    def restore(self, record: Mapping[str, Any]) -> None:
        """Go on from a field that was read into `psi`. An empty record starts the clock anew."""
        self.stepper.go_back(Copy(self.state.psi, record, self.state.particles))
        self.controller = self._choose_controller()
        self.causes = Counter(record.get("causes", {}))
        if not record:
            return
        self.survey()  # This compiles the kernels, and covers terms that the record lacks.
        limits = self.limits
        limits.rates |= {name: r for name, r in record["rates"].items() if name in limits.rates}
        for species in self.state.species:
            if densities := record.get(species.label("densities")):
                limits.peak_density[species], limits.mean_density[species] = densities
        self.controller.restore(record.get("controller", {}))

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

    def _share(self, found: Array, flags: Sequence[float]) -> list[float]:
        """The one reduction of a step: the check for NaN, the rates and the flags."""
        with self.pencils.team.stopwatch.section("reductions"):
            shared = self.comm.max([*found, *flags]).tolist()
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
