"""The output directory, and which of the files in it belong to a run."""

import json
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from ispin_mpi.io.durable import UNFINISHED
from ispin_mpi.measurements import MEASUREMENTS

#: Added to the name of a checkpoint that failed its checks. Such a file is never deleted.
DAMAGED = ".damaged"

_MEASURED = [kind.file_name() for kind in MEASUREMENTS.values()]
_BY_SPECIES = [name for name, kind in MEASUREMENTS.items() if not kind.COLUMNS]
_OWN = re.compile(
    rf"({'|'.join(map(re.escape, _MEASURED))}"
    r"|(diagnostics|particles)\.csv|excitations\.(h5|csv)"
    r"|summary\.json|final\.h5|ground_state\.(h5|csv)|resolved_input\.yaml"
    r"|(volume|particles|(slice|projection)_[xyz]\w*)\.xdmf"
    r"|snapshots/snapshot_\d+\.h5|checkpoints/(relax|step)_\d+\.h5)"
    rf"({re.escape(UNFINISHED)})?"
)
_PICTURE = re.compile(
    r"(conservation|energies|populations|columns|orbits|excitations|modes|ground_state_search"
    rf"|{'|'.join(MEASUREMENTS)}|\w+\.({'|'.join(_BY_SPECIES)}))\.png"
    r"|((\w+\.)?(final|ground_state)|snapshot_\d+|movie)"
    r"(_(slice|projection)_[xyz])?(_components)?\.(png|gif)"
)


class RunDirectory:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.diagnostics = path / "diagnostics.csv"
        self.particles = path / "particles.csv"
        self.summary = path / "summary.json"
        self.input = path / "resolved_input.yaml"
        self.final = path / "final.h5"
        self.ground_state = path / "ground_state.h5"
        self.history = path / "ground_state.csv"
        self.frequencies, self.modes = path / "excitations.csv", path / "excitations.h5"
        #: The files that grow as the run goes.
        self.tables = (
            self.diagnostics,
            self.history,
            self.particles,
            *map(path.joinpath, _MEASURED),
        )
        self.plots = path / "plots"
        self.stop = path / "STOP"

    def snapshot(self, step: int) -> Path:
        return self.path / "snapshots" / f"snapshot_{step:010d}.h5"

    def checkpoint(self, step: int) -> Path:
        return self.path / "checkpoints" / f"step_{step:010d}.h5"

    def search_checkpoint(self, iteration: int) -> Path:
        return self.path / "checkpoints" / f"relax_{iteration:010d}.h5"

    def own_files(self, folders: Iterable[str] = ("", "snapshots", "checkpoints")) -> list[Path]:
        found = (f for folder in folders for f in (self.path / folder).glob("*"))
        return sorted(f for f in found if _OWN.fullmatch(f.relative_to(self.path).as_posix()))

    def pictures(self) -> list[Path]:
        """Those that `plot` drew."""
        return [f for f in self.plots.glob("*") if _PICTURE.fullmatch(f.name)]

    def numbered(self, *prefixes: str) -> list[Path]:
        """The finished snapshots or checkpoints whose names start so, in time order."""
        folders = {"snapshots" if prefix == "snapshot_" else "checkpoints" for prefix in prefixes}
        return [
            f for f in self.own_files(folders) if f.name.startswith(prefixes) and f.suffix == ".h5"
        ]

    def holds(self, file: Path) -> bool:
        return file.resolve() in {own.resolve() for own in self.own_files()}

    def read_summary(self) -> dict[str, Any]:
        with suppress(OSError, ValueError, TypeError):
            return dict(json.loads(self.summary.read_text("utf-8")))
        return {}

    def read_input(self) -> dict[str, Any]:
        with suppress(OSError, ValueError, TypeError, yaml.YAMLError):
            return dict(yaml.safe_load(self.input.read_text("utf-8")))
        return {}


def number_of(file: Path) -> int:
    """The step or iteration in a snapshot's or checkpoint's name."""
    return int(file.stem.rpartition("_")[2])
