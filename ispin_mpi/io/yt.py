"""The groups of yt's Grid Data Format, which let `yt.load` open a snapshot's volume."""

from collections.abc import Mapping
from typing import Any

import h5py
import numpy as np

from ispin_mpi.basics.grid import Grid
from ispin_mpi.basics.version import __version__

_PER_VOLUME = {"density": "code_mass", "spin": "1", "current": "code_length/code_time"}


def describe_for_yt(file: Any, grid: Grid, masses: Mapping[str, float]) -> None:
    """The fields are links, so nothing is stored twice. `masses` are those of the species."""
    if "volume" not in file:
        return
    volume, attributes = file["volume"], file.attrs
    lines = [volume[axis][...] for axis in "xyz"]
    shape = np.array([line.size for line in lines])
    steps = np.array(
        [
            line[1] - line[0] if line.size > 1 else box
            for line, box in zip(lines, (*grid.lengths, 1, 1), strict=False)
        ]
    )
    left = np.array([line[0] for line in lines]) - steps / 2
    file.create_group("gridded_data_format").attrs.update(
        data_software="ispin-mpi", data_software_version=__version__, format_version=1.1
    )
    file.create_group("simulation_parameters").attrs.update(
        refine_by=2,
        dimensionality=grid.ndim,
        domain_dimensions=shape,
        domain_left_edge=left,
        domain_right_edge=left + shape * steps,
        current_time=attributes["t"],
        unique_identifier=f"ispin-mpi step {attributes['step']}",
        cosmological_simulation=0,
        num_ghost_zones=0,
        field_ordering=1,
        boundary_conditions=np.zeros(6, int),
    )
    file.update(grid_dimensions=[shape], grid_left_index=[[0, 0, 0]], grid_level=[0])
    file.update(grid_parent_id=[-1], grid_particle_count=[[0]])
    file.create_group("particle_types")
    # Without units, yt takes 1 for a centimetre, a second and a gram.
    count, first = attributes.get("particles_per_number", 1.0), next(iter(masses.values()))
    kilograms = attributes.get("particle_mass_in_kg", 1e-3 * first) * count
    length, time = attributes.get("length_in_m", 0.01), attributes.get("time_in_s", 1.0)
    for name, value, unit in (
        ("length", 100 * length, "cm"),
        ("time", time, "s"),
        ("mass", 1e3 * kilograms, "g"),
    ):
        file[f"dataset_units/{name}_unit"] = value
        file[f"dataset_units/{name}_unit"].attrs["unit"] = unit
    for name in (name for name, item in volume.items() if item.ndim == 3):
        species, _, quantity = name.rpartition(".")
        if kind := _PER_VOLUME.get(quantity.partition("_")[0]):
            factor = masses[species] / first if quantity == "density" else count
            unit = f"{kind}/code_length**{grid.ndim}"
            unit = unit if factor == 1 else f"{factor:.17g}*{unit}"
        else:  # The potential, as ħ over a time.
            unit = "1/code_time"
        if quantity == "density" and grid.ndim < 3:  # yt's cells are one unit thick.
            unit = unit.replace(f"**{grid.ndim}", "**3")
        file.create_group(f"field_types/{name}").attrs.update(
            field_name=name, field_units=np.bytes_(unit), staggering=0
        )
        file[f"data/grid_0000000000/{name}"] = h5py.SoftLink(f"/volume/{name}")
