"""The whole input, as frozen settings."""

import re
import unicodedata
from typing import Annotated, Any, Literal

import yaml
from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from ispin_mpi.config.initial import AnyPart, FilePart, Perturbation
from ispin_mpi.config.output import Output
from ispin_mpi.config.with_units.block import ScaleFactors
from ispin_mpi.grid import Grid
from ispin_mpi.physics.model import Model
from ispin_mpi.units.dimensions import AS_WRITTEN, NONE, NUMBER, TIME
from ispin_mpi.values import (
    CHOICE,
    LISTED,
    Block,
    Complex,
    Count,
    NonNegative,
    Positive,
    Precision,
    Real,
    Redshift,
    Sizes,
    choice,
    context_of,
    listed,
    parsed_by,
    plain,
    whole_number,
)

MAX_POINTS = 2**27

_AUTO = BeforeValidator(lambda value: None if choice(value) == "auto" else value)


def _sizes(given: Any) -> list[Any]:
    """64^3 and 64×64 are valid numbers, but they mean a grid and not one very long line."""
    text = given.replace(" ", "") if isinstance(given, str) else ""
    sizes = []
    if power := re.fullmatch(r"(\d\d+)(?:(?:\^|\*\*)([23])|([²³]))", text):
        sizes = [power[1]] * int(unicodedata.normalize("NFKC", power[2] or power[3]))
    elif re.fullmatch(r"\d+([xX×]\d+){1,2}|\d\d+(\*\d\d+){1,2}", text):
        sizes = re.findall(r"\d+", text)
    if sizes:
        raise ValueError(f"give a list, with a size for each axis: [{', '.join(sizes)}]")
    return listed(given)


class GridSettings(Block):
    points: Annotated[
        tuple[Annotated[Count, Field(le=MAX_POINTS)], ...],
        Field(min_length=1, max_length=3),
        BeforeValidator(_sizes),
        AS_WRITTEN,
    ]
    length: Sizes
    derivative: Annotated[Literal["spectral", "lattice"], CHOICE] = "spectral"
    precision: Precision = "double"
    #: None stands for auto.
    processes: Annotated[tuple[Count, Count] | None, _AUTO, AS_WRITTEN] = None

    def build(self) -> Grid:
        return Grid(self.points, self.length, self.derivative)


class GroundState(Block):
    method: Annotated[Literal["cg", "imaginary_time"], CHOICE] = "cg"
    norm: Annotated[Positive, NUMBER] | None = None
    magnetization: Real | None = None
    #: None stands for a share of the state's own energy.
    tolerance: Positive | None = None
    max_iterations: Count | None = None
    #: The whole model to relax in, where it differs from the one to evolve in.
    model: Model | None = None

    @field_validator("magnetization")
    @classmethod
    def _is_within_reach(cls, value: float, info: ValidationInfo) -> float:
        s = context_of(info).spin
        if s is not None and abs(value) > s:
            raise ValueError(f"Sz/N cannot be larger in size than model.spin, {s:g}")
        return value

    @field_validator("model")
    @classmethod
    def _keeps_the_spin(cls, model: Model, info: ValidationInfo) -> Model:
        if context_of(info).spin not in (None, model.spin):
            raise ValueError("the spin cannot differ from model.spin")
        return model

    @property
    def iteration_limit(self) -> int:
        return self.max_iterations or (10_000 if self.method == "cg" else 1_000_000)


class Resolution(Block):
    limit: Positive = 1e-3
    action: Annotated[Literal["warn", "stop"], CHOICE] = "warn"


class Evolve(Block):
    #: Reading the whole input fills it in from `until_redshift`.
    until: Annotated[NonNegative, TIME] = 0.0
    until_redshift: Redshift | None = None
    #: None stands for auto.
    dt: Annotated[Positive | None, _AUTO, TIME] = None
    cfl: Positive = 0.1
    tolerance: Annotated[Positive, Field(lt=1)] | None = None
    order: Annotated[Literal[2, 4, 6], parsed_by(whole_number), NONE] | None = None
    resolution: Resolution = Resolution()
    faces: Annotated[Literal["watch", "ignore"], CHOICE] = "watch"

    @field_validator("tolerance")
    @classmethod
    def _can_be_met(cls, tolerance: float, info: ValidationInfo) -> float:
        if info.data.get("dt"):
            raise ValueError("it chooses the steps, so give either this or a number for evolve.dt")
        if context_of(info).single and tolerance < 1e-5:
            raise ValueError(
                "round-off keeps single precision from errors below 1e-5. Give a larger "
                "tolerance, or grid.precision: double"
            )
        if tolerance < 1e-12:
            raise ValueError("round-off keeps double precision from errors below 1e-12")
        return tolerance

    @model_validator(mode="after")
    def _has_one_end(self) -> "Evolve":
        if ("until" in self.model_fields_set) == (self.until_redshift is not None):
            raise ValueError("one of evolve.until and evolve.until_redshift is required, not both")
        return self


class Settings(Block):
    constants: dict[str, Complex] = Field(default_factory=dict)
    grid: GridSettings
    model: Model = Model()
    initial: Annotated[tuple[AnyPart, ...], Field(min_length=1), LISTED]
    ground_state: GroundState | None = None
    perturb: Annotated[tuple[Perturbation, ...], LISTED] = ()
    evolve: Evolve | None = None
    output: Output = Output()
    scale_factors: ScaleFactors | None = None

    @model_validator(mode="after")
    def _has_something_to_do(self) -> "Settings":
        if not self.evolve and not self.ground_state:
            raise ValueError("nothing to do. Add 'evolve: {until: 1}' or 'ground_state: {}'")
        if self.perturb and not self.evolve:
            raise ValueError("perturb acts just before evolve. Add evolve, or remove perturb")
        if self.keeps_time and self.ground_state:
            raise ValueError("a ground state belongs to t = 0. Remove keep_time or ground_state")
        return self

    @property
    def keeps_time(self) -> bool:
        return any(isinstance(part, FilePart) and part.keep_time for part in self.initial)

    @property
    def first_model(self) -> Model:
        """The model that the starting field meets."""
        return (self.ground_state and self.ground_state.model) or self.model

    @property
    def first_model_key(self) -> str:
        return "model" if self.first_model is self.model else "ground_state.model"

    @property
    def unit_attributes(self) -> dict[str, Any]:
        """The scale factors, as files and the summary record them."""
        return dict(self.scale_factors or {})

    def to_yaml(self) -> str:
        """An input that gives these settings again, with defaults and numbers filled in."""
        tree = plain(self)
        if self.ground_state and self.ground_state.model:
            # It is laid over the model when read, so what it lacks must be removed again.
            tree["ground_state"]["model"] = _with_removals(
                tree["ground_state"]["model"], tree["model"]
            )
        return yaml.safe_dump(tree, sort_keys=False, default_flow_style=None, allow_unicode=True)


def _with_removals(changed: Any, base: Any) -> Any:
    if not (isinstance(changed, dict) and isinstance(base, dict)):
        return changed
    return {key: _with_removals(changed.get(key), base.get(key)) for key in changed | base}
