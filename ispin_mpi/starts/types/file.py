"""A starting field from a file. Each rank reads only its own points, where the format allows."""

import logging
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Literal

import h5py
import numpy as np
import yaml

from ispin_mpi.basics.errors import BadValueError, RunError
from ispin_mpi.basics.grid import AXES, Grid
from ispin_mpi.checks.catalogue import Finding
from ispin_mpi.checks.catalogue import starts as checks
from ispin_mpi.io.visibility import require_same_file
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.lines import Convolution
from ispin_mpi.parallel.pencils import Chunk, Pencils
from ispin_mpi.parallel.resampling import resample
from ispin_mpi.parallel.transforms import multiply_separably
from ispin_mpi.parallel.vectors import inner
from ispin_mpi.physics.expansion import ScaleFactor
from ispin_mpi.starts.earlier import EarlierRun, unit_ratio
from ispin_mpi.starts.part import Part, Plan, Shape, Surroundings
from ispin_mpi.starts.spinor import entries_in, in_standard_basis
from ispin_mpi.values.files.foreign import Contents, Stored, open_arrays
from ispin_mpi.values.files.placement import (
    Hints,
    Placement,
    dataset_in,
    order_warnings,
    place,
    read_points,
)
from ispin_mpi.values.files.versions import open_state
from ispin_mpi.values.kinds import CHOICE, AxisOrder, InputPath, expressions_in

log = logging.getLogger(__name__)

#: The share of the norm that resampling may drop without a warning.
_SMALL_LOSS = 1e-3
#: Two masses or scale factors that differ by less than this share count as one.
_SAME = 1e-3


