"""Keys of the start that do nothing, or not what their names suggest."""

from collections.abc import Iterator
from contextlib import suppress

from ispin_mpi.basics.errors import BadValueError
from ispin_mpi.checks.catalogue import Finding
from ispin_mpi.checks.catalogue import starts as checks
from ispin_mpi.input.settings import Settings
from ispin_mpi.input.start import plan_of
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.starts.part import SpeciesStart
from ispin_mpi.starts.seeds import noise_in, shared_seeds, sources_of, vacuum_keys


def of_the_start(settings: Settings, first: Hamiltonian) -> Iterator[Finding]:
    plan = plan_of(settings)
    may_flow = len(first.drift_terms) > len(first.kinetic)  # The lowest state may then move.
    for start in plan.starts:
        for key, part in start.parts.items():
            if plan.is_relaxed and any(part.velocity or ()) and not may_flow:
                yield checks.VELOCITY_BEFORE_A_SEARCH(f"{key}.velocity")
            yield from part.review(key, start.model, plan)
        if settings.ground_state:
            held, _ = settings.ground_state.held(start.species.name)
            if not (held.norm or held.populations):
                yield from _vacuum_as_atoms(start)
        keys = [key for key in vacuum_keys(start) if key in start.changes or not plan.is_relaxed]
        if keys[1:]:
            yield checks.VACUUM_TWICE(keys[1], first=keys[0])
    turning = {key for start in plan.starts if start.model.spin for key in start.changes}
    for key, change in {k: c for start in plan.starts for k, c in start.changes.items()}.items():
        if change.rotate and key not in turning:
            yield checks.TURN_WITHOUT_SPIN(f"{key}.rotate")
    for one, other in shared_seeds(sources_of(plan)):
        yield checks.SHARED_SEED(other, first=one)


def _vacuum_as_atoms(start: SpeciesStart) -> Iterator[Finding]:
    for key, part in start.parts.items():
        with suppress(BadValueError):  # The start refuses a bad file, and a restart needs none.
            run = None if part.norm else part.earlier_run(key, start.species.name)
            if run and run.species in noise_in(run.attributes, run.input).vacuum:
                yield checks.SEARCH_FROM_THE_VACUUM(key)
