"""Where on the grid the values of a file belong, from all the evidence that it has."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.grid import AXES, Grid
from ispin_mpi.checks.catalogue import Finding
from ispin_mpi.checks.catalogue import inputs as checks
from ispin_mpi.values.files.foreign import Contents, Picture, Stored


@dataclass(frozen=True)
class Placement:
    dataset: str
    #: For each axis of the grid, the array's axis that runs along it. The others are components.
    axes: list[int]
    #: Completes "it is read in this order, …".
    reason: str
    #: For each axis of the grid, the array's indices from the lowest coordinate to the highest.
    indices: list[Array]
    #: How far the file's points lie from those of a grid of ours of their number.
    offsets: list[float]
    #: As in [m, y, x].
    order: str

    @property
    def points(self) -> tuple[int, ...]:
        return tuple(indices.size for indices in self.indices)


#: The reason for an order that nothing confirms.
BY_DEFAULT = "as the file does not say"


class Hints(NamedTuple):
    """What the input says of the file."""

    dataset: str | None = None
    axes: Sequence[str] | None = None
    resample: bool | None = None
    #: The unit of its coordinates, in that of the grid.
    length_unit: float = 1.0


def place(contents: Contents, hints: Hints, grid: Grid, count: int) -> Placement:
    """For a field of `count` components. Raises ValueError if the file does not suit the grid."""
    name = dataset_in(contents, hints.dataset)
    values, names = contents.arrays[name], AXES[: grid.ndim]
    if not values.holds_numbers:
        raise ValueError(f"{name} does not hold real or complex numbers")
    coordinates = _coordinates(contents, name, names)
    labels = [label for label, _ in values.labels()]
    spatial = _spatial_axes(values.shape, grid, count, hints.axes or labels)
    sizes = [values.shape[axis] for axis in spatial]
    order, reason = _order([labels[a] for a in spatial if labels], coordinates, sizes)
    reason = "as an image is" if isinstance(values, Picture) else reason
    if given := [a for a in hints.axes or () if a != "m"]:
        if given != order and reason != BY_DEFAULT:
            raise ValueError(f"{reason} its order is [{', '.join(order)}], and axes says otherwise")
        order, reason = list(map(str, given)), "as axes says"
    axes = [spatial[order.index(a)] for a in names]
    held = tuple(values.shape[axis] for axis in axes)
    may_resample = len(coordinates) == grid.ndim if hints.resample is None else hints.resample
    if held != grid.shape and not may_resample:
        is_turned = sorted(held) == sorted(grid.shape)
        remedy = "Give the order of its axes" if is_turned else "To interpolate it, add resample"
        example = f"axes: [{', '.join(names[::-1])}]" if is_turned else "resample: true"
        raise ValueError(f"{_misfit(values.shape, grid, count)}. {remedy}, as in {example}")
    lines = [
        _along(a, hints.length_unit * _line(coordinates[a]), n, box)
        if a in coordinates
        else (np.arange(n), 0.0)
        for a, n, box in zip(names, held, grid.lengths, strict=True)
    ]
    if (missing := set(names) - set(coordinates)) and any(offset for _, offset in lines):
        raise ValueError(f"its coordinates are not the grid's, and it has none for {min(missing)}")
    letters = (names[axes.index(a)] if a in axes else "m" for a in range(len(values.shape)))
    indices, offsets = map(list, zip(*lines, strict=True))
    return Placement(name, axes, reason, indices, offsets, f"[{', '.join(letters)}]")


def order_warnings(key: str, placement: Placement, writer: str, grid: Grid) -> list[Finding]:
    points = placement.points
    is_turned = points != grid.shape and sorted(points) == sorted(grid.shape)
    if placement.reason != BY_DEFAULT or grid.ndim == 1 or not (writer or is_turned):
        return []
    return [unknown_order(key, placement.order, writer, grid.ndim)]


def unknown_order(key: str, order: str, writer: str, ndim: int) -> Finding:
    axes = ", ".join(AXES[:ndim])
    return checks.UNKNOWN_AXIS_ORDER(
        key, order=order, writer=writer or "numpy", axes=axes, turned=axes.replace("x, y", "y, x")
    )


def read_points(values: Stored, placement: Placement, wanted: Sequence[Array]) -> Array:
    """The block with these of the file's indices along each axis of the grid. Components lead."""
    axes = placement.axes
    spans = {a: slice(i.min(), i.max() + 1) for a, i in zip(axes, wanted, strict=True)}
    piece = values[tuple(spans.get(axis, slice(None)) for axis in range(len(values.shape)))]
    piece = np.moveaxis(piece, axes, range(-len(axes), 0))
    piece = piece[(..., *np.ix_(*(indices - indices.min() for indices in wanted)))]
    return np.asarray(piece.reshape(-1, *(indices.size for indices in wanted)))


