"""What a part of the starting field may draw on."""

from collections.abc import Callable
from dataclasses import dataclass

from ispin_mpi.arrays import Array
from ispin_mpi.config import initial
from ispin_mpi.config.settings import Settings
from ispin_mpi.errors import Doubt
from ispin_mpi.grid import Grid
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Slab
from ispin_mpi.physics.model import Model
from ispin_mpi.physics.species import Species

#: A part's values on a slab. The first axis holds every component, or a single profile that the
#: part's spinor multiplies.
Shape = Callable[[Slab], Array]


@dataclass(frozen=True)
class Site:
    """Where a part is built."""

    key: str
    grid: Grid
    species: Species
    #: Those of that species.
    model: Model
    psi: Field
    #: The coordinates along each axis, measured from the part's centre.
    lines: list[Array]
    t: float
    doubt: Doubt
    settings: Settings
    #: Of its random numbers, if it has any.
    seed: int

    def x(self, slab: Slab) -> list[Array]:
        return self.grid.spread(self.lines, slab.window)

    def rows(self, part: initial.Part) -> slice:
        """Noise fills every component, unless it is given a spinor. Each species has its own."""
        rows = self.species.rows
        return slice(rows.start, rows.start + 1) if part.spinor else rows
