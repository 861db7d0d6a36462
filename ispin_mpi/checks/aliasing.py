"""Expressions that vary faster than the grid can carry.

On the grid's points such a function passes for a smooth one, so nothing in the run would show it.
Its spectrum is taken along a few lines, between the points too. A jump, a kink or a vortex gives a
spectrum that falls as k rises. One that rises again beyond the grid's highest k is a fault.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import product

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.grid import AXES, Grid
from ispin_mpi.checks.catalogue import Finding
from ispin_mpi.checks.catalogue import inputs as checks
from ispin_mpi.input.settings import Settings
from ispin_mpi.values.expressions.data import GridArray
from ispin_mpi.values.expressions.tree import Node
from ispin_mpi.values.kinds import expressions_in

#: Samples for each cell. What one of these aliases away, the other is unlikely to.
_FINENESS = (8, 13)
#: Of a longer axis, the middle is looked at.
_MOST_CELLS = 4096
#: Where the lines cross the other axes, as shares of the box.
_PLACES = (0.0, -0.11, 0.07, -0.23, 0.31)
#: Phases and angles count only where the field is: see `starts/winding.py`. A halo's
#: density is not sampled on the grid.
_IS_AN_ANGLE = re.compile(r".*\.(phase|angle|density)$")


def aliased_expressions(settings: Settings) -> Iterator[Finding]:
    grid, seen = Grid(settings.grid.points, settings.grid.length), set()
    until = settings.evolve.until if settings.evolve else 0.0
    for key, expression in expressions_in(settings):
        if _IS_AN_ANGLE.match(key) or key.startswith("output") or expression.tree in seen:
            continue
        seen.add(expression.tree)
        # A pulse may be off at the times that are tried, and a trap may dwarf a lattice.
        trees = _terms_and_factors(expression.tree) if "initial" not in key else [expression.tree]
        cases = product(
            (tree for tree in trees if not tree.data_of_kind(GridArray)), range(grid.ndim)
        )
        for tree, axis in cases:
            times = (0.0, 0.37 * until) if "t" in tree.variables else (0.0,)
            if fault := next(filter(None, (_fault(key, tree, grid, axis, t) for t in times)), None):
                yield fault
                break


def _terms_and_factors(tree: Node) -> Iterator[Node]:
    is_off = tree.operation == "*" and any(not p.variables and not p.on() for p in tree.operands)
    if is_off or not tree.variables - {"t"} or tree.degree < np.inf:
        return
    yield tree
    places = {"+": slice(2), "-": slice(2), "*": slice(2), "negative": slice(1), "/": slice(1)}
    for operand in tree.operands[(places | {"where": slice(1, 3)}).get(tree.operation, slice(0))]:
        yield from _terms_and_factors(operand)


def _fault(key: str, tree: Node, grid: Grid, axis: int, t: float) -> Finding | None:
    cells, highest = min(grid.shape[axis], _MOST_CELLS), np.pi / grid.spacing[axis]
    if cells < 8 or not tree.variables & {AXES[axis], "r"}:
        return None
    for fineness in _FINENESS:
        if (values := _on_lines(tree, grid, axis, t, cells, fineness)) is None:
            continue
        values = values / abs(values).max()
        # The window hides the seam between the faces.
        modes = np.fft.fft(values * np.hanning(cells * fineness))
        size = np.linalg.norm(modes, axis=0)
        k = abs(np.fft.fftfreq(size.size)) * 2 * fineness  # Over the grid's highest.
        beyond, within = size[k > 1], size[(k > 0.25) & (k <= 1)]
        if beyond.max() > max(3 * within.max(), 1e-4 * size.max()):
            found = highest * k[k > 1][beyond.argmax()]
            return checks.ALIASED_WAVES(key, axis=AXES[axis], k=found, highest=highest)
    if _slips_between_points(tree, grid, axis, t, cells):
        return checks.NARROW_FEATURE(key, axis=AXES[axis])
    return None


def _slips_between_points(tree: Node, grid: Grid, axis: int, t: float, cells: int) -> bool:
    """A line may graze a round obstacle, so this is only for what is flat across the axis."""
    if grid.ndim > 1 and tree.variables - {AXES[axis], "t"}:
        return False
    # The finer lines stop short of the last point, past which a steep wall may rise by much.
    ways = (cells, 1, 0.0), (cells - 2, 32, 0.382), (cells - 2, 51, 0.382)
    samples = [_on_lines(tree, grid, axis, t, *way) for way in ways]
    seen, *heights = (0.0 if values is None else abs(values).max() for values in samples)
    is_bounded = max(heights) < 1.2 * min(heights)
    return bool(is_bounded and min(heights) > 2 * seen)


def _on_lines(
    tree: Node, grid: Grid, axis: int, t: float, cells: int, fineness: int, shift: float = 0.382
) -> Array | None:
    """The values, with one line in each row, or None for shifted ones that tell nothing."""
    lines = [
        np.round(np.multiply(_PLACES, n)) * dx
        for n, dx in zip(grid.shape, grid.spacing, strict=True)
    ]
    in_cells = (np.arange(cells * fineness) + shift) / fineness - cells // 2
    lines[axis] = in_cells * grid.spacing[axis]
    x = grid.spread(lines, (slice(None),) * grid.ndim)
    with suppress(TypeError):  # The run says what is wrong with it.
        values = np.moveaxis(tree.on(x=x[0], y=x[1], z=x[2], t=t), axis, -1)
        if 0 < abs(values).max() < np.inf or not shift:
            return values.reshape(-1, cells * fineness)
    return None
