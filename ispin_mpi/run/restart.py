"""Finding the state to go on from, and winding the output directory back to it."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from ispin_mpi.basics.errors import InputError, RunError
from ispin_mpi.checks.catalogue import runs as checks
from ispin_mpi.checks.catalogue.output import REDEFINED_COLUMN
from ispin_mpi.input.comparison import differences, is_same
from ispin_mpi.input.document import parse_document
from ispin_mpi.input.settings import Settings
from ispin_mpi.input.validation import validate
from ispin_mpi.io.durable import UNFINISHED, copy_file
from ispin_mpi.io.state import DamagedFileError, Header, read_field, read_header
from ispin_mpi.io.table import complete_lines, cut_after
from ispin_mpi.io.xdmf import XdmfIndex
from ispin_mpi.measurements import MEASUREMENTS
from ispin_mpi.run import species_order
from ispin_mpi.run.directory import DAMAGED, RunDirectory, number_of
from ispin_mpi.run.recorder import stored_fields
from ispin_mpi.run.stages import Stages
from ispin_mpi.solvers.ground_state.search import Search
from ispin_mpi.starts.particles import restored_particles
from ispin_mpi.values.cadence import Cadence
from ispin_mpi.values.expressions.expression import Expression
from ispin_mpi.values.kinds import plain


@dataclass(frozen=True)
class Resumed:
    path: Path
    #: search: a ground-state search is under way. relaxed: it has converged. evolve: time runs.
    stage: str
    search: Search | None
    #: Newer files that failed their checks.
    damaged: list[Path]
    #: The user's columns that the state's own input lacks or defines otherwise, with what it has.
    new_columns: dict[str, Expression | None]


def candidates_in(directory: RunDirectory) -> list[Path]:
    """The states of the latest stage that the run reached, newest first."""
    evolving = [*directory.numbered("step_"), directory.final]
    relaxing = [*directory.numbered("relax_"), directory.ground_state]
    return [f for f in evolving if f.exists()][::-1] or [f for f in relaxing if f.exists()][::-1]


def resume(stages: Stages, candidates: list[Path]) -> Resumed:
    """Load the first sound one. Collective, and it writes nothing."""
    engine, problems = stages.engine, {}
    for index, path in enumerate(candidates):
        try:
            header = engine.comm.from_root(lambda p=path: read_header(p))  # type: ignore[misc]
            stage = header.record["stage"]
            old = require_same_run(header.input_text, path, engine.settings, stage)
            search = _load(stages, path, header, old)
        except DamagedFileError as error:
            problems[path] = str(error)
            continue
        for skipped, problem in problems.items():
            stages.warn(checks.DAMAGED_CHECKPOINT(path=skipped, problem=problem))
        for key, was in _changed_measurements(old, engine.settings) if stage == "evolve" else ():
            stages.warn(checks.MEASUREMENT_CHANGED(key, was=was, t=engine.t))
        return Resumed(path, stage, search, candidates[:index], _new_columns(old, engine.settings))
    listed = "".join(f"\n  {path}: {problem}" for path, problem in problems.items())
    raise RunError(
        f"there is no sound checkpoint to restart from, and nothing was changed:{listed}\n"
        "Pass --restart FILE for a snapshot or other state file, or --overwrite to start over"
    )


def require_same_run(stored_input: str, source: Path, settings: Settings, stage: str) -> Settings:
    """Returns the settings that were stored."""
    stored, files = parse_document(stored_input, str(source)), settings.data or {}
    changes = []
    for name, file in stored.tree.get("data", {}).items():
        if name not in files or files[name].sha256 != file["sha256"]:
            changes.append(f"data.{name}: the file has changed. That run's copy is {file['path']}")
        else:
            file["path"] = str(files[name].path)
    if changes or (changes := _changes(old := validate(stored), settings, stage)):
        listed = "".join(f"\n  {change}" for change in changes)
        advice = "Pass --overwrite to replace that run, or another --output"
        if source.suffix == ".h5":
            time, more = ", keep_time: true", ", without ground_state or a perturb that has acted"
            advice = (
                f"To start a new run from its field, use initial: {{type: file, path: {source}"
                f"{time * (stage == 'evolve')}}} and another --output{more * (stage == 'evolve')}. "
                "That also resamples it onto other grid.points"
            )
        raise InputError(
            f"cannot restart: the input differs from that of {source}:{listed}\n{advice}"
        )
    return old


def _changes(old: Settings, new: Settings, stage: str) -> list[str]:
    if species_order.is_reordered(old, new):
        if meaning := species_order.meaning_of_the_order(old, new, stage):
            was = ", ".join(old.species or ())
            return [f"species: their order has changed, and {meaning}. List them as before: {was}"]
        if old.scale_factors and new.scale_factors:  # These name the first one's mass.
            mass = {"particle_mass_in_kg": new.scale_factors.particle_mass_in_kg}
            old = old.model_copy(
                update={"scale_factors": old.scale_factors.model_copy(update=mass)}
            )
    return differences(old, new, stage)


def _changed_measurements(old: Settings, new: Settings) -> Iterator[tuple[str, object]]:
    """Their keys beside the schedule, each with its old value."""
    for name, kind in MEASUREMENTS.items():
        was, now = (plain(getattr(one.output, name)) for one in (old, new))
        for key in kind.model_fields.keys() - Cadence.model_fields.keys() if was and now else ():
            if not is_same(was.get(key), now.get(key)):
                yield f"output.{name}.{key}", was.get(key)


def _new_columns(old: Settings, new: Settings) -> dict[str, Expression | None]:
    was = old.output.columns or {}
    return {
        name: was.get(name)
        for name, now in (new.output.columns or {}).items()
        if name not in was or not is_same(was[name].tree.folded(), now.tree.folded())
    }


def _load(stages: Stages, path: Path, header: Header, old: Settings) -> Search | None:
    engine = stages.engine
    settings, record = engine.settings, species_order.record_in_order(header, old, engine)
    for name, field in stored_fields(engine).items():
        read_field(path, header, name, field, engine.grid)
    if settings.particles:
        engine.set_particles(restored_particles(path, header.checksums["particles"], engine.comm))
    stages.restore(record if record["stage"] == "evolve" else {})
    if record["stage"] != "search" or settings.ground_state is None:
        return None
    search = stages.search(settings.ground_state, record["norm"])
    for name, field in search.saved_fields().items():
        if name in header.checksums:
            read_field(path, header, name, field, engine.grid)
            species_order.put_in_order(field, header, engine)
    search.restore(record)
    return search


def later_files(directory: RunDirectory, resumed: Resumed, step: int) -> list[Path]:
    """The results, snapshots and checkpoints that come after the resumed state.

    Newest first, so that a later state never outlives the output that leads up to it.
    """
    last_step = step if resumed.stage == "evolve" else -1
    later = [f for f in directory.numbered("step_", "snapshot_") if number_of(f) > last_step]
    results = [directory.final]
    if resumed.search:
        later += [
            f for f in directory.numbered("relax_") if number_of(f) > resumed.search.iterations
        ]
        results += [directory.ground_state, directory.frequencies, directory.modes]
    later.sort(key=lambda f: (f.name.startswith("snap"), -number_of(f)))
    return [f for f in results if f.exists() and f.resolve() != resumed.path.resolve()] + later


def _require_same_columns(table: Path, resumed: Resumed) -> None:
    held = "".join(complete_lines(table)[:1]).split(",")
    for name, was in resumed.new_columns.items():
        if name in held:
            meaning = f"as {was.text}" if was else "but an earlier job left out what it means"
            key = f"output.columns.{name}"
            raise REDEFINED_COLUMN(key, table=table, meaning=meaning, state=resumed.path)


def wind_back(directory: RunDirectory, resumed: Resumed, step: int) -> int | None:
    """Remove what was written after the resumed state. Returns the step of the last row kept.

    For rank 0. It may be killed at any point, and then simply runs again.
    """
    if resumed.stage == "evolve":  # Otherwise the table begins anew.
        _require_same_columns(directory.diagnostics, resumed)
    for path in resumed.damaged:
        names = (path.with_name(f"{path.name}{DAMAGED}{n or ''}") for n in count())
        path.rename(next(name for name in names if not name.exists()))
    iteration = resumed.search.iterations if resumed.search else None
    last_step = step if resumed.stage == "evolve" else -1
    own_place = (
        directory.checkpoint(step) if iteration is None else directory.search_checkpoint(iteration)
    )
    results = [directory.final] if iteration is None else [directory.final, directory.ground_state]
    for path in results:
        if path.exists() and path.samefile(resumed.path):
            own_place.parent.mkdir(exist_ok=True)
            path.rename(own_place)  # No longer a result, but still a checkpoint.
            break
    if resumed.path.name.startswith("snapshot_") and not own_place.exists():
        copy_file(resumed.path, own_place)  # For the next restart to find.
    # The index goes first, so that it never lists a snapshot that is gone.
    kept = (f for f in directory.numbered("snapshot_") if number_of(f) <= last_step)
    indexes = XdmfIndex(directory.path).rebuild(kept)
    leftovers = [f for f in directory.own_files() if f.suffix in (UNFINISHED, ".xdmf")]
    for path in [
        *(f for f in leftovers if f not in indexes),
        *later_files(directory, resumed, step),
    ]:
        path.unlink(missing_ok=True)
    if iteration is not None:
        cut_after(directory.history, iteration)
    cut_after(directory.particles, last_step)
    for kind in MEASUREMENTS.values():
        kind.file(directory.path).cut_after(last_step)
    return cut_after(directory.diagnostics, last_step)
