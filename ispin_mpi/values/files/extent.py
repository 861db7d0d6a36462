"""An array or an image of any size, interpolated onto the grid from its extent."""

from collections.abc import Sequence

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.grid import AXES, Grid
from ispin_mpi.values.files.detail import lost_wave
from ispin_mpi.values.files.foreign import Stored

#: Of a larger array, the middle is searched for detail.
_MOST_VALUES = 2**21
#: In cells. The mean over a cell weakens a wave of this length by 22%.
_SHORTEST_IN_AN_IMAGE = 8 / 3


class Stretched:
    """Along the axes of the grid that it lacks, it is uniform."""

    def __init__(
        self,
        values: Stored,
        axes: Sequence[str],
        extent: Sequence[Sequence[float]],
        outside: float | None,
        is_an_image: bool,
        grid: Grid,
    ) -> None:
        """`extent` has a length or two ends for each of the `axes`, from x to z."""
        self._values, self._outside, self._ndim = values, outside, grid.ndim
        everything = range(len(values.shape))
        long = [
            axis for axis in everything if values.shape[axis] > 1 or len(axes) == len(everything)
        ]
        if not len(long) == len(axes) == len(extent) <= grid.ndim:
            raise ValueError(
                f"it has shape {values.shape}. Give extent a length, or the two ends, for each of "
                "its axes, as in [10, [-2, 4]]. It cannot have more axes than the grid"
            )
        #: By the grid's axis: the array's, and the ends of the window of each point, in cells.
        self._windows: dict[int, tuple[int, Array, Array, Array]] = {}
        #: By the grid's axis: the width of a pixel, and the shortest wave that is kept.
        self._lengths: dict[int, tuple[float, float]] = {}
        for name, ends in zip(sorted(axes), extent, strict=True):
            axis, own = AXES.index(name), long[list(axes).index(name)]
            n, x = values.shape[own], grid.x[axis]
            edge, cell = _cells(ends, n, is_an_image)
            middle = (x - edge) / cell
            # A periodic grid has a point on one face, which an array of that length may just miss.
            slack = 1e-9 + (0 if is_an_image else -0.5 if ends[1:] else 1)
            is_inside = (middle >= -slack) & (middle <= n + slack)
            if outside is None and not is_inside.all():
                raise ValueError(
                    f"its extent does not cover the grid, which has {name} from {x[0]:g} to "
                    f"{x[-1]:g}. Give the value beyond it, as in outside: 0"
                )
            # The mean over a window of one cell is linear interpolation. Finer pixels are averaged.
            half = max(1, is_an_image * grid.spacing[axis] / abs(cell)) / 2
            middle = np.clip(middle, 0.5, n - 0.5)
            low, high = np.maximum(middle - half, 0), np.minimum(middle + half, n)
            self._windows[axis] = own, low, high, is_inside
            is_averaged = is_an_image and half > 0.5 + 1e-9
            shortest = (_SHORTEST_IN_AN_IMAGE if is_averaged else 2) * grid.spacing[axis]
            self._lengths[axis] = abs(cell), shortest

    def lost_wave(self) -> tuple[str, float] | None:
        """The axis and the length of a wave in it that is too short for the grid."""
        cuts, shortest = [slice(None)] * len(self._values.shape), [0.0] * len(self._values.shape)
        room, axes = _MOST_VALUES, {}
        by_size = sorted(self._windows, key=lambda a: self._values.shape[self._windows[a][0]])
        for done, axis in enumerate(by_size):
            own, low, high, _ = self._windows[axis]
            first, last = int(low.min()), int(np.ceil(high.max()))
            count = min(last - first, int(room ** (1 / (len(by_size) - done))))
            first, room = (first + last - count) // 2, room // count
            pixel, length = self._lengths[axis]
            cuts[own], shortest[own], axes[own] = slice(first, first + count), length / pixel, axis
        block = self._values[tuple(cuts)]
        if found := lost_wave(block.astype(np.result_type(block, float)), shortest):
            return AXES[axes[found[0]]], found[1] * self._lengths[axes[found[0]]][0]
        return None

    def __call__(self, wanted: Sequence[Array]) -> Array:
        """The block that has these of the grid's indices along each axis."""
        cuts = [slice(None)] * len(self._values.shape)
        for axis, (own, low, high, _) in self._windows.items():
            cuts[own] = slice(int(low[wanted[axis]].min()), int(high[wanted[axis]].max()) + 1)
        block = self._values[tuple(cuts)]
        block = block.astype(np.result_type(block, float))
        for axis, (own, low, high, is_inside) in self._windows.items():
            points, start = wanted[axis], cuts[own].start
            means = _means(np.moveaxis(block, own, -1), low[points] - start, high[points] - start)
            block = np.moveaxis(np.where(is_inside[points], means, self._outside or 0), -1, own)
        owns = [own for own, *_ in self._windows.values()]
        shape = [len(wanted[a]) if a in self._windows else 1 for a in range(self._ndim)]
        block = np.moveaxis(block, owns, range(len(owns))).reshape(shape)
        return np.broadcast_to(block, tuple(map(len, wanted)))


def _cells(ends: Sequence[float], count: int, is_an_image: bool) -> tuple[float, float]:
    """The outer edge of the first cell, and the width of one."""
    low, high = ends if ends[1:] else (-ends[0] / 2, ends[0] / 2)
    if low == high or (low > high and not ends[1:]):
        raise ValueError("each entry of extent is a positive length, or two ends in brackets")
    if is_an_image:
        return low, (high - low) / count
    cell = (high - low) / (max(count - 1, 1) if ends[1:] else count)
    return (low if ends[1:] else -(count // 2) * cell) - cell / 2, cell


def _means(values: Array, low: Array, high: Array) -> Array:
    """Over windows along the last axis, where value i fills the cell from i to i + 1."""
    total, first = np.zeros((*values.shape[:-1], low.size), values.dtype), low.astype(int)
    for cell in first + np.arange(int(np.ceil(high - first).max()))[:, None]:
        share = np.maximum(np.minimum(high, cell + 1) - np.maximum(low, cell), 0)
        total += share * values[..., np.minimum(cell, values.shape[-1] - 1)]
    return total / (high - low)
