"""The columns of the diagnostics: integrals over the whole box, by collective reduction."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.grid import AXES, Grid
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.lines import moments
from ispin_mpi.parallel.pencils import Chunk
from ispin_mpi.parallel.transforms import along_each_axis, modes_along
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.physics.observables.resolution import VacuumOf, no_vacuum, share_of
from ispin_mpi.physics.species import Species
from ispin_mpi.physics.term import EnergyTerm

#: Integrals by name, or what one chunk adds to them.
Sums = dict[Hashable, Any]


def measure(
    psi: Field, hamiltonian: Hamiltonian, t: float, vacuum: VacuumOf = no_vacuum
) -> dict[str, float]:
    """Every diagnostic, by column name. All ranks get the same values."""
    found = _of_the_field(psi, hamiltonian, t, vacuum)
    motion = hamiltonian.motion
    for name, value in motion.columns(hamiltonian.carriers, t).items() if motion else ():
        found[name] = found.get(name, 0.0) + value
    return found


def atoms_in(
    row: Mapping[str, float], species: Sequence[Species], vacuum: VacuumOf
) -> dict[str, float]:
    """Each column of N, less the Wigner vacuum's half particles. Collective."""
    found = {"atoms": row["N"]}
    for one in species:
        each = float(vacuum(one)[0])
        found["atoms"] -= each * one.spin.components
        found[one.label("atoms")] = row[one.label("N")] - each * one.spin.components
        found |= {one.label(f"atoms_{m}"): row[one.label(f"N_{m}")] - each for m in one.spin.labels}
    return found


def _of_the_field(
    psi: Field, hamiltonian: Hamiltonian, t: float, vacuum: VacuumOf
) -> dict[str, float]:
    grid = hamiltonian.grid
    local, peaks = _in_position_space(psi, hamiltonian, t)
    sums = _integrated([*local, *_with_each_axis_transformed(psi, hamiltonian, t)], psi, grid)
    by_species = {
        species: _columns(sums, species, _energies(terms, sums), peak, vacuum(species), grid)
        for (species, terms), peak in zip(
            hamiltonian.by_species(hamiltonian.energy_terms), peaks, strict=True
        )
    }
    first, *others = hamiltonian.species
    if not first.name and not others:
        return by_species[first]
    added = (
        "N",
        "E",
        *_energies(hamiltonian.energy_terms, sums),
        *(v + a for v in "SPL" for a in AXES),
    )
    totals = {name: sum(own.get(name, 0.0) for own in by_species.values()) for name in added}
    totals["high_k_share"] = max(own["high_k_share"] for own in by_species.values())
    return totals | {s.label(n): v for s, own in by_species.items() for n, v in own.items()}


def _energies(terms: Iterable[EnergyTerm], sums: Sums) -> dict[str, float]:
    found: dict[str, float] = defaultdict(float)
    for term in terms:
        found[f"E_{term.name}"] += float(sums[term])
    return found


def _columns(
    sums: Sums, species: Species, energies: dict[str, float], peak: float, vacuum: Array, grid: Grid
) -> dict[str, float]:
    populations = sums[species, "populations"]
    number = float(populations.sum())
    per_particle = 1 / number if number else 0.0
    momentum, orbit, center, variance = np.zeros((4, 3))
    spectra = [sums[species, "spectrum", a] for a in range(grid.ndim)]
    for a, x in enumerate(grid.x):
        profile = sums[species, "profile", a]
        center[a] = x @ profile * per_particle
        variance[a] = (x - center[a]) ** 2 @ profile * per_particle
        momentum[a] = grid.k[a] @ spectra[a]
        for b in set(range(grid.ndim)) - {a}:  # L_c = ε_cba x_b p_a
            sign = 1 if a == (b + 1) % 3 else -1
            orbit[3 - a - b] += sign * grid.x[b] @ sums[species, "momentum", a, b]
    return {
        "N": number,
        "E": sum(energies.values()),
        **energies,
        **_by_axis("S{}", sums[species, "spin"]),
        **_by_axis("P{}", momentum) | _by_axis("L{}", orbit),
        **{f"N_{m}": n for m, n in zip(species.spin.labels, populations.tolist(), strict=True)},
        "rho_max": peak,
        **_by_axis("{}_mean", center) | _by_axis("{}_rms", np.sqrt(variance)),
        "r_rms": math.sqrt(variance.sum()),
        "high_k_share": share_of(spectra, species.spin.components * vacuum, grid),
    }


