"""A field of several components, split over the ranks."""

import math
from collections.abc import Callable
from copy import copy
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ispin_mpi.basics.arrays import Array, aligned_zeros
from ispin_mpi.parallel.pencils import Chunk, Layout, Pencils

R = TypeVar("R")


class Field:
    """This rank's part of a field, in one layout at a time.

    A transpose cannot work in place. So the storage has one slot more than there are components,
    and each transpose shifts them all by one slot, alternately up and down.
    """

    def __init__(
        self,
        pencils: Pencils,
        components: int,
        dtype: np.dtype[Any] | None = None,
        movable: bool = True,
        borrowed: str | None = None,
    ) -> None:
        """A `borrowed` field shares its memory with the others of that name."""
        team = pencils.team
        self.pencils = pencils
        self.comm = team.comm
        self.threads = team.threads
        self.components = components
        self._spare_slots = spare = int(movable and len(pencils.layouts) > 1)
        dtype = team.complex if dtype is None else dtype
        shape = (components + spare, max(layout.size for layout in pencils.layouts))
        if borrowed:
            storage = (
                team.borrow(borrowed, math.prod(shape) * dtype.itemsize).view(dtype).reshape(shape)
            )
        else:
            storage = aligned_zeros(math.prod(shape), dtype).reshape(shape)
        self._views = [
            storage[layout.place % 2 * spare :][:components, : layout.size].reshape(
                -1, *layout.shape
            )
            for layout in pencils.layouts
        ]
        self.layout = pencils.home

    @property
    def data(self) -> Array:
        """The values on this rank, with shape (components, *layout.shape)."""
        return self._views[self.layout.place]

    def __getitem__(self, chunk: Chunk) -> Array:
        return self.data[chunk.index]

    def __setitem__(self, chunk: Chunk, values: ArrayLike) -> None:
        self.data[chunk.index] = values

    def claim(self, chunk: Chunk) -> Array:
        """A chunk to overwrite. The field takes that chunk's layout, and loses its values."""
        self.layout = self.pencils.layouts[chunk.place]
        return self[chunk]

    def part(self, rows: slice) -> "Field":
        """Some components, in the same memory and the present layout. The part cannot move."""
        part = copy(self)
        part._views, part._spare_slots = [view[rows] for view in self._views], 0
        part.components = len(part.data)
        return part

    def like(self) -> "Field":
        """A new field of zeros, at home."""
        return Field(self.pencils, self.components, self.data.dtype)

    def copy_from(self, other: "Field") -> None:
        """Take the other's values and its layout."""
        other.sweep(lambda chunk: np.copyto(self.claim(chunk), other[chunk]))

    def move_to(self, layout: Layout) -> None:
        """Redistribute the values. Collective, and exact."""
        for start, end in self.pencils.route(self.layout, layout):
            assert self._spare_slots, "this field was made without room to move"
            source, target = self._views[start.place], self._views[end.place]
            for c in self.order_of_moves(end):
                self.pencils.transpose(source[c], start, target[c], end)
        self.layout = layout

    def order_of_moves(self, end: Layout) -> range:
        """Each component moves into the slot that the one before it has left."""
        return range(self.components)[:: -1 if end.place % 2 else 1]

    def in_layout(self, layout: Layout) -> Array:
        """The memory that holds the values when they are in that layout."""
        return self._views[layout.place]

    def sweep(self, task: Callable[[Chunk], R]) -> list[R]:
        """Run `task` on each of this rank's chunks."""
        return self.threads.map(task, self.layout.chunks)

    def total(self, task: Callable[[Chunk], ArrayLike]) -> Array:
        """The sum of `task` over all chunks of all ranks."""
        return self.comm.sum(np.add.reduce(np.array(self.sweep(task))))