class FilePart(Part):
    type: Annotated[Literal["file"], CHOICE]
    path: InputPath
    """The file, relative to the input file."""
    resample: bool | None = None
    """Whether to interpolate it to `grid.points`. Default: if it has coordinates."""
    dataset: str | None = None
    """The array's name. Default: `psi`, or the only array."""
    axes: AxisOrder | None = None
    """The order of its indices as its writer counts them, with `m` for the components."""
    keep_time: bool | None = None
    """Whether the clock, and so a(t), starts at the file's `t`."""

    examples = (
        "initial: {type: file, path: earlier/final.h5, center: [1 um, 0, 0], keep_time: true}",
    )

    def check(self, at: Surroundings) -> tuple[Placement, float]:
        """Returns how the file lies on the grid, and what takes ψ to this run's units."""
        placement, factor, findings = at.comm.from_root(lambda: self._examine(at))
        require_same_file(self.path, at.comm)
        for finding in findings:
            at.warn(finding)
        return placement, factor

    def shape(self, at: Surroundings, psi: Field) -> Shape:
        stored = self._on_the_grid(at, psi.pencils)
        if self.spinor:
            return stored.__getitem__
        return lambda chunk: in_standard_basis(stored[chunk], self.basis, at.model.spin, at.key)

    def memory(self, components: int, spare: int, size: int) -> float:
        held = 9 if self.basis == "cartesian" and components >= 5 else 0  # A tensor, at spin 2.
        return (2 if self.resample else 1) * (max(components, held) + spare) * size

    @property
    def files(self) -> tuple[Path, ...]:
        return (self.path,)

    @property
    def keeps_time(self) -> bool:
        return bool(self.keep_time)

    def time(self, key: str, plan: Plan) -> float | None:
        with self._open(key) as contents:
            return _time_in(contents, plan)

    def earlier_run(self, key: str, species: str) -> EarlierRun | None:
        if not h5py.is_hdf5(self.path):
            return None
        with self._open(key) as contents:
            if "format_version" not in contents.attributes:
                return None
            dataset = dataset_in(contents, self._dataset(contents, species))
            attributes, points = (
                dict(contents.attributes),
                tuple(contents.arrays[dataset].shape[1:]),
            )
        with open_state(self.path) as file:
            tree = yaml.safe_load(file["input"][()].decode())
        name = found[1] if (found := re.search("species/([^/]+)/", dataset)) else ""
        is_a_field = dataset.rpartition("/")[2] == "psi"
        return EarlierRun(attributes, tree, name, points) if is_a_field else None

    def file_of_particles(self) -> Path | None:
        return None if self.keep_time is False else self.path

    @contextmanager
    def _open(self, key: str) -> Iterator[Contents]:
        try:
            with open_arrays(self.path) as contents:
                yield contents
        except (OSError, EOFError, ValueError, RunError) as error:
            reason = None if self.path.is_file() else getattr(error, "strerror", None)
            raise BadValueError(f"{key}.path", f"{self.path}: {reason or error}") from None

    def _dataset(self, contents: Contents, species: str) -> str | None:
        own = f"species/{species}/psi"
        return self.dataset or (own if own in contents.arrays else None)

    def _count(self, at: Surroundings) -> int:
        """Of components. With a spinor, the file holds a single profile."""
        return 1 if self.spinor else entries_in(self.basis, at.model.spin)

    def _examine(self, at: Surroundings) -> tuple[Placement, float, list[Finding]]:
        key, grid, plan = at.key, at.grid, at.plan
        with self._open(key) as contents:
            length = unit_ratio("length_in_m", contents.attributes, plan.units)
            dataset = self._dataset(contents, at.species.name)
            hints = Hints(dataset, self.axes, self.resample, length)
            placement, t = place(contents, hints, grid, self._count(at)), _time_in(contents, plan)
        found = order_warnings(key, placement, contents.writer, grid)
        axes = zip(AXES, placement.offsets, placement.points, grid.lengths, strict=False)
        for axis, offset, points, box in axes:
            if abs(offset) > 1.01 * box / points and not self.center:
                found.append(checks.FILE_OFF_CENTER(key, axis=axis, offset=offset))
        run = self.earlier_run(key, at.species.name)
        if self.keep_time is not False and not plan.is_relaxed:
            found += self._jumps(at, t, run.scale_factor() if run else None)
        if not run:
            return placement, 1.0, found
        number = unit_ratio("particles_per_number", run.attributes, plan.units)
        is_dark = all(u.get("particles_per_number", 1) != 1 for u in (run.attributes, plan.units))
        ratio = at.species.mass / run.mass_in(plan.units)
        number /= ratio if is_dark else 1  # Its mass is what is kept.
        if is_dark and not self.norm and abs(ratio - 1) > _SAME:
            found.append(checks.OTHER_MASS_THAN_THE_FILE(key, ratio=ratio))
        return placement, math.sqrt(number / length**grid.ndim), found

    def _jumps(self, at: Surroundings, t: float | None, a: float | None) -> Iterator[Finding]:
        """Of what depends on the time, from the file's t and a to those of the start."""
        expansion = at.plan.mixture.model.expansion
        ours = ScaleFactor(expansion).over(at.t, at.t)
        if a and abs(ours / a - 1) > _SAME:
            yield checks.SCALE_FACTOR_JUMPS(at.key, a=a, ours=ours, redshift=1 / a - 1)
        elif t and not math.isclose(t, at.t) and not self.keep_time:
            clock = "the expansion" if expansion and not a else _clock_in(at.plan)
            if clock:
                yield checks.CLOCK_STARTS_ANEW(at.key, t=t, clock=clock)

    def _on_the_grid(self, at: Surroundings, pencils: Pencils) -> Field:
        """The file's components, moved to the part's centre."""
        key, grid, (placement, factor) = at.key, at.grid, at.checked
        held = placement.points
        # A coarser field lies in a corner of an array that every rank has a share of.
        room = (
            pencils
            if held == grid.shape
            else Pencils(pencils.team, list(map(max, held, grid.shape)))
        )
        stored = Field(room, self._count(at))
        with at.comm.together(), self._open(key) as contents:
            _read(contents.arrays[placement.dataset], placement, factor, stored)
        norm = math.prod(grid.lengths) / math.prod(held) * inner(stored, stored)
        if held != grid.shape:
            stored = resample(stored, held, grid.shape)
        moves = [a + b for a, b in zip(placement.offsets, self.center or (0, 0, 0), strict=False)]
        if any(moves):
            shifts = [
                np.exp(-2j * np.pi * n * move / length)
                for n, move, length in zip(grid.modes, moves, grid.lengths, strict=True)
            ]
            multiply_separably(stored, [(slice(None), list(map(Convolution, shifts)))])
            stored.move_to(stored.pencils.home)
        kept, *center = _norm_and_center(stored, grid)
        lost = max(1 - kept / norm, 0) if norm else 0.0
        points = "×".join(map(str, held))
        log.info(
            "%s: %s is read as %s, %s. It has N = %.6g and its centre at (%s)%s",
            *(key, placement.dataset, placement.order, placement.reason, kept),
            ", ".join(f"{x:.4g}" for x in center),
            f"; resampling from {points} points dropped {lost:.2g} of the norm"
            * (held != grid.shape),
        )
        if lost > _SMALL_LOSS:
            at.warn(checks.LOST_IN_RESAMPLING(key, points=points, lost=lost))
        return stored


def _clock_in(plan: Plan) -> str:
    """What depends on the time besides the expansion, if anything does."""
    named = (pair for gas in plan.mixture.gases.values() for pair in expressions_in(gas))
    formulas = (e for key, e in named if not key.startswith("expansion"))
    return "what holds t in the model" * any("t" in e.variables for e in formulas)


def _time_in(contents: Contents, plan: Plan) -> float | None:
    stored = contents.arrays.get("t")
    t = np.ravel(contents.attributes.get("t", stored.whole() if stored else []))
    if t.size != 1 or t.dtype.kind not in "iuf":
        return None
    return float(t[0]) * unit_ratio("time_in_s", contents.attributes, plan.units)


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


def _read(values: Stored, placement: Placement, factor: float, stored: Field) -> None:
    for chunk in stored.layout.chunks:
        wanted = [i[window] for i, window in zip(placement.indices, chunk.window, strict=True)]
        if not all(indices.size for indices in wanted):
            continue
        piece = read_points(values, placement, wanted)
        if not np.isfinite(piece).all():
            raise ValueError("the field is not finite everywhere")
        stored[chunk][tuple(map(slice, piece.shape))] = factor * piece
