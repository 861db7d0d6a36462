"""Writing blocks of one array into a file from all ranks at once."""

from collections.abc import Iterable
from pathlib import Path

from ispin_mpi.basics.arrays import Array
from ispin_mpi.parallel.communicator import Communicator


def write_blocks(
    path: Path,
    offset: int,
    shape: tuple[int, ...],
    blocks: Iterable[tuple[tuple[slice, ...], Array]],
    comm: Communicator,
) -> None:
    """The array lies in C order from the byte `offset` on.

    Collective. Every rank gives the same number of blocks, each with its place, and they may be
    empty. A failure raises OSError on all ranks, but some MPI libraries notice none.
    """
    from mpi4py import MPI

    with comm.together():  # MPI waits for ever if only some ranks can open it.
        open(path, "r+b").close()
    with comm.together():
        try:
            file = MPI.File.Open(comm.mpi, str(path.absolute()), MPI.MODE_RDWR)
        except MPI.Exception as error:
            raise OSError(_reason(error)) from None
    failures = []
    for place, values in blocks:
        point = MPI.BYTE.Create_contiguous(values.itemsize).Commit()
        starts = [part.start for part in place]
        view = point.Create_subarray(shape, values.shape, starts) if values.size else point.Dup()
        try:
            file.Set_view(offset, point, view.Commit())
            file.Write_all([values, values.size, point])
        except MPI.Exception as error:
            failures.append(error)  # The other ranks still expect the remaining calls.
        view.Free()
        point.Free()
    try:
        file.Close()
    except MPI.Exception as error:
        failures.append(error)
    with comm.together():
        if failures:
            raise OSError(_reason(failures[0]))


def _reason(error: Exception) -> str:
    """MPICH gives a stack of calls, of which the last has the cause."""
    return str(error).strip().splitlines()[-1].rpartition("): ")[2]
