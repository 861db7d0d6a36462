"""Keys that do nothing, or not what their names suggest."""

from collections.abc import Iterator

import numpy as np

from ispin_mpi.config import initial
from ispin_mpi.config.model import Model
from ispin_mpi.config.output import SCHEDULES
from ispin_mpi.config.settings import Settings
from ispin_mpi.timing.landing import SAME_TIME

Doubts = Iterator[tuple[str, str]]


def idle_keys(settings: Settings) -> Doubts:
    ndim = len(settings.grid.points)
    doubts = dict(_of_a_model(settings.model, ndim))
    yield from ((f"model.{key}", doubt) for key, doubt in doubts.items())
    for key, doubt in _of_a_model(settings.first_model, ndim):
        if key not in doubts:
            yield f"ground_state.model.{key}", doubt
    yield from _of_the_start(settings)
    yield from _of_the_output(settings)


def _of_the_output(settings: Settings) -> Doubts:
    shots, until = settings.output.snapshots, settings.evolve.until if settings.evolve else 0.0
    if shots.is_set and not settings.evolve:
        yield "output.snapshots", "none is written without evolve. The result is ground_state.h5"
    for name in SCHEDULES:
        listed = getattr(settings.output, name).at or ()
        if late := [t for t in listed if t > until * (1 + 2 * SAME_TIME)]:
            yield f"output.{name}", f"it lists t = {late[0]:g}, but the run ends at t = {until:g}"


def _of_a_model(model: Model, ndim: int) -> Doubts:
    given, s = model.interaction, model.spin
    if s == 0.5 and (given.c1 or given.alpha):
        yield (
            f"interaction.{'c1' if given.c1 else 'alpha'}",
            "at spin 1/2, S² is ρ²/4, so this only adds c1/4 to c0. It neither mixes the "
            "components nor separates them",
        )
    if s == 0 and (given.c2 or given.xi):
        yield f"interaction.{'c2' if given.c2 else 'xi'}", "at spin 0 this only adds to c0"
    if s == 1 and given.c2 and given.c1 is None:
        yield (
            "interaction.c2",
            "this is the singlet coupling. The spin-spin coupling, which many papers on spin 1 "
            "call c2, is c1 here. If you mean the singlet, add c1: 0",
        )
    if s == 0.5 and model.quadratic_zeeman:
        yield "quadratic_zeeman", "at spin 1/2 this is the potential q/4, and does not act on spin"
    if model.spin_orbit and np.any(g := np.array(model.spin_orbit)) and not g[:, :ndim].any():
        yield "spin_orbit", "it acts only along axes that the grid lacks. Columns are x, y and z"
    if model.walls and model.walls.width and not any(model.walls.width):
        yield "walls.width", "it is 0 along every axis, so there are no walls"


def _of_the_start(settings: Settings) -> Doubts:
    first = settings.first_model
    may_flow = first.spin_orbit or first.rotation
    for index, part in enumerate(settings.initial):
        key, is_vacuum = f"initial[{index}]", isinstance(part, initial.WignerPart)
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
    for index, change in enumerate(settings.perturb):
        if change.rotate and not settings.model.spin:
            yield f"perturb[{index}].rotate", "it turns the spin, and so does nothing at spin 0"
