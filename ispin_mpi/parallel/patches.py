"""The points of a field that a rank's particles touch, whichever ranks hold them."""

from collections.abc import Sequence

import numpy as np

from ispin_mpi.basics.arrays import Array, Window
from ispin_mpi.parallel.field import Field


class Patch:
    """A box of some planes along each axis, in the field's present layout. It is collective."""

    def __init__(self, field: Field, is_needed: Sequence[Array]) -> None:
        self._comm, window = field.comm, field.layout.window
        planes = [np.flatnonzero(mask) for mask in is_needed]
        self.shape = tuple(indices.size for indices in planes)
        #: For each axis, the place in the patch of each plane of the grid.
        self.places = [np.maximum(np.cumsum(mask) - 1, 0) for mask in is_needed]
        everyone = self._comm.gather_all((planes, window))
        self._in_the_patch = [_overlap(planes, theirs) for _, theirs in everyone]
        self._in_the_field = [
            np.ix_(
                *(
                    p[part] - w.start
                    for p, part, w in zip(theirs, _overlap(theirs, window), window, strict=True)
                )
            )
            for theirs, _ in everyone
        ]

    def fetch(self, values: Array) -> Array:
        """From this rank's part of one component."""
        patch = np.empty(self.shape, values.dtype)
        pieces = self._comm.exchange([values[index] for index in self._in_the_field])
        for place, piece in zip(self._in_the_patch, pieces, strict=True):
            patch[place] = piece
        return patch

    def add(self, patch: Array, values: Array) -> None:
        pieces = self._comm.exchange([patch[place] for place in self._in_the_patch])
        for index, piece in zip(self._in_the_field, pieces, strict=True):
            values[index] += piece


def _overlap(planes: Sequence[Array], window: Window) -> Window:
    ends = (np.searchsorted(p, [w.start, w.stop]) for p, w in zip(planes, window, strict=True))
    return tuple(slice(*pair) for pair in ends)
