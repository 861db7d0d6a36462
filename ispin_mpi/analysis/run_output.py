"""The output directory of a run, for reading."""

import os
from pathlib import Path
from typing import Any

from ispin_mpi.analysis.saved_state import SavedState
from ispin_mpi.analysis.stored import reading
from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.errors import InputError
from ispin_mpi.io.table import read_table
from ispin_mpi.measurements import MEASUREMENTS
from ispin_mpi.measurements.measurement import Measurement
from ispin_mpi.run.directory import RunDirectory


def open_run(directory: str | os.PathLike[str]) -> "RunOutput":
    """Open the output directory of a run, finished or not. Nothing is read until it is used."""
    return RunOutput(directory)


class RunOutput:
    """Each use of a property looks at the directory again, and so follows a run that is going.

    Each measurement has a property too, named as its key under `output`.
    """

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
        return read_table(self._files.diagnostics)

    @property
    def ground_state_history(self) -> dict[str, Array]:
        """The columns of ground_state.csv, by name. Empty if there was no search."""
        return read_table(self._files.history)

    @property
    def particles(self) -> dict[str, Array]:
        """The columns of particles.csv, which has a line for each listed body at each time."""
        return read_table(self._files.particles, id=int)

    @property
    def excitations(self) -> dict[str, Array]:
        """The columns of excitations.csv. Empty if there is none."""
        return read_table(self._files.frequencies)

    def mode(self, index: int) -> tuple[Array, Array]:
        """u and v of one line of that table, each with the shape of ψ."""
        with reading(self._files.modes) as file:
            if not 0 <= index < len(file["u"]):
                raise InputError(f"the modes are numbered from 0 to {len(file['u']) - 1}")
            return file["u"][index], file["v"][index]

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


def _results(kind: type[Measurement]) -> property:
    text = f"All of {kind.file_name()}, by name. Empty if there is none."
    return property(lambda run: kind.file(run.directory).read(), doc=text)


for _name, _kind in MEASUREMENTS.items():
    assert not hasattr(RunOutput, _name), f"a measurement cannot be called {_name}"
    setattr(RunOutput, _name, _results(_kind))
