"""Putting the input's start into a state: the field, the particles and the perturbations."""

from ispin_mpi.basics.hashing import default_seed
from ispin_mpi.checks.warnings import Warnings
from ispin_mpi.input.settings import Settings
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.physics.particles.swarm import Particles
from ispin_mpi.physics.state import State
from ispin_mpi.starts.from_file import start_time
from ispin_mpi.starts.particles import first_particles
from ispin_mpi.starts.parts import fill
from ispin_mpi.starts.perturb import check_winding, perturb
from ispin_mpi.starts.seeds import (
    Inheritance,
    PastNoise,
    Source,
    inheritance,
    seeds_of,
    sources_of,
    vacuum_keys,
)


class Builder:
    """Every method is collective, and needs ψ in its home layout."""

    def __init__(
        self, settings: Settings, state: State, hamiltonian: Hamiltonian, warn: Warnings
    ) -> None:
        self.settings, self.state, self.hamiltonian, self.doubt = settings, state, hamiltonian, warn
        self._sources = sources_of(settings)

    def fill(self) -> None:
        """Set the field, the clock and the noise."""
        settings, state, comm = self.settings, self.state, self.state.psi.comm
        state.t, doubts = comm.from_root(lambda: start_time(settings))
        for key, text in doubts:
            self.doubt(key, text)
        past = comm.from_root(lambda: inheritance(settings))
        state.salt = past.salt
        fill(state.psi, settings, self.hamiltonian.grid, state.t, self._seeds, self.doubt)
        state.vacuum = dict.fromkeys(past.vacuum, default_seed(past.salt))
        state.vacuum |= self._vacuum(by_changes=False)
        self._doubt_the_past(past)

    def particles(self) -> Particles:
        return first_particles(self.settings, self.state.psi.comm, self.doubt)

    def perturb(self, dry_run: bool = False) -> None:
        psi, grid, is_relaxed = (
            self.state.psi,
            self.hamiltonian.grid,
            bool(self.settings.ground_state),
        )
        for start in self.settings.starts:
            perturb(psi, start, grid, self._seeds, dry_run)
            if not dry_run:
                check_winding(psi, start, is_relaxed, grid, self.doubt)
        if not dry_run:
            self.state.vacuum |= self._vacuum(by_changes=True)

    def vacuum_by_now(self) -> dict[str, int]:
        """That of a run in which time runs. The files of earlier releases do not record it."""
        first = {} if self.settings.ground_state else self._vacuum(by_changes=False)
        return first | self._vacuum(by_changes=True)

    def is_noisy(self, species: str, with_changes: bool) -> bool:
        """Whether the input adds random numbers to it."""
        start = next(start for start in self.settings.starts if start.species.name == species)
        is_shaken = with_changes and any(change.noise for change in start.changes.values())
        is_drawn = any(part.is_noisy for part in start.parts.values())
        return is_shaken or is_drawn or species in self.state.vacuum

    def past_noise(self, vacuum: dict[str, float]) -> PastNoise:
        """For the attributes of a file, given the vacuum's particles in a cell."""
        seeds: dict[str, list[int]] = {}
        for key, source in self._noise_sources().items():
            default = default_seed(self.state.salt) if source.seed is None else source.seed
            seeds.setdefault(source.kind, []).append(self._seeds.get(key, default))
        return PastNoise(vacuum, seeds, self.state.salt)

    @property
    def _seeds(self) -> dict[str, int]:
        return seeds_of(self._sources, self.state.salt)

    def _vacuum(self, by_changes: bool) -> dict[str, int]:
        return {
            start.species.name: self._seeds[key]
            for start in self.settings.starts
            for key in vacuum_keys(start)
            if (key in start.changes) == by_changes
        }

    def _noise_sources(self) -> dict[str, Source]:
        baths = (bath for bath in self.hamiltonian.baths.values() if bath.is_noisy)
        return self._sources | {b.setup.key: Source("bath", b.seed, set()) for b in baths}

    def _doubt_the_past(self, past: Inheritance) -> None:
        for key, source in self._noise_sources().items():
            if (source.kind, source.seed) in past.seeds:
                self.doubt(
                    key,
                    f"the run that wrote the starting file had the seed {source.seed} too, so this "
                    "draws the same noise again. Give another seed, or none",
                )
        for key in past.spoilt:
            self.doubt(
                key,
                "the file holds Wigner noise, which on another grid or with a norm or spinor is no "
                "longer half a particle a mode. So it counts as atoms, and losses bring no noise",
            )
        for start in self.settings.starts:
            for key in vacuum_keys(start) if start.species.name in past.vacuum else ():
                self.doubt(key, "the starting file holds the vacuum already. Remove this")
