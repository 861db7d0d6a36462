"""The whole input, as frozen settings."""

import re
import unicodedata
from dataclasses import replace
from typing import Annotated, Any, Literal

import yaml
from pydantic import (
    BeforeValidator,
    Field,
    PlainValidator,
    ValidationInfo,
    field_validator,
    model_validator,
)

from ispin_mpi.basics.grid import Grid
from ispin_mpi.checks.catalogue import inputs as checks
from ispin_mpi.input.data import DataFile
from ispin_mpi.input.output import Output
from ispin_mpi.input.with_units.block import ScaleFactors
from ispin_mpi.physics.model import GasModel, Mixture, Model, spin_number
from ispin_mpi.physics.particles.settings import ParticleSettings
from ispin_mpi.starts.settings import AnyPart, Part, Perturbation, SpeciesStart
from ispin_mpi.values.kinds import (
    CHOICE,
    LISTED,
    Block,
    Complex,
    Context,
    Count,
    Name,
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
    within,
)
from ispin_mpi.values.units.dimensions import AS_WRITTEN, NONE, NUMBER, TIME

MAX_POINTS = 2**27
#: The keys of a species that are no part of its model.
STARTING_KEYS = ("initial", "perturb", "atom_number")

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
    """One, two or three sizes. Products of 2, 3 and 5 are fastest."""
    length: Sizes
    """One number, or one for each axis. Opposite faces are joined."""
    derivative: Annotated[Literal["spectral", "lattice"], CHOICE] = "spectral"
    """`lattice` is the paper's k = (2/Δx) sin(πn/N)."""
    precision: Precision = "double"
    """`single` takes half the memory."""
    #: None stands for auto.
    processes: Annotated[tuple[Count, Count] | None, _AUTO, AS_WRITTEN] = None
    """`[P, Q]`, or `auto`: see [clusters.md](clusters.md). A 1D grid runs on one rank."""

    def build(self) -> Grid:
        return Grid(self.points, self.length, self.derivative)


Parts = Annotated[tuple[AnyPart, ...], Field(min_length=1), LISTED]
Perturbations = Annotated[tuple[Perturbation, ...], LISTED]


class Held(Block):
    """What a search holds fixed, of one gas."""

    norm: Annotated[Positive, NUMBER] | None = None
    """N. Default: that of the starting field."""
    magnetization: Real | None = None
    """Holds Sz/N. H must conserve it, and the start needs components on both sides of it."""
    populations: Annotated[tuple[NonNegative, ...], LISTED, NUMBER] | None = None
    """Holds the number in each component, m = s first. With `norm` they are scaled to that."""

    @field_validator("magnetization")
    @classmethod
    def _is_within_reach(cls, value: float, info: ValidationInfo) -> float:
        s = context_of(info).spin
        if s is not None and abs(value) > s:
            raise ValueError(f"Sz/N cannot be larger in size than model.spin, {s:g}")
        return value

    @field_validator("populations")
    @classmethod
    def _fit_the_spin(cls, values: tuple[float, ...], info: ValidationInfo) -> tuple[float, ...]:
        s = context_of(info).spin
        if (s is not None and len(values) != 2 * s + 1) or not any(values):
            raise ValueError("give one for each component, m = s first, and not all 0")
        if info.data.get("magnetization") is not None:
            raise ValueError("these fix the magnetization too. Give one of the two keys")
        return values


class SpeciesSettings(GasModel):
    initial: Parts
    """Its starting field."""
    perturb: Perturbations = ()
    """Changes to it alone."""


class SpeciesInSearch(GasModel, Held):
    """Reading the whole input completes it with the keys of the species."""


def _by_name(kind: Any) -> Any:
    """Each is checked against its own spin."""

    def read(value: Any, info: ValidationInfo) -> Block:
        context = replace(context_of(info), spin=spin_of(value, context_of(info)))
        return kind.model_validate(value, context=context)

    return dict[Name, Annotated[kind, PlainValidator(read, json_schema_input_type=kind)]]


def spin_of(gas: Any, context: Context) -> float | None:
    try:
        return spin_number(within(gas, "spin") or 0, context)
    except ValueError:
        return None


