"""Checks on whether the numbers can be trusted. Each warns once in a job."""

import math
from collections.abc import Mapping
from functools import cached_property

from ispin_mpi.diagnostics.faces import face_densities, open_axes, survey_faces
from ispin_mpi.engine import Engine
from ispin_mpi.errors import RunError
from ispin_mpi.grid import AXES
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.physics.species import Species
from ispin_mpi.run.loop import ScheduledAction
from ispin_mpi.run.schedule import Schedule

#: The density at a face, over the peak, from which a cloud counts as cut by the box.
EDGE_LIMIT = 1e-3
#: During a run it must also have risen by this factor, which noise does not.
_ABOVE_THE_START = 10
_STEPS_BETWEEN_LOOKS = 50


class UnresolvedError(RunError):
    status = "unresolved"


class Guards:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._warn = engine.warn
        #: A cloud can cross the faces between two rows, and a collapse can outrun the grid.
        self.watch = ScheduledAction(Schedule(every_steps=_STEPS_BETWEEN_LOOKS), self._look)
        self._last_row = engine.steps
        self._is_pulled = any(term.can_collapse for term in engine.hamiltonian.terms)

    def _look(self) -> None:
        if self._is_pulled and self._engine.steps >= self._last_row + 3 * _STEPS_BETWEEN_LOOKS:
            self.check_row(row := self._engine.measure())
            self.check_resolution(row["high_k_share"], may_stop=False)
        else:
            self.watch_faces()

    def check_row(self, row: Mapping[str, float]) -> None:
        """Collective."""
        self._last_row = self._engine.steps
        self.watch_faces(row)
        for term in self._engine.hamiltonian.terms:
            for topic, message in term.faults(self._engine.state, row):
                self._warn(topic, message)

    def check_error(self) -> None:
        engine, tolerance = self._engine, self._engine.evolve.tolerance
        error = engine.controller.results().get("estimated_error", 0.0)
        if tolerance and error > 10 * tolerance:  # The estimate errs on the high side.
            self._warn(
                "tolerance",
                f"the estimated error is {error:.2g}, above evolve.tolerance = {tolerance:g}. "
                "The field changed suddenly, or round-off adds up over this many steps, or an "
                "earlier part of the run had a looser tolerance or an earlier end. Compare with a "
                "run at a tenth of the tolerance",
            )

    def check_resolution(self, share: float, may_stop: bool = True) -> None:
        resolution = self._engine.evolve.resolution
        if share <= resolution.limit:
            return
        message = (
            f"the grid does not resolve the field at t = {self._engine.t:g}: {share:.2g} of "
            "the norm is in the top third of an axis's wave numbers, above "
            f"evolve.resolution.limit = {resolution.limit:g}. Use more points"
        )
        if self._is_pulled:
            engine = self._engine
            speed = math.pi / max(engine.grid.spacing) / max(s.mass for s in engine.state.species)
            message += f". Infall may have made the flow too fast: it carries speeds to {speed:.3g}"
        if may_stop and resolution.action == "stop":
            raise UnresolvedError(message)
        self._warn("resolution", message)

    def check_edges(self, hamiltonian: Hamiltonian) -> None:
        """For a smooth field, as noise reaches the faces on purpose. Collective."""
        for species in hamiltonian.species:
            breaks = {axis: key for axis, key in open_axes(hamiltonian, species).items() if key}
            peak, faces, _ = survey_faces(self._engine.psi.part(species.rows), hamiltonian.grid)
            axis = max(breaks, key=faces.__getitem__, default=None)
            if axis is not None and faces[axis] > EDGE_LIMIT * peak:
                self._warn(
                    "edges",
                    f"the box cuts {_cloud(species)}: at its faces along {AXES[axis]} the density "
                    f"is {faces[axis] / peak:.2g} of the peak. Opposite faces are joined, but "
                    f"{breaks[axis]} does not repeat there. Use a larger grid.length",
                )

    def watch_faces(self, row: Mapping[str, float] | None = None) -> None:
        """For a cloud that reaches them during the run. A row has the latest peak. Collective."""
        engine = self._engine
        for species, axes in self._open_axes.items() if engine.evolve.faces == "watch" else ():
            first_peak, before, is_filled = engine.faces[species]
            if not first_peak:  # It starts empty, so it will be like the one that it comes from.
                first_peak, before, is_filled = max(engine.faces.values())
            is_periodic = [
                filled or engine.hamiltonian.is_expanding or density > EDGE_LIMIT * first_peak
                for filled, density in zip(is_filled, before, strict=True)
            ]
            if not (
                watched := [axis for axis, key in axes.items() if key or not is_periodic[axis]]
            ):
                continue
            peak = row[species.label("rho_max")] if row else engine.limits.peak_density[species]
            now = face_densities(engine.psi.part(species.rows), engine.grid)
            for axis in watched:
                if now[axis] > max(EDGE_LIMIT * peak, _ABOVE_THE_START * before[axis]):
                    self._warn(
                        "edges",
                        f"{_cloud(species)} has reached the faces along {AXES[axis]} by t = "
                        f"{engine.t:g}: the density there is {now[axis] / peak:.2g} of the peak. "
                        "Opposite faces are joined, so it wraps round. Use a larger grid.length or "
                        "model.walls; or if the box is meant to be periodic, set "
                        "evolve.faces: ignore",
                    )

    @cached_property
    def _open_axes(self) -> dict[Species, dict[int, str]]:
        hamiltonian = self._engine.hamiltonian
        # Thermal noise fills the box.
        is_hot = any(bath.is_noisy for bath in hamiltonian.baths.values())
        return {one: open_axes(hamiltonian, one) for one in hamiltonian.species if not is_hot}


def _cloud(species: Species) -> str:
    return f"the cloud of {species.name}" if species.name else "the cloud"
