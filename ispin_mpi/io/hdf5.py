"""Writing distributed arrays into one HDF5 file, with or without parallel HDF5."""

import io
import math
import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import DTypeLike

from ispin_mpi.basics.arrays import Array
from ispin_mpi.io.durable import cannot_write, publish, sync, unfinished
from ispin_mpi.parallel.communicator import Communicator
from ispin_mpi.parallel.shared_file import write_blocks

#: The most points in one write. It bounds the buffers, and stays far below MPI's 2 GiB limit.
PIECE_POINTS = 2**20

# From this format on, HDF5 checksums its own metadata.
_FORMAT = ("v108", "v108")

#: The shape and type of a dataset.
Plan = tuple[tuple[int, ...], DTypeLike]


def is_parallel() -> bool:
    return bool(h5py.get_config().mpi)


def describe_writer(comm: Communicator) -> str:
    if comm.size == 1:
        return "serial HDF5, from the one process"
    if is_parallel():
        return "parallel HDF5, collectively from all ranks"
    return "serial HDF5, through rank 0 (this h5py was built without MPI)"


@dataclass(frozen=True)
class _Box:
    """A rank's share of a dataset, which may be empty. The first `lead` axes are not split."""

    start: tuple[int, ...]
    shape: tuple[int, ...]
    lead: int

    @property
    def piece_count(self) -> int:
        return min(
            math.ceil(math.prod(self.shape[self.lead :]) / PIECE_POINTS), self.shape[self.lead]
        )

    def pieces(self, count: int) -> Iterator[tuple[tuple[slice, ...], tuple[slice, ...]]]:
        """Runs of planes of one component: where each lies on the rank, and where in the file."""
        planes = self.shape[self.lead]
        for component in np.ndindex(self.shape[: self.lead]):
            for i in range(count):
                here = [slice(c, c + 1) for c in component]
                here.append(slice(planes * i // count, planes * (i + 1) // count))
                here += [slice(0, n) for n in self.shape[self.lead + 1 :]]
                there = (
                    slice(h.start + s, h.stop + s) for h, s in zip(here, self.start, strict=True)
                )
                yield tuple(here), tuple(there)


class Writer:
    """Every method is collective, and an OSError on any rank is raised on all.

    Rank 0 alone makes structural changes, so only bulk data needs the ranks to act together.
    """

    def __init__(self, path: Path, comm: Communicator) -> None:
        self.path = path
        self._comm = comm

    def lay_out(self, plans: Mapping[str, Plan]) -> None:
        self._comm.from_root(lambda: self._lay_out(plans))

    def annotate(self, action: Callable[[Any], None]) -> None:
        def on_root() -> None:
            with self._open("r+") as file:
                action(file)

        self._comm.from_root(on_root)

    def write(self, name: str, values: Array, start: tuple[int, ...], lead: int) -> None:
        """Put this rank's `values` into a dataset, from the index `start` on, and verify them."""
        comm = self._comm
        boxes = comm.gather_all(_Box(start, values.shape, lead))
        box = boxes[comm.rank]
        if comm.size > 1 and is_parallel():
            self._write_in_parallel(name, values, boxes)
        else:
            with comm.together():
                if comm.is_root:
                    self._write_for_all(name, values, boxes)
                else:
                    for here, _ in box.pieces(box.piece_count):
                        comm.send(values[here], 0)
        self._read_back(name, values, box)

    def _read_back(self, name: str, values: Array, box: _Box) -> None:
        """Some MPI libraries report no error when a write fails, so this is the only sure check."""
        with self._comm.together(), h5py.File(self.path, "r", locking=False) as file:
            dataset = file[name]
            for here, there in box.pieces(box.piece_count):
                written = np.ascontiguousarray(values[here], dataset.dtype)
                if not np.array_equal(dataset[there].view("u4"), written.view("u4")):
                    raise OSError("it reads back wrong, as it would if the disk were full")

    def _lay_out(self, plans: Mapping[str, Plan]) -> None:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        size = sum(math.prod(shape) * np.dtype(dtype).itemsize for shape, dtype in plans.values())
        disk = shutil.disk_usage(self.path.parent)
        if disk.total and size > disk.free:
            raise OSError(
                f"No space left on device: it needs {size} bytes, and {disk.free} are free"
            )
        with self._open("w") as file:
            for name, (shape, dtype) in plans.items():
                storage = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
                storage.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
                storage.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
                file.create_dataset(name, shape, dtype, dcpl=storage)

    def _write_in_parallel(self, name: str, values: Array, boxes: list[_Box]) -> None:
        """By MPI-IO, to the dataset's place in the file.

        HDF5's own MPI driver does the same, but deadlocks if a write fails as it closes the file.
        """

        def locate() -> tuple[int, tuple[int, ...], np.dtype[Any]]:
            with h5py.File(self.path, "r", locking=False) as file:
                return file[name].id.get_offset(), file[name].shape, file[name].dtype

        comm = self._comm
        offset, shape, dtype = comm.from_root(locate)
        pieces = boxes[comm.rank].pieces(max(box.piece_count for box in boxes))
        blocks = ((there, np.ascontiguousarray(values[here], dtype)) for here, there in pieces)
        write_blocks(self.path, offset, shape, blocks, comm)
        with comm.together():
            sync(self.path)

    def _write_for_all(self, name: str, values: Array, boxes: list[_Box]) -> None:
        def arrivals() -> Iterator[tuple[tuple[slice, ...], Array]]:
            for rank, box in enumerate(boxes):
                for here, there in box.pieces(box.piece_count):
                    if rank == 0:
                        yield there, values[here]
                    else:
                        piece = np.empty([part.stop - part.start for part in here], values.dtype)
                        self._comm.receive(piece, rank)
                        yield there, piece

        pending = arrivals()
        try:
            with self._open("r+") as file:
                for there, piece in pending:
                    file[name][there] = piece.astype(file[name].dtype, copy=False)
        finally:
            for _ in pending:  # After a failure too, or the senders would wait for ever.
                pass

    @contextmanager
    def _open(self, mode: str) -> Iterator[Any]:
        with _PatientFile(self.path, "w+" if mode == "w" else "r+") as stream:
            try:
                with h5py.File(stream, mode, libver=_FORMAT) as file:
                    yield file
            finally:
                if stream.failure:
                    raise stream.failure


class _PatientFile(io.FileIO):
    """Hides a failed write until HDF5 has closed the file. HDF5 crashes if closing one fails."""

    failure: OSError | None = None

    def write(self, data: Any, /) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while rest:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return len(whole)

    def truncate(self, size: int | None = None, /) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = error
            return size or 0


@contextmanager
def writing(path: Path, comm: Communicator) -> Iterator[Writer]:
    """Write under a temporary name, which becomes `path` only if all goes well. Collective."""
    try:
        yield Writer(unfinished(path), comm)
        comm.from_root(lambda: publish(path))
    except OSError as error:
        if comm.is_root:
            with suppress(OSError):
                unfinished(path).unlink()
        raise cannot_write(path, error) from None
