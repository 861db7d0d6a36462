"""Whether all ranks see the same files. A folder such as /tmp is another one on each node."""

import hashlib
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ispin_mpi.basics.errors import InputError
from ispin_mpi.parallel.communicator import Communicator

#: A network file system may take this many seconds to show a new file on another node.
_PATIENCE = 10.0
#: Of a larger file, so many pieces are compared.
_PIECES, _PIECE_BYTES = 16, 2**16


def require_same_directory(path: Path, mark: Callable[[], object], comm: Communicator) -> None:
    """`mark` reads something that this job has put in it. Collective."""
    _require_agreement(f"the output directory {path.absolute()}", mark, comm, _PATIENCE)


def require_same_file(path: Path, comm: Communicator, is_new: bool = False) -> None:
    """Collective."""

    def fingerprint() -> tuple[int, bytes]:
        size, digest = path.stat().st_size, hashlib.sha256()
        with open(path, "rb") as file:
            for piece in range(_PIECES):
                file.seek(size * piece // _PIECES)
                digest.update(file.read(_PIECE_BYTES))
        return size, digest.digest()

    _require_agreement(f"the file {path.absolute()}", fingerprint, comm, _PATIENCE * is_new)


def _require_agreement(
    what: str, look: Callable[[], object], comm: Communicator, patience: float
) -> None:
    if comm.size == 1:
        return
    place, expected = comm.from_root(lambda: (comm.place, look()))
    deadline = time.monotonic() + patience
    with comm.together():
        while True:
            with suppress(OSError):
                if look() == expected:
                    return
            if time.monotonic() >= deadline:
                raise InputError(
                    f"{comm.place} does not see {what} as {place} does. Use a file system that "
                    "all nodes share"
                )
            time.sleep(0.2)
