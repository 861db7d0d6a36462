"""What a part of the starting field may draw on."""

from collections.abc import Callable
from dataclasses import dataclass

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.errors import Doubt
from ispin_mpi.basics.grid import Grid
from ispin_mpi.input.settings import Settings
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Chunk
from ispin_mpi.physics.model import Model
from ispin_mpi.physics.species import Species
from ispin_mpi.starts import settings as initial

#: A part's values on a chunk. The first axis holds every component, or a single profile that the
#: part's spinor multiplies.
Shape = Callable[[Chunk], Array]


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

    def x(self, chunk: Chunk) -> list[Array]:
        return self.grid.spread(self.lines, chunk.window)

    def rows(self, part: initial.Part) -> slice:
        """Noise fills every component, unless it is given a spinor. Each species has its own."""
        rows = self.species.rows
        return slice(rows.start, rows.start + 1) if part.spinor else rows
