"""The starting field, as a sum of parts. It is built chunk by chunk."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.errors import BadValueError
from ispin_mpi.basics.grid import AXES, Grid
from ispin_mpi.checks.catalogue import Warn
from ispin_mpi.parallel.communicator import Communicator
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Chunk
from ispin_mpi.physics.model import Model
from ispin_mpi.starts.part import Part, Plan, Shape, Surroundings
from ispin_mpi.starts.spinor import spinor_at
from ispin_mpi.starts.winding import warn_of_winding
from ispin_mpi.values.expressions.evaluation import evaluate


def fill(psi: Field, plan: Plan, t: float, seeds: Mapping[str, int], warn: Warn) -> None:
    """Set each species to the sum of its parts at time t. Collective."""
    psi.data[...] = 0
    for part, at in _checked(plan, t, seeds, psi.comm, warn):
        _add(part, at, psi.part(at.species.rows))
    if not 0 < _number(psi, plan.grid, psi.__getitem__) < np.inf:
        raise _is_zero(plan)


def try_parts(plan: Plan, t: float, chunks: Sequence[Chunk], warn: Warn) -> None:
    """What `fill` would find without a field. Formulas are tried on these chunks."""
    may_be_nonzero = sum(math.prod(chunk.shape) for chunk in chunks) < plan.grid.size
    for part, at in _checked(plan, t, {}, Communicator(), warn):
        for chunk in chunks:
            may_be_nonzero |= part.try_on(at, chunk)
            if part.phase:
                evaluate(part.phase, f"{at.key}.phase", at.x(chunk))
    if not may_be_nonzero:
        raise _is_zero(plan)


def _is_zero(plan: Plan) -> BadValueError:
    key = "species" if plan.mixture.species else "initial"
    return BadValueError(key, "the starting field is zero everywhere, or overflows")


def _checked(
    plan: Plan, t: float, seeds: Mapping[str, int], comm: Communicator, warn: Warn
) -> Iterator[tuple[Part, Surroundings]]:
    for species, model, parts, _ in plan.starts:
        for key, part in parts.items():
            _require_fit(part, key, plan.grid, model)
            lines, seed = _offsets(part, plan.grid), seeds.get(key, 0)
            at = Surroundings(key, species, model, plan, t, lines, seed, comm, warn)
            yield part, replace(at, checked=part.check(at))


def _offsets(part: Part, grid: Grid) -> list[Array]:
    """The points of each axis, measured from the part's centre."""
    lines = [x - center for x, center in zip(grid.x, part.center or (0, 0, 0), strict=False)]
    if part.wraps:
        return [x - box * np.round(x / box) for x, box in zip(lines, grid.lengths, strict=True)]
    return lines


def _require_fit(part: Part, key: str, grid: Grid, model: Model) -> None:
    for a, center, box in zip(AXES, part.center or (), grid.lengths, strict=False):
        if abs(center) > box / 2:
            raise BadValueError(
                f"{key}.center",
                f"{a} = {center:g} is outside the box, from {-box / 2:g} to {box / 2:g}",
            )
    for a, speed, dx in zip(AXES, part.velocity or (), grid.spacing, strict=False):
        if abs(speed) >= (fastest := np.pi / dx / model.mass):
            raise BadValueError(
                f"{key}.velocity",
                f"the grid carries speeds along {a} below {fastest:g}. Use more points",
            )


def phase_of(part: Part, model: Model, x: Sequence[Array]) -> Array:
    """From its velocity and its phase, at points measured from its centre."""
    moving = sum(
        model.mass * v * position for v, position in zip(part.velocity or (), x, strict=False)
    )
    return moving + (part.phase(x=x[0], y=x[1], z=x[2]) if part.phase else np.zeros(()))


def _add(part: Part, at: Surroundings, psi: Field) -> None:
    spin, shape = at.species.spin, part.shape(at, psi)

    def values(chunk: Chunk) -> Array:
        x, result = at.x(chunk), shape(chunk)
        if len(result) == 1:
            result = result * spinor_at(part.spinor, part.basis, at.key, spin, x)
        for speed, position in zip(part.velocity or (), x, strict=False):
            result = result * np.exp(1j * at.model.mass * speed * position)
        if part.phase:
            result = result * np.exp(1j * evaluate(part.phase, f"{at.key}.phase", x))
        return np.broadcast_to(result, (spin.components, *chunk.shape))

    factor = 1.0
    if part.norm is not None:
        found = _number(psi, at.grid, values)
        if not 0 < found < np.inf:
            raise BadValueError(at.key, "this part is zero on the grid, or overflows")
        factor = np.sqrt(part.norm / found)

    if part.phase:
        phase = partial(phase_of, part, at.model)
        warn_of_winding(phase, values, psi, at.grid, at.lines, f"{at.key}.phase", at.warn)

    def add(chunk: Chunk) -> None:
        psi[chunk] += factor * values(chunk)

    with psi.comm.together():
        psi.sweep(add)


def _number(psi: Field, grid: Grid, values: Shape) -> float:
    """∫|values|² over the box."""
    with psi.comm.together():
        sums = psi.sweep(lambda chunk: np.sum(np.abs(values(chunk)) ** 2, dtype=float))
    return grid.cell_volume * float(psi.comm.sum(np.sum(sums)))
