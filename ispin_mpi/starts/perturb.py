"""Changes made to the field once, just before it evolves."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.grid import Grid
from ispin_mpi.checks.catalogue import Warn
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Chunk
from ispin_mpi.starts.noise import vacuum_amplitude, white_noise
from ispin_mpi.starts.part import SpeciesStart
from ispin_mpi.starts.parts import phase_of
from ispin_mpi.starts.perturbation import Perturbation
from ispin_mpi.starts.winding import warn_of_winding
from ispin_mpi.values.expressions.evaluation import evaluate, evaluate_direction
from ispin_mpi.values.expressions.expression import Expression


def perturb(
    psi: Field, start: SpeciesStart, grid: Grid, seeds: Mapping[str, int], dry_run: bool = False
) -> None:
    """Collective. A dry run finds the same mistakes, and leaves ψ alone."""
    rows, spin, psi = start.species.rows, start.species.spin, psi.part(start.species.rows)

    def apply(change: Perturbation, key: str, chunk: Chunk) -> None:
        values = psi[chunk].copy() if dry_run else psi[chunk]
        x = grid.spread(grid.x, chunk.window)
        if change.phase:
            values *= np.exp(1j * evaluate(change.phase, f"{key}.phase", x))
        if change.rotate:
            angle = evaluate(change.rotate.angle, f"{key}.rotate.angle", x)
            axis = evaluate_direction(change.rotate.axis, f"{key}.rotate.axis", x)
            spin.rotate(values, [angle * n for n in axis])
        if change.noise or change.wigner:
            amplitude = change.noise.amplitude if change.noise else vacuum_amplitude(grid)
            values += amplitude * white_noise(grid, chunk.window, rows, seeds[key])

    with psi.comm.together():
        for key, change in start.changes.items():
            psi.sweep(partial(apply, change, key))


def check_winding(
    psi: Field, start: SpeciesStart, is_relaxed: bool, grid: Grid, warn: Warn
) -> None:
    """The phases of all the changes add up, and to that of a single part. Collective."""
    (part, *others), psi = start.parts.values(), psi.part(start.species.rows)
    keeps_its_phase = not others and not is_relaxed
    phases = {f"{key}.phase": c.phase for key, c in start.changes.items() if c.phase}

    def total(x: Sequence[Array]) -> Array:
        centered = [a - b for a, b in zip(x, (*(part.center or ()), 0, 0, 0), strict=False)]
        own = phase_of(part, start.model, centered) if keeps_its_phase else np.zeros(())
        return sum((phase(x=x[0], y=x[1], z=x[2]) for phase in phases.values()), own)

    def twist(angle: Expression, x: Sequence[Array]) -> Array:
        return start.model.spin * angle(x=x[0], y=x[1], z=x[2])

    windings: dict[str, Callable[[Sequence[Array]], Array]] = {max(phases): total} if phases else {}
    for key, change in start.changes.items():
        if change.rotate and change.rotate.angle.variables:
            windings[f"{key}.rotate.angle"] = partial(twist, change.rotate.angle)
    for key, phase in windings.items():
        warn_of_winding(phase, psi.__getitem__, psi, grid, grid.x, key, warn)
