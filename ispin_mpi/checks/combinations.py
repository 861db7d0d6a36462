"""Where two features meet, and one of them leaves the other out."""

from collections.abc import Collection, Iterator

from ispin_mpi.checks.catalogue import Finding
from ispin_mpi.checks.catalogue import runs as checks
from ispin_mpi.input.settings import Settings
from ispin_mpi.physics.effects import LeftOut
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.starts.seeds import vacuum_keys


def of_combinations(
    settings: Settings, hamiltonian: Hamiltonian, first: Hamiltonian
) -> Iterator[Finding]:
    """Given the Hamiltonian that evolves, and the one that the start meets."""
    evolve, particles = settings.evolve, settings.particles
    if particles and not (hamiltonian if evolve else first).motion:
        raise checks.PARTICLES_WITHOUT_GRAVITY("particles")
    for bath in hamiltonian.baths.values():
        if particles:
            raise checks.PARTICLES_WITH_A_RESERVOIR("particles", reservoir=bath.setup.key)
        if bath.is_noisy and evolve and evolve.tolerance:
            raise checks.TOLERANCE_WITH_THERMAL_NOISE("evolve.tolerance", reservoir=bath.setup.key)
        if not evolve:
            yield checks.IDLE_RESERVOIR(bath.setup.key)
    if not evolve:
        yield from (
            checks.IDLE_LOSS(s.setup.key) for s in hamiltonian.sinks if settings.excitations
        )
        return
    if particles and (particles.path or not all(body.fixed for body in particles.bodies)):
        for term in hamiltonian.terms:
            if isinstance(effect := term.effects.particles, LeftOut) and effect.caution:
                yield effect.caution(term.setup.key)
    noisy = [
        start.species.name
        for start in settings.starts
        if any(key in start.changes or not settings.ground_state for key in vacuum_keys(start))
    ]
    yield from of_the_vacuum(hamiltonian, noisy)


def of_the_vacuum(hamiltonian: Hamiltonian, noisy: Collection[str]) -> Iterator[Finding]:
    """Given the species that hold it."""
    for term in (term for term in hamiltonian.terms if term.species.name in noisy):
        if isinstance(effect := term.effects.vacuum, LeftOut) and effect.caution:
            yield effect.caution(term.setup.key)
    for family in hamiltonian.families:
        lacking = [species.name for species in family if species.name not in noisy]
        if 0 < len(lacking) < len(family):
            yield checks.VACUUM_IS_SHARED(f"species.{lacking[0]}")
