"""A step of the damped equation,  dψ = P{ −(i + γ)(H − μ) ψ dt + dW }.

Splitting would not do. The projector P would cut off what each kick scatters past the cutoff, and
that loss would compete with a weak damping. So the kinetic term is taken exactly, on the modes that
P keeps, and the rest by a Runge-Kutta method (Lawson 1967). Half of a step's noise comes before
that, and half after.
"""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from ispin_mpi.basics.arrays import Array, scratch, weighted_sum
from ispin_mpi.basics.hashing import default_seed, gaussian_noise, stream_of
from ispin_mpi.kernels.arguments import as_points
from ispin_mpi.parallel.pencils import Chunk
from ispin_mpi.parallel.transforms import multiply, sum_over_axes
from ispin_mpi.parallel.vectors import mix
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.physics.kinetic import Kinetic
from ispin_mpi.physics.species import Species
from ispin_mpi.physics.state import State
from ispin_mpi.solvers.action import act_along, add_action
from ispin_mpi.solvers.kick import Span
from ispin_mpi.solvers.stepping import Stepper

#: For each order, the weights of the slopes so far in each next stage. The last row is the step.
#: At order 2 a third stage keeps oscillations stable. Order 6 is Butcher's (1964).
_TABLEAUS: dict[int, list[list[float]]] = {
    2: [[1 / 2], [0, 1 / 2], [0, 0, 1]],
    4: [[1 / 2], [0, 1 / 2], [0, 0, 1], [1 / 6, 1 / 3, 1 / 3, 1 / 6]],
    6: [
        [1 / 3],
        [0, 2 / 3],
        [1 / 12, 1 / 3, -1 / 12],
        [-1 / 16, 9 / 8, -3 / 16, -3 / 8],
        [0, 9 / 8, -3 / 8, -3 / 4, 1 / 2],
        [9 / 44, -9 / 11, 63 / 44, 18 / 11, 0, -16 / 11],
        [11 / 120, 0, 27 / 40, 27 / 40, -4 / 15, -4 / 15, 11 / 120],
    ],
}
#: These methods are stable while all terms together turn the phase by less than this in a step.
_STABLE_TURN = 1.7


class _Modes:
    """Those of one species on one chunk that P keeps, and their values during a step."""

    def __init__(self, stepper: "DampedStepper", species: Species, chunk: Chunk) -> None:
        self._grid = grid = stepper.hamiltonian.grid
        self._rows, self._bath = species.rows, stepper.hamiltonian.baths.get(species)
        is_kept = stepper.kept_modes(species, chunk)
        energies = grid.total_k_squared(chunk.window)[is_kept] / (2 * species.mass)
        self._exponents = -(1j + stepper.damping[species]) * energies
        self._kept = np.flatnonzero(is_kept)
        is_noisy = self._bath and self._bath.is_noisy
        self._places = grid.mode_places(chunk.window)[is_kept] if is_noisy else None
        self._start, self._slopes = np.zeros(0), list[Array]()
        self._dt, self._factors = math.nan, dict[float, Array]()

    def begin(self, modes: Array, noise: Any) -> None:
        self._start, self._slopes = as_points(modes)[self._rows].take(self._kept, 1) + noise, []
        self._put(self._start, modes)

    def go_on(
        self, modes: Array, dt: float, weights: list[float], times: list[float], noise: Any
    ) -> None:
        """`modes` holds the last stage's slope, and gets the next stage, at the last of `times`."""
        self._slopes.append(as_points(modes)[self._rows].take(self._kept, 1))
        total = self._factor(dt, times[-1]) * self._start + noise
        for weight, then, slope in zip(weights, times, self._slopes, strict=False):
            if weight:
                total += dt * weight * self._factor(dt, times[-1] - then) * slope
        self._put(total, modes)

    def noise(self, t: float, duration: float, salt: int, draw: int) -> Any:
        """That of a stretch of time from t on, in the units of an FFT without normalisation."""
        if self._places is None or self._bath is None:
            return 0.0
        bath, rows = self._bath, np.arange(self._rows.start, self._rows.stop)[:, None]
        variance = 2 * bath.damping * bath.temperature.over(t, t + duration) * abs(duration)
        seed = default_seed(salt) if bath.seed is None else bath.seed
        draws = gaussian_noise(stream_of(seed, draw, rows), self._places)
        return math.sqrt(variance * self._grid.size / self._grid.cell_volume) * draws

    def _factor(self, dt: float, share: float) -> Array:
        if dt != self._dt:
            self._dt, self._factors = dt, {}
        if (share := round(share, 15)) not in self._factors:
            self._factors[share] = np.exp(dt * share * self._exponents)
        return self._factors[share]

    def _put(self, values: Array, modes: Array) -> None:
        modes[self._rows] = 0
        for component, own in zip(as_points(modes)[self._rows], values, strict=True):
            component[self._kept] = own


