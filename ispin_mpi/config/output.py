"""The `output` block."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from ispin_mpi.config.duration import parse_duration
from ispin_mpi.diagnostics.quantities import STORABLE
from ispin_mpi.units.dimensions import LENGTH, TIME
from ispin_mpi.values import (
    CHOICE,
    LISTED,
    Block,
    Count,
    NonNegative,
    OutputPath,
    Positive,
    Precision,
    Real,
    Redshift,
    context_of,
)


def _is_a_duration(text: str) -> str:
    parse_duration(text)
    return text


class Cadence(Block):
    every: Annotated[Positive, TIME] | None = None
    every_steps: Count | None = None
    at: Annotated[tuple[NonNegative, ...], LISTED, TIME] | None = None
    #: Reading the whole input turns these into times, and adds them to `at`.
    at_redshift: Annotated[tuple[Redshift, ...], LISTED] | None = None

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
    keep: Count = 2

    def wall_seconds(self, time_runs: bool) -> float | None:
        """In a search no time runs, so `every` never falls due and the default stands in."""
        if self.every_wall:
            return parse_duration(self.every_wall)
        return None if self.every_steps or (self.is_set and time_runs) else 30 * 60.0


class Plane(Block):
    x: Annotated[Real, LENGTH] | None = None
    y: Annotated[Real, LENGTH] | None = None
    z: Annotated[Real, LENGTH] | None = None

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
    precision: Precision | None = None
    stride: Count = 1
    slices: Annotated[tuple[Plane, ...], LISTED] = ()
    projections: Annotated[tuple[Annotated[Literal["x", "y", "z"], CHOICE], ...], LISTED] = ()
    volume: bool | None = None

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


SCHEDULES = ("diagnostics", "snapshots", "checkpoints")


class Output(Block):
    directory: OutputPath | None = None
    diagnostics: Cadence = Cadence()
    snapshots: Snapshots = Snapshots()
    checkpoints: Checkpoints = Checkpoints()

    def directory_for(self, input_file: Path) -> Path:
        return self.directory or Path("output", input_file.stem)
