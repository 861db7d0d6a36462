"""A starting field from an HDF5 or .npy file. Each rank reads only its own points."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ispin_mpi.arrays import Array
from ispin_mpi.config.initial import FilePart
from ispin_mpi.errors import BadValueError, RunError
from ispin_mpi.grid import AXES, Grid
from ispin_mpi.io.state import open_state
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Pencils
from ispin_mpi.parallel.resampling import resample
from ispin_mpi.parallel.transforms import multiply_separably


def field_from_file(part: FilePart, key: str, grid: Grid, pencils: Pencils, count: int) -> Field:
    """The file's `count` components on the grid, moved to the part's centre. Collective."""
    comm = pencils.team.comm
    held = comm.from_root(lambda: stored_points(part, key, grid, count))
    # A coarser field lies in a corner of an array that every rank has a share of.
    room = (
        pencils if held == grid.shape else Pencils(pencils.team, list(map(max, held, grid.shape)))
    )
    stored = Field(room, count)
    with comm.together(), _open(part, key) as (values, _):
        _read(values, held, stored)
    if held != grid.shape:
        stored = resample(stored, held, grid.shape)
    if part.center and any(part.center):
        shifts = [
            np.exp(-2j * np.pi * n * center / length)
            for n, center, length in zip(grid.modes, part.center, grid.lengths, strict=True)
        ]
        multiply_separably(stored, shifts)
        stored.move_to(stored.pencils.home)
    return stored


def stored_points(part: FilePart, key: str, grid: Grid, count: int) -> tuple[int, ...]:
    """The file's points along each axis, once it is clear that the file suits the grid."""
    with _open(part, key) as (values, coordinates):
        lead, held = values.shape[: -grid.ndim], tuple(values.shape[-grid.ndim :])
        knows_its_box = len(coordinates) == grid.ndim
        may_resample = knows_its_box if part.resample is None else part.resample
        fits = len(held) == grid.ndim and all(held) and lead in {(count,), (3, 3), ()}
        if not fits or math.prod(lead) != count or (held != grid.shape and not may_resample):
            hint = ". To interpolate it, add resample: true" if fits and held != grid.shape else ""
            raise ValueError(
                f"the field has shape {values.shape}, but model.spin and grid.points "
                f"call for {(count, *grid.shape)}{hint}"
            )
        if values.dtype.kind not in "iufc":
            raise ValueError(f"the field holds {values.dtype}, not numbers")
        for a, length in zip(AXES, grid.lengths, strict=False):
            x = coordinates.get(a, np.empty(0))
            if x.size > 1 and not math.isclose(
                box := x.size * np.ptp(x) / (x.size - 1), length, rel_tol=1e-5
            ):
                raise ValueError(
                    f"its box is {box:g} long along {a}, but grid.length is {length:g}"
                )
        return held


def _read(values: Any, held: tuple[int, ...], stored: Field) -> None:
    for slab in stored.layout.slabs:
        window = [slice(w.start, min(w.stop, n)) for w, n in zip(slab.window, held, strict=True)]
        shape = [part.stop - part.start for part in window]
        if min(shape) > 0:
            piece = np.reshape(values[(..., *window)], (stored.components, *shape))
            if not np.isfinite(piece).all():
                raise ValueError("the field is not finite everywhere")
            stored[slab][tuple(map(slice, piece.shape))] = piece


@contextmanager
def _open(part: FilePart, key: str) -> Iterator[tuple[Any, dict[str, Array]]]:
    """The stored array, not yet read, and any coordinates that come with it."""
    try:
        with open(part.path, "rb") as file:
            is_npy = file.read(6) == b"\x93NUMPY"
        if is_npy:
            yield np.load(part.path, mmap_mode="r"), {}
            return
        with open_state(part.path) as state:
            if not hasattr(state.get("psi"), "shape"):
                raise ValueError("it has no dataset /psi")
            yield state["psi"], {a: np.ravel(state[a]) for a in AXES if a in state}
    except (OSError, EOFError, ValueError, RunError) as error:
        reason = None if part.path.is_file() else getattr(error, "strerror", None)
        raise BadValueError(f"{key}.path", f"{part.path}: {reason or error}") from None
