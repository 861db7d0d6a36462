"""How an array is split over the ranks, and the order in which its axes are transformed.

On a P×Q process grid a 3D array passes through three layouts:

    home    x split by P, y split by Q, z whole
    middle  x split by P, y whole,      z split by Q
    far     x whole,      y split by P, z split by Q

Where P or Q is 1 two of them coincide, and nothing moves between those. mpi4py-fft does the
splitting.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ispin_mpi.basics.arrays import Array, Window
from ispin_mpi.parallel.team import Team
from ispin_mpi.parallel.transfers import Requests, transfer_between

#: Work is done chunk by chunk. The largest still stay in cache, and the smallest still outweigh the
#: cost of a call. Between these, there are enough chunks for several threads.
_CHUNK_POINTS = (32768, 65536)
_CHUNKS = 16


@dataclass(frozen=True, eq=False)
class Chunk:
    """A few adjacent planes of a rank's points."""

    window: Window
    #: Selects the chunk from a rank's array, whose first axis counts components.
    index: tuple[slice, ...]
    shape: tuple[int, ...]
    #: That of the layout it was cut from.
    place: int


class Layout:
    """The box of points that this rank holds. `place` counts the transposes from home."""

    def __init__(self, place: int, start: Sequence[int], shape: Sequence[int]) -> None:
        self.place = place
        self.shape = tuple(shape)
        self.size = math.prod(shape)
        self.window: Window = tuple(slice(i, i + n) for i, n in zip(start, shape, strict=True))

    @cached_property
    def chunks(self) -> list[Chunk]:
        """Chunks across the first axis. Each is contiguous in memory, as the kernels need."""
        return self.cut(0)

    def cut(self, axis: int) -> list[Chunk]:
        planes = self.shape[axis]
        points = min(max(self.size / _CHUNKS, _CHUNK_POINTS[0]), _CHUNK_POINTS[1])
        count = min(max(round(self.size / points), 1), planes)
        edges = [planes * i // count for i in range(count + 1)]
        return [self.chunk(axis, first, last) for first, last in pairwise(edges)]

    def chunk(self, axis: int, first: int, last: int) -> Chunk:
        window, shape = list(self.window), list(self.shape)
        window[axis] = slice(window[axis].start + first, window[axis].start + last)
        shape[axis] = last - first
        index = (*[slice(None)] * (axis + 1), slice(first, last))
        return Chunk(tuple(window), index, tuple(shape), self.place)


@dataclass(frozen=True, eq=False)
class Stage:
    """Axes that are transformed together, in a layout and on chunks that hold them whole."""

    layout: Layout
    axes: tuple[int, ...]

    @cached_property
    def chunks(self) -> list[Chunk]:
        if 0 not in self.axes:
            return self.layout.chunks
        if len(self.layout.shape) == 1:
            return [self.layout.chunk(0, 0, self.layout.size)]
        return self.layout.cut(1)


class Pencils:
    """The layouts of arrays of one global shape, and the transposes between them."""

    def __init__(self, team: Team, shape: Sequence[int]) -> None:
        self.team = team
        self.shape = tuple(shape)
        self._links: list[tuple[Any, Any]] = []
        ndim = len(shape)
        if team.subcomms is None:
            self.layouts = [Layout(0, [0] * ndim, shape)]
            whole_in = self.layouts * ndim
        else:
            whole_in = self._split()
        self.home, self.far = self.layouts[0], self.layouts[-1]
        if ndim == 3 and whole_in[1] is self.home:
            self._stages = [Stage(self.home, (1, 2)), Stage(self.far, (0,))]
        else:
            self._stages = [Stage(whole_in[axis], (axis,)) for axis in reversed(range(ndim))]

    def _split(self) -> list[Layout]:
        """Build the chain of layouts, and return for each axis the one that holds it whole."""
        from mpi4py_fft.pencil import Pencil

        last = len(self.shape) - 1
        pencil = Pencil(self.team.subcomms[:last], self.shape, last)
        self.layouts = [Layout(0, pencil.substart, pencil.subshape)]
        whole_in = [self.layouts[0]]
        for axis in reversed(range(last)):
            previous, pencil = pencil, pencil.pencil(axis)
            if self.team.processes[axis] > 1:
                self._links.append((previous, pencil))
                self.layouts.append(Layout(len(self.layouts), pencil.substart, pencil.subshape))
            whole_in.insert(0, self.layouts[-1])
        return whole_in

    def stages_from(self, layout: Layout) -> list[Stage]:
        """The stages that cover every axis, starting in the home or the far layout."""
        return self._stages if layout.place == 0 else self._stages[::-1]

    def route(self, start: Layout, end: Layout) -> list[tuple[Layout, Layout]]:
        """The transposes that lead from one layout to another."""
        way = 1 if end.place >= start.place else -1
        return list(pairwise(self.layouts[i] for i in range(start.place, end.place + way, way)))

    def transpose(self, source: Array, start: Layout, target: Array, end: Layout) -> None:
        """Redistribute one component between neighbouring layouts."""
        transfer = self._transfer(min(start.place, end.place), source.dtype)
        with self.team.stopwatch.section("transposes"):
            (transfer.forward if end.place > start.place else transfer.backward)(source, target)
        self._count(source, transfer)

    def start_transpose(self, source: Array, start: Layout, target: Array, end: Layout) -> Requests:
        """The same, without waiting."""
        transfer = self._transfer(min(start.place, end.place), source.dtype)
        self._count(source, transfer)
        with self.team.stopwatch.section("transposes"):
            return Requests(*transfer.start(source, target, end.place > start.place))

    def _count(self, source: Array, transfer: Any) -> None:
        self.team.transposes += 1
        self.team.bytes_sent += source.nbytes - source.nbytes // transfer.comm.size

    def _transfer(self, link: int, dtype: DTypeLike) -> Any:
        transfers, key = self.team.transfers, (self.shape, link, np.dtype(dtype))
        if key not in transfers:
            transfers[key] = transfer_between(*self._links[link], dtype, self.team.comm.at_close)
        return transfers[key]


def paired_chunks(stage: Stage, before: Pencils, after: Pencils) -> list[tuple[Chunk, Chunk]]:
    """Matching chunks of two arrays that differ in length only along the stage's axes."""
    source, target = before.layouts[stage.layout.place], after.layouts[stage.layout.place]
    if len(source.shape) == 1:
        return [(source.chunk(0, 0, source.size), target.chunk(0, 0, target.size))]
    axis = 1 if 0 in stage.axes else 0
    return [
        (source.chunk(axis, chunk.index[-1].start, chunk.index[-1].stop), chunk)
        for chunk in target.cut(axis)
    ]
