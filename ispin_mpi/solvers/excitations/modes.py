"""The lowest modes, by a block Davidson iteration that keeps the previous direction (LOBPCG).

Library eigensolvers do not fit: the problem is not Hermitian, its lowest modes lie in the middle of
its spectrum, its zero modes are defective, and its vectors are spread over the ranks.
"""

import logging
import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.errors import BadValueError, RunError
from ispin_mpi.input.settings import Excitations
from ispin_mpi.solvers.excitations.response import Response
from ispin_mpi.solvers.excitations.subspace import Mode, Subspace
from ispin_mpi.solvers.ground_state.goal import default_tolerance, energy_scale, fit_for_modes
from ispin_mpi.solvers.ground_state.preconditioner import Preconditioner
from ispin_mpi.solvers.ground_state.search import Search
from ispin_mpi.starts.noise import white_noise

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Modes:
    #: The columns of excitations.csv.
    table: dict[str, Array]
    #: This rank's part of each mode's fields.
    u: Array
    v: Array
    zero_modes: int
    #: A frequency below this cannot be told from zero.
    zero_below: float
    iterations: int
    tolerance: float
    has_converged: bool

    def summary(self) -> dict[str, float]:
        names = ("zero_modes", "zero_below", "iterations", "tolerance")
        found = {"modes": len(self.u), "converged": self.has_converged}
        return found | {name: getattr(self, name) for name in names}

    def require_converged(self) -> None:
        if not self.has_converged:
            raise ModesError(
                f"the excitations did not converge in {self.iterations} iterations, so some may be "
                f"wrong or missing. The largest residual is {self.table['residual'].max():.2g}, "
                f"and the tolerance {self.tolerance:.2g}. Raise excitations.max_iterations"
            )


class ModesError(RunError):
    status = "not_converged"


def guards_for(count: int) -> int:
    """So many more are followed, so that none is skipped at the top."""
    return max(3, count // 4)


def lowest_modes(search: Search, settings: Excitations, between: Callable[[], object]) -> Modes:
    """Those of a search's field, which must have been assessed. Collective."""
    respond, psi, count = Response(search), search.psi, settings.modes
    scale, imbalance = energy_scale(search), respond.imbalance()
    if imbalance > fit_for_modes(search):
        raise BadValueError(
            "excitations",
            f"the state is not stationary: |Hψ − μψ|/|ψ| is {imbalance:.2g}, and should be near "
            f"{default_tolerance(search):.2g}. Relax it first, holding only what H conserves",
        )
    energies = search.assessment.energies
    stiffness = (
        scale
        + sum(abs(e) for t, e in energies.items() if not t.is_external) / search.constraint.norm
    )
    # A zero mode is defective, so a small error moves its frequency by that error's square root.
    zero = math.sqrt(20 * (imbalance + 1e-10 * stiffness) * stiffness)
    tolerance = settings.tolerance or max(1e-6 * scale, 2e-9 * stiffness)
    precondition, smoothed = Preconditioner(search), psi.like()

    def smooth(row: Array) -> Array:
        search.gradient.data[...] = row.reshape(psi.data.shape)
        precondition(smoothed)
        return smoothed.data.flatten()

    def noise(seed: int) -> Array:
        grid, rows = search.hamiltonian.grid, slice(0, psi.components)
        return smooth(smooth(white_noise(grid, psi.layout.window, rows, seed)))

    space = Subspace(psi.data.size, respond, psi.comm)
    seeds = count + guards_for(count) + 2 * psi.components
    space.extend(np.array([psi.data.ravel(), *map(noise, range(seeds))]))
    earlier, shown, iteration = np.zeros((0, 0)), time.monotonic(), 0
    while True:
        zeros, others = space.pairs(zero)
        followed = others[: count + guards_for(count)]
        if not followed:
            raise BadValueError("excitations", "this state has no modes but its zero modes")
        residuals, sizes = space.residuals(followed)
        goals = np.where(np.arange(len(followed)) < count, tolerance, max(1e-2 * scale, tolerance))
        is_open = sizes > goals
        is_short = len(followed) < count + guards_for(count)
        if iteration == settings.max_iterations:
            break
        parts = residuals[:, is_open].reshape(-1, psi.data.size)
        new = [*map(smooth, parts), *map(noise, range(seeds, seeds + 2 * count * is_short))]
        del residuals, parts
        if not new:
            break
        current = np.transpose([part for pair in zeros + followed for part in (pair.u, pair.w)])
        if len(space) + len(new) > 3 * current.shape[1]:
            previous = np.pad(earlier, [(0, len(space) - len(earlier)), (0, 0)])
            current = space.keep(np.hstack([current, previous])).conj().T @ current
        earlier = current[:, 2 * len(zeros) :][:, is_open.repeat(2)]
        seeds, iteration = seeds + 2 * count * is_short, iteration + 1
        if not space.extend(np.array(new)):  # There is nothing more on this grid.
            followed = space.pairs(zero)[1][: len(followed)]
            sizes = space.residuals(followed)[1]
            break
        between()
        if time.monotonic() > shown + 10:
            shown = time.monotonic()
            log.info(
                "excitations: iteration %d, largest residual %.1e", iteration, sizes[:count].max()
            )
    if len(followed) < count:
        raise BadValueError("excitations.modes", f"this grid holds only {len(followed)} of them")
    ranked = sorted(range(count), key=lambda i: _place(followed[i], zero))
    pairs = [followed[i] for i in ranked]
    u, w = (
        f.reshape(count, *psi.data.shape)
        for f in space.fields_of([_normalized(p, search) for p in pairs])
    )
    omega, growth = np.transpose([_place(pair, zero) for pair in pairs])
    table = {
        "mode": np.arange(count),
        "omega": omega,
        "growth_rate": 0 - growth,
        "residual": sizes[ranked],
    }
    return Modes(table, u, w.conj(), len(zeros) // 2, zero, iteration, tolerance, not is_open.any())


def _place(pair: Mode, zero: float) -> tuple[float, float]:
    omega = complex(pair.omega)
    return omega.real if abs(omega.real) > zero / 10 else 0.0, -omega.imag


def _normalized(pair: Mode, search: Search) -> Mode:
    """To ∫(|u|² − |v|²) = 1. That vanishes for an unstable mode, which gets ∫(|u|² + |v|²) = 1."""
    norm = 1.0 if complex(pair.omega).imag else pair.norm
    factor = (norm * search.hamiltonian.grid.cell_volume) ** -0.5
    return Mode(pair.omega, factor * pair.u, factor * pair.w)
