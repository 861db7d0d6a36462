"""The `initial` block: the parts that are summed into the starting field."""

from collections.abc import Callable
from functools import reduce
from operator import or_
from typing import Annotated, Any, ClassVar, Literal

from pydantic import (
    BeforeValidator,
    Field,
    PlainValidator,
    TypeAdapter,
    ValidationInfo,
    field_validator,
    model_validator,
)

from ispin_mpi.values.kinds import (
    CHOICE,
    AxisOrder,
    Block,
    Complex,
    Direction,
    InputPath,
    NonNegative,
    OfRadius,
    OfSpace,
    OfWaveNumber,
    Point,
    Positive,
    Real,
    Redshift,
    Seed,
    Sizes,
    choice,
    context_of,
    listed,
)
from ispin_mpi.values.units.dimensions import LENGTH, MASS, NUMBER, SPEED, Measure

#: The named spinors, and the spins that have them.
_STATES: dict[str, Callable[[float], bool]] = {
    "ferromagnetic": lambda s: s > 0,
    "polar": lambda s: s > 0 and s % 1 == 0,
    "antiferromagnetic": lambda s: s > 0,
    "nematic": lambda s: s == 2,
    "biaxial_nematic": lambda s: s == 2,
    "cyclic": lambda s: s == 2,
}


class Polarization(Block):
    """The eigenstate m of the spin along an axis, or a named state about that axis."""

    m: Real | None = None
    """The spin along the axis."""
    state: Annotated[str, CHOICE] | None = None
    """In its place: a named state."""
    axis: Direction | None = None
    """By default z. It may vary in space."""

    @field_validator("m")
    @classmethod
    def _is_a_level(cls, m: float, info: ValidationInfo) -> float:
        s = context_of(info).spin
        if s is not None and (abs(m) > s or (s - m) % 1):
            raise ValueError(
                f"m goes from {s:g} to {0 - s:g} in steps of 1, as model.spin is {s:g}"
            )
        return m

    @field_validator("state")
    @classmethod
    def _is_a_state(cls, state: str, info: ValidationInfo) -> str:
        s = context_of(info).spin
        known = [name for name, exists in _STATES.items() if s is None or exists(s)]
        if state not in known:
            raise ValueError(f"the named states at this spin are: {', '.join(known) or 'none'}")
        if info.data.get("m") is not None:
            raise ValueError("give m or state, not both")
        return state


def entries_in(basis: str, spin: float) -> int:
    return 9 if basis == "cartesian" and spin == 2 else round(2 * spin) + 1


def _flattened(value: Any) -> list[Any]:
    """A Cartesian tensor may be written as three rows."""
    rows = listed(value)
    is_tensor = len(rows) == 3 and all(len(listed(row)) == 3 for row in rows)
    return [entry for row in rows for entry in row] if is_tensor else rows


def _check_count(count: int, basis: str, info: ValidationInfo, what: str) -> None:
    s = context_of(info).spin
    if s is not None and count != entries_in(basis, s):
        raise ValueError(f"model.spin {s:g} needs {entries_in(basis, s)} {what}, not {count}")


_AMPLITUDES = TypeAdapter(tuple[Complex, ...])
Spinor = Polarization | tuple[Complex, ...]


Norm = Annotated[Positive, NUMBER]
#: That of ψ, unless a norm rescales it.
_OF_PSI = Measure(amount=0.5, is_a_density=True, free_with="norm")


