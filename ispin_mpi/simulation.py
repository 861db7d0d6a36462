"""A field on a grid, and the model that moves it. It knows nothing of output files."""

import math

from ispin_mpi.arrays import Array
from ispin_mpi.config.settings import Settings
from ispin_mpi.errors import RunError
from ispin_mpi.grid import Grid
from ispin_mpi.initial.parts import fill
from ispin_mpi.parallel.communicator import Communicator
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Pencils, Team
from ispin_mpi.parallel.process_grid import choose_process_grid
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.physics.observables import measure
from ispin_mpi.solvers.stepper import Stepper
from ispin_mpi.solvers.time_step import cfl_step


class Simulation:
    """Every method is collective."""

    def __init__(
        self, settings: Settings, comm: Communicator | None = None, threads: int = 1
    ) -> None:
        self.settings = settings
        self.comm = comm or Communicator()
        box = settings.grid
        self.grid = Grid(box.points, box.length, box.derivative)
        processes = choose_process_grid(box.points, self.comm.size, box.processes)
        self.pencils = Pencils(Team(self.comm, processes, threads), box.points)
        self.hamiltonian = Hamiltonian(settings.model, self.grid, self.pencils)
        self._psi = Field(self.pencils, self.hamiltonian.spin.components)
        self._stepper = Stepper(self._psi, self.hamiltonian)
        self.t = 0.0
        self.steps = 0
        #: The rate of each term, over all ranks, as the last kick found it.
        self.rates: dict[str, float] = {}

    @property
    def psi(self) -> Field:
        """The field at time t, in its home layout."""
        self._stepper.synchronize()
        return self._psi

    def initialize(self) -> None:
        fill(self.psi, self.settings.initial, self.grid, self.settings.model)
        self.survey()

    def survey(self) -> None:
        """Find the rates of a field that was set or changed by something other than a step."""
        self._share(self._stepper.survey(self.t))

    def cfl_step(self) -> float:
        return cfl_step(self.rates.values(), self.settings.evolve.cfl)

    def step(self, dt: float, end: float | None = None) -> None:
        """Advance by dt. `end` is t + dt, where the caller knows it without round-off."""
        found = self._stepper.step(self.t, dt)
        self.t = self.t + dt if end is None else end
        self.steps += 1
        self._share(found)

    def measure(self) -> dict[str, float]:
        return measure(self.psi, self.hamiltonian, self.t)

    def _share(self, found: Array) -> None:
        """The one reduction of a step."""
        rho_max, *rates = self.comm.max(found).tolist()
        if not math.isfinite(rho_max + sum(rates)):
            with self.comm.together():
                if self._stepper.kick.failure:
                    raise self._stepper.kick.failure
            raise RunError(f"the field is no longer finite at step {self.steps}, t = {self.t:g}")
        self.rates = {term.name: r for term, r in zip(self.hamiltonian.terms, rates, strict=True)}
