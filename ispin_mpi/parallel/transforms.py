"""Distributed Fourier operators, built from ducc0's serial transforms on slabs in cache."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from ducc0 import fft

from ispin_mpi.arrays import Array
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Slab, Stage
from ispin_mpi.parallel.threads import scratch

#: Work in position space that follows a transform while the slab is still in cache.
FollowUp = Callable[[Slab], Any]

#: Changes in place the Fourier coefficients of all components on a slab of modes.
Multiplier = Callable[[Slab, Array], Any]


def multiply_separably(
    field: Field, factors: Sequence[Array], then: FollowUp | None = None
) -> list[Any]:
    """Multiply by f_x(k_x) f_y(k_y) f_z(k_z), and return the results of `then`.

    Each line is transformed, multiplied and transformed back in one go. The field makes only
    half a round trip: from home it ends in the far layout, and from there it ends at home.
    """
    kernels = [_convolution_kernel(factor, field.data.dtype) for factor in factors]

    def convolve(stage: Stage, slab: Slab) -> None:
        for component in field[slab]:
            for axis in stage.axes:
                fft.convolve_axis(component, component, axis, kernels[axis])

    stages = field.pencils.stages_from(field.layout)
    if field.pencils.far is field.pencils.home:
        stages = stages[::-1]  # End on the contiguous slabs that `then` needs.
    for stage in stages[:-1]:
        _run(field, stage, convolve)
    return _run(field, stages[-1], convolve, then)


def _convolution_kernel(factor: Array, dtype: np.dtype[Any]) -> Array:
    # Its rounding errors repeat at every step and add up in N, so it is rounded only once.
    return fft.c2c(factor.astype(np.clongdouble), forward=False, inorm=2).astype(dtype)


def multiply(field: Field, multiplier: Multiplier, then: FollowUp | None = None) -> list[Any]:
    """Apply any operator that is local in k, and return the results of `then`."""
    *outer, inner = field.pencils.stages_from(field.layout)
    for stage in outer:
        _run(field, stage, partial(_transform, field, True))
    results = _run(
        field,
        inner,
        lambda _, s: _filter(field, multiplier, inner.axes, s),
        None if outer else then,
    )
    for stage in reversed(outer):
        follow_up = then if stage is outer[0] else None
        results = _run(field, stage, partial(_transform, field, False), follow_up)
    return results


def multiply_along(field: Field, axis: int, multiplier: Multiplier) -> None:
    """Apply an operator that is local once one axis is transformed. The field may change layout."""
    _run(field, _stage_of(field, axis), lambda _, slab: _filter(field, multiplier, (axis,), slab))


def filtered_along(
    field: Field, axis: int, multiplier: Multiplier, use: Callable[[Slab, Array], Any]
) -> None:
    """Like `multiply_along`, but the result goes to `use` and the field keeps its values."""

    def task(_: Stage, slab: Slab) -> None:
        use(slab, _filtered(field[slab], multiplier, (axis,), slab))

    _run(field, _stage_of(field, axis), task)


def along_each_axis(field: Field, task: Callable[[int, Slab, Array], Any]) -> list[Any]:
    """Call `task(axis, slab, values)` on the field transformed along that one axis alone.

    The transform is unitary, and the field is left as it was.
    """

    def visit(stage: Stage, slab: Slab) -> list[Any]:
        psi = field[slab]
        out = scratch("spectrum", psi.shape, psi.dtype)
        return [task(a, slab, fft.c2c(psi, (a + 1,), inorm=1, out=out)) for a in stage.axes]

    start = field.layout
    results = [_run(field, stage, visit) for stage in field.pencils.stages_from(start)]
    field.move_to(start)
    return [result for stage in results for slab in stage for result in slab]


def sum_over_axes(field: Field, out: Field, task: Callable[[int, Slab, Array], Any]) -> list[Any]:
    """Like `along_each_axis`, and set `out` to the sum of what `task` makes of the values."""

    def visit(stage: Stage, slab: Slab) -> list[Any]:
        psi, results = field[slab], []
        for axis in stage.axes:
            modes = fft.c2c(
                psi, (axis + 1,), inorm=1, out=scratch("spectrum", psi.shape, psi.dtype)
            )
            results.append(task(axis, slab, modes))
            if stage is stages[0] and axis == stage.axes[0]:
                fft.c2c(modes, (axis + 1,), False, 1, out[slab])
            else:
                out[slab] += fft.c2c(modes, (axis + 1,), False, 1, modes)
        return results

    stages, results = field.pencils.stages_from(field.layout)[::-1], []
    out.layout = stages[0].layout
    for stage in stages:
        out.move_to(stage.layout)
        results += [result for slab in _run(field, stage, visit) for result in slab]
    return results


def _run(
    field: Field, stage: Stage, task: Callable[[Stage, Slab], Any], then: FollowUp | None = None
) -> list[Any]:
    field.move_to(stage.layout)
    if then and stage.slabs is stage.layout.slabs:
        return field.sweep(lambda slab: (task(stage, slab), then(slab))[1])
    results = field.threads.map(partial(task, stage), stage.slabs)
    return field.sweep(then) if then else results


def _transform(field: Field, forward: bool, stage: Stage, slab: Slab) -> None:
    for component in field[slab]:
        fft.c2c(component, stage.axes, forward, 0 if forward else 2, component)


def _stage_of(field: Field, axis: int) -> Stage:
    return next(stage for stage in field.pencils.stages_from(field.layout) if axis in stage.axes)


def _filter(field: Field, multiplier: Multiplier, along: Sequence[int], slab: Slab) -> None:
    _filtered(field[slab], multiplier, along, slab, out=field[slab])


def _filtered(
    values: Array,
    multiplier: Multiplier,
    along: Sequence[int],
    slab: Slab,
    out: Array | None = None,
) -> Array:
    axes = [axis + 1 for axis in along]
    modes = fft.c2c(values, axes, out=scratch("spectrum", values.shape, values.dtype))
    multiplier(slab, modes)
    return fft.c2c(modes, axes, False, 2, modes if out is None else out)
