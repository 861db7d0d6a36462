"""The starting field, as a sum of parts. It is built slab by slab."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ispin_mpi.arrays import Array
from ispin_mpi.config.initial import (
    ExpressionPart,
    FilePart,
    GaussianPart,
    NoisePart,
    Part,
    SolitonPart,
)
from ispin_mpi.config.model import Model
from ispin_mpi.errors import BadValueError
from ispin_mpi.grid import AXES, Grid
from ispin_mpi.initial.from_file import field_from_file
from ispin_mpi.initial.noise import white_noise
from ispin_mpi.initial.soliton import soliton_profile
from ispin_mpi.initial.spinor import spinor_at
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Slab
from ispin_mpi.physics.external import evaluate
from ispin_mpi.spin.algebra import Spin

#: A part's values on a slab, from the positions measured from its centre. The first axis holds
#: every component, or a single profile that the part's spinor multiplies.
Shape = Callable[[Slab, list[Array]], Array]


def fill(psi: Field, parts: Sequence[Part], grid: Grid, model: Model) -> None:
    """Add the parts to ψ. Collective."""
    for index, part in enumerate(parts):
        _Builder(psi, part, f"initial[{index}]", grid, model).add()
    if not 0 < number(psi, grid, psi.__getitem__) < np.inf:
        raise BadValueError("initial", "the starting field is zero everywhere, or overflows")


def number(psi: Field, grid: Grid, values: Callable[[Slab], Array]) -> float:
    """∫|values|² over the box."""
    with psi.comm.together():
        sums = psi.sweep(lambda slab: np.sum(np.abs(values(slab)) ** 2, dtype=float))
    return grid.cell_volume * float(psi.comm.sum(np.sum(sums)))


class _Builder:
    def __init__(self, psi: Field, part: Part, key: str, grid: Grid, model: Model) -> None:
        self._psi = psi
        self._part = part
        self._key = key
        self._grid = grid
        self._model = model
        self._spin = Spin(model.spin)
        self._center = part.center or (0.0,) * grid.ndim
        self._momentum = [model.mass * v for v in part.velocity or ()]
        self._check_against_grid()

    def add(self) -> None:
        psi, values, factor = self._psi, partial(self._values, self._shape()), 1.0
        if self._part.norm is not None:
            found = number(psi, self._grid, values)
            if not 0 < found < np.inf:
                raise BadValueError(
                    self._key, "this part is zero on the grid, or overflows, so it has no norm"
                )
            factor = np.sqrt(self._part.norm / found)
        with psi.comm.together():
            psi.sweep(lambda slab: np.add(psi[slab], factor * values(slab), out=psi[slab]))

    def _check_against_grid(self) -> None:
        for a, center, length in zip(AXES, self._center, self._grid.lengths, strict=False):
            if abs(center) > length / 2:
                raise BadValueError(
                    f"{self._key}.center",
                    f"{a} = {center:g} is outside the box, from {-length / 2:g} to {length / 2:g}",
                )
        for a, k, dx in zip(AXES, self._momentum, self._grid.spacing, strict=False):
            if abs(k) >= np.pi / dx:
                raise BadValueError(
                    f"{self._key}.velocity",
                    f"the grid carries speeds along {a} below {np.pi / dx / self._model.mass:g}. "
                    "Use more points",
                )

    def _values(self, shape: Shape, slab: Slab) -> Array:
        part, grid = self._part, self._grid
        lines = [x - center for x, center in zip(grid.x, self._center, strict=True)]
        if isinstance(part, SolitonPart):  # A soliton near one face continues from the other.
            lines = [
                x - box * np.round(x / box) for x, box in zip(lines, grid.lengths, strict=True)
            ]
        x = grid.spread(lines, slab.window)
        values = shape(slab, x)
        if len(values) == 1:
            values = values * spinor_at(part.spinor, f"{self._key}.spinor", self._spin, x)
        for k, position in zip(self._momentum, x, strict=False):
            values = values * np.exp(1j * k * position)
        if part.phase:
            values = values * np.exp(1j * evaluate(part.phase, f"{self._key}.phase", x))
        return np.broadcast_to(values, (self._spin.components, *slab.shape))

    def _shape(self) -> Shape:
        part, grid, key = self._part, self._grid, self._key
        match part:
            case GaussianPart():
                widths = np.resize(part.width, 3)
                return lambda _, x: np.exp(-0.5 * sum(map(np.square, map(np.divide, x, widths))))[
                    None
                ]
            case SolitonPart():
                if self._model.gravity is None:
                    raise BadValueError(key, "a soliton is bound by gravity. Set model.gravity")
                profile = soliton_profile(
                    grid.ndim, part.norm, self._model.gravity.G, self._model.mass
                )
                return lambda _, x: profile(np.sqrt(x[0] ** 2 + x[1] ** 2 + x[2] ** 2))[None]
            case ExpressionPart():
                return partial(self._evaluate, part)
            case NoisePart():
                count = 1 if part.spinor else self._spin.components
                return lambda s, _: part.amplitude * white_noise(grid, s.window, count, part.seed)
            case FilePart():
                stored = field_from_file(part, key, grid, self._psi)
                return lambda slab, _: stored[slab]
        raise NotImplementedError(part.type)

    def _evaluate(self, part: ExpressionPart, slab: Slab, x: list[Array]) -> Array:
        components = (
            evaluate(expression, f"{self._key}.components[{i}]", x, real=False)
            for i, expression in enumerate(part.components)
        )
        return np.array(np.broadcast_arrays(*components))
