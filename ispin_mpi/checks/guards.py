"""Watching the field: at the start, after a search, at each row and between rows."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ispin_mpi.basics.errors import RunError
from ispin_mpi.basics.grid import AXES
from ispin_mpi.checks.catalogue import Warn
from ispin_mpi.checks.catalogue import runs as checks
from ispin_mpi.checks.pushes import TOP_BAND, Pushes
from ispin_mpi.parallel.pencils import Chunk
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.physics.observables.columns import measure
from ispin_mpi.physics.observables.faces import (
    Faces,
    face_densities,
    jumps_at_faces,
    open_axes,
    survey_faces,
)
from ispin_mpi.physics.observables.resolution import high_k_share
from ispin_mpi.physics.species import Species
from ispin_mpi.physics.term import Sink, total_potential
from ispin_mpi.solvers.engine import Engine

#: The density at a face, over the peak, from which a cloud counts as cut by the box.
EDGE_LIMIT = 1e-3
#: During a run it must also have risen by this factor, which noise does not.
_ABOVE_THE_START = 10
_STEPS_BETWEEN_LOOKS = 50
#: A jump of the phase by this angle makes ripples of about 1% in the density.
_JUMP_LIMIT = 0.02
#: The share of a cloud's own energy by which its copies may shift its chemical potential.
_COPIES_LIMIT = 0.02


class UnresolvedError(RunError):
    status = "unresolved"


class Guards:
    """Every method is collective."""

    def __init__(self, engine: Engine, row: Callable[[], Mapping[str, float]], warn: Warn) -> None:
        self._engine, self._row, self._warn = engine, row, warn
        #: How each species lay in the box when the field was set.
        self.faces: dict[Species, Faces] = {}
        self._last_row = self._last_spectrum = engine.steps
        self._is_pulled = any(term.can_collapse for term in engine.hamiltonian.terms)
        self._pushes = Pushes(engine)

    def note_the_field(self) -> None:
        """It was set or changed by something other than a step."""
        engine = self._engine
        self._last_row = self._last_spectrum = engine.steps
        for species in engine.state.species:
            self.faces[species] = survey_faces(engine.psi.part(species.rows), engine.grid)

    def record(self) -> dict[str, Any]:
        return {species.label("faces"): faces for species, faces in self.faces.items()}

    def restore(self, record: Mapping[str, Any]) -> None:
        self.note_the_field()
        for species, faces in self.faces.items():
            self.faces[species] = Faces(*record.get(species.label("faces"), faces))

    def after_a_step(self) -> None:
        """Between two rows a cloud can cross the faces, or its momentum the end of the grid's."""
        engine, pushes, steps = self._engine, self._pushes, self._engine.state.steps
        pushes.note_a_step()
        if pushes.last > TOP_BAND:
            self._warn(checks.SUDDEN_PUSH(size=pushes.last / math.pi, t=engine.t))
        if not steps % _STEPS_BETWEEN_LOOKS:
            if self._is_pulled and steps >= self._last_row + 3 * _STEPS_BETWEEN_LOOKS:
                self.check_row(row := self._row())
                self.check_resolution(row["high_k_share"], may_stop=False)
            else:
                self.watch_faces()
        if pushes.since > 0.9 * TOP_BAND or steps > self._last_spectrum + 4 * _STEPS_BETWEEN_LOOKS:
            # The drift that ψ is still owed does not change its spectrum.
            psi, species = engine.state.psi, engine.state.species
            self.check_resolution(high_k_share(psi, engine.grid, species, engine.vacuum.particles))

    def check_row(self, row: Mapping[str, float]) -> None:
        engine, hamiltonian = self._engine, self._engine.hamiltonian
        self._last_row = engine.steps
        self.watch_faces(row)
        for term in hamiltonian.terms:
            for finding in term.faults(engine.state, row):
                self._warn(finding)
        for species in hamiltonian.species:
            if hamiltonian.models[species].tight_trap and (number := row[species.label("N")]):
                mean = _mean_field_energy(hamiltonian, species, row) / number
                self._check_reduction(hamiltonian, species, mean)

        for sink in (sink for sink in hamiltonian.sinks if not sink.is_external):
            if sink.species.name in engine.state.vacuum:
                self._check_the_vacuum(sink, row)

    def _check_the_vacuum(self, sink: Sink, row: Mapping[str, float]) -> None:
        engine, species = self._engine, sink.species
        error = engine.vacuum.error(sink, engine.t, engine.t)
        vacuum = species.spin.components * engine.vacuum.particles(species)[0]
        if error > max(0.02 * (row[species.label("N")] - vacuum), math.sqrt(vacuum / 2)):
            self._warn(checks.FAST_LOSS(sink.setup.key, error, t=engine.t))

    def check_the_end(self) -> None:
        engine, tolerance = self._engine, self._engine.evolve.tolerance
        self.watch_faces()
        if not engine.state.vacuum:
            self._check_copies(engine.hamiltonian)
        error = engine.controller.results().get("estimated_error", 0.0)
        if tolerance and error > 10 * tolerance:  # The estimate errs on the high side.
            self._warn(checks.ABOVE_THE_TOLERANCE(size=error, tolerance=tolerance))

    def check_resolution(self, share: float, may_stop: bool = True) -> None:
        resolution = self._engine.evolve.resolution
        self._last_spectrum = self._engine.steps
        self._pushes.reset()
        if share <= resolution.limit:
            return
        engine = self._engine
        heaviest = max(engine.state.species, key=lambda species: species.mass)
        speed = self._speed(math.pi / max(engine.grid.spacing), heaviest)
        finding = checks.UNRESOLVED(size=share, t=engine.t, limit=resolution.limit, speed=speed)
        if may_stop and resolution.action == "stop":
            raise UnresolvedError(str(finding))
        self._warn(finding)

    def _speed(self, k: float, species: Species) -> str:
        scales = self._engine.settings.scale_factors
        return f"{k / species.mass:.6g}" + (
            f" {scales.length_unit}/{scales.time_unit}" if scales else ""
        )

    def check_a_smooth_field(self, hamiltonian: Hamiltonian) -> None:
        """For a start or a ground state, before any noise."""
        self._check_edges(hamiltonian)
        self._check_copies(hamiltonian)
        for species in hamiltonian.species:
            if hamiltonian.models[species].tight_trap:
                self._check_reduction(hamiltonian, species, self._peak_field(hamiltonian, species))

    def check_the_phase_fits(self) -> None:
        """For a start that fills the box."""
        engine = self._engine
        for species, axes in self._open_axes.items():
            peak, faces, _ = self.faces[species]
            joined = [axis for axis, key in axes.items() if not key and faces[axis] > 0.05 * peak]
            jumps = jumps_at_faces(engine.psi, engine.grid, species.rows) if joined else []
            for axis in (axis for axis in joined if jumps[axis] > _JUMP_LIMIT):
                k = 2 * math.pi / engine.grid.lengths[axis]
                self._warn(
                    checks.PHASE_DOES_NOT_FIT(
                        size=jumps[axis], axis=AXES[axis], speed=self._speed(k, species)
                    )
                )

    def _check_edges(self, hamiltonian: Hamiltonian) -> None:
        for species in hamiltonian.species:
            breaks = {axis: key for axis, key in open_axes(hamiltonian, species).items() if key}
            peak, faces, _ = survey_faces(self._engine.psi.part(species.rows), hamiltonian.grid)
            axis = max(breaks, key=faces.__getitem__, default=None)
            if axis is not None and faces[axis] > EDGE_LIMIT * peak:
                share, cloud = faces[axis] / peak, _cloud(species)
                self._warn(
                    checks.CUT_BY_THE_BOX(
                        size=share, cloud=cloud, axis=AXES[axis], term=breaks[axis]
                    )
                )

    def _check_copies(self, hamiltonian: Hamiltonian) -> None:
        psi, t = self._engine.psi, self._engine.t
        terms = [term for term in hamiltonian.terms if term.is_long_range and not term.can_collapse]
        peak, faces, _ = survey_faces(psi, hamiltonian.grid) if terms else (0.0, [], [])
        axes = [axis for axis, density in enumerate(faces) if density < 0.05 * peak]
        for term in terms if axes else ():
            if not (energy := term.energy_of_copies(psi, t, axes)):
                continue
            row = measure(psi, hamiltonian, t)
            own = sum(_mean_field_energy(hamiltonian, one, row) for one in hamiltonian.species)
            if (share := abs(2 * energy) / (row["E_kinetic"] + abs(own))) > _COPIES_LIMIT:
                self._warn(checks.COPIES(term.setup.key, share, t=t, shift=2 * energy / row["N"]))

    def _peak_field(self, hamiltonian: Hamiltonian, species: Species) -> float:
        """The strongest potential that the gas itself makes, with its sign."""
        psi, t = self._engine.psi, self._engine.t
        terms = [t for t in hamiltonian.local_terms if t.species is species and not t.is_external]

        def ends(chunk: Chunk) -> list[float]:
            potential = total_potential(terms, hamiltonian.sample(chunk, psi[chunk], t).of(species))
            return [0.0, 0.0] if potential is None else [np.max(potential), -np.min(potential)]

        hamiltonian.update(psi, t)
        highest, deepest = psi.comm.max(np.max(psi.sweep(ends), axis=0)).tolist()
        return float(highest if highest > deepest else -deepest)

    def _check_reduction(self, hamiltonian: Hamiltonian, species: Species, energy: float) -> None:
        ratio = energy / min(hamiltonian.models[species].tight_trap)
        where = {"cloud": _cloud(species), "t": self._engine.t, "ndim": hamiltonian.grid.ndim}
        if ratio > 1:
            self._warn(checks.BEYOND_THE_REDUCTION("", ratio, **where))
        elif ratio < -0.4:
            self._warn(checks.NEAR_COLLAPSE("", -ratio, **where))

    def watch_faces(self, row: Mapping[str, float] | None = None) -> None:
        """For a cloud that reaches them during the run. A row has the latest peak."""
        engine = self._engine
        for species, axes in self._open_axes.items() if engine.evolve.faces == "watch" else ():
            first_peak, before, is_filled = self.faces[species]
            if not first_peak:  # It starts empty, so it will be like the one that it comes from.
                first_peak, before, is_filled = max(self.faces.values())
            # The Wigner vacuum is there from the start, and its peaks are some times its mean.
            vacuum = engine.vacuum.particles(species)[0] / math.prod(engine.grid.lengths)
            vacuum *= species.spin.components + 1
            is_periodic = [
                filled
                or engine.hamiltonian.is_expanding
                or density > EDGE_LIMIT * first_peak + _ABOVE_THE_START * vacuum
                for filled, density in zip(is_filled, before, strict=True)
            ]
            if not (
                watched := [axis for axis, key in axes.items() if key or not is_periodic[axis]]
            ):
                continue
            peak = row[species.label("rho_max")] if row else engine.limits.peak_density[species]
            now = face_densities(engine.psi.part(species.rows), engine.grid)
            for axis in watched:
                if now[axis] > max(EDGE_LIMIT * peak, _ABOVE_THE_START * max(before[axis], vacuum)):
                    where = {"cloud": _cloud(species), "axis": AXES[axis], "t": engine.t}
                    self._warn(checks.REACHED_THE_FACES("", now[axis] / peak, **where))

    @cached_property
    def _open_axes(self) -> dict[Species, dict[int, str]]:
        hamiltonian = self._engine.hamiltonian
        # Thermal noise fills the box.
        is_hot = any(bath.is_noisy for bath in hamiltonian.baths.values())
        return {one: open_axes(hamiltonian, one) for one in hamiltonian.species if not is_hot}


def _mean_field_energy(hamiltonian: Hamiltonian, of: Species, row: Mapping[str, float]) -> float:
    """⟨ψ|H|ψ⟩ of the terms that the gas itself makes."""
    terms = (t for t in hamiltonian.local_terms if t.species is of and not t.is_external)
    factors = {term.name: term.energy_factor for term in terms}
    return sum(row[of.label(f"E_{name}")] / factor for name, factor in factors.items())


def _cloud(species: Species) -> str:
    return f"the cloud of {species.name}" if species.name else "the cloud"
