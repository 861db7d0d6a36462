"""The ranks of a job. One process is the same thing with nobody to talk to, and needs no MPI."""

import os
import socket
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib.util import find_spec
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.errors import InputError, RunError
from ispin_mpi.parallel.launcher import Launch

T = TypeVar("T")

#: How long a failing rank waits to learn whether others have failed too, in seconds.
_PATIENCE = 1.5


class Communicator:
    """Collective operations. Every rank must call each of them, in the same order."""

    def __init__(self, mpi: Any = None) -> None:
        self.mpi: Any = mpi if mpi is not None and mpi.size > 1 else None
        self.rank: int = self.mpi.rank if self.mpi else 0
        self.size: int = self.mpi.size if self.mpi else 1
        self.is_root = self.rank == 0
        # Failures get a channel of their own: the other ranks may be inside any collective.
        self._failures: Any = self.mpi.Dup() if self.mpi else None

    @property
    def place(self) -> str:
        return f"rank {self.rank}, host {socket.gethostname()}"

    def sum(self, values: ArrayLike) -> Array:
        return self._reduce(np.array(values, dtype=float), "SUM")

    def max(self, values: ArrayLike) -> Array:
        """The largest over all ranks. NaN, which MPI does not order, counts as infinity."""
        array = np.array(values, dtype=float)
        array[np.isnan(array)] = np.inf
        return self._reduce(array, "MAX")

    def _reduce(self, array: Array, operation: str) -> Array:
        if self.mpi:
            from mpi4py import MPI

            self.mpi.Allreduce(MPI.IN_PLACE, array.reshape(-1), getattr(MPI, operation))
        return array

    def gather_all(self, value: T) -> list[T]:
        return self.mpi.allgather(value) if self.mpi else [value]

    def exchange(self, values: list[T]) -> list[T]:
        """Send one to each rank, and get one from each."""
        return self.mpi.alltoall(values) if self.mpi else values

    def send(self, array: Array, rank: int) -> None:
        """Not collective: `rank` must call `receive`. Returns once it has."""
        self.mpi.Ssend(np.ascontiguousarray(array), rank)

    def receive(self, array: Array, rank: int) -> None:
        self.mpi.Recv(array, rank)

    @contextmanager
    def together(self) -> Iterator[None]:
        """Raise on all ranks what the block raises on any. The block must not be collective."""
        failure: Exception | None = None
        try:
            yield
        except (RunError, OSError) as error:
            failure = error
            if self.mpi:
                vars(error).setdefault("origin", self.place)
        for rank, found in enumerate(self.gather_all(failure)):
            if found is not None:
                raise failure if rank == self.rank and failure else found

    def from_root(self, action: Callable[[], T]) -> T:
        """Run `action` on rank 0. Every rank gets its result, or its error."""
        result: Any = None
        with self.together():
            if self.is_root:
                result = action()
        return self.mpi.bcast(result) if self.mpi else result

    def fail(self, report: Callable[[], None], status: int) -> int:
        """End the job after an error on some or all ranks, calling `report` on just one.

        Where all ranks failed this returns `status` for a clean exit. Otherwise the others may be
        waiting in a collective, so the lowest failing rank reports and aborts the job.
        """
        if self.mpi:
            everyone = self._failures.Ibarrier()
            if not _completes(everyone, _PATIENCE):
                notices = [self._failures.isend(None, r) for r in range(self.rank + 1, self.size)]
                if not _completes(everyone, _PATIENCE):
                    if self._failures.Iprobe():
                        time.sleep(20 * _PATIENCE)  # A lower rank is about to abort the job.
                    report()
                    self.mpi.Abort(status)
                del notices
        if self.is_root:
            report()
        if self.mpi:
            self._failures.Barrier()  # The launcher kills rank 0 as soon as another rank exits.
        return status

    def end_job_on_exception(self) -> None:
        """Make an uncaught exception in a user's script end all ranks, not leave them waiting."""

        def hook(*exception: Any) -> None:
            def report() -> None:
                print(f"failure on {self.place}:", file=sys.stderr)
                sys.__excepthook__(*exception)

            self.fail(report, 1)

        if self.mpi and sys.excepthook is sys.__excepthook__:
            sys.excepthook = hook


def _completes(request: Any, seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not request.Test():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.002)
    return True


def mpi_library() -> str | None:
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        return None
    return " ".join(MPI.Get_library_version().splitlines()[0].split(",")[0].strip("\0").split())


@cache
def connect(launch: Launch) -> Communicator:
    """Join the job that the launcher started, or refuse if MPI cannot see all of it."""
    if launch.size == 1:
        return Communicator()
    if missing := [name for name in ("mpi4py", "mpi4py_fft") if find_spec(name) is None]:
        raise InputError(
            f"this job has several ranks, but {' and '.join(missing).replace('_', '-')} "
            "cannot be imported. Install the MPI extra, ispin-mpi[mpi]: in a checkout, "
            'pip install ".[mpi]". Or start one process, without mpirun or srun.'
        )
    # Open MPI would put lock files beside each output file, for a feature that we do not use.
    os.environ.setdefault("OMPI_MCA_sharedfp", "^lockedfile,individual")
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"mpi4py cannot load an MPI library ({error}). Load your site's MPI module, "
            "or install Open MPI and the extra ispin-mpi[mpi]."
        ) from None
    world = MPI.COMM_WORLD
    if launch.size not in (None, world.size) or launch.rank >= world.size:
        raise InputError(
            f"the launcher started {launch.size or 'several'} ranks (it set {launch.variable}), "
            f"but the MPI library ({mpi_library()}) sees {world.size}, so each would run the whole "
            "job. Use the mpirun of the MPI that mpi4py was built for; or srun, with --mpi=pmix "
            "for Open MPI and --mpi=pmi2 for MPICH."
        )
    try:
        return Communicator(world)
    except MPI.Exception as error:  # A plain exit would wait for the other ranks for ever.
        print(
            f"error: rank {world.rank}, host {socket.gethostname()} cannot reach the other ranks "
            f"({error}). Launch with the mpirun of this MPI, {mpi_library()}",
            file=sys.stderr,
            flush=True,
        )
        world.Abort(1)
        raise
