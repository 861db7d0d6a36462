"""The `initial` block: the parts that are summed into the starting field."""

from typing import Annotated, Any, Literal

from pydantic import (
    PlainValidator,
    TypeAdapter,
    ValidationInfo,
    field_validator,
    model_validator,
)

from ispin_mpi.config.values import (
    CHOICE,
    LISTED,
    Block,
    Complex,
    Direction,
    InputPath,
    NonNegative,
    OfSpace,
    Point,
    Positive,
    Real,
    Seed,
    Sizes,
    choice,
    context_of,
)


class Polarization(Block):
    """The eigenstate m of the spin along an axis."""

    m: Real | None = None
    axis: Direction | None = None

    @field_validator("m")
    @classmethod
    def _is_a_level(cls, m: float, info: ValidationInfo) -> float:
        s = context_of(info).spin
        if s is not None and (abs(m) > s or (s - m) % 1):
            raise ValueError(
                f"m goes from {s:g} to {-s + 0:g} in steps of 1, as model.spin is {s:g}"
            )
        return m


_AMPLITUDES = TypeAdapter(tuple[Complex, ...])


def _spinor(value: Any, info: ValidationInfo) -> Polarization | tuple[complex, ...]:
    if isinstance(value, dict):
        return Polarization.model_validate(value, context=info.context)
    if not isinstance(value, list | tuple):
        raise ValueError("expected {m: ..., axis: [...]} or a list of 2s+1 amplitudes")
    amplitudes = _AMPLITUDES.validate_python(value, context=info.context)
    _check_count(len(amplitudes), info, "amplitudes")
    if not any(amplitudes):
        raise ValueError("the amplitudes are all zero")
    return amplitudes


def _check_count(count: int, info: ValidationInfo, what: str) -> None:
    s = context_of(info).spin
    if s is not None and count != 2 * s + 1:
        raise ValueError(f"model.spin {s:g} needs {2 * s + 1:g} {what}, not {count}")


class Part(Block):
    type: str
    norm: Positive | None = None
    center: Point | None = None
    velocity: Point | None = None
    phase: OfSpace | None = None
    spinor: Polarization | tuple[Complex, ...] | None = None

    _read_spinor = field_validator("spinor", mode="plain")(_spinor)


class GaussianPart(Part):
    type: Annotated[Literal["gaussian"], CHOICE]
    norm: Positive | None = 1.0
    width: Sizes = (1.0,)


class SolitonPart(Part):
    type: Annotated[Literal["soliton"], CHOICE]
    norm: Positive


class ExpressionPart(Part):
    type: Annotated[Literal["expression"], CHOICE]
    components: Annotated[tuple[OfSpace, ...], LISTED]

    @model_validator(mode="after")
    def _fits_spin(self, info: ValidationInfo) -> "ExpressionPart":
        if self.spinor is None:
            _check_count(len(self.components), info, "components (or one, and a spinor)")
        elif len(self.components) != 1:
            raise ValueError("with a spinor, components must be a single profile")
        return self


class FilePart(Part):
    type: Annotated[Literal["file"], CHOICE]
    path: InputPath


class NoisePart(Part):
    type: Annotated[Literal["noise"], CHOICE]
    amplitude: NonNegative
    seed: Seed = 0


_PARTS: dict[str, type[Part]] = {
    "gaussian": GaussianPart,
    "soliton": SolitonPart,
    "expression": ExpressionPart,
    "file": FilePart,
    "noise": NoisePart,
}


def _part(value: Any, info: ValidationInfo) -> Part:
    given = value.items() if isinstance(value, dict) else ()
    kind = next((choice(entry) for key, entry in given if choice(key) == "type"), None)
    if not isinstance(kind, str) or kind not in _PARTS:
        found = f", not '{kind}'" if kind else ""
        raise ValueError(f"type must be one of {', '.join(_PARTS)}{found}")
    return _PARTS[kind].model_validate(value, context=info.context)


AnyPart = Annotated[Part, PlainValidator(_part)]