def dataset_in(contents: Contents, wanted: str | None) -> str:
    """Unless one is named: psi, or else the only array that is no coordinate."""
    if (name := (wanted or "psi").strip("/")) in contents.arrays:
        return name
    fields = [
        name
        for name, values in contents.arrays.items()
        if values.holds_numbers
        and math.prod(values.shape) > 1
        and name.rpartition("/")[2].lower() not in tuple(AXES)
    ]
    if len(fields) == 1 and not wanted:
        return fields[0]
    choices = f" Give one of these as dataset: {', '.join(fields[:12])}" if fields else ""
    raise ValueError(f"it has no dataset /{name}.{choices}")


def _coordinates(contents: Contents, dataset: str, names: str) -> dict[str, Stored]:
    """Its dimension scales, or else the arrays x or X beside it. A mesh says more than a line."""
    found = {
        a: scale for a, scale in contents.arrays[dataset].labels() if a in tuple(names) and scale
    }
    group = dataset[: dataset.rfind("/") + 1]
    for a in names:
        beside = (contents.arrays.get(place + n) for place in (group, "") for n in (a, a.upper()))
        if (arrays := [x for x in beside if x and x.holds_numbers and x.shape]) and a not in found:
            found[a] = max(arrays, key=lambda x: math.prod(x.shape))
    return found


def _spatial_axes(
    shape: tuple[int, ...], grid: Grid, count: int, labels: Sequence[str]
) -> list[int]:
    """The components come first or last, unless the labels say otherwise."""
    everything, extra = list(range(len(shape))), len(shape) - grid.ndim
    options = [everything[extra:], everything[: grid.ndim]]
    labelled = [axis for axis, label in enumerate(labels) if label in tuple(AXES[: grid.ndim])]
    if len(labels) == len(shape) and len(labelled) == grid.ndim:
        options = [labelled]
    options.sort(key=lambda axes: sorted(shape[a] for a in axes) != sorted(grid.shape))
    for axes in options if extra >= 0 and all(shape) else ():
        if math.prod(shape) == count * math.prod(shape[axis] for axis in axes):
            return axes
    raise ValueError(_misfit(shape, grid, count))


def _misfit(shape: tuple[int, ...], grid: Grid, count: int) -> str:
    wanted = (count, *grid.shape)
    return f"the field has shape {shape}, but model.spin and grid.points call for {wanted}"


def _order(
    labels: list[str], coordinates: dict[str, Stored], sizes: list[int]
) -> tuple[list[str], str]:
    """The names of the spatial axes as they are stored, and the evidence for that."""
    names = list(AXES[: len(sizes)])
    if sorted(labels) == names:
        return labels, "by its dimension scales"
    if len(coordinates) == len(sizes) > 1:
        varying = {
            a: _varying_axis(x) for a, x in coordinates.items() if len(x.shape) == len(sizes)
        }
        if set(varying.values()) == set(range(len(sizes))):
            return sorted(names, key=lambda a: varying[a] or 0), "by its mesh of coordinates"
        lengths = {_line(x).size: a for a, x in coordinates.items()}
        if sorted(lengths) == sorted(sizes):
            return [lengths[n] for n in sizes], "by the lengths of its coordinates"
    return names, BY_DEFAULT


def _cut_along(x: Stored, axis: int | None) -> Array:
    cuts = tuple(slice(None) if a == axis else slice(1) for a in range(len(x.shape)))
    return np.ravel(x[cuts]).real.astype(float)


def _varying_axis(x: Stored) -> int | None:
    axes = [axis for axis in range(len(x.shape)) if np.ptp(_cut_along(x, axis))]
    if len(axes) > 1:
        raise ValueError("its coordinates do not run along the axes of the array")
    return axes[0] if axes else None


def _line(x: Stored) -> Array:
    return _cut_along(x, _varying_axis(x))


def _along(name: str, x: Array, points: int, box: float) -> tuple[Array, float]:
    """The indices that sort the coordinates of one axis, and their offset from ours."""
    if x.size != points:
        raise ValueError(
            f"it has {x.size} values of {name}, but the field has {points} points along that axis. "
            "Check the order of its axes"
        )
    if points == 1:
        return np.arange(1), 0.0
    indices = np.argsort(x)
    x, spacing = x[indices], np.ptp(x) / (points - 1)
    if not np.abs(x - x[0] - spacing * np.arange(points)).max() < 0.01 * spacing:
        raise ValueError(f"its points are not evenly spaced along {name}")
    if not math.isclose(points * spacing, box, rel_tol=1e-5):
        has_both_ends = math.isclose(np.ptp(x), box, rel_tol=1e-5)
        raise ValueError(
            f"its box is {points * spacing:g} long along {name}, but grid.length is {box:g}"
            + has_both_ends * ". It has a point on both faces, where a periodic box has one"
        )
    offset = float(x[points // 2])
    return indices, offset if abs(offset) > 1e-5 * spacing else 0.0
