"""The `model` block: the terms of the Hamiltonian."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from ispin_mpi.config.values import (
    CHOICE,
    THREE,
    Block,
    Context,
    NonNegative,
    OfSpaceTime,
    OfTime,
    Positive,
    Real,
    VectorField,
    Widths,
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


class QuadraticZeeman(Block):
    q: OfSpaceTime
    axis: VectorField = Field(default=("0", "0", "1"), validate_default=True)


def _open_space(boundary: str, info: ValidationInfo) -> str:
    context = context_of(info)
    if boundary == "isolated" and context.ndim in (1, 2):
        raise ValueError("isolated needs a 3D grid: in 1D and 2D, Φ does not vanish at infinity")
    if boundary == "isolated" and context.lattice:
        raise ValueError(
            "isolated needs grid.derivative: spectral, as its kernel is the continuum's"
        )
    return boundary


Boundary = Annotated[Literal["periodic", "isolated"], CHOICE, AfterValidator(_open_space)]


class Gravity(Block):
    G: Positive
    boundary: Boundary = "periodic"


class Dipolar(Block):
    c_dd: Real
    kernel: Annotated[Literal["traceless", "longitudinal"], CHOICE] = "traceless"
    cutoff: Positive | None = None
    boundary: Boundary = "periodic"
    polarization: Annotated[tuple[Real, ...], THREE] | None = None

    @field_validator("polarization")
    @classmethod
    def _is_for_spin_zero(cls, direction: tuple[float, ...], info: ValidationInfo) -> Any:
        if context_of(info).spin:
            raise ValueError("this is for spin 0. With spin, the dipoles point along the spin")
        if not any(direction):
            raise ValueError("the direction is zero")
        return direction

    @model_validator(mode="after")
    def _can_work(self, info: ValidationInfo) -> "Dipolar":
        if context_of(info).ndim in (1, 2):
            raise ValueError("the dipolar interaction needs a 3D grid")
        if self.cutoff and self.boundary == "isolated":
            raise ValueError("give a cutoff or boundary: isolated. Each removes the images")
        return self


class Walls(Block):
    type: Annotated[Literal["absorbing", "reflecting"], CHOICE]
    width: Widths | None = None
    strength: Positive | None = None


class Expansion(Block):
    scale_factor: OfTime | None = None
    H0: Positive | None = None
    omega_m: Annotated[Positive, Field(le=1)] | None = None
    redshift: NonNegative | None = None

    @model_validator(mode="after")
    def _one_form(self) -> "Expansion":
        given = [value is not None for value in (self.H0, self.omega_m, self.redshift)]
        if any(given) if self.scale_factor else not all(given):
            raise ValueError("give either scale_factor, or all of H0, omega_m and redshift")
        return self


class Model(Block):
    spin: Annotated[float, parsed_by(spin_number)] = 0.0
    mass: Annotated[Real, Field(ge=1e-50, le=1e50)] = 1.0
    interaction: Interaction = Interaction()
    potential: OfSpaceTime | None = None
    zeeman: Zeeman | None = None
    quadratic_zeeman: QuadraticZeeman | None = None
    spin_orbit: Annotated[tuple[Annotated[tuple[Real, ...], THREE], ...], THREE] | None = None
    gravity: Gravity | None = None
    dipolar: Dipolar | None = None
    walls: Walls | None = None
    rotation: Real = 0.0
    expansion: Expansion | None = None
    lhy: Real = 0.0
    three_body_loss: NonNegative = 0.0

    @field_validator("rotation")
    @classmethod
    def _has_a_plane(cls, omega: float, info: ValidationInfo) -> float:
        if omega and context_of(info).ndim == 1:
            raise ValueError("rotation about z needs a 2D or 3D grid")
        return omega

    @field_validator("spin_orbit", mode="before")
    @classmethod
    def _expand_preset(cls, value: Any, info: ValidationInfo) -> Any:
        if not isinstance(value, dict):
            return value
        preset = SpinOrbitPreset.model_validate(value, context=info.context)
        return [[preset.strength * g for g in row] for row in _SPIN_ORBIT_PRESETS[preset.type]]

    @field_validator("zeeman", "quadratic_zeeman", "spin_orbit")
    @classmethod
    def _has_spin(cls, value: Any, info: ValidationInfo) -> Any:
        _needs_spin(value, info)
        return value
