"""Checks on whether the numbers can be trusted. Each warns once in a job."""

import logging

from ispin_mpi.config.model import Model
from ispin_mpi.errors import RunError
from ispin_mpi.grid import AXES
from ispin_mpi.physics.edges import edge_densities, seams
from ispin_mpi.simulation import Simulation
from ispin_mpi.solvers.time_step import SLACK

log = logging.getLogger(__name__)

#: The density at a seam, over the peak, from which a cloud counts as cut by the box.
EDGE_LIMIT = 1e-3


class UnresolvedError(RunError):
    status = "unresolved"


class Guards:
    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        self._warned: set[str] = set()

    def check_step(self, dt: float) -> None:
        simulation = self._simulation
        limit = simulation.cfl_step()
        if abs(dt) > limit * (1 + 2 * SLACK):
            self._warn(
                "dt",
                f"evolve.dt = {simulation.evolve.dt or dt:g} exceeds the CFL step {limit:.3g}, "
                f"which the {simulation.fastest_process} term sets at t = {simulation.t:g}. The "
                "result may be inaccurate or unstable: use a smaller dt, or dt: auto",
            )

    def check_resolution(self, share: float, may_stop: bool = True) -> None:
        resolution = self._simulation.evolve.resolution
        if share <= resolution.limit:
            return
        message = (
            f"the grid does not resolve the field at t = {self._simulation.t:g}: {share:.2g} of "
            "the norm is in the top third of an axis's wave numbers, above "
            f"evolve.resolution.limit = {resolution.limit:g}. Use more points"
        )
        if may_stop and resolution.action == "stop":
            raise UnresolvedError(message)
        self._warn("resolution", message)

    def check_edges(self, model: Model) -> None:
        """For a smooth field: noise reaches the faces on purpose. Collective."""
        grid = self._simulation.grid
        if found := seams(model, grid):
            densities = edge_densities(
                self._simulation.psi, self._simulation.hamiltonian.spin, grid
            )
            axis = max(found, key=densities.__getitem__)
            if densities[axis] > EDGE_LIMIT:
                self._warn(
                    "edges",
                    f"the box cuts the cloud: at its faces along {AXES[axis]} the density is "
                    f"{densities[axis]:.2g} of the peak. Opposite faces are joined, but "
                    f"model.{found[axis]} does not repeat there. Use a larger grid.length",
                )

    def _warn(self, topic: str, message: str) -> None:
        if topic not in self._warned:
            self._warned.add(topic)
            log.warning("%s", message)
