"""Changes made to the field once, just before it evolves."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ispin_mpi.config.initial import Perturbation
from ispin_mpi.grid import Grid
from ispin_mpi.initial.noise import vacuum_amplitude, white_noise
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Slab
from ispin_mpi.physics.external import evaluate, evaluate_direction
from ispin_mpi.spin.algebra import Spin


def perturb(
    psi: Field, changes: Sequence[Perturbation], grid: Grid, spin: Spin, dry_run: bool = False
) -> None:
    """Collective. A dry run finds the same mistakes, and leaves ψ alone."""

    def apply(change: Perturbation, key: str, slab: Slab) -> None:
        values = psi[slab].copy() if dry_run else psi[slab]
        x = grid.spread(grid.x, slab.window)
        if change.phase:
            values *= np.exp(1j * evaluate(change.phase, f"{key}.phase", x))
        if change.rotate:
            angle = evaluate(change.rotate.angle, f"{key}.rotate.angle", x)
            axis = evaluate_direction(change.rotate.axis, f"{key}.rotate.axis", x)
            spin.rotate(values, [angle * n for n in axis])
        if noise := change.noise or change.wigner:
            amplitude = change.noise.amplitude if change.noise else vacuum_amplitude(grid)
            values += amplitude * white_noise(grid, slab.window, spin.components, noise.seed)

    with psi.comm.together():
        for index, change in enumerate(changes):
            psi.sweep(partial(apply, change, f"perturb[{index}]"))
