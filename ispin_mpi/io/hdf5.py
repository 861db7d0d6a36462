"""Writing distributed arrays into one HDF5 file, with or without parallel HDF5."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ispin_mpi.arrays import Window
from ispin_mpi.io.durable import sync
from ispin_mpi.parallel.communicator import Communicator
from ispin_mpi.parallel.field import Field

#: The most points in one write. It bounds rank 0's buffer, and stays far below MPI's 2 GiB limit.
PIECE_POINTS = 2**21


def is_parallel() -> bool:
    return bool(h5py.get_config().mpi)


def describe_writer(comm: Communicator) -> str:
    if comm.size == 1:
        return "serial HDF5, from the one process"
    if is_parallel():
        return "parallel HDF5, collectively from all ranks"
    return "serial HDF5, through rank 0 (this h5py was built without MPI)"


def write_file(path: Path, fields: Mapping[str, Field], annotate: Callable[[Any], None]) -> None:
    """Write each field as a dataset. Collective; an OSError on any rank is raised on all.

    Rank 0 alone lays the file out and calls `annotate` on it, so no structural change is
    collective and strings may have any length.
    """
    comm = next(iter(fields.values())).comm
    comm.from_root(lambda: _lay_out(path, fields, annotate))
    if comm.size > 1 and is_parallel():
        _write_collectively(path, fields, comm)
    else:
        _write_through_root(path, fields, comm)


def _lay_out(path: Path, fields: Mapping[str, Field], annotate: Callable[[Any], None]) -> None:
    with h5py.File(path, "w", locking=False) as file:
        for name, field in fields.items():
            plan = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
            plan.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
            plan.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
            shape = (field.components, *field.pencils.shape)
            file.create_dataset(name, shape, field.data.dtype, dcpl=plan)
        annotate(file)


def _write_collectively(path: Path, fields: Mapping[str, Field], comm: Communicator) -> None:
    with h5py.File(path, "r+", driver="mpio", comm=comm.mpi) as file:
        for name, field in fields.items():
            dataset = file[name]
            # Every rank must make the same number of calls, none of them empty.
            windows = comm.gather_all(field.layout.window)
            count = min(_piece_count(window) for window in windows)
            with dataset.collective:
                for c, rows, window in _pieces(field.components, field.layout.window, count):
                    dataset[(c, *window)] = field.data[c, rows]
    with comm.together():
        sync(path)


def _write_through_root(path: Path, fields: Mapping[str, Field], comm: Communicator) -> None:
    windows = {name: comm.gather_all(field.layout.window) for name, field in fields.items()}
    with comm.together():
        if not comm.is_root:
            for field in fields.values():
                for c, rows, _ in _pieces(field.components, field.layout.window):
                    comm.send(field.data[c, rows], 0)
            return
        arrivals = _arrivals(fields, windows, comm)
        with ExitStack() as stack:
            # Even after a failure every piece is taken, or its sender would wait for ever.
            stack.callback(lambda: [None for _ in arrivals])
            file = stack.enter_context(h5py.File(path, "r+", locking=False))
            for name, index, values in arrivals:
                file[name][index] = values


def _arrivals(
    fields: Mapping[str, Field], windows: Mapping[str, list[Window]], comm: Communicator
) -> Iterator[tuple[str, tuple[Any, ...], Any]]:
    for name, field in fields.items():
        for rank, whole in enumerate(windows[name]):
            for c, rows, window in _pieces(field.components, whole):
                if rank == 0:
                    values = field.data[c, rows]
                else:
                    values = np.empty([w.stop - w.start for w in window], field.data.dtype)
                    comm.receive(values, rank)
                yield name, (c, *window), values


def _piece_count(window: Window) -> int:
    points = math.prod(part.stop - part.start for part in window)
    return min(math.ceil(points / PIECE_POINTS), window[0].stop - window[0].start)


def _pieces(components: int, window: Window, count: int = 0) -> Iterator[tuple[int, slice, Window]]:
    """Cut a rank's box into runs of planes: (component, the planes on the rank, their window)."""
    first, planes = window[0].start, window[0].stop - window[0].start
    count = count or _piece_count(window)
    for c in range(components):
        for piece in range(count):
            low, high = planes * piece // count, planes * (piece + 1) // count
            yield c, slice(low, high), (slice(first + low, first + high), *window[1:])
