"""An approximate inverse of H − μ, after Antoine, Levitt and Tang (2017):

    P = α (α + V)^(−1/2) (α + T)^(−1) (α + V)^(−1/2)

T is the drift's energy above its minimum, V is the potential above the level of the cloud, and α is
a typical energy of the state. With spin-orbit or Zeeman terms, T and V are matrices.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ispin_mpi.arrays import Array
from ispin_mpi.ground_state.search import Search
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Slab
from ispin_mpi.parallel.transforms import multiply
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.term import ScalarTerm, Term, total_field, total_potential
from ispin_mpi.physics.zeeman import Zeeman
from ispin_mpi.spin.algebra import turn_towards


class Preconditioner:
    def __init__(self, search: Search) -> None:
        self._search = search
        hamiltonian = search.hamiltonian
        self._bands = [term for term in hamiltonian.drift_terms if term is not hamiltonian.rotation]
        self._wells = [t for t in hamiltonian.kick_terms if isinstance(t, ScalarTerm | Zeeman)]
        self._band_bottom = self._lowest_band_energy() if hamiltonian.spin_orbit else 0.0

    def __call__(self, out: Field) -> None:
        """Set `out` to P times the search's gradient."""
        search, hamiltonian = self._search, self._search.hamiltonian
        energies = {
            name: e / search.constraint.norm for name, e in search.standing.energies.items()
        }
        motion = sum(energies[term.name] for term in self._bands) - self._band_bottom
        level = motion + sum(energies[term.name] / term.share for term in self._wells)
        interaction = sum(abs(energies[t.name]) for t in hamiltonian.kick_terms if t.share != 1)
        # The factors gave the fewest iterations over the cases of docs/validation.md.
        alpha = 5 * motion + 3 * interaction
        alpha = max(alpha, 0.5 / (hamiltonian.mass * max(hamiltonian.grid.lengths) ** 2))

        def soften(slab: Slab) -> None:
            at = hamiltonian.sample(slab, search.psi[slab], 0.0)
            _weigh(
                self._wells, at, out[slab], lambda v: (1 + np.maximum(v - level, 0) / alpha) ** -0.5
            )

        def smooth(slab: Slab, modes: Array) -> None:
            at = hamiltonian.sample(slab, modes, 0.0, range(3))
            _weigh(self._bands, at, modes, lambda energy: 1 / (alpha + energy - self._band_bottom))

        out.data[...] = search.gradient.data
        out.sweep(soften)
        multiply(out, smooth, soften)

    def _lowest_band_energy(self) -> float:
        hamiltonian, psi = self._search.hamiltonian, self._search.psi

        def lowest(slab: Slab) -> float:
            at = hamiltonian.sample(slab, psi[slab], 0.0, range(3))
            x, y, z = total_field(self._bands, at, 0.0, 0.0) or ()
            energy = hamiltonian.kinetic.potential(at) - at.spin.s * np.sqrt(x * x + y * y + z * z)
            return float(energy.min())

        return -float(psi.comm.max(-min(psi.sweep(lowest))))


def _weigh(terms: Sequence[Term], at: Sample, psi: Array, function: Callable[[Any], Array]) -> None:
    """Apply a function of the matrix V + b·Ŝ that the terms make."""
    potential, field = total_potential(terms, at), total_field(terms, at, 0.0, 0.0)
    if field is None:
        if potential is not None:
            psi *= function(potential)
        return
    level, strength = 0.0 if potential is None else potential, np.sqrt(sum(b * b for b in field))
    at.spin.weigh(psi, turn_towards(field), lambda m: function(level + m * strength))
