"""The diagnostics: integrals over the whole box, by collective reduction."""

import math
from collections.abc import Sequence

import numpy as np

from ispin_mpi.arrays import Array
from ispin_mpi.grid import AXES, Grid
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.lines import moments
from ispin_mpi.parallel.pencils import Slab
from ispin_mpi.parallel.transforms import along_each_axis, modes_along
from ispin_mpi.physics.hamiltonian import Hamiltonian


def measure(psi: Field, hamiltonian: Hamiltonian, t: float) -> dict[str, float]:
    """Every diagnostic, by column name. All ranks get the same values."""
    grid = hamiltonian.grid
    energies, populations, spin, profiles, rho_max = _in_position_space(psi, hamiltonian, t)
    drift_energies, spectra = _with_each_axis_transformed(psi, hamiltonian, t)
    energies = drift_energies | energies
    number = float(populations.sum())
    per_particle = 1 / number if number else math.nan

    momentum, orbit, center, variance, high = np.zeros((5, 3))
    for a, (x, profile, spectrum) in enumerate(zip(grid.x, profiles, spectra, strict=True)):
        center[a] = x @ profile * per_particle
        variance[a] = (x - center[a]) ** 2 @ profile * per_particle
        momentum[a] = grid.k[a] @ spectrum[a]
        high[a] = spectrum[a][3 * np.abs(grid.modes[a]) > x.size].sum() * per_particle
        for b in set(range(grid.ndim)) - {a}:  # L_c = ε_cba x_b p_a
            orbit[3 - a - b] += (1 if a == (b + 1) % 3 else -1) * grid.x[b] @ spectrum[b]

    def by_axis(template: str, values: Array) -> dict[str, float]:
        return dict(zip(map(template.format, AXES), values.tolist(), strict=True))

    return {
        "N": number,
        "E": sum(energies.values()),
        **{f"E_{name}": energy for name, energy in energies.items()},
        **by_axis("S{}", spin) | by_axis("P{}", momentum) | by_axis("L{}", orbit),
        **{f"N_{m}": n for m, n in zip(hamiltonian.spin.labels, populations.tolist(), strict=True)},
        "rho_max": rho_max,
        **by_axis("{}_mean", center) | by_axis("{}_rms", np.sqrt(variance)),
        "r_rms": math.sqrt(variance.sum()),
        "high_k_share": float(high.max()),
    }


def _in_position_space(
    psi: Field, hamiltonian: Hamiltonian, t: float
) -> tuple[dict[str, float], Array, Array, list[Array], float]:
    """The kick's energies, the populations, the spin, ρ along each axis, and its peak."""
    grid, terms = hamiltonian.grid, hamiltonian.kick_terms

    def on_slab(slab: Slab) -> tuple[Array, float]:
        at = hamiltonian.sample(slab, psi[slab], t)
        parts = np.asarray(at.psi, complex).reshape(len(at.psi), -1).view(float)
        spin = at.spin_density.reshape(3, -1).sum(1) if at.spin.s else np.zeros(3)
        sums = [[term.energy(at) for term in terms], [part @ part for part in parts], spin]
        return np.concatenate([*sums, *_profiles(at.rho, slab, grid)]), at.rho.max()

    hamiltonian.update(psi, t)
    with psi.comm.together():
        sums, peaks = zip(*psi.sweep(on_slab), strict=True)
    sizes = [len(terms), psi.components, 3, *grid.shape]
    energies, populations, spin, *profiles = _integrated(sums, sizes, psi, grid)
    named = dict(zip((term.name for term in terms), energies.tolist(), strict=True))
    return named, populations, spin, profiles, float(psi.comm.max(np.max(peaks)))


def _with_each_axis_transformed(
    psi: Field, hamiltonian: Hamiltonian, t: float
) -> tuple[dict[str, float], list[list[Array]]]:
    """The drift's energies, and for each axis a: ρ against k_a, and k_a ρ along the other axes."""
    grid, kinetic = hamiltonian.grid, hamiltonian.kinetic
    terms = [term for term in hamiltonian.drift_terms if term is not kinetic]
    axes = range(grid.ndim)

    def along(axis: int, slab: Slab) -> tuple[int, Array]:
        spectrum, momentum = moments(psi[slab], axis + 1, grid.k[axis])
        profiles, energies = _profiles(momentum, slab, grid), []
        profiles[axis] = spectrum
        if terms:
            at = hamiltonian.sample(slab, modes_along(psi[slab], axis), t, (axis,))
            energies = [term.energy(at) for term in terms]
        return axis, np.concatenate([energies, *profiles])

    found, sizes = along_each_axis(psi, along), [len(terms), *grid.shape]
    totals = [_integrated([s for axis, s in found if axis == a], sizes, psi, grid) for a in axes]
    spectra = [total[1:] for total in totals]
    bands = kinetic.by_axis(hamiltonian.dilution(t, t))
    energies = {kinetic.name: sum(float(bands[a] @ spectra[a][a]) for a in axes)}
    for i, term in enumerate(terms):
        energies[term.name] = sum(float(total[0][i]) for total in totals)
    return energies, spectra


def _profiles(values: Array, slab: Slab, grid: Grid) -> list[Array]:
    """For each whole axis, what the slab adds to the sum of `values` over the other axes."""
    profiles, axes = [np.zeros(n) for n in grid.shape], list(range(grid.ndim))
    for axis, part in enumerate(slab.window):
        profiles[axis][part] = np.einsum(values, axes, [axis])
    return profiles


def _integrated(sums: Sequence[Array], sizes: list[int], psi: Field, grid: Grid) -> list[Array]:
    """Add up the slabs of all ranks, and cut the total into pieces of the given sizes."""
    total = grid.cell_volume * psi.comm.sum(np.sum(sums, axis=0))
    return np.split(total, np.cumsum(sizes)[:-1])
