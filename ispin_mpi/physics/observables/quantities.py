"""The one list of the fields that snapshots store and `open_run` gives, and how each is found."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.grid import AXES
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Chunk
from ispin_mpi.parallel.transforms import filtered_along
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.physics.species import Species
from ispin_mpi.physics.spin.algebra import Spin
from ispin_mpi.physics.term import total_potential


def _current(
    psi: Field, hamiltonian: Hamiltonian, of: Species, t: float, axis: int, out: Field
) -> None:
    """Re(ψ† k ψ)/μ along one axis."""
    grid, home = hamiltonian.grid, psi.layout

    def momentum(chunk: Chunk, modes: Array) -> None:
        modes *= grid.spread(grid.k, chunk.window)[axis]

    def store(chunk: Chunk, moved: Array) -> None:
        out.claim(chunk)[...] = np.sum((psi[chunk].conj() * moved).real[of.rows], axis=0) / of.mass

    filtered_along(psi, axis, momentum, store)
    psi.move_to(home)
    out.move_to(home)


def _potential(
    psi: Field, hamiltonian: Hamiltonian, of: Species, t: float, _: int, out: Field
) -> None:
    """All that acts as a potential from afar: external fields, and long-range ones."""
    terms = [term for term in hamiltonian.local_terms if term.species is of]
    terms = [term for term in terms if term.is_external or term.is_long_range]

    def store(chunk: Chunk) -> None:
        potential = total_potential(terms, hamiltonian.sample(chunk, psi[chunk], t).of(of))
        out.claim(chunk)[...] = 0.0 if potential is None else potential

    hamiltonian.update(psi, t)
    with psi.comm.together():
        psi.sweep(store)


@dataclass(frozen=True)
class FieldQuantity:
    #: The names of its real maps in a snapshot, given the grid's axes. None, if it has a
    #: component for each m instead.
    maps: Callable[[str], list[str]] | None
    #: From ψ at the same points, with its components first.
    from_psi: Callable[[Spin, Array], Array] | None = None
    #: Otherwise it needs the model, and this fills a field with one of its maps.
    from_model: Callable[[Field, Hamiltonian, Species, float, int, Field], None] | None = None
    is_scalar: bool = False


QUANTITIES = {
    "psi": FieldQuantity(None, lambda _, psi: psi),
    "density": FieldQuantity(
        lambda _: ["density"], lambda spin, psi: spin.number_density(psi)[None], is_scalar=True
    ),
    "phase": FieldQuantity(None, lambda _, psi: np.angle(psi)),
    "spin_density": FieldQuantity(lambda _: [f"spin_{a}" for a in AXES], Spin.spin_density),
    "current": FieldQuantity(lambda axes: [f"current_{a}" for a in axes], from_model=_current),
    "potential": FieldQuantity(lambda _: ["potential"], from_model=_potential, is_scalar=True),
}
STORABLE = ("psi", *(name for name, quantity in QUANTITIES.items() if quantity.maps))


def map_names(quantity: str, ndim: int) -> list[str]:
    maps = QUANTITIES[quantity].maps
    return maps(AXES[:ndim]) if maps else []


def maps_of(
    name: str, psi: Field, hamiltonian: Hamiltonian, t: float
) -> Iterator[tuple[str, Field]]:
    """Each map of a quantity in turn, with its name. They share their memory. Collective."""
    quantity, out = (
        QUANTITIES[name],
        Field(psi.pencils, 1, psi.pencils.team.real, borrowed="modes 0"),
    )

    def store(species: Species, index: int, chunk: Chunk) -> None:
        assert quantity.from_psi
        out.claim(chunk)[...] = quantity.from_psi(species.spin, psi[chunk][species.rows])[index]

    for species in hamiltonian.species:
        for index, map_name in enumerate(map_names(name, hamiltonian.grid.ndim)):
            if quantity.from_model:
                quantity.from_model(psi, hamiltonian, species, t, index, out)
            else:
                psi.sweep(partial(store, species, index))
            yield species.label(map_name), out
