"""Complex white noise."""

from typing import Annotated, Literal

from ispin_mpi.parallel.field import Field
from ispin_mpi.starts.noise import white_noise
from ispin_mpi.starts.part import DrawnPart, Shape, Surroundings
from ispin_mpi.starts.perturbation import OF_PSI
from ispin_mpi.values.kinds import CHOICE, NonNegative


class NoisePart(DrawnPart):
    type: Annotated[Literal["noise"], CHOICE]
    amplitude: Annotated[NonNegative, OF_PSI]
    """The rms size of each component, at each point. For noise that is as strong in long waves on
    every grid, use `random`."""

    examples = ("initial: {type: noise, amplitude: 0.1 / um^1.5, seed: 3}",)

    def shape(self, at: Surroundings, psi: Field) -> Shape:
        rows = at.rows(self)
        return lambda chunk: self.amplitude * white_noise(at.grid, chunk.window, rows, at.seed)
