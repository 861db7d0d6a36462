"""Checks on whether the numbers can be trusted. Each warns once in a job."""

from functools import cached_property

from ispin_mpi.config.model import Model
from ispin_mpi.errors import RunError
from ispin_mpi.grid import AXES
from ispin_mpi.physics.edges import face_densities, open_axes, seams
from ispin_mpi.simulation import Simulation

#: The density at a seam, over the peak, from which a cloud counts as cut by the box.
EDGE_LIMIT = 1e-3
#: During a run it must also have risen by this factor, which noise does not.
_ABOVE_THE_START = 10
_STEPS_BETWEEN_LOOKS = 50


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
        """For a smooth field that was just surveyed: noise reaches the faces on purpose."""
        peak, faces, _ = self._simulation.faces
        if found := seams(model, self._simulation.grid):
            axis = max(found, key=faces.__getitem__)
            if faces[axis] > EDGE_LIMIT * peak:
                self._warn(
                    "edges",
                    f"the box cuts the cloud: at its faces along {AXES[axis]} the density is "
                    f"{faces[axis] / peak:.2g} of the peak. Opposite faces are joined, but "
                    f"model.{found[axis]} does not repeat there. Use a larger grid.length",
                )

    def after_a_step(self) -> None:
        """A cloud can cross the faces between two rows. Collective."""
        if self._simulation.steps % _STEPS_BETWEEN_LOOKS == 0:
            self.watch_faces(self._simulation.limits.peak_density)

    def watch_faces(self, peak: float) -> None:
        """For a cloud that reaches them during the run. Collective."""
        simulation, model = self._simulation, self._simulation.settings.model
        first_peak, before, is_filled = simulation.faces
        watched = [
            axis
            for axis in open_axes(model, simulation.grid)
            if axis in self._seams
            or not (is_filled[axis] or model.expansion or before[axis] > EDGE_LIMIT * first_peak)
        ]
        if not watched or simulation.evolve.faces == "ignore":
            return
        now = face_densities(simulation.psi, simulation.grid)
        for axis in watched:
            if now[axis] > max(EDGE_LIMIT * peak, _ABOVE_THE_START * before[axis]):
                self._warn(
                    "edges",
                    f"the cloud has reached the faces along {AXES[axis]} by t = {simulation.t:g}: "
                    f"the density there is {now[axis] / peak:.2g} of the peak. Opposite faces are "
                    "joined, so it wraps round. Use a larger grid.length or model.walls; or if the "
                    "box is meant to be periodic, set evolve.faces: ignore",
                )

    @cached_property
    def _seams(self) -> dict[int, str]:
        return seams(self._simulation.settings.model, self._simulation.grid)
