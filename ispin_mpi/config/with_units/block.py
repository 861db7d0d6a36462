"""The `units` block as it is written, and the scale factors that it resolves to."""

from typing import Annotated

from ispin_mpi.values import THREE, Block, Positive, Text

#: The keys of the block that describe the particle. A species may have its own.
OF_THE_PARTICLE = ("atom", "mass", "scattering_lengths", "dipolar_length")
NEEDING_UNITS = ("atom", "scattering_lengths", "dipolar_length", "atom_number", "trap")


class UnitsBlock(Block):
    atom: str | None = None
    mass: Text | None = None
    #: a0, a2, a4, ...
    scattering_lengths: dict[str, Text | None] | None = None
    dipolar_length: Text | None = None
    atom_number: Text | None = None
    trap: Annotated[tuple[Text, ...], THREE] | None = None
    length: str | None = None
    time: str | None = None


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
