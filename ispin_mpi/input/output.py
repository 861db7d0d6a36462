"""The `output` block."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    Field,
    PlainValidator,
    ValidationInfo,
    field_validator,
    model_validator,
)

from ispin_mpi.input.duration import parse_duration
from ispin_mpi.physics.observables.quantities import STORABLE
from ispin_mpi.values.expressions.expression import Expression
from ispin_mpi.values.kinds import (
    CHOICE,
    LISTED,
    Block,
    Count,
    Name,
    NonNegative,
    OutputPath,
    Positive,
    Precision,
    Real,
    Redshift,
    context_of,
    expression_of,
)
from ispin_mpi.values.units.dimensions import LENGTH, TIME, Measure


def _is_a_duration(text: str) -> str:
    parse_duration(text)
    return text


class Cadence(Block):
    every: Annotated[Positive, TIME] | None = None
    """An interval of time."""
    every_steps: Count | None = None
    """A number of steps."""
    at: Annotated[tuple[NonNegative, ...], LISTED, TIME] | None = None
    """A list of times."""
    #: Reading the whole input turns these into times, and adds them to `at`.
    at_redshift: Annotated[tuple[Redshift, ...], LISTED] | None = None
    """A list of redshifts."""

    @model_validator(mode="before")
    @classmethod
    def _is_a_block(cls, given: Any) -> Any:
        if isinstance(given, list):
            raise ValueError("write {at: [...]} for a list of times")
        if isinstance(given, str):
            raise ValueError(f"write {{every: {given}}} for a time, or {{every_steps: {given}}}")
        return given

    @property
    def is_set(self) -> bool:
        return bool(self.every or self.every_steps or self.at or self.at_redshift)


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


class Plane(Block):
    x: Annotated[Real, LENGTH] | None = None
    """Where the plane cuts this axis."""
    y: Annotated[Real, LENGTH] | None = None
    """Likewise."""
    z: Annotated[Real, LENGTH] | None = None
    """Likewise."""

    @model_validator(mode="after")
    def _has_one_axis(self) -> "Plane":
        if len(self.model_fields_set) != 1:
            raise ValueError("a slice is one coordinate and its value, as in {z: 0}")
        return self

    @property
    def axis_and_position(self) -> tuple[int, float]:
        return next((a, v) for a, v in enumerate((self.x, self.y, self.z)) if v is not None)


Storable = Annotated[Literal[STORABLE], CHOICE]  # type: ignore[valid-type]


class Snapshots(Cadence):
    fields: Annotated[tuple[Storable, ...], Field(min_length=1), LISTED] = ("psi", "density")
    """Which to store."""
    precision: Precision | None = None
    """Default: the grid's."""
    stride: Count = 1
    """Keeps every n-th point of the volume, counted from the origin."""
    slices: Annotated[tuple[Plane, ...], LISTED] = ()
    """Planes such as `[{z: 0}]`, at the nearest grid point. 3D only."""
    projections: Annotated[tuple[Annotated[Literal["x", "y", "z"], CHOICE], ...], LISTED] = ()
    """Axes to integrate along. 3D only."""
    volume: bool | None = None
    """Whether to store the volume. Default: unless there are slices or projections."""

    @property
    def has_volume(self) -> bool:
        return not (self.slices or self.projections) if self.volume is None else self.volume

    @field_validator("fields")
    @classmethod
    def _once_each(cls, fields: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(fields))

    @field_validator("slices", "projections")
    @classmethod
    def _cuts_a_volume(cls, cuts: tuple[Any, ...], info: ValidationInfo) -> tuple[Any, ...]:
        if cuts and context_of(info).ndim in (1, 2):
            raise ValueError("this needs a 3D grid")
        return cuts

    @model_validator(mode="after")
    def _holds_something(self) -> "Snapshots":
        if self.volume is False and not self.slices and not self.projections:
            raise ValueError("with volume: false, give slices or projections")
        if self.projections and self.fields == ("psi",):
            raise ValueError("psi has no projection. Add density to fields")
        if not self.is_set and vars(self) != vars(Snapshots.model_construct()):
            raise ValueError("say when to write them, with every, every_steps, at or at_redshift")
        return self


class Analysis(Cadence):
    @model_validator(mode="after")
    def _has_times(self) -> "Analysis":
        if not self.is_set:
            raise ValueError("say when, with every, every_steps, at or at_redshift")
        return self


class Vortices(Analysis):
    threshold: Annotated[Positive, Field(lt=1)] = 0.01
    """The share of a component's peak density below which the gas counts as empty. A halo's core
    is left aside."""

    @model_validator(mode="after")
    def _has_a_plane(self, info: ValidationInfo) -> "Vortices":
        if context_of(info).ndim == 1:
            raise ValueError("vortices need a 2D or 3D grid")
        return self


def _integrand(value: Any, info: ValidationInfo) -> Expression:
    context = context_of(info)
    return expression_of(value, context, (*context.space, "t", *context.densities))


Integrand = Annotated[
    Expression,
    PlainValidator(_integrand, json_schema_input_type=str | float),
    Measure(None, holds_densities=True),
]

ANALYSES = ("vortices", "spectra", "profiles")
SCHEDULES = ("diagnostics", "snapshots", "checkpoints", *ANALYSES)


class Output(Block):
    directory: OutputPath | None = None
    """Default: `output/<the input's name>`, under the current directory."""
    diagnostics: Cadence = Cadence()
    """When to write a row of `diagnostics.csv`. Default: every 50 steps."""
    snapshots: Snapshots = Snapshots()
    """When to write fields, and which."""
    checkpoints: Checkpoints = Checkpoints()
    """When to write a file to restart from. Default: every 30 minutes."""
    vortices: Vortices | None = None
    """When to [find vortices](analysis.md#during-the-run)."""
    spectra: Analysis | None = None
    """When to take spectra."""
    profiles: Analysis | None = None
    """When to find the core and the radial profile."""
    columns: dict[Name, Integrand] | None = None
    """[Columns of your own](analysis.md#columns-of-your-own), by name: expressions to integrate."""

    def directory_for(self, input_file: Path) -> Path:
        return self.directory or Path("output", input_file.stem)
