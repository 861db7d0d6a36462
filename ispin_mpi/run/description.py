"""A run's settings in a few lines, for the log and for `check`."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml

from ispin_mpi.basics.version import __version__
from ispin_mpi.input.settings import Settings
from ispin_mpi.io.hdf5 import describe_writer
from ispin_mpi.physics.model import Mixture
from ispin_mpi.solvers.engine import Engine
from ispin_mpi.values.expressions.data import Data
from ispin_mpi.values.expressions.expression import Expression
from ispin_mpi.values.kinds import expressions_in, plain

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
    terms = _terms(settings.mixture)
    nodes = (node for _, e in expressions_in(settings) for node in e.tree.data_of_kind(Data))
    read_as = {node.value.name: f" is {node.value.described()}" for node in nodes}
    for name, file in (settings.data or {}).items():
        lines.append(f"data.{name}: {file.path}{read_as.get(name, '')}")
    lines += [f"{key}: {text}" for key, text in terms.items()]
    if given := settings.particles:
        kinds = [f"{len(given.bodies)} listed"] * bool(given.bodies) + [
            f"those of {given.path}"
        ] * bool(given.path)
        lines.append(f"particles: {' and '.join(kinds)}, with the softening {given.softening:g}")
    first = dict.fromkeys(terms, "none") | _terms(replace(settings.first_mixture, prefix=""))
    changes = ((key, text) for key, text in first.items() if text != terms.get(key))
    return lines + [f"ground_state.{key}: {text}" for key, text in changes]


def _terms(mixture: Mixture) -> dict[str, str]:
    def shown(value: Expression | Path) -> Any:
        assert isinstance(value, Expression)
        return value.text if value.variables else plain(complex(value()))

    found = {}
    for name, gas in mixture.gases.items():
        blocks = {key: b.described(gas.mass) for key, b in gas if hasattr(b, "described")}
        for key, value in (plain(gas, shown) | plain(blocks, shown)).items():
            if value or key == "spin":
                found[mixture.key_of(name, key)] = _one_line(value)
    return dict(sorted(found.items(), key=lambda line: line[0].startswith("model")))


def _one_line(value: Any) -> str:
    text = yaml.safe_dump([value], default_flow_style=True, width=10**6, sort_keys=False)
    return text.strip()[1:-1]
