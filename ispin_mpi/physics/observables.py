"""The diagnostics: integrals over the whole box, by collective reduction."""

import math
from collections import defaultdict

import numpy as np

from ispin_mpi.arrays import Array
from ispin_mpi.grid import AXES
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Slab
from ispin_mpi.parallel.transforms import along_each_axis
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.term import weighted_sum

Sums = dict[str, float]


def measure(psi: Field, hamiltonian: Hamiltonian, t: float) -> dict[str, float]:
    """Every diagnostic, by column name. All ranks get the same values."""
    grid, spin = hamiltonian.grid, hamiltonian.spin
    hamiltonian.update(psi, t)

    def in_position_space(slab: Slab) -> Sums:
        return _position_sums(hamiltonian.sample(slab, psi[slab], t), hamiltonian)

    def along(axis: int, slab: Slab, values: Array) -> Sums:
        return _wave_sums(hamiltonian.sample(slab, values, t, (axis,)), axis, hamiltonian)

    with psi.comm.together():
        parts = psi.sweep(in_position_space)
    rho_max = psi.comm.max(np.max([part.pop("rho_max") for part in parts]))
    total = _integrate(parts + along_each_axis(psi, along), psi, grid.cell_volume)

    populations = {f"N_{m}": total[f"N_{m}"] for m in spin.labels}
    energies = {f"E_{term.name}": total[f"E_{term.name}"] for term in hamiltonian.terms}
    number = sum(populations.values())
    per_particle = 1 / number if number else math.nan
    center = {a: total[a] * per_particle for a in AXES}
    variance = {a: max(total[a + a] * per_particle - center[a] ** 2, 0.0) for a in AXES}
    return {
        "N": number,
        "E": sum(energies.values()),
        **energies,
        **{vector + a: total[vector + a] for vector in "SPL" for a in AXES},
        **populations,
        "rho_max": float(rho_max),
        **{f"{a}_mean": center[a] for a in AXES},
        **{f"{a}_rms": math.sqrt(variance[a]) for a in AXES},
        "r_rms": math.sqrt(sum(variance.values())),
        "high_k_share": max(total[f"high {a}"] for a in AXES) * per_particle,
    }


def _position_sums(at: Sample, hamiltonian: Hamiltonian) -> Sums:
    sums = {f"E_{term.name}": term.energy(at) for term in hamiltonian.kick_terms}
    for m, component in zip(at.spin.labels, at.psi, strict=True):
        sums[f"N_{m}"] = float(np.sum(np.square(component.view(component.real.dtype), dtype=float)))
    if at.spin.s:
        sums |= {f"S{a}": float(np.sum(s)) for a, s in zip(AXES, at.spin_density, strict=True)}
    for axis in range(at.grid.ndim):
        a, x = AXES[axis], at.x[axis].ravel()
        profile = at.rho.sum(tuple(other for other in range(at.grid.ndim) if other != axis))
        sums |= {a: weighted_sum(x, profile), a + a: weighted_sum(x * x, profile)}
    return sums | {"rho_max": float(at.rho.max())}


def _wave_sums(at: Sample, axis: int, hamiltonian: Hamiltonian) -> Sums:
    """What the wave numbers of one axis add. The other two axes still hold positions."""
    sums = {f"E_{term.name}": term.energy(at) for term in hamiltonian.drift_terms}
    modes = at.grid.modes[axis].reshape(at.k[axis].shape)
    sums[f"high {AXES[axis]}"] = weighted_sum(3 * np.abs(modes) > modes.size, at.rho)
    momentum = (at.k[axis] * at.rho).sum(axis, keepdims=True)
    second, third = (axis + 1) % 3, (axis + 2) % 3
    return sums | {
        f"P{AXES[axis]}": float(momentum.sum()),
        f"L{AXES[second]}": weighted_sum(at.x[third], momentum),
        f"L{AXES[third]}": -weighted_sum(at.x[second], momentum),
    }


def _integrate(parts: list[Sums], psi: Field, cell_volume: float) -> Sums:
    terms = defaultdict(list)
    for part in parts:
        for name, value in part.items():
            terms[name].append(value)
    names = sorted(terms)
    totals = cell_volume * psi.comm.sum([np.sum(terms[name]) for name in names])
    return defaultdict(float, zip(names, totals.tolist(), strict=True))
