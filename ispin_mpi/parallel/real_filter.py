"""Operators that are local in k, applied to a real field by real-to-complex transforms."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from ducc0 import fft

from ispin_mpi.arrays import Array, scratch
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.lines import transform
from ispin_mpi.parallel.pencils import Layout, Pencils, Slab, paired_slabs
from ispin_mpi.parallel.transforms import Multiplier


@dataclass
class _Leg:
    """One stage of the way: `before` is transformed along `axes` into `after`."""

    before: Field
    #: None on the last leg, where the modes live only in a thread's scratch memory.
    after: Field | None
    place: int
    axes: tuple[int, ...]
    #: The same slabs of `before`, and of the modes.
    slabs: list[tuple[Slab, Slab]]


class RealFilter:
    """If `padded`, the field is extended with zeros to twice its size along each axis.

    An axis is padded only as it is transformed, so no zeros are transposed, and none are
    transformed along the other axes.
    """

    def __init__(self, field: Field, padded: bool) -> None:
        self._field = field
        self._lengths = [n * (1 + padded) for n in field.pencils.shape]
        self._complex = np.result_type(field.data.dtype, np.complex64)
        self._ways: dict[Layout, list[_Leg]] = {}

    def __call__(self, multiplier: Multiplier) -> None:
        """The multiplier sees the modes n ≥ 0 of one axis, and must keep the field real."""
        if self._field.layout not in self._ways:
            self._ways[self._field.layout] = self._plan()
        *outer, inner = self._ways[self._field.layout]
        threads = self._field.threads
        for leg in outer:
            leg.before.move_to(leg.before.pencils.layouts[leg.place])
            threads.map(partial(self._out, leg), leg.slabs)
        inner.before.move_to(inner.before.pencils.layouts[inner.place])
        threads.map(partial(self._filter, inner, multiplier), inner.slabs)
        for leg in reversed(outer):
            assert leg.after
            leg.after.move_to(leg.after.pencils.layouts[leg.place])
            threads.map(partial(self._back, leg), leg.slabs)

    def _plan(self) -> list[_Leg]:
        before, team = self._field, self._field.pencils.team
        stages = before.pencils.stages_from(before.layout)
        legs: list[_Leg] = []
        for stage in stages:
            shape = list(before.pencils.shape)
            for axis in stage.axes:
                shape[axis] = self._lengths[axis]
            if stage is stages[0]:
                # Spare modes give every rank one, so that halving puts no limit on the ranks.
                axis = stage.axes[-1]
                shape[axis] = max(shape[axis] // 2 + 1, team.processes[max(axis - 1, 0)])
            in_place = stage is not stages[0] and tuple(shape) == before.pencils.shape
            pencils = before.pencils if in_place else Pencils(team, shape)
            after: Field | None = None
            if stage is not stages[-1]:
                after = before if in_place else self._room(pencils, len(legs))
            place = stage.layout.place
            legs.append(
                _Leg(before, after, place, stage.axes, paired_slabs(stage, before.pencils, pencils))
            )
            before = after or before
        return legs

    def _room(self, pencils: Pencils, leg: int) -> Field:
        """The modes are needed only during a call, so all filters share their memory."""
        return Field(pencils, self._field.components, self._complex, borrowed=f"modes {leg}")

    def _out(self, leg: _Leg, slabs: tuple[Slab, Slab]) -> None:
        assert leg.after
        self._forward(leg.before[slabs[0]], leg.axes, leg.after.claim(slabs[1]))

    def _back(self, leg: _Leg, slabs: tuple[Slab, Slab]) -> None:
        assert leg.after
        self._backward(leg.after[slabs[1]], leg.axes, leg.before[slabs[0]])

    def _filter(self, leg: _Leg, multiplier: Multiplier, slabs: tuple[Slab, Slab]) -> None:
        values = leg.before[slabs[0]]
        modes = scratch("spectrum", (len(values), *slabs[1].shape), self._complex)
        self._forward(values, leg.axes, modes)
        multiplier(slabs[1], modes)
        self._backward(modes, leg.axes, values)

    def _forward(self, values: Array, axes: Sequence[int], modes: Array) -> None:
        whole = self._padded(values, axes)
        if whole is not values:
            whole[...] = 0
            whole[tuple(map(slice, values.shape))] = values
        shifted = [axis + 1 for axis in axes]
        if np.iscomplexobj(values):
            transform(whole, shifted, True, modes)
        else:
            half = fft.r2c(whole, shifted[-1:], out=self._without_spares(modes, axes[-1]))
            transform(half, shifted[:-1], True, half)

    def _backward(self, modes: Array, axes: Sequence[int], values: Array) -> None:
        whole, shifted = self._padded(values, axes), [axis + 1 for axis in axes]
        if np.iscomplexobj(values):
            transform(modes, shifted, False, whole)
        else:
            half, length = self._without_spares(modes, axes[-1]), self._lengths[axes[-1]]
            transform(half, shifted[:-1], False, half)
            fft.c2r(half, shifted[-1:], length, False, 2, whole)
        if whole is not values:
            values[...] = whole[tuple(map(slice, values.shape))]

    def _padded(self, values: Array, axes: Sequence[int]) -> Array:
        shape = list(values.shape)
        for axis in axes:
            shape[axis + 1] = self._lengths[axis]
        return values if tuple(shape) == values.shape else scratch("padded", shape, values.dtype)

    def _without_spares(self, modes: Array, axis: int) -> Array:
        return modes[(*[slice(None)] * (axis + 1), slice(self._lengths[axis] // 2 + 1))]
