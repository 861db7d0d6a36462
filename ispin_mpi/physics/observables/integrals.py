"""The user's own columns: integrals of expressions in the coordinates, t and the densities."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Chunk
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.spin.algebra import Spin
from ispin_mpi.values.expressions.evaluation import evaluate
from ispin_mpi.values.expressions.expression import Expression


def densities_of(species: str, spin: Spin) -> dict[str, Callable[[Sample], Array]]:
    """rho, Sx, rho_p1 for m = +1, rho_m1_2 for −1/2. With a species: rho_k, rho_k_p1, Sx_k."""
    own = f"_{species}" * bool(species)
    found: dict[str, Callable[[Sample], Array]] = {f"rho{own}": lambda at: at.rho}
    for index, label in enumerate(spin.labels if spin.s else ()):
        name = label.translate(str.maketrans("+-/", "pm_"))
        found[f"rho{own}_{name}"] = partial(lambda i, at: abs(at.psi[i]) ** 2, index)
    for index, axis in enumerate("xyz" if spin.s else ""):
        found[f"S{axis}{own}"] = partial(lambda i, at: at.spin_density[i], index)
    return found


def integrals(
    columns: Mapping[str, Expression], psi: Field, hamiltonian: Hamiltonian, t: float, by_mass: bool
) -> dict[str, float]:
    """With `by_mass`, the total rho counts in masses of the first species. Collective."""
    first = hamiltonian.species[0]
    weights = {one: one.mass / first.mass if by_mass else 1.0 for one in hamiltonian.species}
    used = frozenset().union(*(column.variables for column in columns.values()))

    def on_a_chunk(chunk: Chunk) -> list[float]:
        at, values = hamiltonian.sample(chunk, psi[chunk], t), dict[str, Any]()
        for species in hamiltonian.species:
            known = densities_of(species.name, species.spin)
            values |= {name: known[name](at.of(species)) for name in used & set(known)}
        values["rho"] = sum(weight * at.of(species).rho for species, weight in weights.items())
        found = (
            evaluate(column, f"output.columns.{name}", at.x, t, True, True, **values)
            for name, column in columns.items()
        )
        return [np.broadcast_to(each, chunk.shape).sum(dtype=float) for each in found]

    with psi.comm.together():
        own = np.sum(psi.sweep(on_a_chunk), axis=0)
    return dict(
        zip(columns, (hamiltonian.grid.cell_volume * psi.comm.sum(own)).tolist(), strict=True)
    )
