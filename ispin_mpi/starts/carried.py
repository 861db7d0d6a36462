"""Which particles go on from the state file that a run takes its field and its clock from."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import yaml

from ispin_mpi.basics.arrays import Array
from ispin_mpi.checks.catalogue import Finding
from ispin_mpi.checks.catalogue import starts as checks
from ispin_mpi.io import particles as stored
from ispin_mpi.physics.particles.settings import ParticleSettings
from ispin_mpi.physics.particles.swarm import MASS, POSITION, VELOCITY
from ispin_mpi.starts.part import Plan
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


def carried_particles(plan: Plan) -> tuple[Carried | None, list[Finding]]:
    """What this input has in common with that run's goes on. And any warnings."""
    given, found, findings = plan.particles, None, []
    for key, part in plan.parts.items():
        path = part.file_of_particles()
        if not (path and h5py.is_hdf5(path) and (held := stored.description(path))):
            continue
        count, _, attributes = held
        is_named = bool(given and given.path and given.path.resolve() == path.resolve())
        if not given:
            findings.append(checks.PARTICLES_LEFT_OUT(key, count=count, path=path))
        elif not part.keeps_time:
            if attributes.get("t") and not is_named:
                findings.append(checks.PARTICLES_START_ANEW(key, t=attributes["t"]))
        elif found:
            if found.path.resolve() != path.resolve():
                findings.append(checks.PARTICLES_OF_TWO_FILES(key, path=found.path))
        else:
            scales = stored.conversion(attributes, plan.units)
            scales = np.ones(7) if scales is None else scales
            found, lost = _match(given, _earlier_particles(path), path, scales, held[:2], is_named)
            if lost:
                findings.append(
                    checks.PARTICLES_NOT_MATCHED(key, lost=lost, count=count, path=path)
                )
            elif any(any(shift or ()) for shift in (part.center, part.velocity)):
                findings.append(checks.PARTICLES_NOT_MOVED(key))
    return found, findings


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
) -> tuple[Carried, int]:
    """A body is known by how it started. Its mass may have changed, and so may the list's order.

    Also returns how many of the file's are left out.
    """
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
        return Carried(path, scales, rows, [*listed, *(others or ())]), 0
    lost = len(listed)
    if not _has_the_same_file(given, earlier, scales):
        others, lost = None, lost + count - first_other
    return Carried(path, scales, rows, others), lost


def _has_the_same_file(given: ParticleSettings, earlier: dict[str, Any], scales: Array) -> bool:
    if not (given.path and "path" in earlier):
        return False
    for key, scale in zip(("length_unit", "velocity_unit", "mass_unit"), scales[::3], strict=True):
        if not np.isclose(scale * earlier.get(key, 1 / scale), getattr(given, key) or 1, 1e-9, 0):
            return False
    if given.sha256 and "sha256" in earlier:
        return bool(given.sha256 == earlier["sha256"])
    return given.path.name == Path(earlier["path"]).name
