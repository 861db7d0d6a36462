"""The density that a halo is to have, and the potential that it is built in."""

import math
from typing import NamedTuple

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.checks.catalogue import starts as checks
from ispin_mpi.physics import halo as spherical
from ispin_mpi.physics.equilibria import comoving_gravity, is_in_open_space
from ispin_mpi.physics.halo import FITTED
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.starts.halos.wells import (
    TIE,
    HaloFrame,
    is_a_well,
    pull_of_halo,
    pull_of_term,
    pulls_of_particles,
)
from ispin_mpi.starts.part import Surroundings


class Ball(NamedTuple):
    """One halo, as the input gives it."""

    species: str
    center: Array
    velocity: Array
    radius: float
    #: A fine radial grid, and the mean density on it: without its core, and with.
    r: Array
    smooth: Array
    wanted: Array

    @property
    def inner(self) -> float:
        """The radius, for comparisons that are to leave out a point which lies on it."""
        return self.radius * (1 - TIE)

    @property
    def built(self) -> Array:
        """Roughly the density that it will have, since it ends near its radius."""
        return np.asarray(self.wanted * (self.r < (1 + FITTED) / 2 * self.inner))

    @property
    def mass(self) -> float:
        return float(4 * np.pi * self.r[0] * (self.built @ self.r**2))


class WantedHalo:
    """With all that surrounds it. Making one checks that the grid can hold it. Collective."""

    def __init__(self, balls: dict[str, Ball], at: Surroundings) -> None:
        """`balls` holds every halo of the start, by its key."""
        grid, t, G = at.grid, at.t, comoving_gravity(at.model, at.t, at.key)
        self.balls, self.ball = balls, (own := balls[at.key])
        self.hamiltonian = hamiltonian = Hamiltonian(at.plan.first_mixture, grid)
        a, is_periodic = hamiltonian.scale_factor.over(t, t), not is_in_open_space(at.model)
        self.frame = frame = HaloFrame(
            grid, own.center, own.velocity, t, a, G, is_periodic, own.r, own.radius
        )
        self.species = next(one for one in hamiltonian.species if one.name == own.species)
        self.terms = [term for term in hamiltonian.terms if term.species is self.species]
        self.pulls = [pull_of_term(one, hamiltonian, frame) for one in self.terms if is_a_well(one)]
        total = sum(ball.mass for ball in balls.values())
        for key, ball in balls.items():
            if ball is not own:
                phi = spherical.potential_of(ball.r, ball.built, G)
                self.pulls.append(pull_of_halo(key, ball.r, phi, ball.center, ball.velocity, frame))
        for pull, mass in pulls_of_particles(at.plan, at.comm, frame):
            self.pulls.append(pull)
            total += mass
        # In a periodic box the mean density does not pull.
        lacking = is_periodic * 2 * np.pi / 3 * G * total / math.prod(grid.lengths)
        #: The potential of all but the halo itself.
        self.outer = sum(
            (p.round for p in self.pulls), -lacking * np.minimum(own.r, own.radius) ** 2
        )
        self.phi = spherical.rising(spherical.potential_of(own.r, own.wanted, G) + self.outer)
        _require_slow(own, self.phi, at)


def _require_slow(ball: Ball, phi: Array, at: Surroundings) -> None:
    top = np.sqrt(2 * np.maximum(np.interp(ball.radius, ball.r, phi) - phi, 0))
    speeds = top[:, None] * np.linspace(0, 1, 101)
    f = spherical.eddington(phi, ball.smooth)(phi[:, None] + speeds**2 / 2)
    masses = (ball.r**2 * top)[:, None] * speeds**2 * f
    carried = np.pi / max(at.grid.spacing) / at.model.mass
    if (lost := masses[speeds > carried].sum()) > 1e-3 * masses.sum():
        unit = " {length_unit}/{time_unit}".format(**at.plan.units) if at.plan.units else ""
        figures = {"share": lost / masses.sum(), "top": top[0], "factor": top[0] / carried}
        raise checks.HALO_TOO_FAST(at.key, carried=carried, unit=unit, **figures)