def _by_axis(template: str, values: Array) -> dict[str, float]:
    return dict(zip(map(template.format, AXES), values.tolist(), strict=True))


def _in_position_space(
    psi: Field, hamiltonian: Hamiltonian, t: float
) -> tuple[Iterable[Sums], list[float]]:
    """The local energies, the populations, the spin and ρ along each axis. And each peak of ρ."""

    def on_a_chunk(chunk: Chunk) -> tuple[Sums, list[float]]:
        at = hamiltonian.sample(chunk, psi[chunk], t)
        sums: Sums = {term: term.energy(at.of(term.species)) for term in hamiltonian.local_terms}
        for species in hamiltonian.species:
            own = at.of(species)
            parts = np.asarray(own.psi, complex).reshape(len(own.psi), -1).view(float)
            sums[species, "populations"] = np.array([part @ part for part in parts])
            spin = own.spin_density if species.spin.s else np.zeros(3)
            sums[species, "spin"] = spin.reshape(3, -1).sum(1)
            for axis in range(at.grid.ndim):
                sums[species, "profile", axis] = _along(axis, own.rho, chunk, at.grid)
        return sums, [at.of(species).rho.max() for species in hamiltonian.species]

    hamiltonian.update(psi, t)
    with psi.comm.together():
        sums, peaks = zip(*psi.sweep(on_a_chunk), strict=True)
    return sums, psi.comm.max(np.max(peaks, axis=0)).tolist()


def _with_each_axis_transformed(psi: Field, hamiltonian: Hamiltonian, t: float) -> list[Sums]:
    """The drift's energies; ρ against each k_a; and the momentum k_a ρ along each other axis b."""
    grid, kinetic = hamiltonian.grid, hamiltonian.kinetic
    others = [term for term in hamiltonian.drift_terms if term is not kinetic[term.species]]

    def on_a_chunk(a: int, chunk: Chunk) -> Sums:
        sums: Sums = {}
        for species in hamiltonian.species:
            spectrum, momentum = moments(psi[chunk][species.rows], a + 1, grid.k[a])
            sums[species, "spectrum", a] = spectrum
            sums[kinetic[species]] = kinetic[species].by_axis(t, t)[a] @ spectrum
            for b in set(range(grid.ndim)) - {a}:
                sums[species, "momentum", a, b] = _along(b, momentum, chunk, grid)
        if others:
            at = hamiltonian.sample(chunk, modes_along(psi[chunk], a), t, (a,))
            sums |= {term: term.energy(at.of(term.species)) for term in others}
        return sums

    return along_each_axis(psi, on_a_chunk)


def _along(axis: int, values: Array, chunk: Chunk, grid: Grid) -> Array:
    """On a whole axis, what the chunk adds to the sum of `values` over the other axes."""
    profile = np.zeros(grid.shape[axis])
    profile[chunk.window[axis]] = np.einsum(values, list(range(grid.ndim)), [axis])
    return profile


def _integrated(chunks: Iterable[Mapping[Hashable, Any]], psi: Field, grid: Grid) -> Sums:
    """Add up the chunks of all ranks, in one message."""
    own: Sums = {}
    for sums in chunks:
        own |= {name: own.get(name, 0.0) + values for name, values in sums.items()}
    total = grid.cell_volume * psi.comm.sum(np.hstack(list(own.values())))
    pieces = np.split(total, np.cumsum([np.size(values) for values in own.values()])[:-1])
    return {name: p.reshape(np.shape(own[name])) for name, p in zip(own, pieces, strict=True)}
