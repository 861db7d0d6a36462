"""The starting field, as a sum of parts. It is built chunk by chunk."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.errors import BadValueError, Doubt
from ispin_mpi.basics.grid import AXES, Grid
from ispin_mpi.input.settings import Settings
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Chunk
from ispin_mpi.physics.model import Model
from ispin_mpi.starts.settings import HaloPart, Part, SolitonPart
from ispin_mpi.starts.shapes import shape_of
from ispin_mpi.starts.site import Shape, Site
from ispin_mpi.starts.spinor import spinor_at
from ispin_mpi.starts.winding import winding_fault
from ispin_mpi.values.expressions.evaluation import evaluate


def fill(
    psi: Field, settings: Settings, grid: Grid, t: float, seeds: Mapping[str, int], doubt: Doubt
) -> None:
    """Set each species to the sum of its parts at time t. Collective."""
    psi.data[...] = 0
    for species, model, parts, _ in settings.starts:
        own = psi.part(species.rows)
        for key, part in parts.items():
            check_fits(part, key, grid, model)
            lines, seed = offsets(part, grid), seeds.get(key, 0)
            _add(part, Site(key, grid, species, model, own, lines, t, doubt, settings, seed))
    if not 0 < _number(psi, grid, psi.__getitem__) < np.inf:
        key = "species" if settings.species else "initial"
        raise BadValueError(key, "the starting field is zero everywhere, or overflows")


def offsets(part: Part, grid: Grid) -> list[Array]:
    """The points of each axis, measured from the part's centre."""
    lines = [x - center for x, center in zip(grid.x, part.center or (0, 0, 0), strict=False)]
    if isinstance(part, SolitonPart | HaloPart):  # One near one face continues from the other.
        return [x - box * np.round(x / box) for x, box in zip(lines, grid.lengths, strict=True)]
    return lines


def check_fits(part: Part, key: str, grid: Grid, model: Model) -> None:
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


def _add(part: Part, site: Site) -> None:
    psi, spin, shape = site.psi, site.species.spin, shape_of(part, site)

    def values(chunk: Chunk) -> Array:
        x, result = site.x(chunk), shape(chunk)
        if len(result) == 1:
            result = result * spinor_at(part, site.key, spin, x)
        for speed, position in zip(part.velocity or (), x, strict=False):
            result = result * np.exp(1j * site.model.mass * speed * position)
        if part.phase:
            result = result * np.exp(1j * evaluate(part.phase, f"{site.key}.phase", x))
        return np.broadcast_to(result, (spin.components, *chunk.shape))

    factor = 1.0
    if part.norm is not None:
        found = _number(psi, site.grid, values)
        if not 0 < found < np.inf:
            raise BadValueError(site.key, "this part is zero on the grid, or overflows")
        factor = np.sqrt(part.norm / found)

    if part.phase and (
        fault := winding_fault(
            partial(phase_of, part, site.model), values, psi, site.grid, site.lines
        )
    ):
        site.doubt(f"{site.key}.phase", fault)

    def add(chunk: Chunk) -> None:
        psi[chunk] += factor * values(chunk)

    with psi.comm.together():
        psi.sweep(add)


def _number(psi: Field, grid: Grid, values: Shape) -> float:
    """∫|values|² over the box."""
    with psi.comm.together():
        sums = psi.sweep(lambda chunk: np.sum(np.abs(values(chunk)) ** 2, dtype=float))
    return grid.cell_volume * float(psi.comm.sum(np.sum(sums)))
