"""The gravitational potential of the field and the particles together."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.checks.catalogue import Finding
from ispin_mpi.checks.catalogue import terms as checks
from ispin_mpi.kernels import particles as kernels
from ispin_mpi.kernels.arguments import as_points
from ispin_mpi.parallel.patches import Patch
from ispin_mpi.parallel.pencils import Chunk, Pencils
from ispin_mpi.parallel.real_filter import Factors
from ispin_mpi.parallel.transforms import Multiplier
from ispin_mpi.physics.coefficient import Coefficient
from ispin_mpi.physics.effects import INCLUDED, NO_EFFECT, Effects
from ispin_mpi.physics.green import green_function
from ispin_mpi.physics.long_range import Memory
from ispin_mpi.physics.newton import NewtonianPotential
from ispin_mpi.physics.particles.direct import SoftenedPull, Well
from ispin_mpi.physics.particles.settings import ParticleSettings
from ispin_mpi.physics.particles.swarm import MASS, POSITION, VELOCITY, Particles
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.state import State
from ispin_mpi.physics.term import EnergyTerm, Gas, Motion, Setup

#: A motion that particles really make counts as this many times its rate, beside the CFL rates.
_ORBIT = 5


class SharedPotential(NewtonianPotential):
    """A swarm adds a second component: its density, and then the potential that it feels."""

    def __init__(self, setup: Setup, boundary: str, newton: Coefficient) -> None:
        super().__init__(setup, boundary, newton)
        assert setup.particles
        self._settings: ParticleSettings = setup.particles
        self._grid, self._a = setup.grid, setup.scale_factor
        self._softened = green_function(setup.grid, boundary, self._settings.softening)
        self._pull = SoftenedPull(setup.grid, self._settings.softening, self.green.is_isolated)
        shape = np.array(setup.grid.shape)
        self._frame = np.array([np.reciprocal(setup.grid.spacing), shape, shape // 2], float)
        self.components = 2 if self._settings.path else 1
        self._kernels: dict[Chunk, tuple[Array, Array, Array]] = {}
        #: From the last solve: this rank's fastest motion, and how many of its swarm are outside.
        self.pace, self.outside = 0.0, 0
        self._of_the_bodies = self._of_the_swarm = 0.0
        self._on_bodies = self._on_swarm = np.zeros((0, 3))

    def allocate(self, pencils: Pencils, particles: Particles) -> None:
        super().allocate(pencils, particles)
        self.particles = particles

    def memory(self, spare: int) -> Memory:
        memory = super().memory(spare)
        kept = (20 if self.green.is_isolated else 1.5) * (self.components - 1)
        return memory._replace(kernels=memory.kernels + kept)

    def deposit(self, at: Sample) -> None:
        source = self.source.claim(at.chunk)
        source[0], source[1:] = self.total_source(at), 0

    def solve(self, t: float) -> None:
        particles, values, newton = self.particles, self.values, self._newton.over(t, t)
        if particles.swarm_size:
            patch, places = self._patch()
            self._deposit_the_swarm(patch, places)
        wells = [self._pull.well(self._grid.x, x) for x in particles.bodies[:, POSITION]]
        self._pull_the_bodies(wells, newton)
        super().solve(t)
        if particles.bodies[:, MASS].any():
            values.sweep(partial(self._add_the_bodies, wells, newton))
        strongest = np.sum(self._on_bodies**2, 1).max(initial=0)
        fastest = np.sum(particles.bodies[:, VELOCITY] ** 2, 1).max(initial=0)
        if particles.swarm_size:
            strongest, fastest = np.maximum(
                (strongest, fastest), self._pull_the_swarm(patch, places)
            )
        self.pace = self._pace(t, math.sqrt(strongest), math.sqrt(fastest))

    def push(self, tau: float) -> None:
        self.particles.bodies[:, VELOCITY] += tau * self._on_bodies
        if len(self.particles.swarm):
            kernels.push(self.particles.swarm, self._on_swarm, tau)

    def own_energy(self, at: Sample) -> float:
        if at.chunk.window != self.values.layout.chunks[0].window:
            return 0.0
        bodies = self._of_the_bodies if self.values.comm.is_root else 0.0
        return (bodies + self._of_the_swarm) / 2 / self._grid.cell_volume

    def response(self, t: float) -> Multiplier | Factors:
        if self.components == 1:
            return super().response(t)
        strength = self.strength(t)

        def respond(chunk: Chunk, modes: Array) -> None:
            if chunk not in self._kernels:
                # A cloud one cell wide blurs, once on the way to the grid and once on the way back.
                modes_of = self.green.grid.spread(
                    [n / n.size for n in self.green.grid.modes], chunk.window
                )
                blur = math.prod(np.sinc(n) ** 2 for n in modes_of)
                mixed = self._softened(chunk) / blur
                self._kernels[chunk] = self.green(chunk), mixed, mixed / blur
            kernels.mix_pair(as_points(modes), *map(np.ravel, self._kernels[chunk]), strength)

        return respond

    def _patch(self) -> tuple[Patch | None, Array]:
        """The planes near this rank's swarm. On one rank, the field itself serves."""
        shape, swarm = self._grid.shape, self.particles.swarm
        patch, places = None, [np.arange(n) for n in shape]
        if self.values.comm.size > 1:
            is_below = np.zeros((3, max(shape)), bool)
            kernels.mark_planes(swarm, self._frame, self.green.is_isolated, is_below)
            near = [
                [np.roll(m[:n], by) for by in range(-2, 4)]
                for m, n in zip(is_below, shape, strict=True)
            ]
            patch = Patch(self.values, [np.any(masks, axis=0) for masks in near])
            places = patch.places
        return patch, np.array(
            [p[np.arange(-2, max(shape) + 3) % p.size] for p in places], np.uintp
        )

    def _deposit_the_swarm(self, patch: Patch | None, places: Array) -> None:
        own = self.values.data[1]
        density = np.zeros(patch.shape, own.dtype) if patch else own
        where = self._frame, self.green.is_isolated, places
        kernels.deposit(
            density, self.particles.swarm, *where, 1 / (self.mass * self._grid.cell_volume)
        )
        if patch:
            patch.add(density, own)

    def _pull_the_swarm(self, patch: Patch | None, places: Array) -> tuple[float, float]:
        swarm, phi = self.particles.swarm, self.values.data[1]
        phi = patch.fetch(phi) if patch else phi
        if len(self._on_swarm) != len(swarm):
            self._on_swarm = np.zeros((len(swarm), 3))

        strides = np.uintp(phi.shape[1] * phi.shape[2]), np.uintp(phi.shape[2])

        def gather(part: slice) -> tuple[float, ...]:
            where = self._frame, self.green.is_isolated, places
            return tuple(
                kernels.gather(
                    phi.reshape(-1),
                    strides,
                    swarm[part],
                    *where,
                    1 / self.mass,
                    self._on_swarm[part],
                )
            )

        parts = [slice(first, first + 2**16) for first in range(0, len(swarm) + 1, 2**16)]
        energy, strongest, fastest, outside = np.transpose(self.values.threads.map(gather, parts))
        self._of_the_swarm, self.outside = energy.sum(), int(outside.sum())
        return strongest.max(), fastest.max()

    def _pull_the_bodies(self, wells: list[Well], newton: float) -> None:
        """From the densities on the grid, and from one another."""
        bodies, source = self.particles.bodies, self.values
        if not wells:
            return

        def of_the_grid(chunk: Chunk) -> Array:
            density = source[chunk].sum(0, float)
            return np.array([well.against(density, chunk.window) for well in wells])

        sums = self.mass * self._grid.cell_volume * source.total(of_the_grid)
        for index, body in enumerate(bodies if len(bodies) > 1 else ()):
            masses = bodies[:, MASS] * (np.arange(len(bodies)) != index)
            sums[index] += (
                self._pull.well(list(bodies[:, POSITION].T), body[POSITION]).at_points() @ masses
            )
        self._of_the_bodies = -newton * float(bodies[:, MASS] @ sums[:, 0])
        self._on_bodies = newton * sums[:, 1:] * ~self.particles.is_fixed[:, None]

    def _add_the_bodies(self, wells: list[Well], newton: float, chunk: Chunk) -> None:
        for mass, well in zip(self.particles.bodies[:, MASS], wells, strict=True):
            if mass:
                self.values[chunk] -= newton * self.mass * mass * well.on(chunk.window)

    def _pace(self, t: float, strongest: float, fastest: float) -> float:
        """How soon a particle crosses the finest detail of the potential, or two bodies meet."""
        a, bodies = self._a.over(t, t), self.particles.bodies
        detail = max(self._settings.softening, min(self._grid.spacing))
        rates = [fastest / (4 * a * a * detail), math.sqrt(strongest / detail) / a]
        if len(bodies) > 1:
            apart, speeds = (
                bodies[:, None, part] - bodies[:, part] for part in (POSITION, VELOCITY)
            )
            if not self.green.is_isolated:
                apart -= self._grid.lengths * np.round(apart / self._grid.lengths)
            distance = np.sqrt(np.sum(apart**2, 2) + self._settings.softening**2)
            pulling = (
                bodies[:, MASS] * ~self.particles.is_fixed[:, None] * (1 - np.eye(len(bodies)))
            )
            masses = pulling + pulling.T
            orbits = np.sqrt(self._newton.over(t, t) * masses / distance**3) / a
            passes = (masses > 0) * np.linalg.norm(speeds, axis=2) / (a * a * distance)
            rates += [2 * orbits.max(), passes.max()]
        return max(rates)


