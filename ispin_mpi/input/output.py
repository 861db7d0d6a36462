"""The `output` block."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    Field,
    PlainValidator,
    ValidationInfo,
    create_model,
    field_validator,
    model_validator,
)

from ispin_mpi.input.duration import parse_duration
from ispin_mpi.io.views import Views
from ispin_mpi.measurements import MEASUREMENTS
from ispin_mpi.measurements.measurement import Footprint, Measurement
from ispin_mpi.physics.observables.quantities import STORABLE
from ispin_mpi.values.cadence import Cadence
from ispin_mpi.values.expressions.expression import Expression
from ispin_mpi.values.kinds import (
    CHOICE,
    LISTED,
    Block,
    Count,
    Name,
    OutputPath,
    context_of,
    expression_of,
)
from ispin_mpi.values.units.dimensions import Measure


def _is_a_duration(text: str) -> str:
    parse_duration(text)
    return text


class Checkpoints(Cadence):
    every_wall: Annotated[str, AfterValidator(_is_a_duration)] | None = None
    """An interval on the clock, such as `30m`."""
    keep: Count = 2
    """How many to keep."""

    def wall_seconds(self, time_runs: bool) -> float | None:
        """In a search no time runs, so `every` never falls due and the default stands in."""
        if self.every_wall:
            return parse_duration(self.every_wall)
        return None if self.every_steps or (self.is_set and time_runs) else 30 * 60.0


Storable = Annotated[Literal[STORABLE], CHOICE]  # type: ignore[valid-type]


class Snapshots(Views):
    fields: Annotated[tuple[Storable, ...], Field(min_length=1), LISTED] = ("psi", "density")
    """Which to store."""

    @field_validator("fields")
    @classmethod
    def _once_each(cls, fields: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(fields))

    @model_validator(mode="after")
    def _holds_something(self) -> "Snapshots":
        if self.volume is False and not self.slices and not self.projections:
            raise ValueError("with volume: false, give slices or projections")
        if self.projections and self.fields == ("psi",):
            raise ValueError("psi has no projection. Add density to fields")
        if not self.is_set and vars(self) != vars(Snapshots.model_construct()):
            raise ValueError("say when to write them, with every, every_steps, at or at_redshift")
        return self


def _integrand(value: Any, info: ValidationInfo) -> Expression:
    context = context_of(info)
    return expression_of(value, context, (*context.space, "t", *context.densities))


Integrand = Annotated[
    Expression,
    PlainValidator(_integrand, json_schema_input_type=str | float),
    Measure(None, holds_densities=True),
]

SCHEDULES = ("diagnostics", "snapshots", "checkpoints", *MEASUREMENTS)


class _Files(Block):
    directory: OutputPath | None = None
    """Default: `output/<the input's name>`, under the current directory."""
    diagnostics: Cadence = Cadence()
    """When to write a row of `diagnostics.csv`. Default: every 50 steps."""
    snapshots: Snapshots = Snapshots()
    """When to write fields, and which."""
    checkpoints: Checkpoints = Checkpoints()
    """When to write a file to restart from. Default: every 30 minutes."""


_KEYS: dict[str, Any] = {name: (kind | None, None) for name, kind in MEASUREMENTS.items()}
_Measured: Any = create_model("_Measured", __base__=_Files, **_KEYS)


class Output(_Measured):
    columns: dict[Name, Integrand] | None = None
    """[Columns of your own](analysis.md#columns-of-your-own), by name: expressions to integrate."""

    @property
    def measurements(self) -> list[Measurement]:
        """Those that are asked for."""
        return [wanted for name in MEASUREMENTS if (wanted := getattr(self, name))]

    def memory(self, of: Footprint) -> float:
        """The most that any measurement takes, in components of ψ. They come one at a time."""
        return max((each.memory(of) for each in self.measurements), default=0)

    def directory_for(self, input_file: Path) -> Path:
        return self.directory or Path("output", input_file.stem)
