"""Keys that do nothing, or not what their names suggest."""

from collections.abc import Iterator

from ispin_mpi.basics.errors import BadValueError
from ispin_mpi.input.output import SCHEDULES
from ispin_mpi.input.settings import Settings
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.solvers.timing.landing import SAME_TIME
from ispin_mpi.starts import settings as initial

Doubts = Iterator[tuple[str, str]]


def idle_keys(settings: Settings) -> Doubts:
    grid = settings.grid.build()
    hamiltonian = Hamiltonian(settings.mixture, grid)
    first = Hamiltonian(settings.first_mixture, grid)
    known = {one.key for one in hamiltonian.findings}
    found = [one for one in first.findings if one.key.removeprefix("ground_state.") not in known]
    yield from ((one.key, one.text) for one in hamiltonian.findings + found)
    yield from _of_the_start(settings, first)
    yield from _of_the_output(settings)
    if settings.particles and not (hamiltonian if settings.evolve else first).motion:
        raise BadValueError("particles", "they act through gravity. Set model.gravity")
    for bath in hamiltonian.baths.values():
        if settings.particles:
            raise BadValueError("particles", f"they cannot be used with {bath.setup.key}")
        if bath.is_noisy and settings.evolve and settings.evolve.tolerance:
            raise BadValueError(
                "evolve.tolerance",
                f"the noise of {bath.setup.key} is drawn anew for each step, so there is no one ψ "
                "to converge to. Remove this key, and compare averages at two values of evolve.cfl",
            )
        if not settings.evolve:
            yield bath.setup.key, "it acts only in evolve, and a search ignores it"


def _of_the_output(settings: Settings) -> Doubts:
    shots, until = settings.output.snapshots, settings.evolve.until if settings.evolve else 0.0
    if shots.is_set and not settings.evolve:
        yield "output.snapshots", "none is written without evolve. The result is ground_state.h5"
    for name in SCHEDULES:
        listed = getattr(getattr(settings.output, name), "at", None) or ()
        if late := [t for t in listed if t > until * (1 + 2 * SAME_TIME)]:
            yield f"output.{name}", f"it lists t = {late[0]:g}, but the run ends at t = {until:g}"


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
