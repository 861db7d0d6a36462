"""A row of the diagnostics: the built-in columns, then the user's own."""

import math
from collections.abc import Callable

from ispin_mpi.basics.errors import BadValueError, InputError
from ispin_mpi.physics.observables.columns import atoms_in, measure
from ispin_mpi.physics.observables.integrals import integrals
from ispin_mpi.solvers.engine import Engine
from ispin_mpi.solvers.kick import WORK


class Columns:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        factors = engine.settings.scale_factors
        self._counts_suns = bool(factors and factors.counts_suns)
        #: Those that Python has added.
        self.added: dict[str, Callable[[], float]] = {}

    def row(self) -> dict[str, float]:
        """For the present state, without the step and the time. Collective."""
        engine, found = self._engine, self.of_the_input()
        for name, compute in self.added.items():
            if name in found:
                raise InputError(f"the diagnostic '{name}' has the name of a built-in column")
            found[name] = float(compute())
        if engine.state.vacuum:  # These come last, and give way to the user's own of the same name.
            atoms = atoms_in(found, engine.state.species, engine.vacuum.particles)
            found |= {name: number for name, number in atoms.items() if name not in found}
        return found

    def of_the_input(self) -> dict[str, float]:
        engine, found = self._engine, self._built_in()
        if not math.isfinite(found["N"] + found["E"]):
            raise engine.not_finite()
        if columns := engine.settings.output.columns:
            for name in set(columns) & {"step", "t", "dt", *found}:
                raise BadValueError(f"output.columns.{name}", "a built-in column has this name")
            found |= integrals(columns, engine.psi, engine.hamiltonian, engine.t, self._counts_suns)
        return found

    def _built_in(self) -> dict[str, float]:
        engine, hamiltonian = self._engine, self._engine.hamiltonian
        engine.wrap()
        found = measure(engine.psi, hamiltonian, engine.t, engine.vacuum.particles)
        tallies = engine.state.tallies()
        work = tallies.pop(WORK, 0.0)
        for label, count in tallies.items():
            total = label.rpartition(".")[2]
            found |= {total: found.get(total, 0.0) + count, label: count}
        if hamiltonian.is_expanding:
            found["a"] = hamiltonian.scale_factor.over(engine.t, engine.t)
        if engine.stepper.counts_the_work:
            found["layzer_irvine"] = found["a"] ** 2 * found["E"] - work
        for species in (one for one in hamiltonian.species if one.name and self._counts_suns):
            ratio = species.mass / hamiltonian.species[0].mass
            found[species.label("Msun")] = ratio * found[species.label("N")]
        return found
