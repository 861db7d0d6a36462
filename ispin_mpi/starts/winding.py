"""Whether a phase winds faster than the grid can carry, where the field is."""

from collections.abc import Callable, Sequence

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.grid import AXES, Grid
from ispin_mpi.checks.catalogue import Warn
from ispin_mpi.checks.catalogue import starts as checks
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Chunk

#: The share of the norm that may be aliased without a word.
_LIMIT = 1e-3
#: The step of a derivative, in cells.
_STEP = 1e-4


def warn_of_winding(
    phase: Callable[[Sequence[Array]], Array],
    values: Callable[[Chunk], Array],
    psi: Field,
    grid: Grid,
    lines: Sequence[Array],
    key: str,
    warn: Warn,
) -> None:
    """`values` gives the field that takes the phase, at the points `lines`. Collective."""

    def gradient(x: list[Array], axis: int, cells: float) -> Array:
        def at(shift: float) -> Array:
            return phase([p + (a == axis) * shift * grid.spacing[axis] for a, p in enumerate(x)])

        return (at(cells + _STEP) - at(cells)).real / _STEP

    def sums(chunk: Chunk) -> list[float]:
        x, rho = grid.spread(lines, chunk.window), np.sum(abs(values(chunk)) ** 2, 0, dtype=float)
        found = [rho.sum()]
        for axis in range(grid.ndim):
            # A step or the core of a vortex is steep too, but not evenly so across the cell.
            before, after = (gradient(x, axis, cells) for cells in (-0.437, 0.419))
            turn = abs(before + after) / 2
            is_lost = (turn > np.pi) & (abs(before - after) < 0.2 * turn) & (grid.shape[axis] > 1)
            found.append(np.sum(rho * is_lost))
        return found

    with psi.comm.together():  # The values may prove to be bad.
        by_chunk = psi.sweep(sums)
    total, *lost = psi.comm.sum(np.sum(by_chunk, axis=0)).tolist()
    if max(lost) > _LIMIT * total:
        axis = int(np.argmax(lost))
        k = np.pi / grid.spacing[axis]
        warn(checks.ALIASED_PHASE(key, share=lost[axis] / total, axis=AXES[axis], k=k))