class Part(Block):
    #: Whether it holds random numbers that reach the faces; and whether they are all that it is.
    is_noisy: ClassVar[bool] = False
    is_a_random_field: ClassVar[bool] = False

    type: str
    """Which kind of part it is."""
    norm: Norm | None = None
    """Its own particle number, before the sum. Default: 1 for `gaussian` and `thomas_fermi`, else
    as given."""
    center: Annotated[Point, LENGTH] | None = None
    """Where it lies. Its expressions measure `x y z r` from there."""
    velocity: Annotated[Point, SPEED] | None = None
    """Multiplies it by exp(iμ v·(x − center))."""
    phase: OfSpace | None = None
    """Multiplies it by exp(i phase), an expression in x."""
    basis: Annotated[Literal["standard", "field_theory", "cartesian"], CHOICE] = "standard"
    """The [basis](equations.md#bases) in which amplitudes, components and files are read."""
    spinor: Spinor | None = None
    """2s+1 amplitudes, a [name](input.md#the-starting-field), or a block. Default: m = s along
    z."""

    @field_validator("basis")
    @classmethod
    def _exists_at_this_spin(cls, basis: str, info: ValidationInfo) -> str:
        if basis != "standard" and context_of(info).spin not in (None, 1, 2):
            raise ValueError("this basis exists for spin 1 and 2")
        return basis

    @field_validator("spinor", mode="plain", json_schema_input_type=Spinor | str | None)
    @classmethod
    def _read_spinor(cls, value: Any, info: ValidationInfo) -> Spinor:
        if isinstance(value, str) and value[:1].isalpha():
            value = {"state": value}
        if isinstance(value, dict):
            return Polarization.model_validate(value, context=info.context)
        if not isinstance(value, list | tuple):
            raise ValueError("expected {m: ..., axis: [...]}, a name, or a list of 2s+1 amplitudes")
        amplitudes = _AMPLITUDES.validate_python(_flattened(value), context=info.context)
        _check_count(len(amplitudes), info.data.get("basis", "standard"), info, "amplitudes")
        if not any(amplitudes):
            raise ValueError("the amplitudes are all zero")
        return amplitudes


class GaussianPart(Part):
    type: Annotated[Literal["gaussian"], CHOICE]
    norm: Norm | None = 1.0
    width: Sizes = Field(default=(1.0,), validate_default=True)
    """One number, or one for each axis."""


class SolitonPart(Part):
    type: Annotated[Literal["soliton"], CHOICE]
    radius: Annotated[Positive, LENGTH] | None = None
    """Where its density has halved. Give this or `norm`."""
    self_interaction: bool = False
    """Whether its shape includes the contact terms. 3D only."""

    @model_validator(mode="after")
    def _has_one_size(self) -> "SolitonPart":
        if (self.norm is None) == (self.radius is None):
            raise ValueError("one of norm and radius is required, not both")
        return self

    @field_validator("self_interaction")
    @classmethod
    def _is_in_space(cls, wanted: bool, info: ValidationInfo) -> bool:
        if wanted and context_of(info).ndim in (1, 2):
            raise ValueError("this needs a 3D grid. In 1D and 2D, relax one with ground_state")
        return wanted


class ThomasFermiPart(Part):
    type: Annotated[Literal["thomas_fermi"], CHOICE]
    norm: Norm = 1.0


class ExpressionPart(Part):
    type: Annotated[Literal["expression"], CHOICE]
    components: Annotated[tuple[OfSpace, ...], BeforeValidator(_flattened), _OF_PSI]
    """2s+1 expressions, m = s first; or one, with a `spinor`."""

    @model_validator(mode="after")
    def _fits_spin(self, info: ValidationInfo) -> "ExpressionPart":
        if self.spinor is None:
            _check_count(
                len(self.components), self.basis, info, "components (or one, and a spinor)"
            )
        elif len(self.components) != 1:
            raise ValueError("with a spinor, components must be a single profile")
        return self


class FilePart(Part):
    type: Annotated[Literal["file"], CHOICE]
    path: InputPath
    """The file, relative to the input file."""
    resample: bool | None = None
    """Whether to interpolate it to `grid.points`. Default: if it has coordinates."""
    dataset: str | None = None
    """The array's name. Default: `psi`, or the only array."""
    axes: AxisOrder | None = None
    """The order of its indices as its writer counts them, with `m` for the components."""
    keep_time: bool | None = None
    """Whether the clock, and so a(t), starts at the file's `t`."""

    def stored_components(self, spin: float) -> int:
        """With a spinor, the file holds a single profile."""
        return 1 if self.spinor else entries_in(self.basis, spin)


class DrawnPart(Part):
    is_noisy = True
    seed: Seed | None = None
    """Of the random numbers. See [seeds](input.md#seeds)."""

    @field_validator("center")
    @classmethod
    def _has_no_center(cls, center: tuple[float, ...]) -> tuple[float, ...]:
        if any(center):
            raise ValueError("a random field has no centre. Remove this key")
        return center


