"""The whole input, as frozen settings."""

from typing import Annotated, Any, Literal

import yaml
from pydantic import BeforeValidator, Field, model_validator

from ispin_mpi.config.initial import AnyPart
from ispin_mpi.config.model import Model
from ispin_mpi.config.values import (
    CHOICE,
    LISTED,
    Block,
    Complex,
    Count,
    NonNegative,
    OutputPath,
    Positive,
    Sizes,
    choice,
    plain,
)

_AUTO = BeforeValidator(lambda value: None if choice(value) == "auto" else value)


class GridSettings(Block):
    points: Annotated[tuple[Count, ...], Field(min_length=1, max_length=3), LISTED]
    length: Sizes
    derivative: Annotated[Literal["spectral", "lattice"], CHOICE] = "spectral"
    #: None stands for auto.
    processes: Annotated[tuple[Count, Count] | None, _AUTO] = None


class Evolve(Block):
    until: NonNegative
    #: None stands for auto.
    dt: Annotated[Positive | None, _AUTO] = None
    cfl: Positive = 0.1
    order: Count = Field(2, ge=2, le=2)


class Cadence(Block):
    every: Positive | None = None
    every_steps: Count | None = None

    @model_validator(mode="before")
    @classmethod
    def _is_a_block(cls, given: Any) -> Any:
        if isinstance(given, str):
            raise ValueError(f"write {{every: {given}}} for a time, or {{every_steps: {given}}}")
        return given

    @property
    def is_set(self) -> bool:
        return any(getattr(self, name) for name in self.model_fields_set if "every" in name)


class Output(Block):
    directory: OutputPath | None = None
    diagnostics: Cadence = Cadence()
    snapshots: Cadence = Cadence()


class Settings(Block):
    constants: dict[str, Complex] = Field(default_factory=dict)
    grid: GridSettings
    model: Model = Model()
    initial: Annotated[tuple[AnyPart, ...], Field(min_length=1), LISTED]
    evolve: Evolve
    output: Output = Output()

    def to_yaml(self) -> str:
        """An input that gives these settings again, with defaults and numbers filled in."""
        return yaml.safe_dump(
            plain(self), sort_keys=False, default_flow_style=None, allow_unicode=True
        )
