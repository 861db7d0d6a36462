"""Running a ground-state search to its end, and judging what it found."""

import logging
import math
import time
from collections.abc import Callable

from ispin_mpi.basics.errors import RunError
from ispin_mpi.checks.catalogue import Warn
from ispin_mpi.checks.catalogue import runs as checks
from ispin_mpi.input.settings import GroundState
from ispin_mpi.physics.observables.resolution import high_k_share, no_vacuum
from ispin_mpi.solvers.ground_state.goal import (
    default_tolerance,
    energy_scale,
    fit_for_modes,
    good_enough,
)
from ispin_mpi.solvers.ground_state.search import Search

log = logging.getLogger(__name__)

#: A bound state with more than this share of its norm in the highest modes has collapsed.
COLLAPSED_SHARE = 0.02

#: The relative change in one advance below which the energy counts as settled.
_SETTLED = 1e-7

#: A residual above this share of the state's own energy means nothing.
_TOO_LOOSE = 0.02


class SearchError(RunError):
    """The search ended without a ground state. `status` is not_converged or collapsed."""

    def __init__(self, status: str, message: str) -> None:
        super().__init__(message)
        self.status = status


def iterate(search: Search, settings: GroundState, after: Callable[[int], None]) -> None:
    """Go on to the tolerance, the limit or a collapse. `after` gets the count before an advance."""
    next_look = 0
    began = shown = time.monotonic()
    stopwatch = search.psi.pencils.team.stopwatch
    while (
        search.assessment.residual > _tolerance(search, settings)
        and search.iterations < settings.iteration_limit
    ):
        before, energy = search.iterations, search.assessment.energy
        with stopwatch.section("ground_state"):
            search.advance(settings.iteration_limit)
        after(before)
        # A rough start can pass for a collapse, but only while its energy is still falling.
        if before >= next_look and math.isclose(search.assessment.energy, energy, rel_tol=_SETTLED):
            next_look = 2 * search.iterations
            if _binds_itself(search) and _high_k_share(search) > COLLAPSED_SHARE:
                return
        if (now := time.monotonic()) - shown > min(max((now - began) / 4, 5), 300):
            shown = now
            log.info("%s", describe(search))


def polish(search: Search, settings: GroundState, warn: Warn) -> bool:
    """Go on to the default tolerance, if the user's is too loose for excitations."""
    needed, given = fit_for_modes(search), settings.tolerance or 0.0
    if not needed < search.assessment.residual <= given:
        return False
    warn(checks.TOLERANCE_TIGHTENED("ground_state.tolerance", needed=needed, tolerance=given))
    iterate(search, settings.model_copy(update={"tolerance": None}), lambda _: None)
    return True


def describe(search: Search) -> str:
    assessment = search.assessment
    return (
        f"iteration {search.iterations}: E = {assessment.energy:.12g}, "
        f"μ = {search.chemical_potential:.10g}, residual = {assessment.residual:.2e}"
    )


def judge(search: Search, settings: GroundState, warn: Warn) -> tuple[SearchError | None, float]:
    """What is wrong with the search's state, if anything, and its high_k_share. Collective."""
    assessment, share = search.assessment, _high_k_share(search)
    if _binds_itself(search) and share > COLLAPSED_SHARE:
        message = (
            f"the field collapsed to the grid scale: {share:.1%} of the norm is in the highest "
            "wave numbers, so this is no ground state. Weaken the attraction or lower the norm; "
            "a metastable state may need a wider starting field, and a narrow one more points"
        )
        return SearchError("collapsed", message), share
    tolerance = _tolerance(search, settings)
    if assessment.residual > (settings.tolerance or max(tolerance, good_enough(search))):
        message = (
            f"the ground-state search did not converge: the residual is {assessment.residual:.2e} "
            f"after {search.iterations} iterations, above the tolerance {tolerance:.3g}. "
            "Raise ground_state.max_iterations and pass --restart to go on"
        )
        return SearchError("not_converged", message), share
    if settings.tolerance and assessment.residual > max(
        _TOO_LOOSE * (scale := energy_scale(search)), default_tolerance(search)
    ):
        warn(checks.LOOSE_TOLERANCE("ground_state.tolerance", tolerance=tolerance, scale=scale))
    return None, share


def _tolerance(search: Search, settings: GroundState) -> float:
    return settings.tolerance or default_tolerance(search)


def _binds_itself(search: Search) -> bool:
    """By the virial theorem, such a cloud has an attraction near its kinetic energy."""
    attraction = -sum(e for term, e in search.assessment.energies.items() if not term.is_external)
    return attraction > search.kinetic_energy / 2


def _high_k_share(search: Search) -> float:
    hamiltonian = search.hamiltonian
    return high_k_share(search.psi, hamiltonian.grid, hamiltonian.species, no_vacuum)
