"""Which particles go on from the state file that a run takes its field and its clock from."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import yaml

from ispin_mpi.basics.arrays import Array
from ispin_mpi.input.settings import Settings
from ispin_mpi.io import particles as stored
from ispin_mpi.physics.particles.settings import ParticleSettings
from ispin_mpi.physics.particles.swarm import MASS, POSITION, VELOCITY
from ispin_mpi.starts.settings import FilePart
from ispin_mpi.values.files.versions import open_state


@dataclass(frozen=True)
class Carried:
    path: Path
    #: What takes each column to this run's units.
    scales: Array
    #: For each listed body that goes on, its row in the file.
    rows: dict[int, int]
    #: The file's rows that stand for `particles.path`, in the order of the file. None for none.
    others: list[int] | None


def carried_particles(settings: Settings) -> tuple[Carried | None, list[tuple[str, str]]]:
    """What this input has in common with that run's goes on. And any doubts, each with its key."""
    given, found, doubts = settings.particles, None, []
    parts = [(key, part) for key, part in settings.parts.items() if isinstance(part, FilePart)]
    for key, part in parts:
        own = part.keep_time is not False and h5py.is_hdf5(part.path)
        if not (held := own and stored.description(part.path)):
            continue
        (count, _, attributes), earlier = held, _earlier_particles(part.path)
        is_named = bool(given and given.path and given.path.resolve() == part.path.resolve())
        text = ""
        if not given:
            text = (
                f"the file's {count} particle(s) are left out. To keep them, add particles: "
                f"{{path: {part.path}}} with a softening. To start anew, keep_time: false"
            )
        elif not part.keep_time:
            if attributes.get("t") and not is_named:
                text = (
                    f"the file is at t = {attributes['t']:g}, but the particles start where this "
                    "input puts them. To go on with the file's, add keep_time: true. To start "
                    "anew, keep_time: false"
                )
        elif found:
            if found.path.resolve() != part.path.resolve():
                text = f"its particles are left out, as those of {found.path} go on"
        else:
            scales = stored.conversion(attributes, settings.unit_attributes)
            scales = np.ones(7) if scales is None else scales
            found, text = _match(given, earlier, part.path, scales, held[:2], is_named)
            if not text and any(any(shift or ()) for shift in (part.center, part.velocity)):
                text = "center and velocity move the file's field, but not its particles"
        doubts += [(key, text)] * bool(text)
    return found, doubts


def _earlier_particles(path: Path) -> dict[str, Any]:
    with open_state(path) as file:
        return dict(yaml.safe_load(file["input"][()].decode()).get("particles", {}))


def _match(
    given: ParticleSettings,
    earlier: dict[str, Any],
    path: Path,
    scales: Array,
    held: tuple[int, Array],
    is_named: bool,
) -> tuple[Carried, str]:
    """A body is known by how it started. Its mass may have changed, and so may the list's order."""
    count, is_fixed = held
    listed = dict(enumerate(earlier.get("bodies", ())))
    first_other, rows = len(listed), {}
    for index, body in enumerate(given.bodies):
        twins = [
            row
            for row, old in listed.items()
            if old["fixed"] == body.fixed
            and np.allclose(scales[POSITION] * old["position"], body.position, 1e-9, 0)
            and np.allclose(scales[VELOCITY] * old["velocity"], body.velocity, 1e-9, 0)
        ]
        if twins:
            rows[index] = min(
                twins, key=lambda r: abs(scales[MASS] * listed[r]["mass"] - body.mass)
            )
            del listed[rows[index]]
    others: list[int] | None = list(range(first_other, is_fixed.size))
    if is_named:
        return Carried(path, scales, rows, [*listed, *(others or ())]), ""
    lost = len(listed)
    if not _has_the_same_file(given, earlier, scales):
        others, lost = None, lost + count - first_other
    text = (
        f"{lost} of the file's {count} particle(s) are left out, as this input does not give them "
        "as that run's did. Any others start where this input puts them. To go on with all, "
        f"repeat that run's particles, or give particles.path: {path}"
    )
    return Carried(path, scales, rows, others), text * bool(lost)


def _has_the_same_file(given: ParticleSettings, earlier: dict[str, Any], scales: Array) -> bool:
    if not (given.path and "path" in earlier):
        return False
    for key, scale in zip(("length_unit", "velocity_unit", "mass_unit"), scales[::3], strict=True):
        if not np.isclose(scale * earlier.get(key, 1 / scale), getattr(given, key) or 1, 1e-9, 0):
            return False
    if given.sha256 and "sha256" in earlier:
        return bool(given.sha256 == earlier["sha256"])
    return given.path.name == Path(earlier["path"]).name
