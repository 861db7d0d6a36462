"""What one HDF5 file holds, and reading it in pieces of bounded size."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir
from typing import Any

import h5py
import numpy as np
import yaml

from ispin_mpi.basics.arrays import Array, Window
from ispin_mpi.basics.errors import InputError, RunError
from ispin_mpi.basics.grid import AXES, Grid
from ispin_mpi.input.data import COPIES
from ispin_mpi.input.document import Document
from ispin_mpi.input.validation import validate
from ispin_mpi.io.state import psi_path
from ispin_mpi.io.views import stored_views
from ispin_mpi.physics.expansion import ScaleFactor
from ispin_mpi.physics.observables.quantities import QUANTITIES, map_names
from ispin_mpi.physics.spin.algebra import Spin
from ispin_mpi.values.files.versions import open_state, why_unreadable

#: The most numbers that are read at once, unless a single plane has more.
PIECE_VALUES = 2**19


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
        raise InputError(f"cannot read {path}: {why_unreadable(error)}") from None


class StoredBox:
    """A box of points in a file: /psi, or the group of a volume, a slice or a projection.

    Windows and results are in x, y, z order, whatever the order in the file.
    """

    def __init__(self, path: Path, group: Any, ndim: int, spin: Spin, species: str) -> None:
        self._path = path
        self._group = group.name
        self._spin = spin
        self._is_root = group.name == "/"
        self._prefix = f"{species}." * bool(species)
        self._psi_name = psi_path(species) if self._is_root else f"{self._prefix}psi"
        arrays = (name for name, item in group.items() if getattr(item, "ndim", 0) > 1)
        self._arrays = {n.removeprefix(self._prefix) for n in arrays if n.startswith(self._prefix)}
        self._arrays |= {"psi"} if self._psi_name in group else set()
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
        return self.has_maps(quantity) or bool(
            QUANTITIES[quantity].from_psi and "psi" in self._arrays
        )

    def components(self, quantity: str) -> int:
        return len(map_names(quantity, len(self.shape))) or self._spin.components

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
                maps = [file[self._group][self._prefix + name][_zyx(window)].T for name in names]
            return np.array(maps, float)
        from_psi = QUANTITIES[quantity].from_psi
        assert from_psi
        if QUANTITIES[quantity].maps:
            return from_psi(self._spin, self._psi(window))[rows]
        return from_psi(self._spin, self._psi(window, rows))

    def _psi(self, window: Window, rows: slice = slice(None)) -> Array:
        with reading(self._path) as file:
            psi = file[self._group][self._psi_name][
                (rows, *(window if self._is_root else _zyx(window)))
            ]
        return np.ascontiguousarray(psi if self._is_root else psi.transpose(0, 3, 2, 1), complex)


class _AllSpecies(StoredBox):
    """It holds the weighted sum of their densities."""

    def __init__(self, boxes: list[StoredBox], weights: Sequence[float]) -> None:
        vars(self).update(vars(boxes[0]))
        self._parts = list(zip(weights, boxes, strict=True))

    def holds(self, quantity: str) -> bool:
        return quantity == "density" and super().holds(quantity)

    def read(self, quantity: str, window: Window, rows: slice = slice(None)) -> Array:
        return np.asarray(sum(w * box.read(quantity, window, rows) for w, box in self._parts))


def modes_of(block: StoredBox, quantity: str, row: slice) -> Iterator[tuple[Window, Array]]:
    """The FFT of one component, in pieces. A large one is transposed through a temporary file."""
    others = [axis for axis in range(len(block.shape)) if axis != block.slow]
    if not others or len(block.pieces(block.slow, 1)) == 1:
        yield block.whole, np.fft.fftn(block.read(quantity, block.whole, row)[0])[None]
        return
    # The slow axis comes first in the temporary file too, so that both passes move long runs.
    order = [block.slow, *others]
    try:
        with (
            TemporaryDirectory(prefix="ispin-mpi-") as folder,
            h5py.File(Path(folder, "modes.h5"), "w", locking=False) as file,
        ):
            half_done = file.create_dataset("modes", [block.shape[a] for a in order], complex)
            for window, (values,) in block.sweep(quantity, row):
                half_done[window[block.slow]] = np.fft.fftn(values, axes=others).transpose(order)
            for window in block.pieces(others[0], 1):
                modes = np.fft.fft(half_done[:, window[others[0]]], axis=0)
                yield window, np.moveaxis(modes, 0, block.slow)[None]
    except (OSError, RuntimeError) as error:
        raise RunError(
            f"the power spectrum needs {16e-9 * math.prod(block.shape):.2g} GB in {gettempdir()}, "
            f"and could not write there ({error}). Set TMPDIR to a disk with room"
        ) from None


class SavedFile:
    """The attributes and the blocks of a file. No field is read, and the file is not kept open."""

    def __init__(self, path: Path, species: str = "") -> None:
        self._path = path
        with reading(path) as file:
            self.attributes = dict(file.attrs)
            self.species: list[str] = self.attributes.get("species", "").split()
            names = [species] if species or not self.species else self.species
            spins = {name: Spin(float(file.attrs[f"{name}.spin".lstrip(".")])) for name in names}
            self._is_mixed = len(names) > 1
            self.spin = Spin(0) if self._is_mixed else spins[names[0]]
            self.input = yaml.safe_load(file["input"][()])
            self.grid = _grid(file, self.input)
            groups = stored_views(file) + [file] * (psi_path(names[0]) in file)
            by_group = [
                [StoredBox(path, group, self.grid.ndim, spins[name], name) for name in names]
                for group in groups
            ]
        masses = [self.mass_of(name) for name in names]
        is_dark = self.attributes.get("particles_per_number", 1) != 1
        #: What each counts for in the total density, which for dark matter is one of mass.
        self.weights = [mass / masses[0] if is_dark else 1.0 for mass in masses]
        blocks = [
            _AllSpecies(boxes, self.weights) if self._is_mixed else boxes[0] for boxes in by_group
        ]
        #: Slices and projections come first, as they are never strided, and /psi last.
        self.blocks = sorted(blocks, key=lambda block: block.flat is None)

    def mass_of(self, species: str) -> float:
        return float((self.input["species"][species] if species else self.input["model"])["mass"])

    def scale_factor(self) -> float:
        expansion = self.input["model"].get("expansion")
        if "a" in self.attributes or not expansion:
            return float(self.attributes.get("a", 1.0))
        # Files of earlier releases lack it. The run's copies of its tables lie near them.
        words = re.findall(r"\w+", str(expansion.get("scale_factor")))
        tables = {name: file for name, file in self.input.get("data", {}).items() if name in words}
        tree = {name: self.input[name] for name in ("constants", "grid")}
        tree |= {"data": tables, "model": {"expansion": expansion}}
        tree |= {"initial": {"type": "gaussian"}, "evolve": {"until": 0}}
        folder, t = self._path.parent, float(self.attributes["t"])
        folder = folder if (folder / COPIES).exists() else folder.parent
        return ScaleFactor(validate(Document(tree, folder=folder)).model.expansion).over(t, t)

    def first(self, quantity: str, what: str, candidates: Sequence[StoredBox] = ()) -> StoredBox:
        """The first candidate that holds the quantity, or else a block of the whole box."""
        if quantity not in QUANTITIES:
            raise InputError(f"unknown quantity {quantity!r}. Choose from {', '.join(QUANTITIES)}")
        for block in (*candidates, *(b for b in self.blocks if b.flat is None)):
            if block.holds(quantity):
                return block
        if self._is_mixed and quantity != "density":
            raise NotStoredError(
                f"{quantity} belongs to one species. Ask that, as in .species['{self.species[0]}']"
            )
        held = "; ".join(
            f"{self._describe(block)} with {', '.join(filter(block.holds, QUANTITIES))}"
            for block in self.blocks
        )
        raise NotStoredError(
            f"{self._path} lacks the data for {what} of {quantity}. It holds {held}. "
            "The input's output.snapshots chooses what a snapshot holds"
        )

    def _describe(self, block: StoredBox) -> str:
        if block.flat is None:
            return f"/{block.name}"
        if block.is_projection:
            return f"a projection along {AXES[block.flat]}"
        return f"a slice at {AXES[block.flat]} = {block.x[block.flat][0]:g}"


def _zyx(window: Window) -> tuple[slice | int, ...]:
    return (0,) * (3 - len(window)) + window[::-1]


def _grid(file: Any, given: dict[str, Any]) -> Grid:
    """The run's grid. The file's coordinates give its size, unless an axis keeps only one."""
    points, lengths = given["grid"]["points"], []
    for axis, n in enumerate(points):
        x = file[AXES[axis]][...]
        if x.size == 1:
            lengths.append(float(given["grid"]["length"][axis]))
        else:
            stride = 1 if x.size == n else given["output"]["snapshots"]["stride"]
            lengths.append(n * float(x[-1] - x[0]) / (stride * (x.size - 1)))
    return Grid(points, lengths)
