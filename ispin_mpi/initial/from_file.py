"""A starting field from an HDF5 or .npy file. Each rank reads only its own points."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ispin_mpi.arrays import Array
from ispin_mpi.config.initial import FilePart
from ispin_mpi.errors import BadValueError, RunError
from ispin_mpi.grid import AXES, Grid
from ispin_mpi.io.state import open_state
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.transforms import multiply_separably


def field_from_file(part: FilePart, key: str, grid: Grid, psi: Field) -> Field:
    """The file's field, moved to the part's centre. With a spinor the file holds one profile."""
    stored = Field(psi.pencils, 1 if part.spinor else psi.components)
    with psi.comm.together():
        try:
            _read(part.path, grid, stored)
        except (OSError, EOFError, ValueError, RunError) as error:
            reason = getattr(error, "strerror", None) if not part.path.is_file() else None
            raise BadValueError(f"{key}.path", f"{part.path}: {reason or error}") from None
    if part.center and any(part.center):
        shifts = [
            np.exp(-2j * np.pi * n * center / length)
            for n, center, length in zip(grid.modes, part.center, grid.lengths, strict=True)
        ]
        multiply_separably(stored, shifts)
        stored.move_to(psi.layout)
    return stored


def _read(path: Path, grid: Grid, stored: Field) -> None:
    with _open(path) as (values, coordinates):
        expected = (stored.components, *grid.shape)
        bare = stored.components == 1 and values.shape == grid.shape
        if values.shape != expected and not bare:
            raise ValueError(
                f"the field has shape {values.shape}, but model.spin and grid.points "
                f"call for {expected}"
            )
        if values.dtype.kind not in "iufc":
            raise ValueError(f"the field holds {values.dtype}, not numbers")
        for axis, x, dx in zip(
            AXES, (coordinates.get(a) for a in AXES), grid.spacing, strict=False
        ):
            if x is not None and x.size > 1 and not np.isclose(x[1] - x[0], dx, 1e-4, 0):
                raise ValueError(
                    f"its points are {x[1] - x[0]:g} apart along {axis}, but grid.length "
                    f"puts them {dx:g} apart"
                )
        for slab in stored.layout.slabs:
            stored[slab] = values[slab.window if bare else (slice(None), *slab.window)]
            if not np.isfinite(stored[slab]).all():
                raise ValueError("the field is not finite everywhere")


@contextmanager
def _open(path: Path) -> Iterator[tuple[Any, dict[str, Array]]]:
    """The stored array, not yet read, and any coordinates that come with it."""
    with open(path, "rb") as file:
        is_npy = file.read(6) == b"\x93NUMPY"
    if is_npy:
        yield np.load(path, mmap_mode="r"), {}
        return
    with open_state(path) as state:
        yield state["psi"], {a: np.ravel(state[a]) for a in AXES if a in state}