class DampedStepper(Stepper):
    default_order = 4
    has_a_source = has_a_cutoff = True

    def __init__(self, hamiltonian: Hamiltonian) -> None:
        super().__init__(hamiltonian)
        self._baths = baths = hamiltonian.baths
        self.damping = {s: baths[s].damping if s in baths else 0.0 for s in hamiltonian.species}
        #: How much faster the damping makes ψ change than H alone would.
        self._speedup = math.hypot(1, max(self.damping.values()))
        self._drift_terms = hamiltonian.drift_terms[len(hamiltonian.species) :]
        self._modes: dict[Chunk, list[_Modes]] = {}

    def shortening(self, order: int) -> float:
        """To where the method's own damping is 0.1% of the physical one."""
        weakest = max(min(self.damping.values()), 1e-5)
        share = (weakest / 3) ** (1 / 3) if order == 2 else (weakest / 0.07) ** (1 / 5)
        return min(share, 1.0) * (0.4 if order == 2 else 0.6) / self._speedup

    def stability_rate(self, rates: Mapping[str, float]) -> float:
        others = (term for term in self.hamiltonian.terms if not isinstance(term, Kinetic))
        total = sum(rates[term.label] * (1 + term.is_in_drift) for term in others)
        return total * self._speedup / _STABLE_TURN

    @staticmethod
    def components_held(hamiltonian: Hamiltonian, spare: int) -> float:
        """A copy of ψ, and up to a dozen numbers for each mode that is kept."""
        grid, total = hamiltonian.grid, float(spare)
        for species in hamiltonian.species:
            reach = math.sqrt(2 * species.mass * DampedStepper(hamiltonian).cutoff(species))
            share = math.prod(min(reach * dx / math.pi, 1) for dx in grid.spacing)
            total += species.spin.components + share * (8 * species.spin.components + 4)
        return total

    def cutoff(self, species: Species) -> float:
        return self._baths[species].cutoff if species in self._baths else math.inf

    def attach(self, state: State) -> None:
        super().attach(state)
        self._work = state.psi.like() if self._drift_terms else state.psi

    def project(self) -> None:
        self._on_modes(lambda kept, modes: kept.begin(modes, 0.0))

    def step(self, t: float, dt: float, order: int, sink_rate: float) -> Array:
        tableau, salt, draw = _TABLEAUS[order], self.state.salt, 2 * self.state.steps
        times = [0.0, *map(sum, tableau)]
        # A jump of the model at either end belongs to the neighbouring step.
        margin = min(max(1e-11, 1e-14 * abs(t / dt)), 1e-3) if dt else 0.0
        self._on_modes(lambda kept, modes: kept.begin(modes, kept.noise(t, dt / 2, salt, draw)))

        def go_on(stage: int, kept: _Modes, modes: Array) -> None:
            is_last = stage == len(tableau) - 1
            noise = kept.noise(t + dt / 2, dt / 2, salt, draw + 1) if is_last else 0.0
            kept.go_on(modes, dt, tableau[stage], times[: stage + 2], noise)

        for stage, weight in enumerate(tableau[-1]):
            self._take_the_slope(t + dt * min(max(times[stage], margin), 1 - margin), dt * weight)
            self._on_modes(partial(go_on, stage))
        self.kicks += len(tableau)
        return self.kick(Span(t + dt * (1 - margin)))

    def undo(self, t: float, dt: float, order: int, sink_rate: float) -> None:
        """That cannot be done, so the field must not pass for a sound one."""
        self.psi.data[...] = np.nan

    def _on_modes(self, action: Callable[[_Modes, Array], None]) -> None:
        def on_a_chunk(chunk: Chunk, modes: Array) -> None:
            if chunk not in self._modes:
                self._modes[chunk] = [_Modes(self, one, chunk) for one in self.state.species]
            for kept in self._modes[chunk]:
                self.kick.guarded(partial(action, kept, modes))

        with self._stopwatch.section("transforms"):
            multiply(self.psi, on_a_chunk)

    def _take_the_slope(self, t: float, weight: float) -> None:
        """Replace ψ by dψ/dt, without the kinetic term. Losses count for the time `weight`."""
        hamiltonian, psi, work = self.hamiltonian, self.psi, self._work

        def local(chunk: Chunk) -> None:
            at = hamiltonian.sample(chunk, psi[chunk], t)
            slope = scratch("slope", at.whole.shape, at.whole.dtype)
            slope[...] = work[chunk] if self._drift_terms else 0
            add_action(hamiltonian.local_terms, at, at.whole, slope)
            for species in hamiltonian.species:
                if bath := self._baths.get(species):
                    mix(slope[species.rows], 1.0, at.of(species).psi, -bath.chemical_potential(at))
                slope[species.rows] *= -(1j + self.damping[species])
            for sink in hamiltonian.sinks:
                own = at.of(sink.species)
                rate = sink.decay_rate(own)
                taken = weight * at.grid.cell_volume * weighted_sum(rate, own.rho)
                self.state.count(sink.species.label(sink.tally), chunk, taken)
                slope[sink.species.rows] -= rate / 2 * own.psi
            psi[chunk] = slope

        with self._stopwatch.section("long_range"):
            self.kick.guarded(lambda: hamiltonian.update(psi, t))
        with self._stopwatch.section("kick"):
            if self._drift_terms:
                sum_over_axes(psi, work, partial(act_along, hamiltonian, self._drift_terms, t, psi))
            psi.sweep(lambda chunk: self.kick.guarded(partial(local, chunk)))
