"""State files: one HDF5 file that holds ψ, whatever the number of ranks. See docs/output.md."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py

from ispin_mpi.errors import InputError, RunError
from ispin_mpi.grid import AXES, Grid
from ispin_mpi.io.durable import publish, unfinished
from ispin_mpi.io.hdf5 import write_file
from ispin_mpi.parallel.field import Field
from ispin_mpi.version import __version__

FORMAT_VERSION = 1


def write_state(
    path: Path, psi: Field, grid: Grid, input_text: str, attributes: Mapping[str, Any]
) -> None:
    """Collective. The file gets its name only when it is complete."""

    def annotate(file: Any) -> None:
        file.attrs.update(format_version=FORMAT_VERSION, version=__version__, **attributes)
        file["input"] = input_text
        file["psi"].dims[0].label = "m"
        for axis, (name, x) in enumerate(zip(AXES, grid.x, strict=False), start=1):
            file[name] = x
            file[name].make_scale(name)
            file["psi"].dims[axis].attach_scale(file[name])

    try:
        write_file(unfinished(path), {"psi": psi}, annotate)
        psi.comm.from_root(lambda: publish(path))
    except OSError as error:
        raise RunError(f"cannot write {path}: {error}") from None


@contextmanager
def open_state(path: Path) -> Iterator[Any]:
    """Open a file that holds /psi, for reading on this rank alone."""
    with h5py.File(path, "r", locking=False) as file:
        version = file.attrs.get("format_version", FORMAT_VERSION)
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path.name} has format_version {version}, and this ispin-mpi reads up to "
                f"{FORMAT_VERSION}. Upgrade ispin-mpi"
            )
        if not isinstance(file.get("psi"), h5py.Dataset):
            raise ValueError("it has no dataset /psi")
        yield file
