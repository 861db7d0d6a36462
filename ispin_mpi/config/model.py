"""The `model` block: the terms of the Hamiltonian."""

from typing import Annotated, Any, Literal

from pydantic import Field, ValidationInfo, field_validator, model_validator

from ispin_mpi.config.values import (
    CHOICE,
    THREE,
    Block,
    Context,
    OfSpaceTime,
    OfTime,
    Positive,
    Real,
    VectorField,
    context_of,
    parsed_by,
    real_number,
)

MAX_SPIN = 32

_SPIN_ORBIT_PRESETS = {
    "rashba": ((0, 1, 0), (-1, 0, 0), (0, 0, 0)),
    "dresselhaus": ((0, 1, 0), (1, 0, 0), (0, 0, 0)),
    "helical": ((1, 0, 0), (0, 1, 0), (0, 0, 1)),
}


def spin_number(value: Any, context: Context) -> float:
    spin = real_number(value, context)
    if not 0 <= spin <= MAX_SPIN or 2 * spin != round(2 * spin):
        raise ValueError(f"expected 0, 1/2, 1, 3/2, ... up to {MAX_SPIN}, not {value}")
    return spin


def _needs_spin(value: Any, info: ValidationInfo) -> None:
    if value and context_of(info).spin == 0:
        raise ValueError("this term does nothing at spin 0. Set model.spin, or remove the term")


class Interaction(Block):
    lambda_: Real | None = Field(default=None, alias="lambda")
    alpha: Real | None = None
    xi: Real | None = None
    c0: Real | None = None
    c1: Real | None = None
    c2: Real | None = None

    @field_validator("alpha", "c1")
    @classmethod
    def _has_spin(cls, value: float, info: ValidationInfo) -> float:
        _needs_spin(value, info)
        return value

    @field_validator("xi", "c2")
    @classmethod
    def _has_singlet(cls, value: float, info: ValidationInfo) -> float:
        if value and (context_of(info).spin or 0) % 1:
            raise ValueError("the singlet amplitude vanishes at half-integer spin. Remove this key")
        return value

    @model_validator(mode="after")
    def _one_set(self) -> "Interaction":
        sets = [(self.lambda_, self.alpha, self.xi), (self.c0, self.c1, self.c2)]
        if all(any(value is not None for value in values) for values in sets):
            raise ValueError("give lambda, alpha and xi, or c0, c1 and c2, but not keys of both")
        return self

    def couplings(self, mass: float) -> tuple[float, float, float]:
        """c0 = −λ/μ², c1 = −α/μ² and c2 = ξ."""
        return (
            self.c0 or -(self.lambda_ or 0.0) / mass**2,
            self.c1 or -(self.alpha or 0.0) / mass**2,
            self.c2 or self.xi or 0.0,
        )


class Zeeman(Block):
    gamma: Real = 1.0
    field: VectorField
    modulation: OfTime | None = None


class SpinOrbitPreset(Block):
    type: Annotated[Literal["rashba", "dresselhaus", "helical"], CHOICE]
    strength: Real


class Gravity(Block):
    G: Positive
    boundary: Annotated[Literal["periodic"], CHOICE] = "periodic"


class Model(Block):
    spin: Annotated[float, parsed_by(spin_number)] = 0.0
    mass: Positive = 1.0
    interaction: Interaction = Interaction()
    potential: OfSpaceTime | None = None
    zeeman: Zeeman | None = None
    spin_orbit: Annotated[tuple[Annotated[tuple[Real, ...], THREE], ...], THREE] | None = None
    gravity: Gravity | None = None

    @field_validator("spin_orbit", mode="before")
    @classmethod
    def _expand_preset(cls, value: Any, info: ValidationInfo) -> Any:
        if not isinstance(value, dict):
            return value
        preset = SpinOrbitPreset.model_validate(value, context=info.context)
        return [[preset.strength * g for g in row] for row in _SPIN_ORBIT_PRESETS[preset.type]]

    @field_validator("zeeman", "spin_orbit")
    @classmethod
    def _has_spin(cls, value: Any, info: ValidationInfo) -> Any:
        _needs_spin(value, info)
        return value
