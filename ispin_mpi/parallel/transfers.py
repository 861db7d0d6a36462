"""The exchange of one component between two layouts."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

from numpy.typing import DTypeLike

from ispin_mpi.basics.arrays import Array

#: Below this many bytes a message costs more than the copy that it saves.
_SMALLEST_MESSAGE = 2**17

#: Takes what will free a datatype.
AtClose = Callable[[Callable[[], object]], None]


class Requests(NamedTuple):
    """MPI's. After the first the source is free, and after both the target is whole."""

    sends: list[Any]
    receives: list[Any]


def transfer_between(before: Any, after: Any, dtype: DTypeLike, at_close: AtClose) -> Any:
    """For two of mpi4py-fft's pencils: its own transfer, or a faster one. Collective."""
    general = before.transfer(after, dtype)
    # All ranks of the exchange share this shape, and so choose alike.
    _, rows, *row = general.shape
    message = rows // general.comm.size * math.prod(row) * general.dtype.itemsize
    if (before.axis, after.axis) != (1, 0) or message < _SMALLEST_MESSAGE:
        at_close(general.destroy)
        return BlockTransfer(general, before, after, at_close)
    general.destroy()
    return PlaneTransfer(general.comm, before, after)


class BlockTransfer:
    """mpi4py-fft's `Alltoallw`, and the same exchange without waiting."""

    def __init__(self, general: Any, before: Any, after: Any, at_close: AtClose) -> None:
        self.comm, self.forward, self.backward = general.comm, general.forward, general.backward
        self._pencils, self._dtype, self._at_close = (before, after), general.dtype, at_close

    def start(self, source: Array, target: Array, forward: bool) -> Requests:
        sent, received = self._blocks[:: 1 if forward else -1]
        request = self.comm.Ialltoallw([source, *sent], [target, *received])
        return Requests([request], [])

    @cached_property
    def _blocks(self) -> list[tuple[Any, list[Any]]]:
        """For each layout, the counts and offsets, and the type of the block for each rank."""
        from mpi4py.util.dtlib import from_numpy_dtype

        found, number = [], from_numpy_dtype(self._dtype)
        for own, other in (self._pencils, self._pencils[::-1]):
            kinds = []
            for first, count in self.comm.allgather(
                (other.substart[own.axis], other.subshape[own.axis])
            ):
                sizes, starts = list(own.subshape), [0] * len(own.subshape)
                sizes[own.axis], starts[own.axis] = count, first
                kinds.append(number.Create_subarray(own.subshape, sizes, starts).Commit())
                self._at_close(kinds[-1].Free)
            found.append((([1] * len(kinds), [0] * len(kinds)), kinds))
        number.Free()
        return found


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

    def start(self, source: Array, target: Array, forward: bool) -> Requests:
        sent, received = (
            self._blocks(source, target) if forward else self._blocks(target, source)[::-1]
        )
        comm = self.comm
        others = [(comm.rank + shift) % comm.size for shift in range(1, comm.size)]
        receives = [comm.Irecv(piece, rank) for rank in others for piece in received[rank]]
        sends = [comm.Isend(piece, rank) for rank in others for piece in sent[rank]]
        received[comm.rank][...] = sent[comm.rank]
        return Requests(sends, receives)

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
