"""The surface on which a search moves: fixed numbers of particles, and perhaps magnetisations."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.errors import BadValueError
from ispin_mpi.checks.catalogue import Warn
from ispin_mpi.checks.catalogue import steps as checks
from ispin_mpi.input.settings import GroundState, Held
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.vectors import mix, overlaps
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.physics.species import Species
from ispin_mpi.physics.term import Symmetry


@dataclass(frozen=True)
class Group:
    """Components that share one number of particles. Arrays hold a value for each of them."""

    #: Their places in the field, and their m.
    rows: Array
    m: Array
    #: Σ|ψ|² over the grid's points.
    weight: float
    magnetization: float | None
    #: The input key that holds it; and its results' names, with {} for the quantity.
    key: str
    labels: Sequence[str]

    def scaling(self, populations: Array) -> Array:
        """The factors a e^{bm} that take components with these sums of |ψ|² to the surface."""
        factors = np.ones(self.m.size) if self.magnetization is None else self._tilt(populations)
        return factors * np.sqrt(self.weight / (factors**2 @ populations))

    def multipliers(self, populations: Array, shared: Array) -> tuple[float, float]:
        """μ and λ, such that a vector less (μ + λŜz)ψ is tangent to the surface.

        `populations` and `shared` are the overlaps of ψ with itself and with the vector.
        """
        total = populations.sum()
        mean_m, slope = self.m @ populations / total, 0.0
        if self.magnetization is not None:
            spread = (self.m - mean_m) ** 2 @ populations
            if spread > 1e-24 * self.weight:
                slope = (self.m - mean_m) @ shared / spread
        return float(shared.sum() / total - slope * mean_m), float(slope)

    def require_within_reach(self, populations: Array) -> None:
        if not populations.any():
            raise BadValueError(
                self.key,
                "the starting field is empty where this holds particles. Give it a spinor with "
                "those components, or add noise",
            )
        present = self.m[_present(populations)]
        if (
            self.magnetization is not None
            and not present.min() <= self.magnetization <= present.max()
        ):
            raise BadValueError(
                self.key,
                f"the starting field holds only m = {', '.join(f'{m:g}' for m in present)}, so it "
                f"cannot be scaled to {self.magnetization:g}. Give it a spinor with components on "
                "both sides of that value, or add noise",
            )

    def _tilt(self, populations: Array) -> Array:
        from scipy.optimize import brentq

        assert self.magnetization is not None
        excess, present = self.m - self.magnetization, _present(populations)
        if not excess[present].min() < 0 < excess[present].max():
            return 1.0 * (excess == 0)

        def factors(b: float) -> Array:
            exponents = b * excess
            return np.exp(np.minimum(exponents - exponents[present].max(), 0))

        return factors(
            brentq(lambda b: np.sum(excess * factors(b) ** 2 * populations), -80, 80, xtol=1e-17)
        )


def _present(populations: Array) -> Array:
    return populations > 1e-26 * populations.sum()


class Constraint:
    """Arrays hold a value for each component of the field. Those in no group stay empty."""

    def __init__(
        self, hamiltonian: Hamiltonian, search: GroundState, norms: Sequence[float]
    ) -> None:
        """`norms` has the number of each species, for those that `search` gives none."""
        self._hamiltonian = hamiltonian
        self._held = {species: search.held(species.name) for species in hamiltonian.species}
        self.norms = [
            held.norm or (sum(held.populations) if held.populations else norm)
            for (held, _), norm in zip(self._held.values(), norms, strict=True)
        ]
        self.norm = sum(self.norms)
        self.weight = self.norm / hamiltonian.grid.cell_volume
        self.groups = [
            group for family in hamiltonian.families for group in self._groups_of(family)
        ]
        self.groups = [group for group in self.groups if group.weight]
        self.is_filled = np.zeros(hamiltonian.species[-1].rows.stop)
        for group in self.groups:
            self.is_filled[group.rows] = 1

    def holds_spin_of(self, species: Species) -> bool:
        held = self._held[species][0]
        return held.magnetization is not None or bool(held.populations)

    def check(self, psi: Field, t: float, warn: Warn) -> None:
        """Refuse a magnetisation that H does not conserve, or what ψ cannot be scaled to."""
        hamiltonian, terms = self._hamiltonian, self._hamiltonian.energy_terms
        claims = np.full(len(terms), Symmetry.POPULATIONS)
        with psi.comm.together():
            for chunk in psi.layout.chunks if any(map(self.holds_spin_of, self._held)) else ():
                at = hamiltonian.sample(chunk, psi[chunk], t)
                claims = np.minimum(
                    claims, [term.symmetry_on(at.of(term.species)) for term in terms]
                )
        for term, claim in zip(terms, -psi.comm.max(-1.0 * claims), strict=True):
            held, key = self._held[term.species]
            if held.magnetization is not None and claim < Symmetry.SPIN_Z:
                raise checks.MAGNETIZATION_NOT_CONSERVED(f"{key}.magnetization", term=term.name)
            if held.populations and claim < _needed_for(held, term.species):
                warn(checks.POPULATIONS_NOT_CONSERVED(f"{key}.populations", term=term.name))
        (populations,) = overlaps((psi, psi))
        for group in self.groups:
            group.require_within_reach(populations[group.rows])

    def restore(self, psi: Field) -> None:
        """Scale ψ to meet the constraints."""
        factors = self.scaling(*overlaps((psi, psi)))
        psi.sweep(lambda chunk: mix(psi[chunk], factors, psi[chunk], 0.0))

    def scaling(self, populations: Array) -> Array:
        factors = np.zeros(populations.size)
        for group in self.groups:
            factors[group.rows] = group.scaling(populations[group.rows])
        return factors

    def multipliers(self, populations: Array, shared: Array) -> list[tuple[float, float]]:
        return [g.multipliers(populations[g.rows], shared[g.rows]) for g in self.groups]

    def levels(self, multipliers: Sequence[tuple[float, float]]) -> Array:
        """μ + λm for each component."""
        levels = np.zeros(self.is_filled.size)
        for group, (mu, slope) in zip(self.groups, multipliers, strict=True):
            levels[group.rows] = mu + slope * group.m
        return levels

    def relative_size(self, squares: Array) -> float:
        """The size of a vector beside ψ, in the group where that is largest."""
        return float(np.sqrt(np.max([squares[g.rows].sum() / g.weight for g in self.groups])))

    def _groups_of(self, family: list[Species]) -> list[Group]:
        numbers = dict(zip(self._held, self.norms, strict=True))
        weight = sum(numbers[one] for one in family) / self._hamiltonian.grid.cell_volume
        rows = np.concatenate([np.arange(one.rows.start, one.rows.stop) for one in family])
        m, (held, key) = np.concatenate([one.spin.m for one in family]), self._held[family[0]]
        for own, own_key in (self._held[one] for one in family[1:]):
            if own.populations or held.populations or own.magnetization != held.magnetization:
                raise checks.HELD_APART_BUT_COUPLED(own_key)
        if not held.populations:
            labels = [one.label("{}") for one in family]
            key += ".magnetization" * (held.magnetization is not None)
            return [Group(rows, m, weight, held.magnetization, key, labels)]
        weights = weight * np.divide(held.populations, sum(held.populations))
        labels = [family[0].label(f"{{}}_{name}") for name in family[0].spin.labels]
        return [
            Group(rows[[i]], m[[i]], weights[i], None, f"{key}.populations", [labels[i]])
            for i in range(m.size)
        ]


def _needed_for(held: Held, species: Species) -> Symmetry:
    """Up to spin 1, two populations are fixed by N and Sz, if m = 0 cannot scatter into others."""
    filled = species.spin.m[np.flatnonzero(held.populations or ())]
    follows = filled.size == 1 or (species.spin.s <= 1 and filled.all())
    return Symmetry.SPIN_Z if follows else Symmetry.POPULATIONS
