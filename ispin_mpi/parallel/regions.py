"""The connected regions of a mask in the periodic box, whichever ranks hold their points."""

from collections.abc import Sequence

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.patches import Patch


class Regions:
    """Points are joined to their neighbours along `axes`. It is collective.

    `mask` lies as one component of `field` does. Each rank labels its own part, and the ranks
    share only which labels meet at the seams.
    """

    def __init__(self, mask: Array, field: Field, axes: Sequence[int]) -> None:
        from scipy.ndimage import label

        comm, window, shape = field.comm, field.layout.window, field.pencils.shape
        self._comm = comm
        joins = np.zeros((3,) * mask.ndim, bool)
        for axis in axes:
            joins[tuple(slice(None) if a == axis else 1 for a in range(mask.ndim))] = True
        self._labels, count = label(mask, joins)
        first = sum(comm.gather_all(count)[: comm.rank])
        seams = []
        for axis in axes:
            beyond = window[axis].stop % shape[axis]
            needed = [np.isin(range(n), range(n)[w]) for n, w in zip(shape, window, strict=True)]
            needed[axis] = np.arange(shape[axis]) == beyond
            patch = Patch(field, needed)
            ours, theirs = self._labels.take([-1], axis), patch.fetch(self._labels)
            their_first = patch.fetch(np.broadcast_to(first, mask.shape))
            meet = (ours > 0) & (theirs > 0)
            pairs = np.array([ours[meet] + np.int64(first), theirs[meet] + their_first[meet]])
            pairs = pairs[:, np.diff(pairs, prepend=0).any(axis=0)]  # Drop the runs of one pair.
            seams.append(np.vstack([pairs, np.full(pairs.shape[1], -1 if beyond else axis)]))
        *ends, face = np.hstack(comm.gather_all(np.hstack(seams)))
        labels, places = np.unique(np.ravel(ends), return_inverse=True)
        left, right = places.reshape(2, -1)
        wraps = np.zeros(labels.size, bool)
        for axis in axes:
            # In two boxes side by side, a region that wraps round joins its own copy.
            step = labels.size * (face == axis)
            starts, stops = [left, left + labels.size], [right + step, right + labels.size - step]
            one, other = _leaders(np.ravel(starts), np.ravel(stops), 2 * labels.size).reshape(2, -1)
            wraps |= one == other
        is_ours = (labels > first) & (labels <= first + count)
        self._names = np.append(0, first + 1 + np.arange(count))
        self._names[labels[is_ours] - first] = labels[_leaders(left, right, labels.size)[is_ours]]
        self._wraps = np.zeros(count + 1, bool)
        self._wraps[labels[is_ours] - first] = wraps[is_ours]

    def sizes(self, names: Array) -> Array:
        """How many points the regions of these names have. Collective, and names may differ."""
        counts = np.bincount(self._labels[self._labels > 0], minlength=self._names.size)
        asked = np.unique(np.concatenate([[0], *self._comm.gather_all(np.unique(names))]))
        is_asked = np.isin(self._names, asked)
        places = np.searchsorted(asked, self._names[is_asked])
        totals = self._comm.sum(np.bincount(places, counts[is_asked], asked.size))
        return np.asarray(totals[np.searchsorted(asked, names)])

    def names(self) -> Array:
        """For each point, a number that its region has on all ranks, or 0 outside the mask."""
        return np.asarray(self._names[self._labels])

    def endless(self) -> Array:
        """For each point, whether its region goes right round the box."""
        return np.asarray(self._wraps[self._labels])


def _leaders(starts: Array, ends: Array, count: int) -> Array:
    """For each node of a graph with these edges, the first node that it is connected to."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(starts.size), (starts, ends)), shape=(count, count))
    groups = connected_components(graph, directed=False)[1]
    return np.asarray(np.unique(groups, return_index=True)[1][groups])
