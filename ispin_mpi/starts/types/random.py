"""A complex Gaussian field in each component, with ⟨|ψ|²⟩ = ∫ P(k) dᵈk/(2π)ᵈ."""

from typing import Annotated, Literal

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Chunk
from ispin_mpi.parallel.transforms import multiply
from ispin_mpi.starts.noise import power_on, white_noise
from ispin_mpi.starts.part import DrawnPart, Shape, Surroundings
from ispin_mpi.values.kinds import CHOICE, OfWaveNumber
from ispin_mpi.values.units.dimensions import Measure


class RandomPart(DrawnPart):
    is_a_random_field = True
    type: Annotated[Literal["random"], CHOICE]
    spectrum: Annotated[OfWaveNumber, Measure(amount=1, free_with="norm", holds_k=True)]
    """P, an expression in `k`, `kx`, `ky` and `kz`."""

    examples = ("{model: {spin: 1}, initial: {type: random, spectrum: 9 * exp(-(k * 1 um)^2)}}",)

    def shape(self, at: Surroundings, psi: Field) -> Shape:
        rows = at.rows(self)
        field = Field(psi.pencils, rows.stop - rows.start)

        def draw(chunk: Chunk) -> None:
            self.try_on(at, chunk)  # Mistakes show here, before any rank is in a transform.
            field[chunk] = white_noise(at.grid, chunk.window, rows, at.seed)

        with field.comm.together():
            field.sweep(draw)
        multiply(field, lambda chunk, modes: np.multiply(modes, self._sizes(at, chunk), out=modes))
        return field.__getitem__

    def try_on(self, at: Surroundings, chunk: Chunk) -> bool:
        return bool(self._sizes(at, chunk).any())

    def memory(self, components: int, spare: int, size: int) -> float:
        return (components + spare) * size

    def _sizes(self, at: Surroundings, chunk: Chunk) -> Array:
        power = power_on(chunk, at.grid, self.spectrum, f"{at.key}.spectrum")
        return np.sqrt(power / at.grid.cell_volume)
