"""Keys of the start that do nothing, or not what their names suggest."""

from collections.abc import Iterator

from ispin_mpi.input.settings import Settings
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.starts import settings as initial
from ispin_mpi.starts.seeds import shared_seeds, sources_of, vacuum_keys
from ispin_mpi.starts.settings import WignerPart

Doubts = Iterator[tuple[str, str]]


def of_the_start(settings: Settings, first: Hamiltonian) -> Doubts:
    yield from _of_the_start(settings, first)
    yield from _of_the_noise(settings)


def _of_the_start(settings: Settings, first: Hamiltonian) -> Doubts:
    may_flow = len(first.drift_terms) > len(first.kinetic)  # The lowest state may then move.
    for key, part in settings.parts.items():
        is_vacuum = isinstance(part, initial.WignerPart)
        if settings.ground_state and any(part.velocity or ()) and not may_flow:
            yield (
                f"{key}.velocity",
                "the ground-state search comes after this, and tends to undo it. To push the "
                "ground state, give a phase under perturb",
            )
        if settings.ground_state and is_vacuum:
            yield key, "the ground-state search removes this noise. Put wigner under perturb"
        elif is_vacuum and part.norm:
            yield f"{key}.norm", "it rescales the noise, which is then not half a particle a mode"
    starts = settings.starts
    turning = {key for start in starts if start.model.spin for key in start.changes}
    for key, change in {key: c for start in starts for key, c in start.changes.items()}.items():
        if change.rotate and key not in turning:
            yield f"{key}.rotate", "it turns the spin, and so does nothing at spin 0"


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
