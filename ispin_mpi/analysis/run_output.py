"""The output directory of a run, for reading."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from ispin_mpi.analysis.saved_state import SavedState
from ispin_mpi.arrays import Array
from ispin_mpi.errors import InputError
from ispin_mpi.io.directory import RunDirectory
from ispin_mpi.io.table import complete_lines


def open_run(directory: str | os.PathLike[str]) -> "RunOutput":
    """Open the output directory of a run, finished or not. Nothing is read until it is used."""
    return RunOutput(directory)


class RunOutput:
    """Each use of a property looks at the directory again, and so follows a run that is going."""

    def __init__(self, directory: str | os.PathLike[str]) -> None:
        self.directory = Path(directory).absolute()
        self._files = RunDirectory(self.directory)
        if not self.directory.is_dir():
            raise InputError(f"{directory} is not a directory. Give the output directory of a run")
        if not self._files.own_files():
            raise InputError(
                f"{directory} holds no run. Give the output directory, the one with summary.json"
            )

    def __repr__(self) -> str:
        return f"RunOutput({str(self.directory)!r})"

    @property
    def summary(self) -> dict[str, Any]:
        """The contents of summary.json. Empty until that is written."""
        return self._files.read_summary()

    @property
    def diagnostics(self) -> dict[str, Array]:
        """The columns of diagnostics.csv, by name. Empty until that is written."""
        return _columns(self._files.diagnostics)

    @property
    def ground_state_history(self) -> dict[str, Array]:
        """The columns of ground_state.csv, by name. Empty if there was no search."""
        return _columns(self._files.history)

    @property
    def particles(self) -> dict[str, Array]:
        """The columns of particles.csv, which has a line for each listed body at each time."""
        return _columns(self._files.particles)

    @property
    def snapshots(self) -> list[SavedState]:
        """The snapshots that are completely written, in time order."""
        return [SavedState(path) for path in self._files.numbered("snapshot_")]

    @property
    def final(self) -> SavedState:
        """The state at `evolve.until`. Raises InputError if there is none."""
        return _saved(self._files.final, "the run has no evolve block, or has not reached its end")

    @property
    def ground_state(self) -> SavedState:
        """The result of the ground-state search. Raises InputError if there is none."""
        return _saved(
            self._files.ground_state, "the run has no ground_state block, or is still searching"
        )


def _saved(path: Path, reason: str) -> SavedState:
    if not path.exists():
        raise InputError(f"there is no {path}: {reason}")
    return SavedState(path)


def _columns(path: Path) -> dict[str, Array]:
    try:
        lines = complete_lines(path)
        if len(lines) < 2:
            return {}
        rows = np.loadtxt(lines[1:], delimiter=",", ndmin=2)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {error}") from None
    counter, *others = rows.T.copy()
    return dict(zip(lines[0].strip().split(","), [counter.astype(int), *others], strict=True))
