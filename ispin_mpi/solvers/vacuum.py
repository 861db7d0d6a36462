"""The Wigner vacuum: how many particles it holds, and the noise with which losses keep it full.

A loss dρ/dt = −Γρ, with Γ = Kρⁿ⁻¹, shrinks the vacuum along with the atoms. After each step we add

    dW = √(Γ dt/2ΔV) [η + (√n − 1) χ (χ†η)],      χ = ψ/√ρ,

for white noise η with ⟨|η|²⟩ = 1. At spin 0 that is ⟨dW* dW⟩ = (n/2) Γ δ(x − x′) dt. For n = 1 it
is exact. For n > 1 the vacuum's part is taken out of each power of ρ, which is written :ρⁿ:. That
holds for Γ in the noise, and ρ is corrected so that on average it falls by K :ρⁿ: dt. So the atoms
decay at their true rate, and empty space keeps its half particles on any grid.
"""

import math
from functools import cache, partial

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.hashing import gaussian_noise, stream_of
from ispin_mpi.parallel.pencils import Chunk
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.species import Species
from ispin_mpi.physics.term import Sink
from ispin_mpi.solvers.stepping import Stepper

#: Keeps these draws apart from others with the same seed.
_LOSS_STREAM = 3


def normal_ordered(rho: Array, power: int, components: int, delta: float) -> Array:
    """:ρⁿ:, whose mean over the Wigner noise is that of ρⁿ without it. δ is the modes' density."""
    terms = (
        math.comb(power, j) * math.perm(power + components - 1, j) * (-delta / 2) ** j
        for j in range(power + 1)
    )
    return np.asarray(np.polyval(list(terms), rho))


class Vacuum:
    def __init__(self, stepper: Stepper) -> None:
        self._stepper, self._state = stepper, stepper.state
        self._hamiltonian = hamiltonian = stepper.hamiltonian
        self._grid = hamiltonian.grid
        self._sinks = {one: own for one, own in hamiltonian.by_species(hamiltonian.sinks) if own}
        self._modes = cache(self._count_modes)

    def particles(self, species: Species) -> Array:
        """In one component: all of them, then those in each axis's top third of k. Collective."""
        return self._modes(species) / 2 * (species.name in self._state.vacuum)

    def _count_modes(self, species: Species) -> Array:
        grid = self._grid

        def count(chunk: Chunk) -> list[int]:
            is_kept = self._stepper.kept_modes(species, chunk)
            tops = grid.spread(grid.is_top, chunk.window)
            return [is_kept.sum(), *((is_kept & top).sum() for top in tops[: grid.ndim])]

        return self._state.psi.total(count)

    def error(self, sink: Sink, t: float, duration: float) -> float:
        """Roughly, the atoms that a nonlinear loss wrongly takes from the vacuum in this time.

        Motion must mix the cells faster than the loss distorts their noise.
        """
        grid, species = self._grid, sink.species
        modes = 2 * float(self.particles(species)[0])
        density = (species.spin.components + 1) / 2 * modes / math.prod(grid.lengths)
        rate = max(each.size(grid, t) for each in sink.coefficients) * density**sink.density_power
        mixing = sum(band.max() for band in self._hamiltonian.kinetic[species].by_axis(t, t))
        return modes * rate * duration * rate / (mixing * modes / grid.size + rate or 1)

    def refill(self, dt: float) -> None:
        """Add the losses' noise for a step of dt that has just ended. Collective."""
        noisy = [one for one in self._sinks if one.name in self._state.vacuum and dt > 0]
        for species in noisy:
            share = float(self._modes(species)[0]) / self._grid.size
            self._state.psi.sweep(partial(self._refill_a_chunk, species, dt, share))
        if noisy:
            self._stepper.project()

    def _refill_a_chunk(self, species: Species, dt: float, share: float, chunk: Chunk) -> None:
        at = self._hamiltonian.sample(chunk, self._state.psi[chunk], self._state.t - dt / 2)
        self._stepper.kick.guarded(lambda: self._add_noise(at.of(species), dt, share))

    def _add_noise(self, at: Sample, dt: float, share: float) -> None:
        """`share` is that of the grid's modes which a cutoff keeps."""
        grid, spin, sinks = self._grid, at.spin, self._sinks[at.species]
        labels = self._state.vacuum[at.species.name], _LOSS_STREAM, self._state.steps
        rows = np.arange(at.species.rows.start, at.species.rows.stop)[:, None]
        places = grid.flat_indices(at.chunk.window)
        # The linear losses come first and act as one, which is exact.
        linear = [sink for sink in sinks if sink.is_external]
        groups = [linear] * bool(linear) + [[sink] for sink in sinks if not sink.is_external]
        for index, group in enumerate(groups):
            at.forget_densities()
            rates = [np.broadcast_to(sink.decay_rate(at), at.chunk.shape) for sink in group]
            where = np.broadcast_to(sum(rates) > 0, at.chunk.shape)
            rates = [rate[where] for rate in rates]
            rate, psi = sum(rates, np.zeros(())), at.psi[:, where].astype(complex)
            noise = gaussian_noise(stream_of(*labels, index, rows), places[where])
            before = np.sum(psi.real**2 + psi.imag**2, 0)
            if group is linear:
                noise *= np.sqrt(-np.expm1(-rate * dt) / (2 * grid.cell_volume))
            else:
                n, delta = round(group[0].density_power) + 1, share / grid.cell_volume
                factor, decay = _nonlinear(before, rate * dt, n, spin.components, delta)
                along = np.sum(psi.conj() * noise, 0) / before
                noise += (math.sqrt(n) - 1) * along * psi
                noise *= np.sqrt(decay / (2 * grid.cell_volume))
                psi *= factor
            at.psi[:, where] = psi = psi + noise
            gain = np.sum(abs(psi) ** 2 - (1 - share) * abs(noise) ** 2, 0) - before
            for sink, own in zip(group, rates, strict=True):
                returned = grid.cell_volume * float(gain @ (own / rate))
                self._state.count(at.species.label(sink.tally), at.chunk, -returned)


def _nonlinear(
    rho: Array, decay: Array, n: int, components: int, delta: float
) -> tuple[Array, Array]:
    """A loss by Γ dt = `decay` has left ρ. Gives a factor for ψ, and the noise's Γ dt."""
    k_dt = decay / rho ** (n - 1)
    earlier = rho * np.maximum(1 - (n - 1) * decay, 0.25) ** (-1 / (n - 1))

    def of_the_vacuum(power: int) -> Array:
        return earlier**power - normal_ordered(earlier, power, components, delta)

    # This gives N its true variance. Where it would be negative, the cell is as good as empty.
    middle, edge = (
        (rho + earlier) / 2,
        (components + n - 1 + (n - 2) * math.sqrt(components + 2)) / 2,
    )
    noisy = k_dt * normal_ordered(middle, n - 1, components + 1, delta) * (middle > edge * delta)
    # The first two terms of the decay's series in dt, less the mean of what the noise adds.
    change = k_dt * of_the_vacuum(n) - n / 2 * k_dt**2 * of_the_vacuum(2 * n - 1)
    change -= noisy * delta * (components + n - 1) / 2
    return np.sqrt(np.maximum(1 + change / rho, 0)), np.maximum(noisy, 0)
