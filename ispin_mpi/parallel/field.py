"""A field of several components, split over the ranks."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ispin_mpi.arrays import Array
from ispin_mpi.parallel.pencils import Layout, Pencils, Slab

R = TypeVar("R")


class Field:
    """This rank's part of a field, in one layout at a time.

    A transpose cannot work in place. So the storage has one slot more than there are components,
    and each transpose shifts them all by one slot, alternately up and down.
    """

    def __init__(self, pencils: Pencils, components: int, dtype: DTypeLike = complex) -> None:
        self.pencils = pencils
        self.comm = pencils.team.comm
        self.threads = pencils.team.threads
        self.components = components
        slots = components + (len(pencils.layouts) > 1)
        storage = np.zeros((slots, max(layout.size for layout in pencils.layouts)), dtype)
        self._views = [
            storage[layout.place % 2 :][:components, : layout.size].reshape(-1, *layout.shape)
            for layout in pencils.layouts
        ]
        self.layout = pencils.home

    @property
    def data(self) -> Array:
        """The values on this rank, with shape (components, *layout.shape)."""
        return self._views[self.layout.place]

    def __getitem__(self, slab: Slab) -> Array:
        return self.data[slab.index]

    def __setitem__(self, slab: Slab, values: ArrayLike) -> None:
        self.data[slab.index] = values

    def like(self) -> "Field":
        """A new field of zeros, at home."""
        return Field(self.pencils, self.components, self.data.dtype)

    def move_to(self, layout: Layout) -> None:
        """Redistribute the values. Collective, and exact."""
        for start, end in self.pencils.route(self.layout, layout):
            source, target = self._views[start.place], self._views[end.place]
            order = range(self.components)
            for c in reversed(order) if end.place % 2 else order:
                self.pencils.transpose(source[c], start, target[c], end)
        self.layout = layout

    def sweep(self, task: Callable[[Slab], R]) -> list[R]:
        """Run `task` on each of this rank's slabs."""
        return self.threads.map(task, self.layout.slabs)

    def total(self, task: Callable[[Slab], ArrayLike]) -> Array:
        """The sum of `task` over all slabs of all ranks."""
        return self.comm.sum(np.sum(np.array(self.sweep(task)), axis=0))
