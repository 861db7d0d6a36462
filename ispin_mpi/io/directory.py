"""The output directory, and which of the files in it belong to a run."""

import re
from pathlib import Path

from ispin_mpi.errors import BadValueError, InputError
from ispin_mpi.io.durable import UNFINISHED

_OWN = re.compile(
    r"(diagnostics\.csv|summary\.json|final\.h5|snapshots/snapshot_\d+\.h5)"
    rf"({re.escape(UNFINISHED)})?"
)


class RunDirectory:
    """Only rank 0 calls the methods that touch the disk."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.diagnostics = path / "diagnostics.csv"
        self.summary = path / "summary.json"
        self.final = path / "final.h5"

    def snapshot(self, step: int) -> Path:
        return self.path / "snapshots" / f"snapshot_{step:010d}.h5"

    def own_files(self) -> list[Path]:
        found = [*self.path.glob("*"), *self.path.glob("snapshots/*")]
        return sorted(f for f in found if _OWN.fullmatch(f.relative_to(self.path).as_posix()))

    def check_usable(self, overwrite: bool, needed: list[Path]) -> None:
        """Refuse to lose an earlier run, or a file in `needed`."""
        if self.path.exists() and not self.path.is_dir():
            raise BadValueError("output.directory", f"{self.path} is a file, not a directory")
        earlier = self.own_files()
        if earlier and not overwrite:
            raise InputError(
                f"{self.path} already holds a run. Pass --overwrite to replace it, "
                "or --output to write elsewhere"
            )
        for file in {f.resolve() for f in earlier} & {f.resolve() for f in needed}:
            raise InputError(
                f"--overwrite would delete {file}, which this run starts from. "
                "Pass --output to write elsewhere"
            )

    def start_afresh(self) -> None:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            for file in self.own_files():
                file.unlink()
            self.diagnostics.touch()
        except OSError as error:
            raise BadValueError(
                "output.directory", f"cannot write to {self.path}: {error.strerror}"
            ) from None
