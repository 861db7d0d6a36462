"""Operators that are local in k, applied to a real field by real-to-complex transforms."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ispin_mpi.basics.arrays import Array, scratch
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.lines import LineFactors, real_transform, transform
from ispin_mpi.parallel.pencils import Chunk, Layout, Pencils, paired_chunks
from ispin_mpi.parallel.transforms import Multiplier


class Factors(NamedTuple):
    """A real number to multiply each mode by. This takes fewer passes than other operators."""

    on: Callable[[Chunk], Array]
    scale: float
    #: Whether `on` is asked only once for a chunk, and its answer is kept.
    are_kept: bool


@dataclass
class _Leg:
    """One stage of the way: `before` is transformed along `axes` into `after`."""

    #: What is read on the way out. It is `before`, unless that is to replace a source that is kept.
    source: Field
    before: Field
    #: None on the last leg, where the modes live only in a thread's scratch memory.
    after: Field | None
    place: int
    #: In the order of their transforms. On the first leg, the first is halved.
    axes: tuple[int, ...]
    #: The same chunks of `before`, and of the modes.
    chunks: list[tuple[Chunk, Chunk]]


class RealFilter:
    """If `padded`, the field is extended with zeros to twice its size along each axis.

    An axis is padded only as it is transformed, so no zeros are transposed, and none are
    transformed along the other axes.
    """

    def __init__(self, source: Field, field: Field, padded: bool) -> None:
        """Each call filters `source` into `field`, which may be the same."""
        self._source, self._field = source, field
        self._lengths = [n * (1 + padded) for n in field.pencils.shape]
        self._complex = np.result_type(field.data.dtype, np.complex64)
        self._ways: dict[Layout, list[_Leg]] = {}
        self._kept: dict[Chunk, Any] = {}

    def __call__(self, multiplier: Multiplier | Factors) -> None:
        """The multiplier sees the modes n ≥ 0 of one axis, and must keep the field real."""
        self._field.layout = self._source.layout
        if self._field.layout not in self._ways:
            self._ways[self._field.layout] = self._plan()
        *outer, inner = self._ways[self._field.layout]
        threads = self._field.threads
        for leg in outer:
            leg.before.move_to(leg.before.pencils.layouts[leg.place])
            threads.map(partial(self._out, leg), leg.chunks)
        inner.before.move_to(inner.before.pencils.layouts[inner.place])
        threads.map(partial(self._filter, inner, multiplier), inner.chunks)
        for leg in reversed(outer):
            assert leg.after
            leg.after.move_to(leg.after.pencils.layouts[leg.place])
            threads.map(partial(self._back, leg), leg.chunks)

    def _plan(self) -> list[_Leg]:
        before, team = self._field, self._field.pencils.team
        stages = before.pencils.stages_from(before.layout)
        legs: list[_Leg] = []
        for stage in stages:
            shape = list(before.pencils.shape)
            for axis in stage.axes:
                shape[axis] = self._lengths[axis]
            axes = stage.axes[::-1]
            if stage is stages[0]:
                # Lines across memory are the faster to halve, if enough are left to share out.
                axes = stage.axes if 8 * team.processes[0] <= shape[stage.axes[0]] else axes
                # Spare modes give every rank one, so that halving puts no limit on the ranks.
                axis = axes[0]
                shape[axis] = max(shape[axis] // 2 + 1, team.processes[max(axis - 1, 0)])
            in_place = stage is not stages[0] and tuple(shape) == before.pencils.shape
            pencils = before.pencils if in_place else Pencils(team, shape)
            after: Field | None = None
            if stage is not stages[-1]:
                after = before if in_place else self._room(pencils, len(legs))
            place = stage.layout.place
            chunks = paired_chunks(stage, before.pencils, pencils)
            legs.append(_Leg(before if legs else self._source, before, after, place, axes, chunks))
            before = after or before
        return legs

    def _room(self, pencils: Pencils, leg: int) -> Field:
        """The modes are needed only during a call, so all filters share their memory."""
        return Field(pencils, self._field.components, self._complex, borrowed=f"modes {leg}")

    def _out(self, leg: _Leg, chunks: tuple[Chunk, Chunk]) -> None:
        assert leg.after
        self._forward(leg.source[chunks[0]], leg.axes, leg.after.claim(chunks[1]))

    def _back(self, leg: _Leg, chunks: tuple[Chunk, Chunk]) -> None:
        assert leg.after
        self._backward(leg.after[chunks[1]], leg.axes, leg.before[chunks[0]])

    def _filter(
        self, leg: _Leg, multiplier: Multiplier | Factors, chunks: tuple[Chunk, Chunk]
    ) -> None:
        values = leg.before[chunks[0]]
        if isinstance(multiplier, Factors) and np.iscomplexobj(values):
            *others, last = leg.axes
            modes = self._partway(values, others[0], self._lengths[others[0]]) if others else values
            self._forward(values, others, modes)
            factors = self._table(multiplier, chunks[1], partial(LineFactors, axis=last + 1))
            factors(modes, multiplier.scale)
            self._backward(modes, others, values)
            return
        modes = scratch("spectrum", (len(values), *chunks[1].shape), self._complex)
        self._forward(leg.source[chunks[0]], leg.axes, modes)
        if isinstance(multiplier, Factors):
            modes *= multiplier.scale * self._table(multiplier, chunks[1], np.asarray)
        else:
            multiplier(chunks[1], modes)
        self._backward(modes, leg.axes, values)

    def _table(self, factors: Factors, chunk: Chunk, arranged: Callable[[Array], Any]) -> Any:
        if not factors.are_kept:
            return arranged(factors.on(chunk))
        if chunk not in self._kept:
            self._kept[chunk] = arranged(factors.on(chunk))
        return self._kept[chunk]

    def _forward(self, values: Array, axes: Sequence[int], modes: Array) -> None:
        for axis, source, target in self._passes(values, axes, modes):
            if np.iscomplexobj(source):
                transform(source, [axis + 1], True, target)
            else:
                real_transform(source, axis + 1, self._lengths[axis], True, target)

    def _backward(self, modes: Array, axes: Sequence[int], values: Array) -> None:
        for axis, target, source in self._passes(values, axes, modes)[::-1]:
            if np.iscomplexobj(target):
                transform(source, [axis + 1], False, target)
            else:
                real_transform(target, axis + 1, self._lengths[axis], False, source)

    def _passes(
        self, values: Array, axes: Sequence[int], modes: Array
    ) -> list[tuple[int, Array, Array]]:
        """Each of up to two axes, with the arrays before and after its forward transform."""
        if not np.iscomplexobj(values):
            modes = self._without_spares(modes, axes[0])
        if len(axes) < 2:
            return [(axis, values, modes) for axis in axes]
        first, second = axes
        between = modes
        if values.shape[second + 1] != modes.shape[second + 1]:
            between = self._partway(values, first, modes.shape[first + 1])
        return [(first, values, between), (second, between, modes)]

    def _partway(self, values: Array, axis: int, length: int) -> Array:
        shape = (*values.shape[: axis + 1], length, *values.shape[axis + 2 :])
        return scratch("partway", shape, self._complex)

    def _without_spares(self, modes: Array, axis: int) -> Array:
        return modes[(*[slice(None)] * (axis + 1), slice(self._lengths[axis] // 2 + 1))]
