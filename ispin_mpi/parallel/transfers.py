"""The exchange of one component between two layouts."""

import math
from typing import Any

from numpy.typing import DTypeLike

from ispin_mpi.arrays import Array

#: Below this many bytes a message costs more than the copy that it saves.
_SMALLEST_MESSAGE = 2**17


def transfer_between(before: Any, after: Any, dtype: DTypeLike) -> Any:
    """For two of mpi4py-fft's pencils: its own transfer, or a faster one. Collective."""
    general = before.transfer(after, dtype)
    # All ranks of the exchange share this shape, and so choose alike.
    _, rows, *row = general.shape
    message = rows // general.comm.size * math.prod(row) * general.dtype.itemsize
    if (before.axis, after.axis) != (1, 0) or message < _SMALLEST_MESSAGE:
        return general
    general.destroy()
    return PlaneTransfer(general.comm, before, after)


class PlaneTransfer:
    """Between y whole and x whole, with one message for each plane of constant x and each rank.

    Such a piece is contiguous at both ends, so MPI can copy it straight across. The strided blocks
    of `Alltoallw` go through buffers, and take up to twice as long.
    """

    def __init__(self, comm: Any, before: Any, after: Any) -> None:
        self.comm = comm
        x, y = (
            slice(pencil.substart[axis], pencil.substart[axis] + pencil.subshape[axis])
            for axis, pencil in enumerate((before, after))
        )
        #: For each rank, its planes in the one layout and its rows in the other.
        self._parts: list[tuple[slice, slice]] = comm.allgather((x, y))

    def forward(self, y_whole: Array, x_whole: Array) -> None:
        self._exchange(*self._blocks(y_whole, x_whole))

    def backward(self, x_whole: Array, y_whole: Array) -> None:
        self._exchange(*self._blocks(y_whole, x_whole)[::-1])

    def _blocks(self, y_whole: Array, x_whole: Array) -> tuple[list[Array], list[Array]]:
        return [y_whole[:, y] for _, y in self._parts], [x_whole[x] for x, _ in self._parts]

    def _exchange(self, sent: list[Array], received: list[Array]) -> None:
        """In rounds, so that each rank hears from one other at a time."""
        from mpi4py import MPI

        comm = self.comm
        for shift in range(comm.size):
            source, target = (comm.rank - shift) % comm.size, (comm.rank + shift) % comm.size
            requests = [comm.Irecv(piece, source) for piece in received[source]]
            requests += [comm.Isend(piece, target) for piece in sent[target]]
            MPI.Request.Waitall(requests)
        # MPI may still owe receipts, which it sends only within a call. Without this, a sender
        # can wait for them through the whole of the receiver's next computation.
        comm.Barrier()