class NoisePart(DrawnPart):
    type: Annotated[Literal["noise"], CHOICE]
    amplitude: Annotated[NonNegative, _OF_PSI]
    """The rms size of each component, at each point. For noise that is as strong in long waves on
    every grid, use `random`."""


class WignerPart(DrawnPart):
    type: Annotated[Literal["wigner"], CHOICE]


class RandomPart(DrawnPart):
    is_a_random_field = True
    type: Annotated[Literal["random"], CHOICE]
    spectrum: Annotated[OfWaveNumber, Measure(amount=1, free_with="norm", holds_k=True)]
    """P, an expression in `k`, `kx`, `ky` and `kz`."""


class CosmologicalPart(DrawnPart):
    is_a_random_field = True
    type: Annotated[Literal["cosmological"], CHOICE]
    seed: Seed = 0
    """Of the random numbers. Species with one seed share one δ."""
    spectrum: Annotated[OfWaveNumber, Measure(per_density=1, per_number=-1, holds_k=True)]
    """P(k) of the density contrast."""
    redshift: Redshift | None = None
    """At which the spectrum holds. Default: that of the start."""
    fuzzy_cutoff: bool = False
    """Whether to cut off a spectrum of cold matter, for this particle mass."""
    share: Positive | None = None
    """Its part of `omega_m`. Default: an equal share."""


class HaloPart(Part):
    is_a_random_field = True
    type: Annotated[Literal["halo"], CHOICE]
    density: Annotated[OfRadius, Measure(MASS, per_density=-1)]
    """The mass density, in r."""
    radius: Annotated[Positive, LENGTH]
    """Where the halo ends."""
    core_radius: Annotated[Positive, LENGTH] | None = None
    """The half-density radius of a solitonic core."""
    seed: Seed | None = None
    """Of the phases. See [seeds](input.md#seeds)."""

    @model_validator(mode="after")
    def _is_in_space(self, info: ValidationInfo) -> "HaloPart":
        if context_of(info).ndim in (1, 2):
            raise ValueError("a halo needs a 3D grid")
        if self.norm:
            raise ValueError("its density sets its mass, and a norm would upset its balance")
        return self


_PARTS: dict[str, type[Part]] = {
    "gaussian": GaussianPart,
    "soliton": SolitonPart,
    "thomas_fermi": ThomasFermiPart,
    "expression": ExpressionPart,
    "file": FilePart,
    "noise": NoisePart,
    "wigner": WignerPart,
    "random": RandomPart,
    "cosmological": CosmologicalPart,
    "halo": HaloPart,
}


def _part(value: Any, info: ValidationInfo) -> Part:
    given = value.items() if isinstance(value, dict) else ()
    kind = next((choice(entry) for key, entry in given if choice(key) == "type"), None)
    if not isinstance(kind, str) or kind not in _PARTS:
        found = f", not '{kind}'" if kind else ""
        raise ValueError(f"type must be one of {', '.join(_PARTS)}{found}")
    return _PARTS[kind].model_validate(value, context=info.context)


AnyPart = Annotated[
    Part, PlainValidator(_part, json_schema_input_type=reduce(or_, _PARTS.values()))
]


class Turn(Block):
    axis: Direction
    """It may vary in space."""
    angle: OfSpace
    """It may vary in space."""


class VacuumNoise(Block):
    seed: Seed | None = None
    """Of the random numbers. See [seeds](input.md#seeds)."""


class Noise(VacuumNoise):
    amplitude: Annotated[NonNegative, _OF_PSI]
    """The rms size in each component."""


class Perturbation(Block):
    phase: OfSpace | None = None
    """Multiplies by exp(i phase)."""
    rotate: Turn | None = None
    """Turns the spin, right-handed."""
    noise: Noise | None = None
    """Adds white noise."""
    wigner: VacuumNoise | None = None
    """Adds half a particle in every mode. N must count atoms."""

    @model_validator(mode="after")
    def _is_one_change(self) -> "Perturbation":
        if len(self.model_fields_set) != 1:
            raise ValueError(
                "each entry is one of phase, rotate, noise and wigner. List them in order"
            )
        return self
