"""The density that a halo is to have, and the potential that it is built in."""

import math

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.errors import BadValueError
from ispin_mpi.basics.grid import Grid
from ispin_mpi.input.settings import Settings
from ispin_mpi.parallel.communicator import Communicator
from ispin_mpi.physics import halo as spherical
from ispin_mpi.physics.equilibria import comoving_gravity, is_in_open_space, soliton_of_radius
from ispin_mpi.physics.halo import FITTED, WALL
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.physics.model import Model
from ispin_mpi.physics.species import Species
from ispin_mpi.starts.halo_wells import (
    Seat,
    is_a_well,
    pull_of_halo,
    pull_of_term,
    pulls_of_particles,
)
from ispin_mpi.starts.settings import HaloPart
from ispin_mpi.values.expressions.evaluation import require_covered
from ispin_mpi.values.expressions.syntax import ExpressionError


class Ball:
    """One halo's mean densities, on a fine radial grid."""

    def __init__(self, part: HaloPart, key: str, model: Model, grid: Grid, t: float) -> None:
        if part.radius > min(grid.lengths) / 2:
            raise BadValueError(
                f"{key}.radius", f"half of the box is only {min(grid.lengths) / 2:g}"
            )
        step = min(max(grid.spacing) / 10, part.radius / 400)
        self.r = r = step * np.arange(1, math.ceil(WALL * part.radius / step))
        self.smooth = _density(part, key, r)
        self.wanted = _with_core(part, key, model, t, r, self.smooth)
        #: Roughly what it will have, since it ends near its radius.
        self.built = self.wanted * (r < (1 + FITTED) / 2 * part.radius)
        self.mass = 4 * np.pi * step * float(self.built @ r**2)
        self.center, self.velocity = (
            np.array(v or [0.0] * 3) for v in (part.center, part.velocity)
        )


class WantedHalo(Ball):
    """With all that surrounds it. Making one checks that the grid can hold it. Collective."""

    def __init__(
        self,
        part: HaloPart,
        key: str,
        model: Model,
        settings: Settings,
        t: float,
        comm: Communicator | None = None,
    ) -> None:
        grid, G, comm = (
            settings.grid.build(),
            comoving_gravity(model, t, key),
            comm or Communicator(),
        )
        super().__init__(part, key, model, grid, t)
        self.hamiltonian = hamiltonian = Hamiltonian(settings.first_mixture, grid)
        a, is_periodic = hamiltonian.scale_factor.over(t, t), not is_in_open_space(model)
        self.seat = seat = Seat(
            grid, self.center, self.velocity, t, a, G, is_periodic, self.r, part.radius
        )
        #: Every halo of the start, by its key.
        self.halos: dict[str, tuple[Species, Ball]] = {
            name: (species, self if name == key else Ball(one, name, its_model, grid, t))
            for species, (_, its_model, parts, _) in zip(
                hamiltonian.species, settings.starts, strict=True
            )
            for name, one in parts.items()
            if isinstance(one, HaloPart)
        }
        self.species = self.halos[key][0]
        self.terms = [term for term in hamiltonian.terms if term.species is self.species]
        self.pulls = [
            pull_of_term(term, hamiltonian, seat) for term in self.terms if is_a_well(term)
        ]
        total = sum(ball.mass for _, ball in self.halos.values())
        for name, (_, ball) in self.halos.items():
            if ball is not self:
                phi = spherical.potential_of(ball.r, ball.built, G)
                self.pulls.append(pull_of_halo(name, ball.r, phi, ball.center, ball.velocity, seat))
        for pull, mass in pulls_of_particles(settings, comm, seat):
            self.pulls.append(pull)
            total += mass
        # In a periodic box the mean density does not pull.
        lacking = is_periodic * 2 * np.pi / 3 * G * total / math.prod(grid.lengths)
        #: The potential of all but the halo itself.
        self.outer = sum(
            (p.round for p in self.pulls), -lacking * np.minimum(self.r, part.radius) ** 2
        )
        self.phi = spherical.rising(spherical.potential_of(self.r, self.wanted, G) + self.outer)
        scales = settings.scale_factors
        unit = f" {scales.length_unit}/{scales.time_unit}" if scales else ""
        self._require_slow(part, key, grid, model.mass, unit)

    def _require_slow(self, part: HaloPart, key: str, grid: Grid, mass: float, unit: str) -> None:
        phi = self.phi
        top = np.sqrt(2 * np.maximum(np.interp(part.radius, self.r, phi) - phi, 0))
        speeds = top[:, None] * np.linspace(0, 1, 101)
        f = spherical.eddington(phi, self.smooth)(phi[:, None] + speeds**2 / 2)
        masses, carried = (
            (self.r**2 * top)[:, None] * speeds**2 * f,
            np.pi / max(grid.spacing) / mass,
        )
        if masses[speeds > carried].sum() > 1e-3 * masses.sum():
            share = masses[speeds > carried].sum() / masses.sum()
            raise BadValueError(
                key,
                f"{share:.2g} of its mass moves faster than {carried:.3g}{unit}, the most that the "
                f"grid carries. Its speeds reach {top[0]:.3g}{unit}, which needs "
                f"{top[0] / carried:.2g} times as many points along each axis",
            )


def _density(part: HaloPart, key: str, r: Array) -> Array:
    """Beyond its radius, where a table may end, it is continued as a power."""
    inside, key = r[r <= part.radius], f"{key}.density"
    try:
        values = np.broadcast_to(part.density(r=inside), inside.shape)
    except ExpressionError as error:
        raise BadValueError(key, str(error)) from None
    require_covered(part.density, key, np.isnan(values), r=inside)
    if not np.all(np.isfinite(values) & np.isreal(values) & (values.real >= 0)) or not values.any():
        raise BadValueError(key, "it must be finite, real and not negative within the radius")
    values = values.real
    near = inside.size * 19 // 20
    slope = (
        math.log(values[-1] / values[near]) / math.log(inside[-1] / r[near])
        if values[[near, -1]].all()
        else 0
    )
    return np.append(values, values[-1] * (r[inside.size :] / inside[-1]) ** min(slope, 0))


def _with_core(part: HaloPart, key: str, model: Model, t: float, r: Array, smooth: Array) -> Array:
    if not part.core_radius:
        return smooth
    core = model.mass * soliton_of_radius(model, 3, t, part.core_radius, None, key)(r) ** 2
    if not (above := np.flatnonzero((core > smooth) & (r < 5 * part.core_radius))).size:
        raise BadValueError(
            f"{key}.core_radius",
            "a soliton of this radius is nowhere as dense as the halo. Give a smaller radius",
        )
    return np.where(r <= r[above[-1]], core, smooth)
