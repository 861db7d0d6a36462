"""A starting field from a file. Each rank reads only its own points, where the format allows."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ispin_mpi.basics.errors import BadValueError, Doubt, RunError
from ispin_mpi.basics.grid import AXES, Grid
from ispin_mpi.input.settings import Settings
from ispin_mpi.io.visibility import require_same_file
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.lines import Convolution
from ispin_mpi.parallel.pencils import Chunk, Pencils
from ispin_mpi.parallel.resampling import resample
from ispin_mpi.parallel.transforms import multiply_separably
from ispin_mpi.parallel.vectors import inner
from ispin_mpi.starts.carried import carried_particles
from ispin_mpi.starts.settings import FilePart
from ispin_mpi.values.files.foreign import Contents, Stored, open_arrays
from ispin_mpi.values.files.placement import (
    Hints,
    Placement,
    doubts_about,
    place,
    read_points,
)
from ispin_mpi.values.kinds import expressions_in

log = logging.getLogger(__name__)

#: The share of the norm that resampling may drop without a warning.
_SMALL_LOSS = 1e-3


def field_from_file(
    part: FilePart, key: str, grid: Grid, pencils: Pencils, count: int, species: str, doubt: Doubt
) -> Field:
    """The file's `count` components on the grid, moved to the part's centre. Collective."""
    comm = pencils.team.comm
    placement, doubts = comm.from_root(lambda: examine(part, key, grid, count, species))
    require_same_file(part.path, comm)
    for text in doubts:
        doubt(key, text)
    held = placement.points
    # A coarser field lies in a corner of an array that every rank has a share of.
    room = (
        pencils if held == grid.shape else Pencils(pencils.team, list(map(max, held, grid.shape)))
    )
    stored = Field(room, count)
    with comm.together(), _open(part, key) as contents:
        _read(contents.arrays[placement.dataset], placement, stored)
    norm = math.prod(grid.lengths) / math.prod(held) * inner(stored, stored)
    if held != grid.shape:
        stored = resample(stored, held, grid.shape)
    if any(moves := _moves(part, placement)):
        shifts = [
            np.exp(-2j * np.pi * n * move / length)
            for n, move, length in zip(grid.modes, moves, grid.lengths, strict=True)
        ]
        multiply_separably(stored, [(slice(None), list(map(Convolution, shifts)))])
        stored.move_to(stored.pencils.home)
    kept, *center = _norm_and_center(stored, grid)
    lost = max(1 - kept / norm, 0) if norm else 0.0
    loss = f"resampling from {'×'.join(map(str, held))} points dropped {lost:.2g} of the norm"
    log.info(
        "%s: %s is read as %s, %s. It has N = %.6g and its centre at (%s)%s",
        *(key, placement.dataset, placement.order, placement.reason, kept),
        ", ".join(f"{x:.4g}" for x in center),
        f"; {loss}" if held != grid.shape else "",
    )
    if lost > _SMALL_LOSS:
        doubt(key, f"{loss}, which lay in waves that this grid cannot carry. Use more points")
    return stored


def examine(
    part: FilePart, key: str, grid: Grid, count: int, species: str
) -> tuple[Placement, list[str]]:
    """How the file lies on the grid, and any doubts about that."""
    with _open(part, key) as contents:
        own = f"species/{species}/psi"
        dataset = part.dataset or (own if own in contents.arrays else None)
        placement = place(contents, Hints(dataset, part.axes, part.resample), grid, count)
    points, doubts = placement.points, doubts_about(placement, contents.writer, grid)
    for a, offset, n, box in zip(AXES, placement.offsets, points, grid.lengths, strict=False):
        if abs(offset) > 1.01 * box / n and not part.center:
            doubts.append(
                f"the middle of its box is at {a} = {offset:g}, and that of the grid at 0. Its "
                "coordinates are kept, so it wraps round the faces. To move it, give a center"
            )
    return placement, doubts


def start_time(settings: Settings) -> tuple[float, list[tuple[str, str]]]:
    """0, or with `keep_time` the file's t. And any doubts about going on, each with its key."""
    model, times, doubts = settings.model, {}, []
    gases = settings.mixture.gases.values()
    has_a_clock = any("t" in e.variables for gas in gases for _, e in expressions_in(gas))
    has_a_clock = has_a_clock or bool(model.expansion)
    for key, part in settings.parts.items():
        if not isinstance(part, FilePart):
            continue
        with _open(part, key) as contents:
            t = _time_in(contents, settings)
        if part.keep_time:
            times[f"{key}.keep_time"] = t
        elif t and has_a_clock and part.keep_time is None and not settings.ground_state:
            text = (
                f"the file is at t = {t:g}, but this run starts at t = 0, and so does "
                f"{'the expansion' if model.expansion else 'what holds t in the model'}. To go on "
                "from the file's time, add keep_time: true. To start anew, keep_time: false"
            )
            doubts.append((key, text))
    start, until = next(iter(times.values()), 0.0), settings.evolve and settings.evolve.until
    for key, t in times.items():
        if t is None or not 0 <= t < math.inf:
            raise BadValueError(key, "the file holds no time t of 0 or more")
        if not math.isclose(t, start or 0.0):
            raise BadValueError(key, f"this file is at t = {t:g}, and another at t = {start:g}")
        if until and until < t:
            raise BadValueError(
                "evolve.until", f"it is the time to end at, and the file is already at t = {t:g}"
            )
    return start or 0.0, doubts + carried_particles(settings)[1]


def _time_in(contents: Contents, settings: Settings) -> float | None:
    stored = contents.arrays.get("t")
    t = np.ravel(contents.attributes.get("t", stored.whole() if stored else []))
    if t.size != 1 or t.dtype.kind not in "iuf":
        return None
    theirs, ours = contents.attributes.get("time_in_s"), settings.scale_factors
    return float(t[0]) * (float(theirs) / ours.time_in_s if theirs and ours else 1.0)


def _moves(part: FilePart, placement: Placement) -> list[float]:
    return [a + b for a, b in zip(placement.offsets, part.center or (0, 0, 0), strict=False)]


def _norm_and_center(field: Field, grid: Grid) -> list[float]:
    def sums(chunk: Chunk) -> list[float]:
        rho = np.sum(abs(field[chunk]) ** 2, axis=0, dtype=float)
        return [
            rho.sum(),
            *(np.sum(rho * x) for x in grid.spread(grid.x, chunk.window)[: grid.ndim]),
        ]

    weight, *moments = field.total(sums).tolist()
    center = (
        moment / (weight or 1) / box for moment, box in zip(moments, grid.lengths, strict=True)
    )
    return [
        weight * grid.cell_volume,
        *(round(x, 6) * box + 0.0 for x, box in zip(center, grid.lengths, strict=True)),
    ]


def _read(values: Stored, placement: Placement, stored: Field) -> None:
    for chunk in stored.layout.chunks:
        wanted = [i[window] for i, window in zip(placement.indices, chunk.window, strict=True)]
        if not all(indices.size for indices in wanted):
            continue
        piece = read_points(values, placement, wanted)
        if not np.isfinite(piece).all():
            raise ValueError("the field is not finite everywhere")
        stored[chunk][tuple(map(slice, piece.shape))] = piece


@contextmanager
def _open(part: FilePart, key: str) -> Iterator[Contents]:
    try:
        with open_arrays(part.path) as contents:
            yield contents
    except (OSError, EOFError, ValueError, RunError) as error:
        reason = None if part.path.is_file() else getattr(error, "strerror", None)
        raise BadValueError(f"{key}.path", f"{part.path}: {reason or error}") from None