class ParticleMotion(Motion):
    name = "particles"
    effects = Effects(particles=INCLUDED, halo=INCLUDED, vacuum=NO_EFFECT)
    ripples = "the orbits of particles in the densest core"

    def __init__(self, well: SharedPotential, setup: Setup) -> None:
        super().__init__(setup)
        self._well = well
        assert setup.particles
        self.softening, dx = setup.particles.softening, max(self.grid.spacing)
        self.is_periodic = not well.green.is_isolated
        if self.softening < 0.7 * dx:
            setup.warn(checks.SMALL_SOFTENING("particles.softening", dx=dx))
        for index, body in enumerate(setup.particles.bodies if self.is_periodic else ()):
            if any(
                abs(x) > box / 2 for x, box in zip(body.position, self.grid.lengths, strict=True)
            ):
                setup.warn(checks.BODY_OUTSIDE(f"particles.bodies[{index}].position"))

    def push(self, tau: float) -> None:
        self._well.push(tau)

    def rate(self, at: Sample) -> float:
        return _ORBIT * self._well.pace

    def ripple_rate(self, gas: Gas) -> float:
        a = self.setup.scale_factor.over(gas.t, gas.t)
        return (
            math.sqrt(abs(self._well.strength(gas.t)) / self._well.mass * gas.peak_density / 3) / a
        )

    def columns(self, carriers: Sequence[EnergyTerm], t: float) -> dict[str, float]:
        particles, comm = self._well.particles, self._well.values.comm
        total = particles.total(comm)
        found = {n: e for term in carriers for n, e in term.particle_energies(total, t).items()}
        found = {"E": sum(found.values()), **found}
        found |= {v + a: float(x) for v in "PL" for a, x in zip("xyz", total[v], strict=True)}
        if particles.swarm_size and not self.is_periodic:
            found["particles_outside"] = float(comm.sum(self._well.outside))
        return found

    def faults(self, state: State, row: Mapping[str, float]) -> Iterator[Finding]:
        if count := row.get("particles_outside"):
            yield checks.PARTICLES_OUTSIDE(size=count, t=state.t)
