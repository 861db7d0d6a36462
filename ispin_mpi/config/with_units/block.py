"""The `units` block as it is written, and the scale factors that it resolves to."""

from typing import Annotated

from pydantic import BeforeValidator

from ispin_mpi.values import THREE, Block, Positive

Text = Annotated[
    str, BeforeValidator(lambda value: str(value) if isinstance(value, int | float) else value)
]


class ScatteringLengths(Block):
    a0: Text | None = None
    a2: Text | None = None
    a4: Text | None = None


class UnitsBlock(Block):
    atom: str | None = None
    mass: Text | None = None
    scattering_lengths: ScatteringLengths = ScatteringLengths()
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
