"""The `units` block as it is written, and the scale factors that it resolves to."""

from typing import Annotated, Literal

from ispin_mpi.values.kinds import CHOICE, THREE, Block, Positive, Text

#: The keys of the block that describe the particle. A species may have its own.
OF_THE_PARTICLE = ("atom", "mass", "scattering_lengths", "dipolar_length")
NEEDING_UNITS = ("atom", "scattering_lengths", "dipolar_length", "atom_number", "trap")


class UnitsBlock(Block):
    atom: str | None = None
    """Such as `Rb87`: see [the table](units.md#atoms)."""
    mass: Text | None = None
    """In its place, or to override it: `164 amu`, `1e-22 eV`."""
    count: Annotated[Literal["atoms", "suns"], CHOICE] | None = None
    """Whether N counts particles or solar masses. Default: `suns` below a mass of 1e-30 kg."""
    scattering_lengths: dict[str, Text | None] | None = None
    """`a0`, `a2`, …, as the spin needs. They override the atom's, and may hold x and t."""
    dipolar_length: Text | None = None
    """a_dd of the state with the largest moment. It turns on `model.dipolar`."""
    atom_number: Text | None = None
    """The norm of the first part of `initial`, and of the ground state."""
    trap: Annotated[tuple[Text, ...], THREE] | None = None
    """Three frequencies. Those along the grid's axes add a harmonic trap, and the others are tight
    axes."""
    length: str | None = None
    """The unit to compute and write in. Default: µm for atoms, and kpc for dark matter."""
    time: str | None = None
    """Likewise. Default: ms, or Myr. It is ps for `count: atoms` below 1e-30 kg."""


class ScaleFactors(Block):
    """What 1 stands for. They only label the output."""

    length_unit: str
    time_unit: str
    number_unit: str = ""
    length_in_m: Positive
    time_in_s: Positive
    energy_in_joules: Positive
    particle_mass_in_kg: Positive
    particles_per_number: Positive

    @property
    def counts_suns(self) -> bool:
        """Whether N is in solar masses, and not a number of particles."""
        return self.particles_per_number != 1