_AllSpecies, _AllInSearch = _by_name(SpeciesSettings), _by_name(SpeciesInSearch)


class GroundState(Held):
    method: Annotated[Literal["cg", "imaginary_time"], CHOICE] = "cg"
    """Conjugate gradients, or the paper's slower method."""
    tolerance: Positive | None = None
    """On the [residual](equations.md#ground-states), an energy. Default: 1e-8 of the state's
    own."""
    max_iterations: Count | None = None
    """Default: 10 000, or 1 000 000 in imaginary time."""
    model: Model | None = None
    """Keys that replace those of `model` while relaxing. Blocks merge key by key, and `null`
    removes one."""
    species: _AllInSearch | None = None  # type: ignore[valid-type]
    """Likewise for each species, by name, with its own `norm`, `magnetization` or `populations`."""

    @field_validator("model")
    @classmethod
    def _keeps_the_spin(cls, model: Model, info: ValidationInfo) -> Model:
        if context_of(info).spin not in (None, model.spin):
            raise ValueError("the spin cannot differ from model.spin")
        return model

    def held(self, species: str) -> tuple[Held, str]:
        """With its key."""
        if self.species:
            return self.species[species], f"ground_state.species.{species}"
        return self, "ground_state"

    @property
    def iteration_limit(self) -> int:
        return self.max_iterations or (10_000 if self.method == "cg" else 1_000_000)


class Excitations(Block):
    modes: Annotated[Count, Field(le=500)] = 6
    """How many, not counting zero modes."""
    tolerance: Positive | None = None
    """On each mode's residual, an energy. Default: 1e-6 of the state's own."""
    max_iterations: Count = 300
    """After these it gives up, with status 1."""


class Resolution(Block):
    limit: Positive = 1e-3
    """The most that is allowed."""
    action: Annotated[Literal["warn", "stop"], CHOICE] = "warn"
    """`stop` writes a checkpoint and exits with status 1."""


