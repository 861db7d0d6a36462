"""The arrays in a file that any program wrote: HDF5, MATLAB, .npy, .npz, PNG or TIFF."""

import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ispin_mpi.values.files.versions import open_state

_COMPLEX_PAIRS = (("real", "imag"), ("re", "im"), ("r", "i"))
_IMAGES = (b"\x89PNG", b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


class Stored:
    """An array that is read only when it is cut, with its axes as its writer saw them."""

    def __init__(self, values: Any, is_reversed: bool = False) -> None:
        self._values, self._step = values, -1 if is_reversed else 1
        self.shape: tuple[int, ...] = values.shape[:: self._step]
        names = {name.lower(): name for name in values.dtype.names or ()}
        pairs = ([names[n] for n in pair] for pair in _COMPLEX_PAIRS if set(pair) == set(names))
        self._parts = next(pairs, None)
        self.holds_numbers = bool(self._parts) or values.dtype.kind in "biufc"

    def __getitem__(self, cuts: tuple[slice, ...]) -> Any:
        piece = np.asarray(self._values[cuts[:: self._step]])
        if self._parts:
            piece = piece[self._parts[0]] + 1j * piece[self._parts[1]]
        piece = piece.astype("u1") if piece.dtype == bool else piece
        return piece if self._step == 1 else piece.T

    def whole(self) -> Any:
        return self[(slice(None),) * len(self.shape)]

    def labels(self) -> list[tuple[str, "Stored | None"]]:
        """For each axis, the name and the coordinates that HDF5's dimension scales give it."""
        found: list[tuple[str, Stored | None]] = []
        for axis in getattr(self._values, "dims", ()):
            scale = axis[0] if len(axis) else None
            name = axis.label or ("" if scale is None else scale.name.rpartition("/")[2])
            found.append((name.lower(), None if scale is None else Stored(scale)))
        return found[:: self._step]


class Picture(Stored):
    """Grey levels. x runs to the right and y upwards."""

    def labels(self) -> list[tuple[str, "Stored | None"]]:
        return [("y", None), ("x", None)]


@dataclass(frozen=True)
class Contents:
    arrays: Mapping[str, Stored]
    attributes: Mapping[str, Any] = field(default_factory=dict)
    #: MATLAB or Julia, if the file says so.
    writer: str = ""

    @classmethod
    def of(cls, values: Any) -> "Contents":
        return cls({"psi": Stored(values)})

    def vector(self, name: str) -> Stored | None:
        """The one list of numbers of this name, in any group. It may be n × 1 or 1 × n."""
        found = [v for n, v in self.arrays.items() if f"/{n}".endswith(f"/{name.strip('/')}")]
        values = self.arrays.get(name) or (found[0] if len(found) == 1 else None)
        is_one = values and values.holds_numbers and sum(n != 1 for n in values.shape) <= 1
        return values if is_one else None


def is_an_array_file(path: Path) -> bool:
    """As opposed to text."""
    with open(path, "rb") as file:
        header = file.read(128)
    return header.startswith((b"\x93NUMPY", b"PK\x03", b"MATLAB ", *_IMAGES)) or bool(
        h5py.is_hdf5(path)
    )


@contextmanager
def open_arrays(path: Path) -> Iterator[Contents]:
    """On this rank alone. Raises OSError or ValueError for what cannot be read."""
    with open(path, "rb") as file:
        header = file.read(128)
    if header.startswith(b"\x93NUMPY"):
        values = np.load(path, mmap_mode="r")
        is_a_table = values.dtype.names and not Stored(values).holds_numbers
        fields = {name: Stored(values[name]) for name in values.dtype.names or ()}
        yield Contents(fields) if is_a_table else Contents.of(values)
    elif header.startswith(_IMAGES):
        yield Contents({"image": Picture(_grey_levels(path)[::-1])})
    elif header.startswith(b"PK"):
        try:
            with np.load(path) as archive:
                arrays = {name: Stored(np.asarray(archive[name])) for name in archive}
        except zipfile.BadZipFile as error:
            raise ValueError(str(error)) from None
        if {"[Content_Types].xml", "mimetype"} & set(arrays):
            raise ValueError("it is a spreadsheet's own file. Save the sheet as CSV")
        yield Contents(arrays)
    elif h5py.is_hdf5(path):
        writer = next((name for name in ("MATLAB", "Julia") if name.encode() in header[:40]), "")
        with open_state(path) as file:
            yield Contents(dict(_datasets(file, bool(writer))), dict(file.attrs), writer)
    elif header[126:] in (b"IM", b"MI"):
        yield Contents(_old_matlab(path), writer="MATLAB")
    else:
        raise ValueError("it is not an HDF5, MATLAB, .npy or .npz file, nor a PNG or TIFF image")


def _datasets(file: Any, is_reversed: bool) -> list[tuple[str, Stored]]:
    found: list[tuple[str, Stored]] = []

    def note(name: str, entry: Any) -> None:
        if isinstance(entry, h5py.Dataset) and entry.shape is not None and name[0] not in "#_":
            found.append((name, Stored(entry, is_reversed)))

    file.visititems(note)
    if "gridded_data_format" in file:  # These only describe the grid to yt.
        found = [(n, values) for n, values in found if not n.startswith(("grid_", "dataset_units"))]
    if isinstance(linked := file.get("psi"), h5py.Dataset):  # A link is not visited.
        note("psi", linked)
    return found


def _old_matlab(path: Path) -> dict[str, Stored]:
    from scipy.io import loadmat
    from scipy.io.matlab import MatReadError

    try:
        variables = loadmat(path)
    except (MatReadError, TypeError, IndexError, zlib.error) as error:
        raise ValueError(f"it is truncated or corrupted ({error})") from None
    for name, value in list(variables.items()):
        if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:  # A struct.
            variables |= {f"{name}/{key}": value[key].item() for key in value.dtype.names}
    return {name: Stored(v) for name, v in variables.items() if isinstance(v, np.ndarray)}


def _grey_levels(path: Path) -> Any:
    from PIL import Image

    try:
        with Image.open(path) as image:
            if getattr(image, "n_frames", 1) > 1:
                raise ValueError("it holds several images. Save the one that you want")
            if image.mode != "P" and len(image.getbands()) == 1:
                return np.asarray(image)
            pixels = np.asarray(image.convert("RGBA"))
    except (Image.DecompressionBombError, SyntaxError) as error:
        raise ValueError(str(error)) from None
    if np.ptp(pixels[..., :3], axis=-1).any() or (pixels[..., 3] < 255).any():
        raise ValueError("it has colours or transparent parts. Save it in greyscale")
    return pixels[..., 0]
