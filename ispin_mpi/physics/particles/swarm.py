"""The particles of a state. Their velocity is P = a² dX/dt, as that of the field is k/μ."""

from dataclasses import dataclass, field

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.grid import Grid
from ispin_mpi.kernels import particles as kernels
from ispin_mpi.parallel.communicator import Communicator
from ispin_mpi.parallel.pencils import Pencils

#: The columns of a table of particles.
POSITION, VELOCITY, MASS, ID, COLUMNS = slice(0, 3), slice(3, 6), 6, 7, 8


def no_particles() -> Array:
    return np.zeros((0, COLUMNS))


@dataclass
class Particles:
    """Each is a row of a table. The ids count the bodies first, and then the swarm."""

    #: The few whose forces are summed directly. Every rank holds them all.
    bodies: Array = field(default_factory=no_particles)
    is_fixed: Array = field(default_factory=lambda: np.zeros(0, bool))
    #: This rank's share of the many that act through the grid, and their number on all ranks.
    swarm: Array = field(default_factory=no_particles)
    swarm_size: int = 0

    def copy(self) -> "Particles":
        return Particles(self.bodies.copy(), self.is_fixed, self.swarm.copy(), self.swarm_size)

    def become(self, other: "Particles") -> None:
        vars(self).update(vars(other.copy()))

    def drift(self, time: float) -> None:
        """`time` is ∫dt/a²."""
        self.bodies[:, POSITION] += time * self.bodies[:, VELOCITY]
        if len(self.swarm):
            kernels.drift(self.swarm, time)

    def turn(self, angle: float) -> None:
        """About z, with their velocities. Fixed bodies stay."""
        for table, angles in ((self.bodies, angle * ~self.is_fixed), (self.swarm, angle)):
            pairs = [table[:, part][:, :2].view(complex)[:, 0] for part in (POSITION, VELOCITY)]
            for x_and_y in pairs:
                x_and_y *= np.exp(1j * angles)

    def total(self, comm: Communicator) -> dict[str, Array]:
        """Their mass, Σ MP²/2, momentum and angular momentum. Collective."""

        def sums(table: Array) -> Array:
            mass, momentum = table[:, MASS], table[:, [MASS]] * table[:, VELOCITY]
            (_, xy, xz), (yx, _, yz), (zx, zy, _) = table[:, POSITION].T @ momentum
            kinetic = np.einsum("pi,pi", momentum, table[:, VELOCITY]) / 2
            return np.array([mass.sum(), kinetic, *momentum.sum(0), yz - zy, zx - xz, xy - yx])

        found = sums(self.bodies) + comm.sum(sums(self.swarm))
        return {"mass": found[0], "kinetic": found[1], "P": found[2:5], "L": found[5:]}

    def wrap(self, grid: Grid) -> None:
        """Into a periodic box."""
        for table in (self.bodies, self.swarm):
            table[:, POSITION] -= grid.lengths * np.floor(table[:, POSITION] / grid.lengths + 0.5)

    def share_by_place(self, grid: Grid, pencils: Pencils) -> None:
        """Give each to the rank that holds its cell, and sort them. This only saves time."""
        comm = pencils.team.comm

        def cells() -> Array:
            places = np.floor(self.swarm[:, POSITION] / grid.spacing) + np.array(grid.shape) // 2
            return np.asarray(np.nan_to_num(places).astype(int) % grid.shape)

        owners = np.zeros(grid.shape[:2], int)
        for rank, window in enumerate(comm.gather_all(pencils.home.window)):
            owners[window[:2]] = rank
        if comm.size > 1:
            self.swarm = _sent(self.swarm, owners[tuple(cells().T[:2])], comm)
        self.swarm = self.swarm[np.argsort(np.ravel_multi_index(cells().T, grid.shape))]

    def in_order(self, comm: Communicator) -> tuple[Array, int]:
        """This rank's run of the whole table, by id, and where it starts. Collective."""
        places = self.swarm[:, ID].astype(int) - len(self.bodies)
        own = _sent(self.swarm, places * comm.size // max(self.swarm_size, 1), comm)
        own = own[np.argsort(own[:, ID])]
        own = np.vstack([self.bodies, own]) if comm.is_root else own
        return own, int(own[0, ID]) if len(own) else 0

    def distance(self, other: "Particles", length: float, time: float, comm: Communicator) -> float:
        """From another state of the same rows, over `length`. An error of P acts for `time`."""
        pairs = (self.bodies, other.bodies, Communicator()), (self.swarm, other.swarm, comm)
        found = 0.0
        for mine, theirs, over in pairs:
            change = np.maximum(abs(mine - theirs) - 2e-15 * abs(mine), 0) ** 2  # Beyond round-off.
            own = change[:, POSITION].sum() + time**2 * change[:, VELOCITY].sum()
            count, total = over.sum([len(mine), own])
            found += total / max(count, 1)
        return float(np.sqrt(found)) / length


def _sent(table: Array, ranks: Array, comm: Communicator) -> Array:
    order = np.argsort(ranks, kind="stable")
    ends = np.searchsorted(ranks[order], range(1, comm.size))
    return np.vstack(comm.exchange(np.split(table[order], ends)))
