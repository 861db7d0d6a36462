"""Distributed Fourier operators, built from serial transforms on chunks in cache."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from ispin_mpi.basics.arrays import Array, scratch
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.lines import Convolution, transform
from ispin_mpi.parallel.pencils import Chunk, Stage
from ispin_mpi.parallel.pipeline import pipelined

#: Work in position space that follows a transform while the chunk is still in cache.
FollowUp = Callable[[Chunk], Any]

#: Changes in place the Fourier coefficients of all components on a chunk of modes.
Multiplier = Callable[[Chunk, Array], Any]


#: For each range of components, a convolution along each axis.
Separable = Sequence[tuple[slice, Sequence[Convolution]]]


class LastPass(NamedTuple):
    """What is left of an operator: one stage's task, or nothing. Until `finish`, ψ is not valid."""

    field: Field
    work: tuple[Stage, Callable[[Stage, Chunk], Any]] | None = None

    def finish(self, then: FollowUp | None = None) -> list[Any]:
        """Make the pass, and return the results of `then`, which follows it on each chunk."""
        if self.work:
            return _run(self.field, *self.work, then)
        return self.field.sweep(then) if then else []


def multiply_separably(field: Field, convolutions: Separable) -> None:
    begin_multiplying_separably(field, convolutions).finish()


def begin_multiplying_separably(field: Field, convolutions: Separable) -> LastPass:
    """Multiply each range of components by its f_x(k_x) f_y(k_y) f_z(k_z).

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
        stages = stages[::-1]  # End on the contiguous chunks that a follow-up needs.
    if field.pencils.team.spans_hosts and field.components > 1:
        by_row = [by_axis for rows, by_axis in convolutions for _ in range(field.components)[rows]]

        def convolve_one(stage: Stage, row: int, values: Array) -> None:
            for axis in stage.axes:
                by_row[row][axis](values, axis + 1, values)

        pipelined(field, stages, convolve_one)
        return LastPass(field)
    for stage in stages[:-1]:
        _run(field, stage, convolve)
    return LastPass(field, (stages[-1], convolve))


def multiply(field: Field, multiplier: Multiplier, then: FollowUp | None = None) -> list[Any]:
    """Apply any operator that is local in k, and return the results of `then`."""
    return begin_multiplying(field, multiplier).finish(then)


def begin_multiplying(field: Field, multiplier: Multiplier) -> LastPass:
    *outer, inner = field.pencils.stages_from(field.layout)
    passes = [(stage, partial(_transform, field, True)) for stage in outer]
    passes += [(inner, partial(_filter, field, multiplier))]
    passes += [(stage, partial(_transform, field, False)) for stage in reversed(outer)]
    for stage, task in passes[:-1]:
        _run(field, stage, task)
    return LastPass(field, passes[-1])


def on_modes(field: Field, task: Multiplier) -> list[Any]:
    """Call `task` on each chunk of the field's modes. The field is spoilt."""
    *outer, inner = field.pencils.stages_from(field.layout)
    for stage in outer:
        _run(field, stage, partial(_transform, field, True))

    def finish(stage: Stage, chunk: Chunk) -> Any:
        modes = scratch("spectrum", field[chunk].shape, field.data.dtype)
        return task(chunk, transform(field[chunk], [axis + 1 for axis in stage.axes], True, modes))

    return _run(field, inner, finish)


def multiply_along(field: Field, axis: int, operator: Callable[[Chunk, Array], Any]) -> None:
    """Apply an operator to chunks that hold one axis whole. The field may change layout."""
    _run(field, _stage_of(field, axis), lambda _, chunk: operator(chunk, field[chunk]))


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


def _filter(field: Field, multiplier: Multiplier, stage: Stage, chunk: Chunk) -> None:
    _filtered(field[chunk], multiplier, stage.axes, chunk, out=field[chunk])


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
