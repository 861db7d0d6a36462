"""`check`: what can be told of a run without allocating its grid."""

import math
from collections.abc import Sequence

import numpy as np

from ispin_mpi.basics.grid import AXES, Grid
from ispin_mpi.checks.catalogue import Warn
from ispin_mpi.checks.catalogue import starts as checks
from ispin_mpi.input.settings import Settings
from ispin_mpi.input.start import plan_of
from ispin_mpi.input.with_units.display import physical_values
from ispin_mpi.io.views import flat_views, volume_view
from ispin_mpi.parallel.pencils import Chunk, Layout
from ispin_mpi.parallel.process_grid import better_counts, choose_process_grid, imbalance
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.physics.model import Mixture
from ispin_mpi.physics.observables.quantities import map_names
from ispin_mpi.run.description import describe_settings
from ispin_mpi.run.resources import (
    PROGRAM_BYTES,
    array_bytes,
    field_bytes,
    memory_limit,
    particle_bytes,
    size_text,
)
from ispin_mpi.solvers.timing.controllers import Controller, FixedStep
from ispin_mpi.solvers.timing.forecast import forecast
from ispin_mpi.solvers.timing.limits import FieldLimits
from ispin_mpi.solvers.timing.tolerance import order_of
from ispin_mpi.starts.building import check_start
from ispin_mpi.starts.particles import describe_particles

#: Expressions are tried on about this many points: all of a small grid, planes of a large one.
_PROBED_POINTS = 2**24
_MANY_STEPS = 1e8


def check(settings: Settings, ranks: int, warn: Warn) -> list[str]:
    """The lines of the report. Mistakes are raised."""
    box = settings.grid
    p, q = choose_process_grid(box.points, ranks, box.processes)
    plan, memory = plan_of(settings), array_bytes(settings, ranks)
    grid, chunks = plan.grid, _probes(plan.grid)
    start = check_start(plan, chunks, warn)
    if settings.has_quench:
        _known_rates(settings.first_mixture, grid, chunks)
    rates = _known_rates(settings.mixture, grid, chunks)
    particles = describe_particles(plan, warn)
    _warn_of_slow_sizes(grid, warn)
    limit, source = memory_limit()
    if memory > limit:
        warn(checks.MUCH_MEMORY(needed=size_text(memory), source=source, limit=size_text(limit)))
    lines = [
        *describe_settings(settings),
        *particles,
        f"process grid: {p}×{q} on {ranks} rank(s)",
        *_balance(box.points, p, q),
        f"memory: about {size_text(memory + PROGRAM_BYTES)} for each rank, of which "
        f"{size_text(memory)} is arrays",
    ]
    if settings.scale_factors:
        lines += ["in physical units:", *(f"  {line}" for line in physical_values(settings))]
    steps = 0
    if settings.evolve and settings.evolve.until:
        steps, report = _time_steps(settings, grid, rates, start, warn)
        lines += report
    return [*lines, _disk_use(settings, grid, steps)]


def _balance(points: Sequence[int], p: int, q: int) -> list[str]:
    if p * q == 1:
        return []
    lines = [f"  the busiest rank has {imbalance(points, p, q):.2f} times the mean"]
    if better := better_counts(points, p, q):
        lines.append(
            f"  these numbers of ranks would be used better: {', '.join(map(str, better))}"
        )
    return lines


