"""Distributed Fourier operators, built from serial transforms on chunks in cache."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from ispin_mpi.basics.arrays import Array, scratch
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.lines import Convolution, transform
from ispin_mpi.parallel.pencils import Chunk, Stage
from ispin_mpi.parallel.pipeline import pipelined

#: Work in position space that follows a transform while the chunk is still in cache.
FollowUp = Callable[[Chunk], Any]

#: Changes in place the Fourier coefficients of all components on a chunk of modes.
Multiplier = Callable[[Chunk, Array], Any]


def multiply_separably(
    field: Field,
    convolutions: Sequence[tuple[slice, Sequence[Convolution]]],
    then: FollowUp | None = None,
) -> list[Any]:
    """Multiply each range of components by its f_x(k_x) f_y(k_y) f_z(k_z), then do `then`.

    Each line is transformed, multiplied and transformed back in one go. The field makes only
    half a round trip: from home it ends in the far layout, and from there it ends at home.
    """

    def convolve(stage: Stage, chunk: Chunk) -> None:
        for rows, by_axis in convolutions:
            for part in _in_cache(field[chunk][rows], stage):
                for axis in stage.axes:
                    by_axis[axis](part, axis + 1, part)

    stages = field.pencils.stages_from(field.layout)
    if field.pencils.far is field.pencils.home:
        stages = stages[::-1]  # End on the contiguous chunks that `then` needs.
    if field.pencils.team.spans_hosts and field.components > 1:
        by_row = [by_axis for rows, by_axis in convolutions for _ in range(field.components)[rows]]

        def convolve_one(stage: Stage, row: int, values: Array) -> None:
            for axis in stage.axes:
                by_row[row][axis](values, axis + 1, values)

        pipelined(field, stages, convolve_one)
        return field.sweep(then) if then else []
    for stage in stages[:-1]:
        _run(field, stage, convolve)
    return _run(field, stages[-1], convolve, then)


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


def on_modes(field: Field, task: Multiplier) -> list[Any]:
    """Call `task` on each chunk of the field's modes. The field is spoilt."""
    *outer, inner = field.pencils.stages_from(field.layout)
    for stage in outer:
        _run(field, stage, partial(_transform, field, True))

    def finish(stage: Stage, chunk: Chunk) -> Any:
        modes = scratch("spectrum", field[chunk].shape, field.data.dtype)
        return task(chunk, transform(field[chunk], [axis + 1 for axis in stage.axes], True, modes))

    return _run(field, inner, finish)


def multiply_along(
    field: Field, axis: int, operator: Callable[[Chunk, Array], Any], then: FollowUp | None = None
) -> list[Any]:
    """Apply an operator to chunks that hold one axis whole. The field may change layout."""
    return _run(field, _stage_of(field, axis), lambda _, chunk: operator(chunk, field[chunk]), then)


def filtered_along(
    field: Field, axis: int, multiplier: Multiplier, use: Callable[[Chunk, Array], Any]
) -> None:
    """Give `use` the result of an operator on the modes of one axis. The field is unchanged."""

    def task(_: Stage, chunk: Chunk) -> None:
        use(chunk, _filtered(field[chunk], multiplier, (axis,), chunk))

    _run(field, _stage_of(field, axis), task)


def along_each_axis(field: Field, task: Callable[[int, Chunk], Any]) -> list[Any]:
    """Call `task(axis, chunk)` on chunks that hold that axis whole. The field is left as it was."""

    def visit(stage: Stage, chunk: Chunk) -> list[Any]:
        return [task(axis, chunk) for axis in stage.axes]

    start = field.layout
    results = [_run(field, stage, visit) for stage in field.pencils.stages_from(start)]
    field.move_to(start)
    return [result for stage in results for chunk in stage for result in chunk]


def modes_along(values: Array, axis: int) -> Array:
    """The unitary transform of a chunk along one axis, in this thread's scratch memory."""
    modes = scratch("spectrum", values.shape, values.dtype)
    return transform(values, (axis + 1,), True, modes, unitary=True)


def sum_over_axes(field: Field, out: Field, task: Callable[[int, Chunk, Array], Any]) -> list[Any]:
    """Set `out` to the sum over axes of what `task(axis, chunk, part)` writes into `part`."""

    def visit(stage: Stage, chunk: Chunk) -> list[Any]:
        total, results = out[chunk], []
        for axis in stage.axes:
            is_first = stage is stages[0] and axis == stage.axes[0]
            part = total if is_first else scratch("part", total.shape, total.dtype)
            results.append(task(axis, chunk, part))
            if not is_first:
                total += part
        return results

    stages, results = field.pencils.stages_from(field.layout)[::-1], []
    out.layout = stages[0].layout
    for stage in stages:
        out.move_to(stage.layout)
        results += [result for chunk in _run(field, stage, visit) for result in chunk]
    return results


def _run(
    field: Field, stage: Stage, task: Callable[[Stage, Chunk], Any], then: FollowUp | None = None
) -> list[Any]:
    field.move_to(stage.layout)
    if then and stage.chunks is stage.layout.chunks:
        return field.sweep(lambda chunk: (task(stage, chunk), then(chunk))[1])
    results = field.threads.map(partial(task, stage), stage.chunks)
    return field.sweep(then) if then else results


def _transform(field: Field, forward: bool, stage: Stage, chunk: Chunk) -> None:
    for part in _in_cache(field[chunk], stage):
        transform(part, [axis + 1 for axis in stage.axes], forward, part)


def _in_cache(values: Array, stage: Stage) -> Array:
    """Pieces to finish one by one: single components, if the stage passes over them twice."""
    return values[:, None] if len(stage.axes) > 1 else values[None]


def _stage_of(field: Field, axis: int) -> Stage:
    return next(stage for stage in field.pencils.stages_from(field.layout) if axis in stage.axes)


def _filter(field: Field, multiplier: Multiplier, along: Sequence[int], chunk: Chunk) -> None:
    _filtered(field[chunk], multiplier, along, chunk, out=field[chunk])


def _filtered(
    values: Array,
    multiplier: Multiplier,
    along: Sequence[int],
    chunk: Chunk,
    out: Array | None = None,
) -> Array:
    axes = [axis + 1 for axis in along]
    modes = transform(values, axes, True, scratch("spectrum", values.shape, values.dtype))
    multiplier(chunk, modes)
    return transform(modes, axes, False, modes if out is None else out)
