"""The Hamiltonian as a list of terms, built from the model's settings."""

from collections.abc import Collection

import numpy as np

from ispin_mpi.arrays import Array
from ispin_mpi.config.model import Model
from ispin_mpi.grid import Grid
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Pencils, Slab
from ispin_mpi.physics.contact import DensityInteraction, SingletInteraction, SpinInteraction
from ispin_mpi.physics.gravity import Gravity
from ispin_mpi.physics.kinetic import Kinetic
from ispin_mpi.physics.potential import Potential
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.spin_orbit import SpinOrbit
from ispin_mpi.physics.term import LongRange, Term
from ispin_mpi.physics.zeeman import Zeeman
from ispin_mpi.spin.algebra import Spin


class Hamiltonian:
    """`drift_terms` are local in Fourier space, and `kick_terms` in position space.

    Each drift term is a sum over axes of a part that holds only that axis's k.
    """

    def __init__(self, model: Model, grid: Grid, pencils: Pencils, key: str = "model") -> None:
        self.grid = grid
        self.spin = Spin(model.spin)
        self.mass = model.mass
        self.couplings = model.interaction.couplings(model.mass)

        self.kinetic = Kinetic(grid, model.mass)
        self.drift_terms: list[Term] = [self.kinetic]
        if model.spin_orbit and np.any(model.spin_orbit):
            self.drift_terms.append(SpinOrbit(grid, model.spin_orbit))

        self.kick_terms: list[Term] = []
        if model.potential:
            self.kick_terms.append(Potential(model.potential, f"{key}.potential"))
        if model.zeeman:
            self.kick_terms.append(Zeeman(model.zeeman, f"{key}.zeeman"))
        c0, c1, c2 = self.couplings
        contact = (DensityInteraction(c0), SpinInteraction(c1), SingletInteraction(c2))
        self.kick_terms += [term for term in contact if term.coupling]
        if model.gravity:
            self.kick_terms.append(Gravity(grid, self.spin, pencils, model.gravity.G, model.mass))

        self.terms = self.drift_terms + self.kick_terms
        self.long_range = [term for term in self.terms if isinstance(term, LongRange)]

    def sample(self, slab: Slab, psi: Array, t: float, transformed: Collection[int] = ()) -> Sample:
        return Sample(self.grid, self.spin, slab, psi, t, transformed)

    def deposit(self, psi: Field, slab: Slab) -> None:
        for term in self.long_range:
            term.deposit(psi, slab)

    def solve(self, psi: Field) -> None:
        for term in self.long_range:
            term.solve(psi)

    def update(self, psi: Field) -> None:
        """Bring the long-range fields up to date with ψ. Collective."""
        if self.long_range:
            psi.sweep(lambda slab: self.deposit(psi, slab))
            self.solve(psi)
