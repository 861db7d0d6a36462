"""The ranks of a job. One process is the same thing with nobody to talk to, and needs no MPI."""

import os
import socket
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, partial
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
        self._held = ExitStack()

    def private_copy(self) -> "Communicator":
        """The same ranks, whose messages meet no others. It must be closed."""
        # Unlike Dup, Split hands on no topology, and mpi4py-fft needs to set its own.
        copy = Communicator(self.mpi and self.mpi.Split(0, self.rank))
        if copy.mpi:
            copy.at_close(copy.mpi.Free)
        return copy

    def at_close(self, release: Callable[[], object]) -> None:
        """For what was made for these ranks and must be given back, as MPI collects no garbage."""
        self._held.callback(release)

    def close(self) -> None:
        """This sends no message, and so does not wait for the other ranks."""
        if self.mpi and _mpi().Is_finalized():
            self._held.pop_all()
        self._held.close()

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


class World(Communicator):
    """All ranks of the job."""

    def __init__(self, mpi: Any = None) -> None:
        super().__init__(mpi)
        # Failures get a channel of their own: the other ranks may be inside any collective.
        self._failures: Any = self.mpi.Dup() if self.mpi else None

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


def ranks_of_a_script(launch: Launch, mpi: Any) -> tuple[Communicator, bool]:
    """Those of an mpi4py communicator, or else all; and whether this process is the whole job.

    From now on an uncaught exception ends the job, and does not leave other ranks waiting.
    """
    if mpi is None:
        world = connect(launch)
        comm: Communicator = world
        fail: Callable[[Callable[[], None], int], object] = world.fail
        is_alone = world.size == 1
    else:
        # Whoever holds a communicator has imported this already.
        library = sys.modules.get("mpi4py.MPI")
        if not (library and isinstance(mpi, library.Intracomm) and mpi):
            raise InputError(
                "comm must be an mpi4py intracommunicator that holds this rank, such as "
                f"MPI.COMM_WORLD.Split(color), and not a null or freed one. It is {mpi!r}"
            )
        if mpi.size > 1:
            _prepare_for_several_ranks()
        comm, is_alone = Communicator(mpi), library.COMM_WORLD.size == 1
        fail = partial(_abort, comm.is_root)

    def hook(*exception: Any) -> None:
        def report() -> None:
            print(f"failure on {Communicator(_mpi().COMM_WORLD).place}:", file=sys.stderr)
            sys.__excepthook__(*exception)

        fail(report, 1)

    if not is_alone and sys.excepthook is sys.__excepthook__:
        sys.excepthook = hook
    return comm, is_alone


def _abort(is_first: bool, report: Callable[[], None], status: int) -> None:
    """For a part of the world, which cannot ask the rest. Its rank 0 gets to speak first."""
    time.sleep(0 if is_first else 2 * _PATIENCE)
    report()
    sys.stdout.flush()
    _mpi().COMM_WORLD.Abort(status)


def _mpi() -> Any:
    from mpi4py import MPI

    return MPI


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


def _prepare_for_several_ranks() -> None:
    if missing := [name for name in ("mpi4py", "mpi4py_fft") if find_spec(name) is None]:
        raise InputError(
            f"this job has several ranks, but {' and '.join(missing).replace('_', '-')} "
            "cannot be imported. Install the MPI extra, ispin-mpi[mpi]: in a checkout, "
            'pip install ".[mpi]". Or start one process, without mpirun or srun.'
        )
    # Open MPI would put lock files beside each output file, for a feature that we do not use.
    os.environ.setdefault("OMPI_MCA_sharedfp", "^lockedfile,individual")


@cache
def connect(launch: Launch) -> World:
    """Join the job that the launcher started, or refuse if MPI cannot see all of it."""
    if launch.size == 1:
        return World()
    _prepare_for_several_ranks()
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
        return World(world)
    except MPI.Exception as error:  # A plain exit would wait for the other ranks for ever.
        print(
            f"error: rank {world.rank}, host {socket.gethostname()} cannot reach the other ranks "
            f"({error}). Launch with the mpirun of this MPI, {mpi_library()}",
            file=sys.stderr,
            flush=True,
        )
        world.Abort(1)
        raise
