"""The residual at which a search has converged."""

import math

import numpy as np

from ispin_mpi.solvers.ground_state.search import Search

#: By the size of a number in bytes: the default's share of the state's own energy, and the share of
#: the largest energy on the grid below which round-off may keep a residual.
_SHARES = {16: (1e-8, 1e-13), 8: (1e-4, 2e-7)}


def energy_scale(search: Search) -> float:
    """Roughly the energy of the lowest excitation, for one particle.

    The error of ψ is the residual over this. A bias field or an offset of the potential may be far
    larger, and says nothing of it.
    """
    hamiltonian, norm = search.hamiltonian, search.constraint.norm
    energies, grid = search.assessment.energies, hamiltonian.grid
    sides = [box for box, n in zip(grid.lengths, grid.shape, strict=True) if n > 1]
    mass = max(species.mass for species in hamiltonian.species)
    a = hamiltonian.scale_factor.over(search.t, search.t)
    of_the_box = (2 * np.pi / (a * max(sides))) ** 2 / (2 * mass) if sides else math.inf
    others = sum(
        abs(e) for term, e in energies.items() if term is not hamiltonian.kinetic[term.species]
    )
    if not others and sides:
        return of_the_box
    return search.kinetic_energy / norm + min(of_the_box, others / norm)


def default_tolerance(search: Search) -> float:
    wanted, round_off = _SHARES[search.psi.data.itemsize]
    assessment, hamiltonian = search.assessment, search.hamiltonian
    bands = (term.by_axis(search.t, search.t) for term in hamiltonian.kinetic.values())
    kinetic = max(sum(map(np.max, by_axis)) for by_axis in bands)
    largest = kinetic + sum(map(abs, assessment.energies.values())) / search.constraint.norm
    return max(wanted * energy_scale(search), round_off * max(largest, search.numbers["steepest"]))


def fit_for_modes(search: Search) -> float:
    """The largest residual of a state whose modes can be found."""
    return 1e3 * default_tolerance(search)


def good_enough(search: Search) -> float:
    """For a search that runs out of iterations short of the default tolerance."""
    return 1e-6 * energy_scale(search)
