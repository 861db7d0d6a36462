"""Checks on whether the numbers can be trusted. Each warns once in a job."""

import logging

from ispin_mpi.errors import RunError
from ispin_mpi.simulation import Simulation
from ispin_mpi.solvers.time_step import SLACK

log = logging.getLogger(__name__)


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
            f"evolve.resolution.limit = {resolution.limit:g}. Use more points or a smaller box"
        )
        if may_stop and resolution.action == "stop":
            raise UnresolvedError(message)
        self._warn("resolution", message)

    def _warn(self, topic: str, message: str) -> None:
        if topic not in self._warned:
            self._warned.add(topic)
            log.warning("%s", message)
