"""What the start is told of the input."""

from ispin_mpi.input.settings import Settings
from ispin_mpi.starts.part import Plan


def plan_of(settings: Settings) -> Plan:
    return Plan(
        grid=settings.grid.build(),
        first_mixture=settings.first_mixture,
        mixture=settings.mixture,
        starts=settings.starts,
        particles=settings.particles,
        units=settings.unit_attributes,
        constants=settings.constants or {},
        is_relaxed=bool(settings.ground_state),
        until=settings.evolve.until if settings.evolve else 0.0,
    )
