"""Whether a search has ended in another kind of state than it was given, or in false modes."""

from collections.abc import Iterator

import numpy as np

from ispin_mpi.basics.grid import AXES
from ispin_mpi.checks.catalogue import Finding
from ispin_mpi.checks.catalogue import runs as checks
from ispin_mpi.input.settings import Settings
from ispin_mpi.parallel.lines import moments
from ispin_mpi.parallel.pencils import Chunk
from ispin_mpi.parallel.transforms import along_each_axis
from ispin_mpi.physics.observables.faces import survey_faces
from ispin_mpi.physics.observables.resolution import high_k_share, no_vacuum
from ispin_mpi.physics.observables.windings import Pattern, pattern_of
from ispin_mpi.physics.species import Species
from ispin_mpi.solvers.excitations.modes import Modes
from ispin_mpi.solvers.ground_state.search import Search


def note_the_start(search: Search, settings: Settings) -> None:
    """Keep the clean windings and odd parities, and the axes along which it is a cloud."""
    grid, starts = search.hamiltonian.grid, {s.species.name: s for s in settings.starts}
    for species in search.hamiltonian.species:
        parts = starts[species.name].parts.values()
        peak, faces, _ = survey_faces(search.psi.part(species.rows), grid)
        is_a_cloud = [density < 0.01 * peak for density in faces]
        is_random = any(part.is_a_random_field for part in parts)
        moves = any(any(part.velocity or ()) for part in parts)  # That has its own warning.
        patterns = {} if is_random or moves else _patterns(search, species)
        total = sum(pattern.weight for pattern in patterns.values())
        clean = {
            m: pattern.turns
            for m, pattern in patterns.items()
            if pattern.weight > 0.02 * total and _is_clean(pattern)
        }
        search.start[species.label("clean")] = clean
        search.start[species.label("cloud")] = is_a_cloud


def departures(search: Search) -> Iterator[Finding]:
    """Collective."""
    for species in search.hamiltonian.species:
        start = "the start" + f" of {species.name}" * bool(species.name)
        if pattern := _lost_pattern(search, species):
            yield checks.LOST_WINDING(pattern=pattern, start=start)
        if axes := _filled_axes(search, species):
            yield checks.EVAPORATED(start=start, axes=axes)


def pinned_modes(search: Search, modes: Modes) -> Iterator[Finding]:
    """A core's own motion lies in far shorter waves than the state does. Collective."""
    hamiltonian, grid, work = search.hamiltonian, search.hamiltonian.grid, search.gradient
    if high_k_share(search.psi, grid, hamiltonian.species, no_vacuum) < 1e-10:
        return  # There is no core, and a short wave on a smooth state is exact.

    def energy(axis: int, chunk: Chunk) -> float:
        return sum(
            (term.by_axis(search.t, search.t)[axis] * grid.is_top[axis])
            @ moments(work[chunk][species.rows], axis + 1, grid.k[axis])[0]
            for species, term in hamiltonian.kinetic.items()
        )

    for index, omega in enumerate(np.hypot(modes.table["omega"], modes.table["growth_rate"])):
        own = 0.0
        for part in (modes.u, modes.v):
            work.data[...] = part[index]
            own += sum(along_each_axis(work, energy))
        if (share := grid.cell_volume * float(work.comm.sum(own)) / omega) > 0.05:
            yield checks.PINNED_MODE(size=share, mode=index)


def _is_clean(pattern: Pattern) -> bool:
    """Its phases cancel, or would if the cloud were round. Noise does not count."""
    winds = pattern.alignment < 0.8 and max(map(abs, pattern.turns)) > 0.7
    return pattern.smoothness > 0.5 and (pattern.alignment < 0.02 or winds)


def _patterns(search: Search, species: Species) -> dict[str, Pattern]:
    rows = enumerate(species.spin.labels, species.rows.start)
    return {m: pattern_of(search.psi, search.hamiltonian.grid, row) for row, m in rows}


def _lost_pattern(search: Search, species: Species) -> str:
    if not (clean := search.start.get(species.label("clean"))):
        return ""
    hamiltonian, now = search.hamiltonian, _patterns(search, species)
    total = sum(pattern.weight for pattern in now.values())
    is_plain = sum(pattern.weight * pattern.alignment for pattern in now.values()) > 0.9 * total
    # In a turning frame, or with spin-orbit coupling, a winding is only a seed for others.
    is_stirred = len(hamiltonian.drift_terms) > len(hamiltonian.species)
    for m, turns in clean.items():
        whole = [(round(t), i) for i, t in enumerate(turns) if abs(t - round(t)) < 0.1 < abs(t)]
        is_there = now[m].weight > 1e-3 * total
        unwound = any(abs(now[m].turns[i] - turn) > 0.5 for turn, i in whole)
        if is_plain or (is_there and not is_stirred and (unwound or now[m].alignment > 0.9)):
            what = "winding" if max(map(abs, turns)) > 0.3 else "odd parity"
            size = f" {whole[0][0]}" if whole else ""
            return f"the {what}{size}" + f" in m = {m}" * bool(species.spin.s)
    return ""


def _filled_axes(search: Search, species: Species) -> str:
    hamiltonian = search.hamiltonian
    fields = (term for term in hamiltonian.local_terms if term.is_external)
    if any(term.is_obstacle or not all(c.is_uniform for c in term.coefficients) for term in fields):
        return ""  # A trap or a lattice.
    peak, faces, _ = survey_faces(search.psi.part(species.rows), hamiltonian.grid)
    was_a_cloud = search.start.get(species.label("cloud"), ())
    pairs = zip(AXES, was_a_cloud, faces, strict=False)
    return ", ".join(axis for axis, was, density in pairs if was and density > 0.1 * peak)
