"""The keys of `perturb`."""

from typing import Annotated

from pydantic import model_validator

from ispin_mpi.values.kinds import Block, Direction, NonNegative, OfSpace, Seed
from ispin_mpi.values.units.dimensions import Measure

#: That of ψ, unless a norm rescales it.
OF_PSI = Measure(amount=0.5, is_a_density=True, free_with="norm")


class Turn(Block):
    axis: Direction
    """It may vary in space."""
    angle: OfSpace
    """It may vary in space."""


class VacuumNoise(Block):
    seed: Seed | None = None
    """Of the random numbers. See [seeds](input.md#seeds)."""


class Noise(VacuumNoise):
    amplitude: Annotated[NonNegative, OF_PSI]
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

    def draws(self) -> tuple[str, int | None] | None:
        """As for a part."""
        return ("white", noise.seed) if (noise := self.noise or self.wigner) else None
