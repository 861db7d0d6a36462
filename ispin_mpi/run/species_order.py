"""Going on from a state whose input listed the species in another order.

A file holds ψ and most numbers by name. What it holds by place is moved here.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ispin_mpi.config.initial import DrawnPart, HaloPart
from ispin_mpi.config.settings import Settings
from ispin_mpi.parallel.field import Field
from ispin_mpi.physics.hamiltonian import Hamiltonian


def is_reordered(old: Settings, new: Settings) -> bool:
    was, now = list(old.species or ()), list(new.species or ())
    return was != now and set(was) == set(now)


def meaning_of_the_order(old: Settings, new: Settings, stage: str) -> str | None:
    """Why the two orders make different runs, if they do."""
    if len({one.unit_attributes.get("particles_per_number") for one in (old, new)}) > 1:
        return "numbers are counted by the mass of the first"
    changes = [change for start in old.beginnings for change in start.changes.values()]
    if (
        any(isinstance(part, DrawnPart | HaloPart) for part in old.parts.values())
        or (stage == "evolve" and any(change.noise or change.wigner for change in changes))
        or any(bath.is_noisy for bath in _hamiltonian(old).baths.values())
    ):
        return "each draws its random numbers by its place in the list"
    return None


def record_in_order(record: Mapping[str, Any], old: Settings, new: Settings) -> dict[str, Any]:
    moved = dict(record)
    if "norm" in record:
        norms = dict(zip(old.first_mixture.gases, record["norm"], strict=True))
        moved["norm"] = [norms[name] for name in new.first_mixture.gases]
    if "scales" in (controller := record.get("controller", {})):
        scales = dict(zip(_drives(old), controller["scales"], strict=True))
        moved["controller"] = controller | {"scales": [scales[name] for name in _drives(new)]}
    return moved


def put_in_order(field: Field, old: Settings, new: Settings) -> None:
    """Move the components of a field that holds all species."""
    places = {one.name: np.r_[one.rows] for one in old.first_mixture.kinds}
    rows = np.concatenate([places[name] for name in new.first_mixture.gases])
    field.sweep(lambda slab: np.copyto(field[slab], field[slab][rows]))


def _drives(settings: Settings) -> list[tuple[str, Any]]:
    return [
        (drive.key, drive.density and (drive.density[0].name, drive.density[1]))
        for drive in _hamiltonian(settings).drives
    ]


def _hamiltonian(settings: Settings) -> Hamiltonian:
    return Hamiltonian(settings.mixture, settings.grid.build())
