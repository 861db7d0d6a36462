"""The limits that the field sets on the step: how fast its phases turn and its ripples grow."""

import math
from collections.abc import Iterator
from itertools import permutations

from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.physics.term import Gas, SpinTerm, Term
from ispin_mpi.timing.landing import Limit

#: Ripples need room to grow. A peak further above the mean density than this is a core or a
#: soliton, whose own phase rate shows.
_WIDEST_CONTRAST = 10


class FieldLimits:
    """The rates are those that the last step found, over all ranks."""

    def __init__(self, hamiltonian: Hamiltonian, cfl: float, order: int) -> None:
        self._hamiltonian = hamiltonian
        #: The paper's limit on the phase that any term adds in a step.
        self.turn = 2 * math.pi * cfl
        #: The limit for a motion that the field really makes. The paper's turn is meant for modes
        #: that are nearly empty: at second order it would get a frequency 2% wrong.
        self.angle = self.turn / 5 if order == 2 else self.turn
        self.rates: dict[str, float] = {}
        self.peak_density = self.mean_density = 0.0
        spin_terms = [term for term in hamiltonian.terms if isinstance(term, SpinTerm)]
        self._clashes = [
            (first, second)
            for first, second in permutations(spin_terms, 2)
            if first.beat(1.0, 1.0) and not (first.is_diagonal and second.is_diagonal)
        ]
        # On a single point, with nothing beside the exact kick, there is no splitting to go wrong.
        is_split = hamiltonian.grid.size > 1 or self._clashes or hamiltonian.sinks
        self._rippling = [process for process in hamiltonian.local if process.ripples and is_split]

    @property
    def fastest_process(self) -> str:
        return max(self.rates, key=self.rates.__getitem__)

    @property
    def interaction_rate(self) -> float:
        """That of the fastest term that the field itself makes."""
        terms = self._hamiltonian.kick_terms
        return max((self.rates[term.name] for term in terms if term.share != 1), default=0.0)

    def cfl(self) -> Limit:
        """ε = 2πδ / (largest rate)."""
        name = self.fastest_process
        return Limit(_over(self.turn, self.rates[name]), f"the {name} term")

    def collective(self, t: float) -> Limit:
        """For motions that no phase rate shows, as they start from a small ripple."""
        rate, cause = max(self._collective_rates(t), default=(0.0, ""))
        return Limit(_over(self.angle, rate), cause)

    def collective_causes(self) -> list[str]:
        return list(dict.fromkeys(cause for _, cause in self._collective_rates(0.0)))

    def _collective_rates(self, t: float) -> Iterator[tuple[float, str]]:
        hamiltonian = self._hamiltonian
        density = min(self.peak_density, _WIDEST_CONTRAST * self.mean_density)
        gas = Gas(density, self.peak_density, hamiltonian.spin.s, hamiltonian.dilution(t, t))
        for process in self._rippling:
            yield process.ripple_rate(gas), process.ripples

        def strength(term: Term) -> float:
            return max(self.rates[term.name], term.ripple_rate(gas) / 2)

        for first, second in self._clashes:
            cause = f"the {first.name} term beside the {second.name} term"
            yield first.beat(strength(first), strength(second)), cause


def _over(angle: float, rate: float) -> float:
    return angle / rate if rate else math.inf
