"""Checks on whether the numbers can be trusted. Each warns once in a job."""

from ispin_mpi.config.model import Model
from ispin_mpi.errors import RunError
from ispin_mpi.grid import AXES
from ispin_mpi.physics.edges import edge_densities, seams
from ispin_mpi.simulation import Simulation

#: The density at a seam, over the peak, from which a cloud counts as cut by the box.
EDGE_LIMIT = 1e-3


class UnresolvedError(RunError):
    status = "unresolved"


class Guards:
    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        self._warn = simulation.warn

    def check_error(self) -> None:
        simulation, tolerance = self._simulation, self._simulation.evolve.tolerance
        error = simulation.controller.results().get("estimated_error", 0.0)
        if tolerance and error > 10 * tolerance:  # The estimate errs on the high side.
            self._warn(
                "tolerance",
                f"the estimated error is {error:.2g}, above evolve.tolerance = {tolerance:g}. "
                "The field changed suddenly, or round-off adds up over this many steps, or an "
                "earlier part of the run had a looser tolerance or an earlier end. Compare with a "
                "run at a tenth of the tolerance",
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
