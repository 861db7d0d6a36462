"""What pulls on a halo besides its own gravity. It is built in the round part of each."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.grid import Grid
from ispin_mpi.parallel.communicator import Communicator
from ispin_mpi.physics.effects import INCLUDED
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.physics.particles.swarm import MASS, POSITION, VELOCITY
from ispin_mpi.physics.term import ScalarTerm, Term
from ispin_mpi.starts.part import Plan
from ispin_mpi.starts.particles import first_particles
from ispin_mpi.starts.probe import DIRECTIONS, WEIGHTS, probe

#: Radii that differ by less than this share are equal, so that round-off decides nothing.
TIE = 1e-13


class Pull(NamedTuple):
    key: str
    #: The part that the halo is built in: Φ on its radial grid.
    round: Array
    #: The whole of Φ some time after the start, at points (…, 3) from the halo's moving centre.
    at: Callable[[Array, float], Array]
    #: Whether it is the gravity of matter, towards which the halo may fall freely.
    is_matter: bool


class HaloFrame(NamedTuple):
    """Where and when a halo starts. Potentials and velocities are a² times those of physics."""

    grid: Grid
    center: Array
    velocity: Array
    t: float
    a: float
    G: float
    is_periodic: bool
    r: Array
    radius: float

    def wrapped(self, offsets: Array) -> Array:
        """The nearest image."""
        return np.asarray(offsets - self.grid.lengths * np.round(offsets / self.grid.lengths))

    def apart(self, offsets: Array) -> Array:
        """As gravity sees them."""
        return self.wrapped(offsets) if self.is_periodic else offsets

    def continued(self, inside: Array) -> Array:
        """A potential within the radius, and beyond it as if there were no more mass."""
        r, edge = self.r, self.r[inside.size - 1]
        slope = max(inside[-1] - inside[-2], 0) / r[0]
        return np.append(inside, inside[-1] + slope * edge * (1 - edge / r[inside.size :]))


def is_a_well(term: Term) -> bool:
    """Whether it is an external potential that a halo is to be built in."""
    is_a_potential = isinstance(term, ScalarTerm) and term.is_external and not term.is_in_drift
    return is_a_potential and term.effects.halo is INCLUDED


def pull_of_term(term: Term, hamiltonian: Hamiltonian, frame: HaloFrame) -> Pull:
    assert isinstance(term, ScalarTerm)

    def at(points: Array, later: float) -> Array:
        x = frame.wrapped(points + frame.center + frame.velocity * later / frame.a**2)
        x = np.clip(x, [line[0] for line in frame.grid.x], [line[-1] for line in frame.grid.x])
        sample = hamiltonian.sample(probe([]), np.empty(0), frame.t + later).of(term.species)
        sample.x = [np.atleast_3d(along) for along in np.moveaxis(x, -1, 0)]
        values = np.broadcast_to(term.potential(sample), sample.x[0].shape)
        return np.asarray(values.reshape(x.shape[:-1]) * frame.a**2 / term.species.mass)

    inside = frame.r[frame.r <= frame.radius * (1 + TIE)]
    mean = at(inside[:, None, None] * DIRECTIONS, 0.0) @ WEIGHTS
    return Pull(term.setup.key, frame.continued(mean), at, False)


def pull_of_halo(
    key: str, r: Array, phi: Array, place: Array, velocity: Array, frame: HaloFrame
) -> Pull:
    """Of another halo, with the potential Φ(r) about its own centre."""

    def at(points: Array, later: float) -> Array:
        moved = place - frame.center + (velocity - frame.velocity) * later / frame.a**2
        distance = np.linalg.norm(frame.apart(points - moved), axis=-1)
        return np.asarray(np.interp(distance, r, phi) * r[-1] / np.maximum(distance, r[-1]))

    return Pull(key, at(frame.r[:, None, None] * DIRECTIONS, 0.0) @ WEIGHTS, at, True)


def pulls_of_particles(
    plan: Plan, comm: Communicator, frame: HaloFrame
) -> Iterator[tuple[Pull, float]]:
    """With their mass. They are taken to move together. Collective."""
    if not plan.particles:
        return
    particles, softening = first_particles(plan, comm), plan.particles.softening
    clumps = _clumps(particles.bodies, frame) + comm.sum(_clumps(particles.swarm, frame))
    clumps = clumps[clumps[:, 0] > 0]
    if not (masses := clumps[:, 0]).size:
        return
    s, towards = clumps[:, 1] / masses, clumps[:, 2:5]
    places = towards * (s / np.maximum(np.linalg.norm(towards, axis=1), 1e-300))[:, None]
    drift = (clumps[:, 5:].sum(0) / masses.sum() - frame.velocity) / frame.a**2

    def at(points: Array, later: float) -> Array:
        x = points - drift * later
        squares = np.sum(x * x, -1)[..., None] - 2 * x @ places.T + s * s
        return np.asarray(-frame.G / np.sqrt(abs(squares) + softening**2) @ masses)

    far, near = (np.hypot(frame.r[:, None] + side * s, softening) for side in (1, -1))
    yield Pull("particles", -2 * frame.G / (far + near) @ masses, at, True), masses.sum()


def _clumps(table: Array, frame: HaloFrame) -> Array:
    """Σm, and Σm × distance, place and velocity, in cells of distance and direction."""
    x = frame.apart(table[:, POSITION] - frame.center)
    s = np.linalg.norm(x, axis=1)
    shell = np.minimum(8 * np.arcsinh(s / (8 * frame.r[0])), 63).astype(int)
    side = np.rint(2 * x / np.maximum(s, 1e-300)[:, None]).astype(int) + 2
    cells = np.ravel_multi_index((shell, *side.T), (64, 5, 5, 5))
    columns = 1.0, s, *x.T, *table[:, VELOCITY].T
    return np.column_stack([np.bincount(cells, table[:, MASS] * c, 64 * 125) for c in columns])
