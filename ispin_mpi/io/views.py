"""The parts of the grid that a snapshot keeps: a strided volume, slices and projections."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import ValidationInfo, field_validator, model_validator

from ispin_mpi.basics.arrays import Array, Window
from ispin_mpi.basics.grid import AXES, Grid
from ispin_mpi.parallel.field import Field
from ispin_mpi.values.cadence import Cadence
from ispin_mpi.values.kinds import CHOICE, LISTED, Block, Count, Precision, Real, context_of
from ispin_mpi.values.units.dimensions import LENGTH


class Plane(Block):
    x: Annotated[Real, LENGTH] | None = None
    """Where the plane cuts this axis."""
    y: Annotated[Real, LENGTH] | None = None
    """Likewise."""
    z: Annotated[Real, LENGTH] | None = None
    """Likewise."""

    @model_validator(mode="after")
    def _has_one_axis(self) -> "Plane":
        if len(self.model_fields_set) != 1:
            raise ValueError("a slice is one coordinate and its value, as in {z: 0}")
        return self

    @property
    def axis_and_position(self) -> tuple[int, float]:
        return next((a, v) for a, v in enumerate((self.x, self.y, self.z)) if v is not None)


class Views(Cadence):
    """The keys of `output.snapshots` that hold for any field."""

    precision: Precision | None = None
    """Default: the grid's."""
    stride: Count = 1
    """Keeps every n-th point of the volume, counted from the origin."""
    slices: Annotated[tuple[Plane, ...], LISTED] = ()
    """Planes such as `[{z: 0}]`, at the nearest grid point. 3D only."""
    projections: Annotated[tuple[Annotated[Literal["x", "y", "z"], CHOICE], ...], LISTED] = ()
    """Axes to integrate along. 3D only."""
    volume: bool | None = None
    """Whether to store the volume. Default: unless there are slices or projections."""

    @property
    def has_volume(self) -> bool:
        return not (self.slices or self.projections) if self.volume is None else self.volume

    @field_validator("slices", "projections")
    @classmethod
    def _cuts_a_volume(cls, cuts: tuple[Any, ...], info: ValidationInfo) -> tuple[Any, ...]:
        if cuts and context_of(info).ndim in (1, 2):
            raise ValueError("this needs a 3D grid")
        return cuts


@dataclass(frozen=True)
class View:
    """The grid points that are kept along each axis. Along `summed` they are integrated over."""

    name: str
    points: tuple[range, ...]
    summed: int | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(1 if a == self.summed else len(kept) for a, kept in enumerate(self.points))

    def coordinates(self, grid: Grid) -> list[Array]:
        lines = enumerate(zip(grid.x, self.points, strict=True))
        return [np.zeros(1) if a == self.summed else x[kept] for a, (x, kept) in lines]

    def share(self, field: Field) -> tuple[Array, tuple[int, ...]]:
        """This rank's part of the view, for each component, and the index where it starts."""
        index, start = _overlap(self.points, field.layout.window)
        return field.data[(slice(None), *index)], start

    def collected(self, field: Field, grid: Grid) -> Array:
        """The whole of a slice or projection, on every rank. Collective."""
        values, start = self.share(field)
        if self.summed is not None:
            values = values.sum(self.summed + 1, float, keepdims=True) * grid.spacing[self.summed]
            start = tuple(0 if a == self.summed else i for a, i in enumerate(start))
        whole = np.zeros((field.components, *self.shape), np.result_type(values, float))
        place = (slice(i, i + n) for i, n in zip(start, values.shape[1:], strict=True))
        whole[(slice(None), *place)] = values
        return field.comm.sum(whole.view(float)).view(whole.dtype)


def volume_view(settings: Views, grid: Grid) -> View:
    """Every stride-th point, counted from the origin."""
    stride = settings.stride
    return View("volume", tuple(range(n // 2 % stride, n, stride) for n in grid.shape))


def flat_views(settings: Views, grid: Grid) -> list[View]:
    """Slices and projections. They are small, so they keep every point."""
    views = []
    for axis, position in (plane.axis_and_position for plane in settings.slices):
        index = int(np.argmin(np.abs(grid.x[axis] - position)))
        points = [
            range(index, index + 1) if a == axis else range(n) for a, n in enumerate(grid.shape)
        ]
        views.append(View(f"slice_{AXES[axis]}_{index}", tuple(points)))
    everything = tuple(map(range, grid.shape))
    views += [View(f"projection_{a}", everything, AXES.index(a)) for a in settings.projections]
    return list(dict.fromkeys(views))


def stored_views(file: Any) -> list[Any]:
    """The groups of a snapshot that hold one."""
    return [file[name] for name in file if name.startswith(("volume", "slice_", "projection_"))]


def _overlap(points: Sequence[range], window: Window) -> tuple[list[slice], tuple[int, ...]]:
    index, start = [], []
    for kept, held in zip(points, window, strict=True):
        first, last = (
            len(range(kept.start, min(edge, kept.stop), kept.step))
            for edge in (held.start, held.stop)
        )
        mine = kept[first:last]
        index.append(
            slice(mine[0] - held.start, mine[-1] + 1 - held.start, kept.step) if mine else slice(0)
        )
        start.append(first)
    return index, tuple(start)
