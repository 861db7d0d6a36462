"""The `particles` block."""

from typing import Annotated, Any, Literal

from pydantic import Field, ValidationInfo, model_validator

from ispin_mpi.values.kinds import (
    LISTED,
    Block,
    InputPath,
    NonNegative,
    Point,
    Positive,
    context_of,
)
from ispin_mpi.values.units.dimensions import LENGTH, MASS, SPEED, Measure

#: In the program's units it is μN, like that of the field.
TOTAL_MASS = Measure(MASS, per_number=-1)
MAX_BODIES = 1000


class Body(Block):
    mass: Annotated[NonNegative, TOTAL_MASS]
    """0 for a tracer."""
    position: Annotated[Point, LENGTH] = (0.0, 0.0, 0.0)
    """Where it starts."""
    velocity: Annotated[Point, SPEED] = (0.0, 0.0, 0.0)
    """With expansion, a² dX/dt."""
    fixed: bool = False
    """Whether it is held in place."""

    @model_validator(mode="after")
    def _stays_if_fixed(self) -> "Body":
        if self.fixed and any(self.velocity):
            raise ValueError("a fixed body has no velocity")
        return self


class ParticleSettings(Block):
    softening: Annotated[Positive, LENGTH]
    """ε, over which each particle's pull is smoothed."""
    bodies: Annotated[tuple[Body, ...], Field(max_length=MAX_BODIES), LISTED] = ()
    """A list of a few, whose forces are summed directly."""
    path: InputPath | None = None
    """A file of many, which act through the grid."""
    columns: Annotated[tuple[int | str, ...], Field(min_length=7, max_length=7)] | None = None
    """Where it has mass, x, y, z, vx, vy and vz, each by its number from 1 or its name."""
    decimal: Literal[".", ","] | None = None
    """Its decimal sign, where a comma could also mark thousands."""
    mass_unit: Annotated[Positive, TOTAL_MASS] | None = None
    """What 1 stands for in that file. With `units`, these three are required, unless a
    run with units wrote it."""
    length_unit: Annotated[Positive, LENGTH] | None = None
    """Likewise."""
    velocity_unit: Annotated[Positive, SPEED] | None = None
    """Likewise."""
    sha256: str | None = None
    """The file's checksum. The program fills it in."""

    @model_validator(mode="before")
    @classmethod
    def _are_in_space(cls, given: Any, info: ValidationInfo) -> Any:
        if context_of(info).ndim in (1, 2):
            raise ValueError("particles need a 3D grid")
        return given

    @model_validator(mode="after")
    def _has_some(self) -> "ParticleSettings":
        if not self.bodies and not self.path:
            raise ValueError("give a list of bodies, or the path of a file of many")
        if not self.path and (self.mass_unit or self.length_unit or self.velocity_unit):
            raise ValueError("the units are those of a file, so give its path")
        if not self.path and (self.columns or self.decimal):
            raise ValueError("columns and decimal describe a file, so give its path")
        return self