def _time_steps(
    settings: Settings, grid: Grid, rates: dict[str, float], start: float, warn: Warn
) -> tuple[int, list[str]]:
    """The number of steps, and the lines that say what sets them."""
    evolve = settings.evolve
    assert evolve
    hamiltonian = Hamiltonian(settings.mixture, grid)
    order = order_of(evolve, hamiltonian)
    limits = FieldLimits(hamiltonian, evolve.cfl, order)
    limits.rates = rates
    cfl, common = limits.cfl(), (hamiltonian, limits, order, warn)
    controller = FixedStep(*common, evolve.dt) if evolve.dt else Controller(*common)
    counts, shortest = forecast(controller, limits, hamiltonian, start, evolve.until)
    steps = counts.total()
    lines = [f"time step: the CFL step is at most {cfl.dt:.3g}, set by {cfl.cause}"]
    if evolve.tolerance:
        lines.append(
            f"  evolve.tolerance = {evolve.tolerance:g} chooses the steps, at order {order}. They "
            "may be longer than that. With dt: auto there would be"
        )
    more = f" of dt = {evolve.dt:g}" if evolve.dt else f" or more, the shortest {shortest:.3g}"
    causes = ", ".join(f"{cause} ({count})" for cause, count in counts.most_common())
    lines.append(f"  {steps} steps{more}, set by {causes}")
    others = ["the terms that depend on ψ", *limits.collective_causes()]
    lines.append(f"  these may shorten the steps once ψ is known: {'; '.join(others)}")
    if steps > _MANY_STEPS:
        warn(checks.MANY_STEPS(steps=steps))
    return steps, lines


def _probes(grid: Grid) -> list[Chunk]:
    """Chunks that include the origin and both faces, where expressions tend to fail."""
    layout = Layout(0, [0] * grid.ndim, grid.shape)
    if grid.size <= _PROBED_POINTS:
        return layout.chunks
    n = grid.shape[0]
    spread = np.linspace(0, n - 1, min(max(2, _PROBED_POINTS * n // grid.size), 1000))
    return [layout.chunk(0, i, i + 1) for i in sorted({n // 2, *map(round, spread)})]


def _known_rates(mixture: Mixture, grid: Grid, chunks: list[Chunk]) -> dict[str, float]:
    """The rates that do not depend on the field."""
    hamiltonian = Hamiltonian(mixture, grid)
    rates = {term.label: 0.0 for term in hamiltonian.terms}
    for chunk in chunks:
        at = hamiltonian.sample(chunk, np.empty(0), 0.0)
        for term in hamiltonian.terms:
            own = at.of(term.species)
            for coefficient in term.coefficients:  # Mistakes show as they are evaluated.
                coefficient(own)
            term.symmetry_on(own)
            if term.is_external:
                rates[term.label] = max(rates[term.label], term.rate(own))
        hamiltonian.kept.clear()
    return rates


def _warn_of_slow_sizes(grid: Grid, warn: Warn) -> None:
    from ducc0.fft import good_size

    for n in sorted(set(grid.shape)):
        rest = n
        for prime in (2, 3, 5, 7, 11, 13):
            while rest % prime == 0:
                rest //= prime
        if rest > 1:
            axes = ", ".join(a for a, size in zip(AXES, grid.shape, strict=False) if size == n)
            warn(checks.SLOW_SIZE("grid.points", points=n, axes=axes, better=good_size(n, True)))


def _disk_use(settings: Settings, grid: Grid, steps: float) -> str:
    output, state = settings.output, field_bytes(settings) + particle_bytes(settings)
    # One more checkpoint than is kept exists for a moment, and those of CG hold three fields.
    searches = bool(settings.ground_state and settings.ground_state.method == "cg")
    checkpoints = (output.checkpoints.keep + 1) * (3 if searches else 1)
    total = state * (checkpoints + bool(settings.ground_state) + bool(settings.evolve))
    text = f"{size_text(state)} for each state file"
    if (shots := output.snapshots).is_set and settings.evolve:
        count: float = bool(shots.every or shots.every_steps) + len(shots.at or ())
        count += settings.evolve.until / shots.every if shots.every else 0
        count = int(count + (steps / shots.every_steps if shots.every_steps else 0) + 1e-6)
        flat = flat_views(shots, grid)
        points = sum(
            math.prod(view.shape) for view in flat + [volume_view(shots, grid)] * shots.has_volume
        )
        reals = sum(len(map_names(quantity, grid.ndim)) for quantity in shots.fields)
        reals *= len(settings.mixture.kinds)
        reals += 2 * settings.mixture.components * ("psi" in shots.fields)
        each = (
            points * reals * (4 if (shots.precision or settings.grid.precision) == "single" else 8)
        )
        each += particle_bytes(settings)
        total += count * each
        text += f", {count} snapshots of {size_text(each)}"
    return f"disk: up to {size_text(total)} ({text})"
