"""Going on from a state whose input listed the species in another order.

A file holds ψ and most numbers by name. What it holds by place is moved here.
"""

from typing import Any

import numpy as np

from ispin_mpi.input.settings import Settings
from ispin_mpi.io.state import Header, psi_path
from ispin_mpi.parallel.field import Field
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.physics.species import Species
from ispin_mpi.solvers.engine import Engine


def is_reordered(old: Settings, new: Settings) -> bool:
    was, now = list(old.mixture.gases), list(new.mixture.gases)
    return was != now and set(was) == set(now)


def meaning_of_the_order(old: Settings, new: Settings, stage: str) -> str | None:
    """Why the two orders make different runs, if they do."""
    if len({one.unit_attributes.get("particles_per_number") for one in (old, new)}) > 1:
        return "numbers are counted by the mass of the first"
    changes = [change for start in old.starts for change in start.changes.values()]
    if (
        any(part.is_noisy or part.draws() for part in old.parts.values())
        or (stage == "evolve" and any(change.draws() for change in changes))
        or any(bath.is_noisy for bath in _hamiltonian(old).baths.values())
    ):
        return "each draws its random numbers by its place in the list"
    return None


def record_in_order(header: Header, old: Settings, engine: Engine) -> dict[str, Any]:
    record, was = dict(header.record), _as_stored(header, engine)
    if "norm" in record:
        norms = dict(zip(was, np.ravel(record["norm"]).tolist(), strict=True))
        record["norm"] = [norms[one] for one in engine.state.species]
    if is_reordered(old, engine.settings) and "scales" in (steps := record.get("controller", {})):
        scales = dict(zip(_drives(old), steps["scales"], strict=True))
        record["controller"] = steps | {"scales": [scales[one] for one in _drives(engine.settings)]}
    return record


def put_in_order(field: Field, header: Header, engine: Engine) -> None:
    """Move the components of a field that holds all species."""
    rows = np.argsort(np.concatenate([np.r_[one.rows] for one in _as_stored(header, engine)]))
    field.sweep(lambda chunk: np.copyto(field[chunk], field[chunk][rows]))


def _as_stored(header: Header, engine: Engine) -> list[Species]:
    paths = list(header.checksums)
    return sorted(engine.state.species, key=lambda one: paths.index(psi_path(one.name)))


def _drives(settings: Settings) -> list[tuple[str, Any]]:
    return [
        (drive.key, drive.density and (drive.density[0].name, drive.density[1]))
        for drive in _hamiltonian(settings).drives
    ]


def _hamiltonian(settings: Settings) -> Hamiltonian:
    return Hamiltonian(settings.mixture, settings.grid.build())
