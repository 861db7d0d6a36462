"""ρ = max(μ − U, 0)/g, with the μ that gives the norm."""

from functools import cache, partial
from typing import Annotated, Literal

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.checks.catalogue import starts as checks
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Chunk
from ispin_mpi.physics.coefficient import Coefficient
from ispin_mpi.physics.equilibria import trap_and_repulsion
from ispin_mpi.starts.part import Norm, Part, Shape, Surroundings
from ispin_mpi.starts.spinor import upright
from ispin_mpi.values.kinds import CHOICE


class ThomasFermiPart(Part):
    type: Annotated[Literal["thomas_fermi"], CHOICE]
    norm: Norm = 1.0

    examples = (
        """
        units: {atom: Rb87, trap: [150 Hz, 170 Hz, 190 Hz]}
        model: {spin: 1}
        initial: {type: thomas_fermi, norm: 5000}
        """,
    )

    def check(self, at: Surroundings) -> tuple[Coefficient, Coefficient]:
        """Returns U and g."""
        chi = upright(self.spinor, self.basis, at.key, at.species.spin)
        return trap_and_repulsion(at.model, chi, at.key)

    def shape(self, at: Surroundings, psi: Field) -> Shape:
        from scipy.optimize import brentq

        trap, repulsion = cache(partial(_trap, at)), cache(partial(_repulsion, at))
        cell = at.grid.cell_volume

        def density(mu: float, chunk: Chunk) -> Array:
            return np.maximum(mu - trap(chunk), 0) / repulsion(chunk)

        def excess(mu: float) -> float:
            return cell * float(psi.total(lambda chunk: density(mu, chunk).sum())) - self.norm

        with psi.comm.together():
            lowest = min(psi.sweep(lambda chunk: trap(chunk).min()))
            strongest = max(psi.sweep(lambda chunk: repulsion(chunk).max()))
        bottom = -float(psi.comm.max(-lowest))
        depth = 2 * float(psi.comm.max(strongest)) * self.norm / cell  # All would fit in one cell.
        mu = brentq(excess, bottom, bottom + depth, xtol=1e-300, maxiter=500)
        return lambda chunk: np.sqrt(density(mu, chunk))[None]

    def try_on(self, at: Surroundings, chunk: Chunk) -> bool:
        return bool(_repulsion(at, chunk).any())

    def memory(self, components: int, spare: int, size: int) -> float:
        return 16  # U and g.


def _trap(at: Surroundings, chunk: Chunk) -> Array:
    potential, _ = at.checked
    return np.broadcast_to(potential.values(at.x(chunk), at.t), chunk.shape)


def _repulsion(at: Surroundings, chunk: Chunk) -> Array:
    _, coupling = at.checked
    g = coupling.values(at.x(chunk), at.t) * coupling.modulation(at.t, at.t)
    if np.min(g) <= 0:
        raise checks.NO_THOMAS_FERMI(at.key)
    return np.asarray(g)
