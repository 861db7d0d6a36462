"""The limits that the field sets on the step: how fast its phases turn and its ripples grow."""

import math
from collections.abc import Iterator
from itertools import permutations

from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.physics.term import Gas, OwnFlow, SpinTerm, Term
from ispin_mpi.solvers.stepper import stepper_for
from ispin_mpi.solvers.timing.landing import Limit

#: Ripples need room to grow. A peak further above the mean density than this is a core or a
#: soliton, whose own phase rate shows.
_WIDEST_CONTRAST = 10


class FieldLimits:
    """The rates are those that the last step found, over all ranks."""

    def __init__(self, hamiltonian: Hamiltonian, cfl: float, order: int) -> None:
        self._hamiltonian, self._stepper = hamiltonian, stepper_for(hamiltonian)
        #: The paper's limit on the phase that any term adds in a step.
        self.turn = 2 * math.pi * cfl
        #: The limit for a motion that the field really makes. The paper's turn is meant for modes
        #: that are nearly empty: at second order it would get a frequency 2% wrong.
        self.angle = self.turn / 5 if order == 2 else self.turn
        self.turn *= self._stepper.shortening(order)
        self.angle = min(self.angle, self.turn)
        #: By the label of each term.
        self.rates: dict[str, float] = {}
        #: For each species.
        self.peak_density = dict.fromkeys(hamiltonian.species, 0.0)
        self.mean_density = dict.fromkeys(hamiltonian.species, 0.0)
        spin_terms = [term for term in hamiltonian.terms if isinstance(term, SpinTerm)]
        self._clashes = [
            (first, second)
            for first, second in permutations(spin_terms, 2)
            if first.species is second.species
            and first.beat(1.0, 1.0)
            and not (first.is_diagonal and second.is_diagonal)
        ]
        # On a single point, with nothing beside the exact kick, there is no splitting to go wrong.
        mixes = [term for term in hamiltonian.terms if isinstance(term, OwnFlow) and term.ripples]
        self._transfers = [term for term in mixes if term.partner is not term.species]
        apart = self._clashes or hamiltonian.sinks or mixes or self._stepper.has_a_source
        is_split = hamiltonian.grid.size > 1 or apart
        self._rippling = [term for term in hamiltonian.terms if term.ripples and is_split]

    @property
    def fastest_term(self) -> str:
        return max(self.rates, key=self.rates.__getitem__)

    @property
    def interaction_rate(self) -> float:
        """That of the fastest term that the field itself makes."""
        terms = self._hamiltonian.local_terms
        rates = [self.rates[term.label] for term in terms if not term.is_external]
        if motion := self._hamiltonian.motion:  # Its error rises steeply towards an encounter.
            rates.append(4 * self.rates[motion.label])
        return max(rates, default=0.0)

    def cfl(self) -> Limit:
        """ε = 2πδ / (largest rate)."""
        name = self.fastest_term
        return Limit(_over(self.turn, self.rates[name]), f"the {name} term")

    def collective(self, t: float) -> Limit:
        """For motions that no phase rate shows, as they start from a small ripple."""
        rate, cause = max(self._collective_rates(t), default=(0.0, ""))
        return Limit(_over(self.angle, rate), cause)

    def collective_causes(self) -> list[str]:
        return list(dict.fromkeys(cause for _, cause in self._collective_rates(0.0)))

    def _collective_rates(self, t: float) -> Iterator[tuple[float, str]]:
        peaks, means = self.peak_density, self.mean_density
        # A species may gain particles from another, or from a reservoir.
        mean = math.inf if self._stepper.has_a_source else sum(means.values())
        wide = {one: min(peak, _WIDEST_CONTRAST * mean) for one, peak in peaks.items()}
        gases = {species: Gas(wide[species], peak, t, wide) for species, peak in peaks.items()}
        if (rate := self._stepper.stability_rate(self.rates)) is not None:
            yield rate * self.angle, "the stability of the damped equation"
        for term in self._rippling:
            yield term.ripple_rate(gases[term.species]), term.ripples

        for term in self._transfers:  # Any other term may detune the two species.
            detuning = max(self.rates[other.label] for other in self._hamiltonian.local_terms)
            yield math.sqrt(term.ripple_rate(gases[term.species]) * detuning), term.ripples

        def strength(term: Term) -> float:
            return max(self.rates[term.label], term.ripple_rate(gases[term.species]) / 2)

        for first, second in self._clashes:
            cause = f"the {first.label} term beside the {second.label} term"
            yield first.beat(strength(first), strength(second)), cause


def _over(angle: float, rate: float) -> float:
    return angle / rate if rate else math.inf
