"""What one HDF5 file holds, and reading it in pieces of bounded size."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import yaml

from ispin_mpi.arrays import Array, Window
from ispin_mpi.errors import InputError
from ispin_mpi.grid import AXES, Grid
from ispin_mpi.io.state import open_state
from ispin_mpi.physics.maps import map_names
from ispin_mpi.spin.algebra import Spin

#: The most numbers that are read at once, unless a single plane has more.
PIECE_VALUES = 2**19

QUANTITIES = ("psi", "density", "phase", "spin_density", "current", "potential")
SCALARS = ("density", "potential")
_FROM_PSI = ("psi", "density", "phase", "spin_density")


class NotStoredError(InputError):
    """The file is sound, but does not hold what was asked for."""


@contextmanager
def reading(path: Path) -> Iterator[Any]:
    try:
        with open_state(path) as file:
            yield file
    except FileNotFoundError:
        raise InputError(f"cannot read {path}: there is no such file") from None
    except (OSError, KeyError, RuntimeError) as error:
        raise InputError(f"cannot read {path}: it may be damaged ({error})") from None


class Block:
    """A box of points in a file: /psi, or the group of a volume, a slice or a projection.

    Windows and results are in x, y, z order, whatever the order in the file.
    """

    def __init__(self, path: Path, group: Any, ndim: int, spin: Spin) -> None:
        self._path = path
        self._group = group.name
        self._spin = spin
        self._arrays = {name for name, item in group.items() if getattr(item, "ndim", 0) > 1}
        self._is_root = group.name == "/"
        self.name = group.name.strip("/") or "psi"
        self.x: list[Array] = [group[a][...] for a in AXES[:ndim]]
        self.shape = tuple(line.size for line in self.x)
        self.whole: Window = tuple(slice(0, n) for n in self.shape)
        #: The axis whose planes are contiguous in the file.
        self.slow = 0 if self._is_root else ndim - 1
        kind, _, rest = self.name.partition("_")
        self.is_projection = kind == "projection"
        #: The axis that a slice or a projection lacks.
        self.flat = AXES.index(rest[0]) if kind in ("slice", "projection") else None

    def has_maps(self, quantity: str) -> bool:
        names = map_names(quantity, len(self.shape))
        return bool(names) and self._arrays.issuperset(names)

    def holds(self, quantity: str) -> bool:
        return self.has_maps(quantity) or (quantity in _FROM_PSI and "psi" in self._arrays)

    def components(self, quantity: str) -> int:
        if quantity in ("psi", "phase"):
            return self._spin.components
        return len(map_names(quantity, len(self.shape)))

    def pieces(self, axis: int, rows: int) -> list[Window]:
        """Runs of planes across an axis that cover the block, for `rows` numbers a point."""
        n = self.shape[axis]
        step = max(PIECE_VALUES * n // (rows * math.prod(self.shape)), 1)
        before, after = self.whole[:axis], self.whole[axis + 1 :]
        return [(*before, slice(i, min(i + step, n)), *after) for i in range(0, n, step)]

    def sweep(self, quantity: str, rows: slice = slice(None)) -> Iterator[tuple[Window, Array]]:
        """The whole block, piece by piece, in the order of the file."""
        for window in self.pieces(self.slow, max(self._spin.components, 3)):
            yield window, self.read(quantity, window, rows)

    def read(self, quantity: str, window: Window, rows: slice = slice(None)) -> Array:
        """In double precision. The first axis counts components, of which `rows` are kept."""
        if self.has_maps(quantity):
            names = map_names(quantity, len(self.shape))[rows]
            with reading(self._path) as file:
                maps = [file[self._group][name][_zyx(window)].T for name in names]
            return np.array(maps, float)
        if quantity == "density":
            return self._spin.number_density(self._psi(window))[None]
        if quantity == "spin_density":
            return self._spin.spin_density(self._psi(window))[rows]
        psi = self._psi(window, rows)
        return np.angle(psi) if quantity == "phase" else psi

    def _psi(self, window: Window, rows: slice = slice(None)) -> Array:
        with reading(self._path) as file:
            psi = file[self._group]["psi"][(rows, *(window if self._is_root else _zyx(window)))]
        return np.ascontiguousarray(psi if self._is_root else psi.transpose(0, 3, 2, 1), complex)


class Contents:
    """The attributes and the blocks of a file. No field is read, and the file is not kept open."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with reading(path) as file:
            self.attributes = dict(file.attrs)
            self.spin = Spin(float(file.attrs["spin"]))
            self.grid = _grid(file)
            groups = [item for item in file.values() if isinstance(item, h5py.Group)]
            blocks = [
                Block(path, group, self.grid.ndim, self.spin)
                for group in (*groups, file)
                if "x" in group and (group is not file or "psi" in file)
            ]
        #: Slices and projections come first, as they are never strided, and /psi last.
        self.blocks = sorted(blocks, key=lambda block: block.flat is None)

    def first(self, quantity: str, what: str, candidates: Sequence[Block] = ()) -> Block:
        """The first candidate that holds the quantity, or else a block of the whole box."""
        if quantity not in QUANTITIES:
            raise InputError(f"unknown quantity {quantity!r}. Choose from {', '.join(QUANTITIES)}")
        for block in (*candidates, *(b for b in self.blocks if b.flat is None)):
            if block.holds(quantity):
                return block
        held = "; ".join(
            f"{self._describe(block)} with {', '.join(filter(block.holds, QUANTITIES))}"
            for block in self.blocks
        )
        raise NotStoredError(
            f"{self._path} lacks the data for {what} of {quantity}. It holds {held}. "
            "The input's output.snapshots chooses what a snapshot holds"
        )

    def _describe(self, block: Block) -> str:
        if block.flat is None:
            return f"/{block.name}"
        if block.is_projection:
            return f"a projection along {AXES[block.flat]}"
        return f"a slice at {AXES[block.flat]} = {block.x[block.flat][0]:g}"


def _zyx(window: Window) -> tuple[slice | int, ...]:
    return (0,) * (3 - len(window)) + window[::-1]


def _grid(file: Any) -> Grid:
    """The run's grid. The file's coordinates give its size, unless an axis keeps only one."""
    given = yaml.safe_load(file["input"][()])
    points, lengths = given["grid"]["points"], []
    for axis, n in enumerate(points):
        x = file[AXES[axis]][...]
        if x.size == 1:
            lengths.append(float(given["grid"]["length"][axis]))
        else:
            stride = 1 if x.size == n else given["output"]["snapshots"]["stride"]
            lengths.append(n * float(x[-1] - x[0]) / (stride * (x.size - 1)))
    return Grid(points, lengths)