class Evolve(Block):
    #: Reading the whole input fills it in from `until_redshift`.
    until: Annotated[NonNegative, TIME] = 0.0
    """The time to end at. This or the next is required."""
    until_redshift: Redshift | None = None
    """With expansion: end where a = 1/(1 + z)."""
    #: None stands for auto.
    dt: Annotated[Positive | None, _AUTO, TIME] = None
    """A fixed step. Default: `auto`, which is right to about 1%. See
    [time-step.md](time-step.md)."""
    cfl: Positive = 0.1
    """The paper's δ. It scales every limit on the step."""
    tolerance: Annotated[Positive, Field(lt=1)] | None = None
    """In place of `dt`: the relative error of ψ to aim for at the end."""
    order: Annotated[Literal[2, 4, 6], parsed_by(whole_number), NONE] | None = None
    """Default: 2; with `tolerance` 4 or 6; with a reservoir 4. A step of 4 or 6 costs 6 or 10 times
    as much."""
    resolution: Resolution = Resolution()
    """The check on the column `high_k_share`."""
    faces: Annotated[Literal["watch", "ignore"], CHOICE] = "watch"
    """`ignore` is for a cloud that is meant to wrap round the box."""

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
    """Names for numbers, for use in any expression."""
    data: dict[str, DataFile] | None = None
    """Tables and arrays from files, by name: see [data.md](data.md)."""
    grid: GridSettings
    """The box and its points."""
    model: Model = Model()
    """The terms of the equation."""
    species: _AllSpecies | None = None  # type: ignore[valid-type]
    """Several gases, by name: see [mixtures.md](mixtures.md)."""
    initial: Parts | None = None
    """The starting field: one part, or a list of parts that are summed. Required without
    `species`."""
    particles: ParticleSettings | None = None
    """Point masses: see [particles.md](particles.md)."""
    ground_state: GroundState | None = None
    """A search that runs first. `{}` takes the defaults."""
    excitations: Excitations | None = None
    """The modes of the ground state: see [excitations.md](excitations.md)."""
    perturb: Perturbations = ()
    """A list of changes, made once and in order just before `evolve`."""
    evolve: Evolve | None = None
    """Evolution in real time. This or `ground_state` is required."""
    output: Output = Output()
    """What is written, and when."""
    scale_factors: ScaleFactors | None = None
    """The program writes this into a resolved input, in place of `units`."""

    @model_validator(mode="after")
    def _has_something_to_do(self) -> "Settings":
        if not self.evolve and not self.ground_state:
            raise checks.NOTHING_TO_DO("")
        if any(start.changes for start in self.starts) and not self.evolve:
            raise checks.PERTURB_WITHOUT_EVOLVE("")
        if self.excitations and not self.ground_state:
            raise checks.MODES_WITHOUT_SEARCH("")
        if self.excitations:
            self.require_fit_for_modes()
        if self.ground_state:
            self.require_fit_for_search()
        return self

    def require_fit_for_search(self) -> None:
        if self.keeps_time:
            raise checks.SEARCH_WITH_KEPT_TIME("")

    def require_fit_for_modes(self) -> None:
        if self.grid.precision == "single":
            raise checks.MODES_IN_SINGLE_PRECISION("")
        if (given := self.particles) and (given.path or not all(b.fixed for b in given.bodies)):
            raise checks.MODES_WITH_MOVING_PARTICLES("")

    @property
    def has_vacuum_noise(self) -> bool:
        is_added = any(c.wigner for start in self.starts for c in start.changes.values())
        return is_added or any(part.is_vacuum for part in self.parts.values())

    @property
    def keeps_time(self) -> bool:
        return any(part.keeps_time for part in self.parts.values())

    @property
    def mixture(self) -> Mixture:
        return Mixture(self.model, self.species, "", self.particles)

    @property
    def first_mixture(self) -> Mixture:
        """The one that the starting field meets."""
        if not self.ground_state or not self.has_quench:
            return self.mixture
        return self.mixture_in(self.ground_state)

    def mixture_in(self, search: GroundState) -> Mixture:
        # In the order of `species`, which is that of the field's components.
        species = search.species and {name: search.species[name] for name in self.species or ()}
        return Mixture(search.model or self.model, species, "ground_state.", self.particles)

    @property
    def has_quench(self) -> bool:
        return bool(self.ground_state and self.is_quenched_in(self.ground_state))

    def is_quenched_in(self, search: GroundState) -> bool:
        mixtures = self.mixture_in(search), self.mixture
        return bool(plain(mixtures[0].gases) != plain(mixtures[1].gases))

    @property
    def starts(self) -> list[SpeciesStart]:
        def by_key(key: str, entries: Any) -> dict[str, Any]:
            return {f"{key}[{index}]": entry for index, entry in enumerate(entries or ())}

        mixture, found = self.first_mixture, []
        for species in mixture.kinds:
            parts, changes = by_key("initial", self.initial), by_key("perturb", self.perturb)
            if self.species:
                own, key = self.species[species.name], f"species.{species.name}"
                parts = by_key(f"{key}.initial", own.initial)
                changes = by_key(f"{key}.perturb", own.perturb) | changes
            found.append(SpeciesStart(species, mixture.gases[species.name], parts, changes))
        return found

    @property
    def parts(self) -> dict[str, Part]:
        """Of all species, by key."""
        return {key: part for start in self.starts for key, part in start.parts.items()}

    @property
    def unit_attributes(self) -> dict[str, Any]:
        """The scale factors, as files and the summary record them."""
        return dict(self.scale_factors or {})

    def to_yaml(self) -> str:
        """An input that gives these settings again, with defaults and numbers filled in."""
        tree = plain(self)
        # These are laid over the others when read, so what they lack must be removed again.
        for name in {"model", "species"} & set(tree.get("ground_state", ())):
            tree["ground_state"][name] = _with_removals(tree["ground_state"][name], tree[name])
        for name, file in (self.data or {}).items():
            tree["data"][name]["path"] = file.copy_path(name).as_posix()
        return yaml.safe_dump(tree, sort_keys=False, default_flow_style=None, allow_unicode=True)


def _with_removals(changed: Any, base: Any) -> Any:
    if not (isinstance(changed, dict) and isinstance(base, dict)):
        return changed
    keys = (key for key in changed | base if key not in STARTING_KEYS)
    return {key: _with_removals(changed.get(key), base.get(key)) for key in keys}
