"""The Hamiltonian as lists of terms, built from the model's settings."""

from collections.abc import Callable, Collection, Iterator
from functools import partial

import numpy as np

from ispin_mpi.arrays import Array
from ispin_mpi.config.model import Model
from ispin_mpi.grid import Grid
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Pencils, Slab
from ispin_mpi.physics.contact import DensityInteraction, SingletInteraction, SpinInteraction
from ispin_mpi.physics.dipolar import FixedDipoles, SpinDipoles
from ispin_mpi.physics.expansion import Expansion
from ispin_mpi.physics.gravity import Gravity
from ispin_mpi.physics.kinetic import Kinetic
from ispin_mpi.physics.long_range import LongRange
from ispin_mpi.physics.potential import Potential
from ispin_mpi.physics.quadratic_zeeman import QuadraticZeeman
from ispin_mpi.physics.quantum_fluctuations import LeeHuangYang
from ispin_mpi.physics.rotation import Rotation
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.spin_orbit import SpinOrbit
from ispin_mpi.physics.term import Process, Sink, Term
from ispin_mpi.physics.three_body_loss import ThreeBodyLoss
from ispin_mpi.physics.walls import AbsorbingWalls, ReflectingWalls
from ispin_mpi.physics.zeeman import Zeeman
from ispin_mpi.spin.algebra import Spin


class Hamiltonian:
    """`kick_terms` are local in position space. `drift_terms` hold derivatives.

    Each drift term is a sum over axes of a part that is local once that one axis is transformed.
    """

    def __init__(self, model: Model, grid: Grid, pencils: Pencils, key: str = "model") -> None:
        self.grid = grid
        self.spin = Spin(model.spin)
        self.mass = model.mass
        self.expansion = Expansion(model.expansion, f"{key}.expansion") if model.expansion else None

        self.kinetic = Kinetic(grid, model.mass)
        coupled = model.spin_orbit and np.any(model.spin_orbit)
        self.spin_orbit = SpinOrbit(grid, model.spin_orbit or ()) if coupled else None
        self.rotation = Rotation(grid, model.rotation) if model.rotation else None
        self.drift_terms: list[Term] = [
            term for term in (self.kinetic, self.spin_orbit, self.rotation) if term
        ]

        c0, c1, c2 = model.interaction.couplings(model.mass)
        self.contact = (DensityInteraction(c0), SpinInteraction(c1), SingletInteraction(c2))
        #: Everything that acts in a kick.
        self.local = list(self._local(model, pencils, key))
        self.kick_terms = [term for term in self.local if isinstance(term, Term)]
        self.sinks = [term for term in self.local if isinstance(term, Sink)]
        self.long_range = [term for term in self.local if isinstance(term, LongRange)]
        self.terms = self.drift_terms + self.kick_terms
        self.processes: list[Process] = [*self.drift_terms, *self.local]
        drives = [drive for process in self.processes for drive in process.drives(model.spin)]
        drives += [self.expansion.drive] if self.expansion else []
        #: Everything that holds t.
        self.drives = [drive for drive in drives if "t" in drive.energy.variables]

    def _local(self, model: Model, pencils: Pencils, key: str) -> Iterator[Process]:
        if model.potential:
            yield Potential(model.potential, f"{key}.potential")
        if model.walls:
            walls = ReflectingWalls if model.walls.type == "reflecting" else AbsorbingWalls
            yield walls(model.walls, self.grid, model.mass, f"{key}.walls")
        if model.zeeman:
            yield Zeeman(model.zeeman, f"{key}.zeeman")
        if model.quadratic_zeeman:
            yield QuadraticZeeman(model.quadratic_zeeman, f"{key}.quadratic_zeeman")
        yield from (term for term in self.contact if term.constant)
        if model.lhy:
            yield LeeHuangYang(model.lhy)
        if model.three_body_loss:
            yield ThreeBodyLoss(model.three_body_loss)
        if model.gravity:
            yield Gravity(model.gravity, self.grid, pencils, model.mass)
        if model.dipolar and model.dipolar.c_dd:
            yield (SpinDipoles if model.spin else FixedDipoles)(model.dipolar, self.grid, pencils)

    def dilution(self, start: float, end: float) -> Callable[[float], float]:
        """Gives the mean of a^(−power) over an interval: 1 in a box that does not expand."""
        return partial(self.expansion.mean, start, end) if self.expansion else _undiluted

    def sample(
        self,
        slab: Slab,
        psi: Array,
        t: float,
        transformed: Collection[int] = (),
        duration: float = 0.0,
    ) -> Sample:
        dilution = self.dilution(t, t + duration)
        return Sample(self.grid, self.spin, slab, psi, t, dilution, transformed)

    def deposit(self, at: Sample) -> None:
        for term in self.long_range:
            term.deposit(at)

    def solve(self, t: float) -> None:
        for term in self.long_range:
            term.solve(self.dilution(t, t)(term.dilutes_as))

    def update(self, psi: Field, t: float) -> None:
        """Bring the long-range fields up to date with ψ. Collective."""
        if self.long_range:
            psi.sweep(lambda slab: self.deposit(self.sample(slab, psi[slab], t)))
            self.solve(t)


def _undiluted(_power: float) -> float:
    return 1.0
