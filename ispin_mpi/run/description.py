"""A run's settings in a few lines, for the log and for `check`."""

import logging
from pathlib import Path

import yaml

from ispin_mpi.config.settings import Settings
from ispin_mpi.config.values import plain
from ispin_mpi.io.hdf5 import describe_writer
from ispin_mpi.simulation import Simulation
from ispin_mpi.version import __version__

log = logging.getLogger(__name__)


def announce(simulation: Simulation, directory: Path) -> None:
    team = simulation.pencils.team
    log.info(
        "ispin-mpi %s on %d rank(s), arranged %d×%d, with %d thread(s) each",
        *(__version__, team.comm.size, *team.processes, team.threads.count),
    )
    for line in describe_settings(simulation.settings):
        log.info("%s", line)
    log.info("writing to %s with %s", directory, describe_writer(team.comm))


def describe_settings(settings: Settings) -> list[str]:
    grid = settings.grid
    lines = [
        f"grid: {'×'.join(map(str, grid.points))} points in a box of "
        f"{'×'.join(f'{length:g}' for length in grid.length)}, {grid.derivative}, "
        f"{grid.precision} precision"
    ]
    if scales := settings.scale_factors:
        number = f", N in {scales.number_unit}" if scales.number_unit else ""
        lines.append(
            f"units: lengths in {scales.length_unit}, times in {scales.time_unit}{number}, and "
            "ħ = 1. The values below are in these"
        )
    models = {"model": settings.model}
    if settings.first_model is not settings.model:
        models["ground_state.model"] = settings.first_model
    for title, model in models.items():
        couplings = zip(("c0", "c1", "c2"), model.interaction.couplings(model.mass), strict=True)
        terms = plain(model) | {"interaction": {name: c for name, c in couplings if c}}
        for key, value in terms.items():
            if value or key == "spin":
                text = yaml.safe_dump(
                    [value], default_flow_style=True, width=10**6, sort_keys=False
                )
                lines.append(f"{title}.{key}: {text.strip()[1:-1]}")
    return lines
