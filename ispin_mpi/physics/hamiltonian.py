"""The terms that a model holds, sorted by how the solvers apply them."""

from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.grid import Grid
from ispin_mpi.checks.catalogue import Finding
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Chunk, Pencils
from ispin_mpi.physics import term as kinds
from ispin_mpi.physics.coefficient import Drive
from ispin_mpi.physics.effects import INCLUDED
from ispin_mpi.physics.expansion import ScaleFactor
from ispin_mpi.physics.kinetic import Kinetic
from ispin_mpi.physics.long_range import LongRangeField
from ispin_mpi.physics.model import Mixture
from ispin_mpi.physics.particles.swarm import Particles
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.species import Species
from ispin_mpi.physics.term import EnergyTerm, Setup, Sink, Term
from ispin_mpi.physics.terms import KEYS
from ispin_mpi.values.expressions.tree import apply

T = TypeVar("T", bound=Term)


class Hamiltonian:
    """It holds no array of the grid's size until `allocate`, so it can be built just to be asked.

    Terms of the kick are local in position space. Each term of the drift is a sum over axes of a
    part that is local once that one axis is transformed.
    """

    def __init__(self, mixture: Mixture, grid: Grid) -> None:
        self.grid, self.species = grid, mixture.kinds
        key = f"{mixture.prefix}model"
        self.is_expanding = mixture.model.expansion is not None
        self.scale_factor = ScaleFactor(mixture.model.expansion, key)
        #: Keys that may not do what their author meant, each with the reason.
        self.findings: list[Finding] = []
        shared: dict[str, LongRangeField] = {}
        models = {species: mixture.gases[species.name] for species in self.species}
        self.models = models
        setups = (
            Setup(
                grid,
                one,
                key,
                self.scale_factor,
                shared,
                self.findings.append,
                models,
                mixture.particles,
            )
            for one in self.species
        )
        terms = (term for setup in setups for term in _terms_of(mixture, setup))
        self.terms = sorted(
            terms, key=lambda term: (not term.is_in_drift, term.name != Kinetic.name)
        )
        _require_that_all_act(self.terms)
        self.long_range = list(shared.values())
        self.kinetic = {term.species: term for term in self.terms if isinstance(term, Kinetic)}
        self.sinks = [term for term in self.terms if isinstance(term, Sink)]
        self.baths = {term.species: term for term in self.terms if isinstance(term, kinds.Bath)}
        self.motion = next((term for term in self.terms if isinstance(term, kinds.Motion)), None)
        self.energy_terms = [term for term in self.terms if isinstance(term, EnergyTerm)]
        self.drift_terms = [term for term in self.energy_terms if term.is_in_drift]
        self.local_terms = [term for term in self.energy_terms if not term.is_in_drift]
        #: Those that move the particles in a drift. All species are in one frame then.
        self.carriers = [
            term
            for term in self.drift_terms
            if self.motion
            and term.species is self.species[0]
            and term.effects.particles is INCLUDED
        ]
        #: Whether the kicks can keep the books of the work that the expansion does.
        self.has_a_balance = self.is_expanding and not (
            self.baths
            or self.drift_terms[len(self.species) :]
            or any(isinstance(term, kinds.OwnFlow) for term in self.terms)
        )
        drives = [drive for term in self.terms for drive in term.drives()]
        log_a = apply("log", self.scale_factor.tree)
        drives.append(Drive(f"the scale factor of {key}.expansion", log_a, "expansion"))
        #: Everything that holds t.
        self.drives = [drive for drive in drives if "t" in drive.energy.variables]
        #: What the terms have worked out on each chunk.
        self.kept: dict[Chunk, dict[Hashable, Any]] = defaultdict(dict)

    def allocate(self, pencils: Pencils, particles: Particles) -> "Hamiltonian":
        for field in self.long_range:
            field.allocate(pencils, particles)
        return self

    @cached_property
    def families(self) -> list[list[Species]]:
        """The species that turn into one another, and so share their number."""
        family = {species: [species] for species in self.species}
        for term in self.energy_terms:
            if isinstance(term, kinds.MatrixTerm) and term.partner not in family[term.species]:
                joined = family[term.species] + family[term.partner]
                family |= dict.fromkeys(joined, joined)
        return [members for species, members in family.items() if species is members[0]]

    def by_species(self, terms: Iterable[T]) -> list[tuple[Species, list[T]]]:
        terms = list(terms)
        return [(one, [term for term in terms if term.species is one]) for one in self.species]

    def sample(
        self,
        chunk: Chunk,
        psi: Array,
        t: float,
        transformed: Collection[int] = (),
        duration: float = 0.0,
    ) -> Sample:
        """Of the first species. `psi` holds them all, and `Sample.of` gives the others."""
        kept = self.kept[chunk]
        return Sample(self.grid, self.species[0], chunk, psi, t, t + duration, transformed, kept)

    def deposit(self, at: Sample) -> None:
        for field in self.long_range:
            field.deposit(at)

    def solve(self, t: float) -> None:
        for field in self.long_range:
            field.solve(t)

    def update(self, psi: Field, t: float) -> None:
        """Bring the long-range fields up to date with ψ. Collective."""
        if self.long_range:
            psi.sweep(lambda chunk: self.deposit(self.sample(chunk, psi[chunk], t)))
            self.solve(t)


def _terms_of(mixture: Mixture, setup: Setup) -> Iterator[Term]:
    yield Kinetic(setup)
    for name, key in KEYS.items():
        if value := getattr(setup.models[setup.species], name):
            built = key.build(value, replace(setup, key=mixture.key_of(setup.species.name, name)))
            yield from [built] if isinstance(built, Term) else built


def _require_that_all_act(terms: list[Term]) -> None:
    """These are mistakes in a term's code, which would otherwise give wrong numbers in silence."""
    for label, count in Counter(term.label for term in terms).items():
        if count > 1:
            raise TypeError(f"{count} terms are named '{label}', and would share one column")
    slots = [(term.species, term.slot) for term in terms if isinstance(term, kinds.ContactTerm)]
    if len(set(slots)) < len(slots):
        raise TypeError("two contact terms take one slot of the exact kick")
    for term in terms:
        if not hasattr(term, "effects"):
            raise TypeError(
                f"the term '{term.name}' has no `effects`. Say what it does to particles, to a "
                "halo's balance and to Wigner noise: see physics/effects.py"
            )
        is_a_field = isinstance(term, kinds.ScalarTerm | kinds.VectorTerm)
        is_a_matrix = isinstance(term, kinds.MatrixTerm)
        has_own_flow = isinstance(term, kinds.OwnFlow)
        # Real time must apply it in exactly one way, and the searches must see its H.
        if isinstance(term, kinds.ContactTerm):
            acts = (is_a_field or is_a_matrix) and not (has_own_flow or term.is_in_drift)
        elif has_own_flow:
            acts = is_a_matrix and not term.is_in_drift
        else:
            acts = is_a_field != (
                isinstance(term, Sink | kinds.Bath | kinds.Motion) and not term.is_in_drift
            )
        if not acts:
            raise TypeError(
                f"no solver would apply the term '{term.name}' exactly once. docs/architecture.md "
                "lists the kinds of term"
            )
