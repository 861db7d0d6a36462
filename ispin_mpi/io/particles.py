"""Particles in the files of a run. docs/particles.md has the format."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.hashing import GOLDEN, scramble
from ispin_mpi.io.hdf5 import Plan, Writer
from ispin_mpi.parallel.communicator import Communicator
from ispin_mpi.values.files.versions import open_state

GROUP = "particles"
#: The datasets, and their columns in a table of x, y, z, vx, vy, vz and mass.
DATASETS: dict[str, Any] = {"position": slice(0, 3), "velocity": slice(3, 6), "mass": 6}


def plans(count: int) -> dict[str, Plan]:
    shapes = {name: (count,) if name == "mass" else (count, 3) for name in DATASETS}
    return {f"{GROUP}/{name}": (shape, float) for name, shape in shapes.items()}


def store(writer: Writer, table: Array, first: int, is_fixed: Array, comm: Communicator) -> int:
    """Write this rank's run of rows, and return the checksum of all. Collective."""
    for name, columns in DATASETS.items():
        values = np.ascontiguousarray(table[:, columns])
        writer.write(f"{GROUP}/{name}", values, (first, 0)[: values.ndim], lead=0)
    writer.annotate(
        lambda file: file[GROUP].attrs.update(fixed=is_fixed.astype("u1"), bodies=is_fixed.size)
    )
    return checksum(table, first, comm)


def checksum(table: Array, first: int, comm: Communicator) -> int:
    words = np.ascontiguousarray(table[:, :7]).view(np.uint64).ravel()
    place = np.arange(7 * first, 7 * first + words.size, dtype=np.uint64)
    return sum(comm.gather_all(int(scramble(words + place * GOLDEN).sum()))) % 2**64


def description(path: Path) -> tuple[int, Array, Mapping[str, Any]] | None:
    """Of a file that a run wrote: the number, whether each body is fixed, and the attributes."""
    with open_state(path) as file:
        if "format_version" not in file.attrs or GROUP not in file:
            return None
        return len(file[GROUP]["mass"]), file[GROUP].attrs["fixed"].astype(bool), dict(file.attrs)


def read_rows(path: Path, rows: slice) -> Array:
    with open_state(path) as file:
        return np.column_stack([file[GROUP][name][rows] for name in DATASETS])


def kilograms_of_one(units: Mapping[str, Any]) -> float:
    """What a mass of 1 stands for in the program and in its files, given the scale factors."""
    return float(units["energy_in_joules"] * (units["time_in_s"] / units["length_in_m"]) ** 2)


def mass_of_one(units: Mapping[str, Any]) -> float:
    """The program's mass for 1 in the unit of N, such as a solar mass. Without units it is 1."""
    if "length_in_m" not in units:
        return 1.0
    kilograms = units["particle_mass_in_kg"] * units["particles_per_number"]
    return float(kilograms / kilograms_of_one(units))


def in_run_units(columns: Mapping[str, Array], units: Mapping[str, Any]) -> dict[str, Array]:
    """The DATASETS as a user gets them, with the mass in the unit of N."""
    return {n: v / mass_of_one(units) if n == "mass" else v for n, v in columns.items()}


def conversion(theirs: Mapping[str, Any], ours: Mapping[str, Any]) -> Array | None:
    """What takes each column from the units of one run to another's, if both have units."""
    if "length_in_m" not in theirs or "length_in_m" not in ours:
        return None
    length, time = (theirs[name] / ours[name] for name in ("length_in_m", "time_in_s"))
    return np.repeat(
        [length, length / time, kilograms_of_one(theirs) / kilograms_of_one(ours)], [3, 3, 1]
    )
