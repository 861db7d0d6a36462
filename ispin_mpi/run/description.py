"""A run's settings in a few lines, for the log and for `check`."""

import logging
from pathlib import Path
from typing import Any

import yaml

from ispin_mpi.config.settings import Settings
from ispin_mpi.engine import Engine
from ispin_mpi.expressions.expression import Expression
from ispin_mpi.io.hdf5 import describe_writer
from ispin_mpi.physics.model import Model
from ispin_mpi.values import plain
from ispin_mpi.version import __version__

log = logging.getLogger(__name__)


def announce(engine: Engine, directory: Path) -> None:
    team = engine.pencils.team
    log.info(
        "ispin-mpi %s on %d rank(s), arranged %d×%d, with %d thread(s) each",
        *(__version__, team.comm.size, *team.processes, team.threads.count),
    )
    for line in describe_settings(engine.settings):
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
    terms = _terms(settings.model)
    lines += [f"model.{key}: {text}" for key, text in terms.items()]
    first = dict.fromkeys(terms, "none") | _terms(settings.first_model)
    changes = ((key, text) for key, text in first.items() if text != terms.get(key))
    return lines + [f"ground_state.model.{key}: {text}" for key, text in changes]


def _terms(model: Model) -> dict[str, str]:
    def shown(value: Expression | Path) -> Any:
        assert isinstance(value, Expression)
        return value.text if value.variables else plain(complex(value()))

    blocks = {key: block for key, block in model if hasattr(block, "described")}
    terms = plain(model, shown) | {
        k: plain(b.described(model.mass), shown) for k, b in blocks.items()
    }
    return {key: _one_line(value) for key, value in terms.items() if value or key == "spin"}


def _one_line(value: Any) -> str:
    text = yaml.safe_dump([value], default_flow_style=True, width=10**6, sort_keys=False)
    return text.strip()[1:-1]
