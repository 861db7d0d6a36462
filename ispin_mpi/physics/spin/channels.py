"""The scattering channels of two bosons: their total spins F, and the pair amplitudes A_FM."""

from functools import cache

import numpy as np

from ispin_mpi.basics.arrays import Array, Vector
from ispin_mpi.kernels import channels
from ispin_mpi.kernels.arguments import as_points, dense_rows, workspace


def total_spins(s: float) -> list[int]:
    """Those whose states are symmetric in the two particles."""
    return list(range(round(2 * s) % 2, round(2 * s) + 1, 2))


def _as_channels(s: float) -> Array:
    """The g_F that c0, c1 and c2 each make: 1, Ŝ₁·Ŝ₂, and the projector on the singlet."""
    f = np.array(total_spins(s), float)
    return np.transpose([np.ones(f.size), f * (f + 1) / 2 - s * (s + 1), f == 0])


@cache
def as_couplings(s: float) -> Array:
    """c0, c1 and c2 as weights of the g_F. From spin 5/2 on, they fit by least squares."""
    used = _as_channels(s)[:, : min(len(total_spins(s)), 2 if s % 1 else 3)]
    weights = np.linalg.pinv(used)
    if s <= 2:  # Simple fractions, such as (g0 + 2 g2)/3.
        weights = np.round(weights * 210) / 210
    return np.pad(np.where(abs(weights) > 1e-14, weights, 0), [(0, 3 - len(weights)), (0, 0)])


def left_over(s: float) -> Array:
    """What those couplings leave out of each g_F, as weights of the g_F."""
    weights = np.eye(len(total_spins(s))) - _as_channels(s) @ as_couplings(s)
    return np.where(abs(weights) > 1e-13, weights, 0)


class Pairs:
    """The Hamiltonian Σ_F g_F Σ_M A_FM ⟨FM|m m′⟩ ψ*_m′, with A_FM = Σ ⟨FM|m m′⟩ ψ_m ψ_m′."""

    def __init__(self, s: float) -> None:
        count, spins = round(2 * s) + 1, total_spins(s)
        m = s - np.arange(count)
        ladder = np.sqrt(s * (s + 1) - m[:-1] * m[1:])
        #: ⟨FM|m m′⟩, by the places of m, m′ and F. The sign of each |FM⟩ drops out.
        self._clebsch = np.zeros((count, count, len(spins)))
        for total in range(2 * count - 1):
            # The states of one M are the eigenvectors of Ŝ₁·Ŝ₂, in the order of F.
            a = np.arange(max(total - count + 1, 0), min(total, count - 1) + 1)
            b = total - a
            flips = np.diag(ladder[a[:-1]] * ladder[b[1:]] / 2, 1)
            states = np.linalg.eigh(np.diag(m[a] * m[b]) + flips + flips.T)[1]
            symmetric = states[:, ::-2][:, ::-1]
            self._clebsch[a, b, len(spins) - symmetric.shape[1] :] = symmetric

    def action(self, field: Array, psi: Array, couplings: Vector) -> Array:
        """On `psi`, with the pair amplitudes of `field`."""
        out = np.empty(psi.shape, psi.dtype)
        channels.act(*map(as_points, (out, field, psi)), *self._tables(psi, couplings))
        return out

    def flow(self, psi: Array, tau: float, couplings: Vector) -> None:
        channels.midpoint_flow(as_points(psi), tau, *self._tables(psi, couplings))

    def _tables(self, psi: Array, couplings: Vector) -> tuple[Array, Array, Array]:
        rows = dense_rows("channels", couplings, psi.shape[1:])
        return rows, self._clebsch, workspace(6 * len(psi))
