"""A thermal cloud at rest, which damps the gas and heats it: the stochastic projected equation,

dψ = P{ −(i + γ)(H − μ) ψ dt + dW },      ⟨dW*(x) dW(x′)⟩ = 2γT δ(x − x′) dt.
"""

import math
from typing import Annotated

from pydantic import model_validator

from ispin_mpi.checks.catalogue import runs
from ispin_mpi.checks.catalogue import terms as checks
from ispin_mpi.physics.coefficient import Coefficient
from ispin_mpi.physics.effects import NO_EFFECT, Effects, LeftOut
from ispin_mpi.physics.key import Key
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.term import Bath, Setup
from ispin_mpi.values.kinds import Block, NonNegative, NonNegativeRamp, Positive, Ramp, Seed
from ispin_mpi.values.units.dimensions import Measure, energy


class ReservoirSettings(Block):
    damping: NonNegative
    """γ."""
    chemical_potential: Annotated[Ramp, energy()] | None = None
    """μ, towards which damping leads the gas. It may hold t."""
    temperature: Annotated[NonNegativeRamp, Measure(is_an_energy=True, per_number=-1)] = 0.0
    """k_B T. It may hold t, and needs a cutoff."""
    cutoff: Annotated[Positive, energy()] | None = None
    """The highest kinetic energy that is kept."""
    seed: Seed | None = None
    """Of the noise. See [seeds](input.md#seeds)."""

    @model_validator(mode="after")
    def _has_a_meaning(self) -> "ReservoirSettings":
        if self.temperature and not self.cutoff:
            raise ValueError(
                "a temperature needs a cutoff. Without one the result would depend on the grid, as "
                "each mode takes the energy T"
            )
        if not self.damping and (self.temperature or not self.cutoff):
            raise ValueError(
                "with no damping there is no noise either. Give only a cutoff, or damp"
            )
        if self.damping and self.chemical_potential is None:
            raise ValueError("give the chemical_potential, towards which damping leads the gas")
        return self


class Reservoir(Bath):
    name = "reservoir"

    def __init__(self, settings: ReservoirSettings, setup: Setup) -> None:
        super().__init__(setup)
        self.damping, self.seed = settings.damping, settings.seed
        self.cutoff, self.is_noisy = settings.cutoff or math.inf, bool(settings.temperature)
        mu = settings.chemical_potential or 0.0
        self.chemical_potential = self.coefficient(mu, ".chemical_potential")
        self.temperature = Coefficient(settings.temperature, f"{setup.key}.temperature", False)
        self._rate_of_noise = self.temperature.times(self.damping)
        self.coefficients.append(self._rate_of_noise)
        self.effects = Effects(
            particles=LeftOut(),
            halo=LeftOut(),
            vacuum=LeftOut(runs.VACUUM_IS_DAMPED)
            if self.damping and not self.is_noisy
            else NO_EFFECT,
        )
        model = setup.models[self.species]
        if model.expansion:
            raise checks.RESERVOIR_WITH_EXPANSION(setup.key)
        if settings.cutoff:
            self._require_room_above_the_cutoff()
        for pair in model.between or ():
            joined = (m for species, m in setup.models.items() if species.name in pair.species)
            levels = {repr(m.reservoir and m.reservoir.chemical_potential) for m in joined}
            if pair.rabi and self.species.name in pair.species and len(levels) > 1:
                raise checks.RABI_WITH_TWO_RESERVOIRS(setup.key)

    def rate(self, at: Sample) -> float:
        return self.chemical_potential.peak(at)

    def _require_room_above_the_cutoff(self) -> None:
        grid, key = self.grid, f"{self.setup.key}.cutoff"
        coarsest = max(
            (dx for dx, n in zip(grid.spacing, grid.shape, strict=True) if n > 1), default=0
        )
        share = math.sqrt(2 * self.species.mass * self.cutoff) * coarsest / math.pi
        if share >= 1:
            raise checks.CUTOFF_BEYOND_THE_GRID(key, factor=2 * share)
        if share > 0.5 + 1e-9:
            self.setup.warn(checks.CUTOFF_ALIASES(key, share=share, factor=2 * share))


KEY = Key(
    "reservoir",
    ReservoirSettings,
    Reservoir,
    meaning="[Damping and temperature](temperature.md)",
    examples=[{"damping": 0.1, "chemical_potential": "0.7 + t"}],
)
