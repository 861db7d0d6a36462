"""State files: ψ, and all that a run needs to go on from it. docs/output.md has the format."""

import hashlib
import json
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.errors import RunError
from ispin_mpi.basics.grid import AXES, Grid
from ispin_mpi.basics.version import __version__
from ispin_mpi.io.checksum import checksum
from ispin_mpi.io.hdf5 import Writer
from ispin_mpi.parallel.field import Field
from ispin_mpi.values.files.versions import obstacle, open_state


class DamagedFileError(RunError):
    pass


def unreadable(path: Path, error: Exception) -> RunError:
    """Only what is wrong with a file's own bytes counts as damage."""
    if reason := obstacle(error):
        return RunError(
            f"cannot read {path}: {reason}. Nothing was changed. Try again once it can be read, "
            "or move it away to go on from an earlier state"
        )
    return DamagedFileError(f"it is truncated or corrupted ({error})")


@dataclass(frozen=True)
class Header:
    input_text: str
    #: What the stepper or the search needs besides the fields.
    record: dict[str, Any]
    checksums: dict[str, int]


def psi_path(species: str) -> str:
    return f"species/{species}/psi" if species else "psi"


def describe(file: Any, input_text: str, x: list[Array], attributes: Mapping[str, Any]) -> None:
    """Write what every file of a run holds. The attribute `spin` comes by species."""
    spins = attributes["spin"]
    names = [psi_path(name) for name in spins]
    if "" in spins:
        attributes = {**attributes, "format_version": 1 + ("particles" in file), "spin": spins[""]}
    else:
        more = {f"{name}.spin": s for name, s in spins.items()} | {"species": " ".join(spins)}
        attributes = (
            {k: v for k, v in attributes.items() if k != "spin"} | more | {"format_version": 2}
        )
    file.attrs.update(version=__version__, **attributes)
    _store_text(file, "input", input_text)
    for axis, (name, values) in enumerate(zip(AXES, x, strict=False), start=1):
        file[name] = values
        file[name].make_scale(name)
        for path in filter(file.__contains__, names):
            file[path].dims[axis].attach_scale(file[name])


def store_fields(
    writer: Writer,
    fields: Mapping[str, Field],
    grid: Grid,
    record: Mapping[str, Any],
    other_checksums: Mapping[str, int],
) -> None:
    """Write the fields of a file that is laid out and described, and seal it. Collective."""
    sums = dict(other_checksums)
    for name, field in fields.items():
        start = (0, *(part.start for part in field.layout.window))
        writer.write(name, field.data, start, lead=1)
        sums[name] = checksum(field, grid, field.__getitem__)

    def seal(file: Any) -> None:
        _store_text(file, "restart", json.dumps({**record, "checksums": sums}))
        _store_text(file, "digest", _digest(file))

    writer.annotate(seal)


def read_header(path: Path) -> Header:
    """On this rank alone."""
    try:
        with open_state(path) as file:
            if "restart" not in file and "digest" not in file:
                raise DamagedFileError("it holds no restart record")
            if _text(file, "digest") != _digest(file):
                raise DamagedFileError("its header does not match its checksum")
            record = json.loads(_text(file, "restart"))
            return Header(_text(file, "input"), record, record.pop("checksums"))
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise unreadable(path, error) from None


def read_field(path: Path, header: Header, name: str, field: Field, grid: Grid) -> None:
    """Each rank reads its own part. Collective."""
    try:
        found = _read_and_sum(path, name, field, grid)
    except OSError as error:
        raise unreadable(path, error) from None
    if found != header.checksums[name]:
        raise DamagedFileError(f"/{name} does not match its checksum")


def _read_and_sum(path: Path, name: str, field: Field, grid: Grid) -> int:
    def values(chunk: Any) -> Array:
        stored = dataset[(slice(None), *chunk.window)].astype(field.data.dtype, copy=False)
        field[chunk] = stored
        return stored

    with ExitStack() as stack:
        with field.comm.together():
            try:
                dataset = stack.enter_context(open_state(path))[name]
            except KeyError as error:
                raise OSError(str(error)) from None
        return checksum(field, grid, values)


def _digest(file: Any) -> str:
    digest = hashlib.sha256((_text(file, "input") + _text(file, "restart")).encode())
    for name in AXES:
        if name in file:
            digest.update(file[name][...].astype("<f8").tobytes())
    return digest.hexdigest()


def _store_text(file: Any, name: str, text: str) -> None:
    # Of fixed length: HDF5 keeps other strings in a heap that no checksum guards.
    encoded = text.encode(errors="replace")
    file[name] = np.array(encoded, h5py.string_dtype("utf-8", len(encoded)))


def _text(file: Any, name: str) -> str:
    return str(file[name][()].decode())
