"""What a start defines, `Part`, and what it is handed, `Surroundings`."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

from pydantic import ValidationInfo, field_validator

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.errors import BadValueError
from ispin_mpi.basics.grid import Grid
from ispin_mpi.checks.catalogue import Finding, Warn
from ispin_mpi.checks.catalogue import starts as checks
from ispin_mpi.parallel.communicator import Communicator
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Chunk
from ispin_mpi.physics.model import Mixture, Model
from ispin_mpi.physics.particles.settings import ParticleSettings
from ispin_mpi.physics.species import Species
from ispin_mpi.starts.earlier import EarlierRun
from ispin_mpi.starts.perturbation import Perturbation
from ispin_mpi.starts.spinor import Spinor, read_spinor
from ispin_mpi.values.kinds import CHOICE, Block, OfSpace, Point, Positive, Seed, context_of
from ispin_mpi.values.units.dimensions import LENGTH, NUMBER, SPEED

#: A part's values on a chunk, before its velocity, phase and norm. The first axis holds every
#: component, or a single profile that the part's spinor multiplies.
Shape = Callable[[Chunk], Array]
Norm = Annotated[Positive, NUMBER]


class Part(Block):
    """One of the fields that are summed. Only `type`, `examples` and `shape` must be given."""

    #: Inputs for tests/starts/test_every_start.py, with units. See there for what they may omit.
    examples: ClassVar[tuple[str, ...]] = ()
    #: Whether it holds random numbers that reach the faces; and whether they are all that it is.
    is_noisy: ClassVar[bool] = False
    is_a_random_field: ClassVar[bool] = False
    #: Whether it is half a particle in every mode, unless a norm or a spinor changes that.
    is_vacuum: ClassVar[bool] = False
    #: Whether what leaves one face goes on from the other.
    wraps: ClassVar[bool] = False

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
        return read_spinor(value, info)

    def review(self, key: str, model: Model, plan: "Plan") -> Iterator[Finding]:
        """Warnings on its keys alone, for when the input is read."""
        return iter(())

    def check(self, at: "Surroundings") -> Any:
        """Refuse, warn and log all that needs no array of the grid's size. Collective.

        A run and `ispin-mpi check` both call this. `shape` finds its result in `at.checked`.
        """

    def shape(self, at: "Surroundings", psi: Field) -> Shape:
        """ψ is lent for its sweeps and its pencils. This is collective, and its result is not."""
        raise NotImplementedError

    def try_on(self, at: "Surroundings", chunk: Chunk) -> bool:
        """For `ispin-mpi check`: evaluate its formulas. False if the part is zero there."""
        return True

    def memory(self, components: int, spare: int, size: int) -> float:
        """The bytes for each point that building it takes, besides ψ and work on a chunk.

        A `Field` takes `size` for each of its components, and for `spare` more.
        """
        return 0

    def draws(self) -> tuple[str, int | None] | None:
        """The kind of its random numbers and any seed that is given, if it uses `at.seed`."""
        return None

    # The rest is for parts that read files.

    @property
    def files(self) -> tuple[Path, ...]:
        """Those that the run must not overwrite."""
        return ()

    @property
    def keeps_time(self) -> bool:
        """Whether the clock starts at its `time`."""
        return False

    def time(self, key: str, plan: "Plan") -> float | None:
        return None

    def earlier_run(self, key: str, species: str) -> EarlierRun | None:
        return None

    def file_of_particles(self) -> Path | None:
        """One whose particles may be meant to go on, if it has any."""
        return None


class DrawnPart(Part):
    """One that is made of white noise."""

    is_noisy = True
    seed: Seed | None = None
    """Of the random numbers. See [seeds](input.md#seeds)."""

    @field_validator("center")
    @classmethod
    def _has_no_center(cls, center: tuple[float, ...]) -> tuple[float, ...]:
        if any(center):
            raise ValueError("a random field has no centre. Remove this key")
        return center

    def draws(self) -> tuple[str, int | None] | None:
        return "white", self.seed


class SpeciesStart(NamedTuple):
    """How one species starts. Parts and changes come by their keys."""

    species: Species
    model: Model
    parts: dict[str, Part]
    changes: dict[str, Perturbation]


@dataclass(frozen=True)
class Plan:
    """All that a start needs of the input."""

    grid: Grid
    #: The one that the starting field meets, and the one in which time runs.
    first_mixture: Mixture
    mixture: Mixture
    starts: list[SpeciesStart]
    particles: ParticleSettings | None
    #: The scale factors, as files record them. Empty without units.
    units: dict[str, Any]
    constants: dict[str, Any]
    #: Whether a search comes first; and the time to end at.
    is_relaxed: bool
    until: float

    @property
    def parts(self) -> dict[str, Part]:
        """Of all species, by key."""
        return {key: part for start in self.starts for key, part in start.parts.items()}

    def start_time(self) -> float:
        """0, unless parts keep their time. On this rank alone."""
        times: list[float] = []
        for key, part in self.parts.items():
            if not part.keeps_time:
                continue
            if (t := part.time(key, self)) is None or not 0 <= t < math.inf:
                raise BadValueError(f"{key}.keep_time", "the file holds no time t of 0 or more")
            times.append(t)
            if not math.isclose(t, times[0]):
                raise checks.TWO_TIMES(f"{key}.keep_time", t=t, other=times[0])
            if 0 < self.until < t:
                raise checks.FILE_PAST_THE_END("evolve.until", t=t)
        return times[0] if times else 0.0


@dataclass(frozen=True)
class Surroundings:
    """Where one part is checked and built."""

    #: That of the part in the input, such as initial[0].
    key: str
    species: Species
    #: All that acts on that species.
    model: Model
    plan: Plan
    t: float
    #: The coordinates along each axis, measured from the part's centre.
    lines: list[Array]
    #: Of its random numbers, if it has any.
    seed: int
    comm: Communicator
    warn: Warn
    #: What its `check` returned.
    checked: Any = None

    @property
    def grid(self) -> Grid:
        return self.plan.grid

    def x(self, chunk: Chunk) -> list[Array]:
        """x, y and z from the part's centre, shaped to broadcast."""
        return self.grid.spread(self.lines, chunk.window)

    def rows(self, part: Part) -> slice:
        """Noise fills every component, unless it is given a spinor. Each species has its own."""
        rows = self.species.rows
        return slice(rows.start, rows.start + 1) if part.spinor else rows
