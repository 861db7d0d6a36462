"""An approximate inverse of H − μ, after Antoine, Levitt and Tang (2017):

    P = α (α + V)^(−1/2) (α + T)^(−1) (α + V)^(−1/2)

T is the drift's energy above its minimum, V is the potentials' stiffness above the level of the
cloud, and α is a typical energy of the state. Spin-orbit or Zeeman terms make T or V a matrix.
"""

import operator
from collections.abc import Sequence
from functools import reduce

import numpy as np

from ispin_mpi.arrays import Array
from ispin_mpi.ground_state.search import Search
from ispin_mpi.ground_state.vectors import mix, overlap
from ispin_mpi.kernels.arguments import as_points, dense
from ispin_mpi.kernels.linear import attenuate
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Slab
from ispin_mpi.parallel.transforms import multiply
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.term import ScalarTerm, Term, total_field
from ispin_mpi.physics.zeeman import Zeeman
from ispin_mpi.spin.algebra import turn_towards


class Preconditioner:
    def __init__(self, search: Search) -> None:
        self._search = search
        hamiltonian = search.hamiltonian
        self._bands = [term for term in hamiltonian.drift_terms if term is not hamiltonian.rotation]
        self._wells = [t for t in hamiltonian.kick_terms if isinstance(t, ScalarTerm | Zeeman)]
        if search.constraint.magnetization is not None:  # A bias then only adds a constant.
            self._wells = [t for t in self._wells if not (isinstance(t, Zeeman) and t.is_uniform)]
        self._band_bottom = self._lowest_band_energy() if hamiltonian.spin_orbit else 0.0

    def __call__(self, out: Field) -> float:
        """Set `out` to P times the search's gradient, and return its product with the gradient."""
        search, hamiltonian = self._search, self._search.hamiltonian
        energies = {
            name: e / search.constraint.norm for name, e in search.standing.energies.items()
        }
        motion = sum(energies[term.name] for term in self._bands) - self._band_bottom
        level = motion + sum(energies[term.name] / term.share for term in self._wells)
        interaction = sum(abs(energies[t.name]) for t in hamiltonian.kick_terms if t.share != 1)
        # The factors gave the fewest iterations over the cases of docs/validation.md.
        alpha = 4 * motion + 2 * interaction
        alpha = max(alpha, 0.5 / (hamiltonian.mass * max(hamiltonian.grid.lengths) ** 2))

        def soften(slab: Slab) -> None:
            at = hamiltonian.sample(slab, search.psi[slab], 0.0)
            wells = [term.stiffness(at) for term in self._wells if isinstance(term, ScalarTerm)]
            energy = reduce(operator.add, wells) if wells else None
            _attenuate(at, out[slab], energy, self._wells, (level, alpha, True))

        def smooth(slab: Slab, modes: Array) -> None:
            at = hamiltonian.sample(slab, modes, 0.0, range(3))
            energy = hamiltonian.kinetic.potential(at)
            _attenuate(at, modes, energy, self._bands, (self._band_bottom, alpha, False))

        def begin(slab: Slab) -> None:
            mix(out[slab], 0.0, search.gradient[slab], 1 / alpha)
            soften(slab)

        def end(slab: Slab) -> float:
            soften(slab)
            return sum(overlap(search.gradient[slab], out[slab]))

        out.sweep(begin)
        return float(out.comm.sum(sum(multiply(out, smooth, end))))

    def _lowest_band_energy(self) -> float:
        hamiltonian, psi = self._search.hamiltonian, self._search.psi

        def lowest(slab: Slab) -> float:
            at = hamiltonian.sample(slab, psi[slab], 0.0, range(3))
            x, y, z = total_field(self._bands, at, 0.0, 0.0) or ()
            energy = hamiltonian.kinetic.potential(at) - at.spin.s * np.sqrt(x * x + y * y + z * z)
            return float(energy.min())

        return -float(psi.comm.max(-min(psi.sweep(lowest))))


def _attenuate(
    at: Sample,
    psi: Array,
    potential: Array | None,
    terms: Sequence[Term],
    how: tuple[float, float, bool],
) -> None:
    """`attenuate`, where the energy is the matrix potential + b·Ŝ, with the b of the terms."""

    def divide(values: Array, energy: Array) -> None:
        attenuate(as_points(values), dense(energy, values.shape[1:]), *how)

    if (field := total_field(terms, at, 0.0, 0.0)) is not None:
        strength = np.sqrt(field[0] ** 2 + field[1] ** 2 + field[2] ** 2)
        with at.spin.quantized_along(turn_towards(field), psi):
            for m, component in zip(at.spin.m, psi, strict=True):
                divide(component[None], m * strength + (0.0 if potential is None else potential))
    elif potential is not None:
        divide(psi, potential)
