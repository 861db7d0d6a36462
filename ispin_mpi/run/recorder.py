"""Writing a run's files."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ispin_mpi.checks.catalogue import output as checks
from ispin_mpi.io import particles
from ispin_mpi.io.durable import cannot_write, sync, write_text
from ispin_mpi.io.hdf5 import Plan, Writer, writing
from ispin_mpi.io.series import Series
from ispin_mpi.io.snapshot import SnapshotContents
from ispin_mpi.io.state import describe, psi_path, store_fields
from ispin_mpi.io.table import Lines, append_rows, complete_lines
from ispin_mpi.io.xdmf import XdmfIndex
from ispin_mpi.io.yt import describe_for_yt
from ispin_mpi.measurements.measurement import Measurement, Moment
from ispin_mpi.parallel.field import Field
from ispin_mpi.physics.observables.quantities import map_names, maps_of
from ispin_mpi.physics.species import Species
from ispin_mpi.run.directory import RunDirectory
from ispin_mpi.run.stages import Stages
from ispin_mpi.solvers.engine import Engine
from ispin_mpi.solvers.excitations.modes import Modes


def stored_fields(engine: Engine) -> dict[str, Field]:
    """ψ, by the names that it has in a file."""
    return {psi_path(one.name): engine.psi.part(one.rows) for one in engine.state.species}


def moment_of(stages: Stages, species: Species) -> Moment:
    """Collective."""
    engine = stages.engine
    return Moment(
        engine.psi,
        engine.grid,
        species,
        engine.t,
        engine.hamiltonian.scale_factor.over(engine.t, engine.t),
        _vacuum_per_cell(engine).get(species.name, 0.0),
        engine.settings.unit_attributes,
        stages.warn,
    )


def _vacuum_per_cell(engine: Engine) -> dict[str, float]:
    noisy = (one for one in engine.state.species if one.name in engine.state.vacuum)
    return {one.name: float(engine.vacuum.particles(one)[0]) / engine.grid.size for one in noisy}


class Recorder:
    """Every method but `summary` is collective."""

    def __init__(self, stages: Stages, directory: RunDirectory) -> None:
        self._stages, self._engine = stages, (engine := stages.engine)
        self._comm = engine.comm
        self._stopwatch = engine.pencils.team.stopwatch
        self._directory = directory
        self._input = engine.settings.to_yaml()
        snapshots, ndim = engine.settings.output.snapshots, engine.grid.ndim
        names = [name for quantity in snapshots.fields for name in map_names(quantity, ndim)]
        names = [one.label(name) for one in engine.state.species for name in names]
        rows = {one.name: one.rows for one in engine.state.species if "psi" in snapshots.fields}
        self._contents = SnapshotContents(snapshots, engine.grid, names, rows)
        self._index = XdmfIndex(directory.path)
        self._files: dict[str, Lines | Series] = {}

    def begin(self) -> None:
        self._comm.from_root(lambda: write_text(self._directory.input, self._input))
        header = self._comm.from_root(lambda: complete_lines(self._directory.diagnostics)[:1])
        for name in self._engine.settings.output.columns or () if header else ():
            if name not in header[0].split(","):
                self._stages.warn(checks.LATE_COLUMN(f"output.columns.{name}"))

    def row(self, table: Path, values: Mapping[str, float]) -> None:
        with self._stopwatch.section("io"):
            self._comm.from_root(lambda: append_rows(table, [values]))

    def bodies(self) -> None:
        engine, names = self._engine, ("x", "y", "z", "vx", "vy", "vz")
        rows = [
            {"step": engine.steps, "t": engine.t, "id": i} | dict(zip(names, body, strict=False))
            for i, body in enumerate(engine.particles.bodies.tolist())
        ]
        if rows:
            self._comm.from_root(lambda: append_rows(self._directory.particles, rows))

    def measure(self, wanted: Measurement) -> None:
        engine, name = self._engine, wanted.NAME
        with self._stopwatch.section("diagnostics"):
            found = {
                s.name: wanted.measure(moment_of(self._stages, s)) for s in engine.state.species
            }

        def add() -> None:
            if name not in self._files:
                self._files[name] = wanted.file(
                    self._directory.path, engine.settings.unit_attributes
                )
            self._files[name].record(engine.steps, engine.t, found)

        with self._stopwatch.section("io"):
            self._comm.from_root(add)

    def modes(self, modes: Modes) -> None:
        engine, directory = self._engine, self._directory
        shape = (*modes.u.shape[:2], *engine.grid.shape)
        start = [part.start for part in engine.psi.layout.window]
        attributes = self._attributes() | modes.summary()

        def label(file: Any) -> None:
            describe(file, self._input, engine.grid.x, attributes)
            file.update(modes.table)

        with self._stopwatch.section("io"), writing(directory.modes, self._comm) as writer:
            writer.lay_out(dict.fromkeys("uv", (shape, complex)))
            writer.annotate(label)
            for name, values in (("u", modes.u), ("v", modes.v)):
                writer.write(name, values, (0, 0, *start), lead=2)
        rows = zip(*(column.tolist() for column in modes.table.values()), strict=True)
        text = "".join(",".join(map(str, row)) + "\n" for row in (modes.table, *rows))
        self._comm.from_root(lambda: write_text(directory.frequencies, text))

    def snapshot(self) -> None:
        engine, contents = self._engine, self._contents
        path = self._directory.snapshot(engine.steps)
        masses = {species.name: species.mass for species in engine.state.species}
        with self._stopwatch.section("io"):
            psi, attributes = self._finite_psi(), self._attributes()
            with writing(path, self._comm) as writer:
                writer.lay_out(contents.plans(psi) | self._particle_plans())
                writer.annotate(lambda f: describe(f, self._input, contents.x, attributes))
                contents.write(writer, psi, self._maps())
                writer.annotate(lambda file: describe_for_yt(file, engine.grid, masses))
                checksums = self._store_particles(writer)
                if contents.is_state(psi):
                    store_fields(
                        writer, stored_fields(engine), engine.grid, self._stages.record(), checksums
                    )
            self._comm.from_root(lambda: self._index.add(path))

    def state(
        self,
        path: Path,
        record: Mapping[str, Any],
        attributes: Mapping[str, Any] | None = None,
    ) -> None:
        """A result. Once it is there, a restart may find nothing left to do."""
        with self._stopwatch.section("io"):
            self._comm.from_root(self._save_measurements)
        self._state(path, record, {}, attributes or {})

    def _state(
        self,
        path: Path,
        record: Mapping[str, Any],
        more_fields: Mapping[str, Field],
        attributes: Mapping[str, Any],
    ) -> None:
        grid, labels = self._engine.grid, {**self._attributes(), **attributes}
        with self._stopwatch.section("io"):
            self._finite_psi()
            fields = {**stored_fields(self._engine), **more_fields}
            plans: dict[str, Plan] = {
                name: ((field.components, *grid.shape), field.data.dtype)
                for name, field in fields.items()
            }
            with writing(path, self._comm) as writer:
                self._comm.from_root(self._sync_tables)
                writer.lay_out(plans | self._particle_plans())
                writer.annotate(lambda file: describe(file, self._input, grid.x, labels))
                store_fields(writer, fields, grid, record, self._store_particles(writer))

    def checkpoint(
        self, path: Path, record: Mapping[str, Any], more_fields: Mapping[str, Field] | None = None
    ) -> None:
        """Older checkpoints go only once this one is safely in place."""
        self._state(path, record, more_fields or {}, {})
        self._comm.from_root(self._prune)

    def summary(self, entries: Mapping[str, Any]) -> None:
        """On rank 0 alone, so that it can follow a failure."""
        if entries["status"] != "running":
            self._save_measurements()
        self._sync_tables()
        write_text(self._directory.summary, json.dumps(entries, indent=2) + "\n")

    def _particle_plans(self) -> dict[str, Plan]:
        held = self._engine.particles
        return particles.plans(count) if (count := len(held.bodies) + held.swarm_size) else {}

    def _store_particles(self, writer: Writer) -> dict[str, int]:
        if not self._particle_plans():
            return {}
        held, comm = self._engine.particles, self._comm
        return {particles.GROUP: particles.store(writer, *held.in_order(comm), held.is_fixed, comm)}

    def _maps(self) -> Iterator[tuple[str, Field]]:
        engine = self._engine
        for quantity in engine.settings.output.snapshots.fields:
            yield from maps_of(quantity, engine.psi, engine.hamiltonian, engine.t)

    def _attributes(self) -> dict[str, Any]:
        engine, settings = self._engine, self._engine.settings
        a = engine.hamiltonian.scale_factor.over(engine.t, engine.t)
        noise = self._stages.builder.past_noise(_vacuum_per_cell(engine))
        return {
            **({"a": a} if engine.hamiltonian.is_expanding else {}),
            **({"noise": noise.to_text()} if any(noise) else {}),
            "t": engine.t,
            "step": engine.steps,
            "spin": {species.name: species.spin.s for species in engine.state.species},
            "precision": settings.grid.precision,
            **settings.unit_attributes,
        }

    def _finite_psi(self) -> Field:
        psi = self._engine.psi
        if psi.total(lambda chunk: not np.isfinite(psi[chunk]).all()):
            raise self._engine.not_finite()
        return psi

    def _save_measurements(self) -> None:
        for file in self._files.values():
            file.save()

    def _sync_tables(self) -> None:
        """A checkpoint must not outlive the rows that come before it."""
        for table in self._directory.tables:
            try:
                if table.exists():
                    sync(table)
            except OSError as error:
                raise cannot_write(table, error) from None

    def _prune(self) -> None:
        keep = self._engine.settings.output.checkpoints.keep
        for old in self._directory.numbered("relax_", "step_")[:-keep]:
            old.unlink()
