"""Putting the input's start into a state: the field, the particles and the perturbations."""

from collections.abc import Sequence

from ispin_mpi.basics.hashing import default_seed
from ispin_mpi.checks.catalogue import Warn
from ispin_mpi.parallel.communicator import Communicator
from ispin_mpi.parallel.pencils import Chunk
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.physics.particles.swarm import Particles
from ispin_mpi.physics.state import State
from ispin_mpi.starts.carried import carried_particles
from ispin_mpi.starts.part import Plan
from ispin_mpi.starts.particles import first_particles
from ispin_mpi.starts.parts import fill, try_parts
from ispin_mpi.starts.perturb import check_winding, perturb
from ispin_mpi.starts.seeds import PastNoise, Source, inherit, seeds_of, sources_of, vacuum_keys


def check_start(plan: Plan, chunks: Sequence[Chunk], warn: Warn) -> float:
    """All of `Builder.fill` that needs no field. Returns the time at the start."""
    t, _, _ = _go_on(plan, Hamiltonian(plan.mixture, plan.grid), Communicator(), warn)
    try_parts(plan, t, chunks, warn)
    return t


def _go_on(
    plan: Plan, hamiltonian: Hamiltonian, comm: Communicator, warn: Warn
) -> tuple[float, int, list[str]]:
    """What files hand on: the time, the salt of the seeds, and which species hold the vacuum."""
    t = comm.from_root(plan.start_time)
    sources = _all_sources(plan, hamiltonian)
    cutoffs = {species.name: bath.cutoff for species, bath in hamiltonian.baths.items()}
    salt, vacuum, findings = comm.from_root(lambda: inherit(plan, sources, cutoffs))
    for finding in comm.from_root(lambda: carried_particles(plan)[1]) + findings:
        warn(finding)
    return t, salt, vacuum


def _all_sources(plan: Plan, hamiltonian: Hamiltonian) -> dict[str, Source]:
    baths = (bath for bath in hamiltonian.baths.values() if bath.is_noisy)
    return sources_of(plan) | {b.setup.key: Source("bath", b.seed, set()) for b in baths}


class Builder:
    """Every method is collective, and needs ψ in its home layout."""

    def __init__(self, plan: Plan, state: State, hamiltonian: Hamiltonian, warn: Warn) -> None:
        self.plan, self.state, self.hamiltonian, self.warn = plan, state, hamiltonian, warn

    def fill(self) -> None:
        """Set the field, the clock and the noise."""
        plan, state = self.plan, self.state
        state.t, state.salt, inherited = _go_on(plan, self.hamiltonian, state.psi.comm, self.warn)
        fill(state.psi, plan, state.t, self._seeds, self.warn)
        state.vacuum = dict.fromkeys(inherited, default_seed(state.salt))
        state.vacuum |= self._vacuum(by_changes=False)

    def particles(self) -> Particles:
        return first_particles(self.plan, self.state.psi.comm, self.warn)

    def perturb(self, dry_run: bool = False) -> None:
        psi, grid = self.state.psi, self.plan.grid
        for start in self.plan.starts:
            perturb(psi, start, grid, self._seeds, dry_run)
            if not dry_run:
                check_winding(psi, start, self.plan.is_relaxed, grid, self.warn)
        if not dry_run:
            self.state.vacuum |= self._vacuum(by_changes=True)

    def vacuum_by_now(self) -> dict[str, int]:
        """That of a run in which time runs. The files of earlier releases do not record it."""
        first = {} if self.plan.is_relaxed else self._vacuum(by_changes=False)
        return first | self._vacuum(by_changes=True)

    def is_noisy(self, species: str, with_changes: bool) -> bool:
        """Whether the input adds random numbers to it."""
        start = next(start for start in self.plan.starts if start.species.name == species)
        is_shaken = with_changes and any(change.noise for change in start.changes.values())
        is_drawn = any(part.is_noisy for part in start.parts.values())
        return is_shaken or is_drawn or species in self.state.vacuum

    def past_noise(self, vacuum: dict[str, float]) -> PastNoise:
        """For the attributes of a file, given the vacuum's particles in a cell."""
        seeds: dict[str, list[int]] = {}
        for key, source in _all_sources(self.plan, self.hamiltonian).items():
            default = default_seed(self.state.salt) if source.seed is None else source.seed
            seeds.setdefault(source.kind, []).append(self._seeds.get(key, default))
        return PastNoise(vacuum, seeds, self.state.salt)

    @property
    def _seeds(self) -> dict[str, int]:
        return seeds_of(sources_of(self.plan), self.state.salt)

    def _vacuum(self, by_changes: bool) -> dict[str, int]:
        return {
            start.species.name: self._seeds[key]
            for start in self.plan.starts
            for key in vacuum_keys(start)
            if (key in start.changes) == by_changes
        }
