"""Distributed Fourier operators, built from ducc0's serial transforms on slabs in cache."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from ducc0 import fft

from ispin_mpi.arrays import Array
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Layout, Pencils, Slab, Stage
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
    results = _run(field, inner, partial(_filter, field, multiplier), None if outer else then)
    for stage in reversed(outer):
        follow_up = then if stage is outer[0] else None
        results = _run(field, stage, partial(_transform, field, False), follow_up)
    return results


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


class RealFilter:
    """Applies operators that are local in k to a real field, by real-to-complex transforms."""

    def __init__(self, field: Field) -> None:
        self._field = field
        self._spectra: dict[Layout, Field] = {}

    def __call__(self, multiplier: Multiplier) -> None:
        """The multiplier sees the modes n ≥ 0 of one axis, and must keep the field real."""
        field = self._field
        first = field.pencils.stages_from(field.layout)[0]
        spectrum = self._spectrum(first)
        half_first, *rest = spectrum.pencils.stages_from(spectrum.layout)
        axes = [axis + 1 for axis in first.axes]
        length = field.pencils.shape[first.axes[-1]]
        held = (*[slice(None)] * axes[-1], slice(length // 2 + 1))

        def forward(slab: Slab) -> None:
            fft.r2c(field[slab], axes, out=spectrum.data[slab.index][held])

        def backward(slab: Slab) -> None:
            modes = spectrum.data[slab.index][held]
            fft.c2r(modes, axes, length, False, 2, field[slab], allow_overwriting_input=True)

        field.threads.map(forward, first.slabs)
        if rest:
            for stage in rest[:-1]:
                _run(spectrum, stage, partial(_transform, spectrum, True))
            _run(spectrum, rest[-1], partial(_filter, spectrum, multiplier))
            for stage in reversed(rest[:-1]):
                _run(spectrum, stage, partial(_transform, spectrum, False))
            spectrum.move_to(half_first.layout)
        else:
            spectrum.sweep(lambda slab: multiplier(slab, spectrum[slab]))
        field.threads.map(backward, first.slabs)

    def _spectrum(self, first: Stage) -> Field:
        """Room for the modes, with the axis that is transformed first halved."""
        if first.layout not in self._spectra:
            pencils, axis = self._field.pencils, first.axes[-1]
            shape = list(pencils.shape)
            # Padding gives every rank a mode, so real transforms put no limit on the ranks.
            sharers = pencils.team.processes[max(axis - 1, 0)]
            shape[axis] = max(shape[axis] // 2 + 1, sharers)
            half = Pencils(pencils.team, shape)
            spectrum = Field(half, self._field.components, np.result_type(self._field.data, 1j))
            spectrum.layout = half.layouts[first.layout.place]
            self._spectra[first.layout] = spectrum
        return self._spectra[first.layout]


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


def _filter(field: Field, multiplier: Multiplier, stage: Stage, slab: Slab) -> None:
    values = field[slab]
    axes = [axis + 1 for axis in stage.axes]
    modes = fft.c2c(values, axes, out=scratch("spectrum", values.shape, values.dtype))
    multiplier(slab, modes)
    fft.c2c(modes, axes, False, 2, values)
