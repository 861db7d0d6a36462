"""Real fields derived from ψ, for snapshots."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ispin_mpi.arrays import Array
from ispin_mpi.grid import AXES
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Slab
from ispin_mpi.parallel.transforms import filtered_along
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.physics.long_range import DensityPotential
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.term import ScalarTerm, total_potential


def map_names(quantity: str, ndim: int) -> list[str]:
    """The scalar maps that make up a quantity."""
    if quantity == "spin_density":
        return [f"spin_{a}" for a in AXES]
    if quantity == "current":
        return [f"current_{a}" for a in AXES[:ndim]]
    return [] if quantity == "psi" else [quantity]


def maps_of(
    quantity: str, psi: Field, hamiltonian: Hamiltonian, t: float, out: Field
) -> Iterator[str]:
    """Fill `out` with each map of the quantity in turn, and yield its name. Collective."""
    if quantity == "potential":
        hamiltonian.update(psi, t)
    for axis, name in enumerate(map_names(quantity, hamiltonian.grid.ndim)):
        if quantity == "current":
            _current(psi, hamiltonian, axis, out)
        else:
            with psi.comm.together():
                psi.sweep(partial(_fill, _LOCAL[quantity], axis, psi, hamiltonian, t, out))
        yield name


def _potential(at: Sample, hamiltonian: Hamiltonian, _: int) -> Array | float:
    """Everything that acts as a potential from afar: U, walls, gravity and fixed dipoles."""
    terms = [
        term
        for term in hamiltonian.kick_terms
        if isinstance(term, DensityPotential) or (isinstance(term, ScalarTerm) and term.share == 1)
    ]
    potential = total_potential(terms, at)
    return 0.0 if potential is None else potential


_LOCAL: dict[str, Callable[[Sample, Hamiltonian, int], Array | float]] = {
    "density": lambda at, _, __: at.rho,
    "spin_density": lambda at, _, axis: at.spin_density[axis],
    "potential": _potential,
}


def _fill(
    compute: Callable[[Sample, Hamiltonian, int], Array | float],
    axis: int,
    psi: Field,
    hamiltonian: Hamiltonian,
    t: float,
    out: Field,
    slab: Slab,
) -> None:
    out.claim(slab)[...] = compute(hamiltonian.sample(slab, psi[slab], t), hamiltonian, axis)


def _current(psi: Field, hamiltonian: Hamiltonian, axis: int, out: Field) -> None:
    """Re(ψ† k ψ)/μ along one axis."""
    grid, home = hamiltonian.grid, psi.layout

    def momentum(slab: Slab, modes: Array) -> None:
        modes *= grid.spread(grid.k, slab.window)[axis]

    def store(slab: Slab, moved: Array) -> None:
        out.claim(slab)[...] = np.sum((psi[slab].conj() * moved).real, axis=0) / hamiltonian.mass

    filtered_along(psi, axis, momentum, store)
    psi.move_to(home)
    out.move_to(home)
