"""Where two features meet, and one of them leaves the other out."""

from collections.abc import Iterator

from ispin_mpi.input.settings import Settings
from ispin_mpi.physics.effects import LeftOut
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.physics.term import Bath
from ispin_mpi.starts.seeds import shared_seeds, sources_of, vacuum_keys
from ispin_mpi.starts.settings import WignerPart

Doubts = Iterator[tuple[str, str]]


def left_out(settings: Settings) -> Doubts:
    hamiltonian = Hamiltonian(settings.mixture, settings.grid.build())
    yield from _of_the_particles(settings, hamiltonian)
    yield from _of_the_noise(settings)
    searches = bool(settings.ground_state)
    noisy = {
        start.species.name
        for start in settings.starts
        if any(key in start.changes or not searches for key in vacuum_keys(start))
    }
    yield from of_the_vacuum(hamiltonian, noisy) if settings.evolve else ()
    for sink in hamiltonian.sinks if settings.excitations and not settings.evolve else ():
        yield sink.setup.key, "it acts only in evolve, so the modes' growth rates leave it out"


def _of_the_particles(settings: Settings, hamiltonian: Hamiltonian) -> Doubts:
    given = settings.particles
    if given and settings.evolve and (given.path or not all(b.fixed for b in given.bodies)):
        for term in hamiltonian.terms:
            if isinstance(effect := term.effects.particles, LeftOut) and not isinstance(term, Bath):
                yield term.setup.key, effect.warning


def _of_the_noise(settings: Settings) -> Doubts:
    for first, second in shared_seeds(sources_of(settings)):
        yield second, f"it has the seed of {first}, so the two are one draw. Give it another"
    for start in settings.starts:
        keys = [k for k in vacuum_keys(start) if k in start.changes or not settings.ground_state]
        if keys[1:]:
            yield keys[1], f"{keys[0]} has added the vacuum already, so it is there twice. Keep one"
        for key, part in start.parts.items():
            if isinstance(part, WignerPart) and part.spinor and start.model.spin:
                yield (
                    f"{key}.spinor",
                    "the noise then fills one spin state only, and is not the vacuum. Remove this",
                )


def of_the_vacuum(hamiltonian: Hamiltonian, noisy: set[str]) -> Doubts:
    """Given the species that hold it."""
    for term in hamiltonian.terms:
        if term.species.name in noisy and isinstance(effect := term.effects.vacuum, LeftOut):
            yield term.setup.key, effect.warning
    for family in hamiltonian.families:
        lacking = [species.name for species in family if species.name not in noisy]
        if 0 < len(lacking) < len(family):
            yield (
                f"species.{lacking[0]}",
                "it has no Wigner noise, and so takes up the vacuum of the species that turns into "
                "it. Give wigner under the shared perturb",
            )
