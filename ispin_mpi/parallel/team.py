"""The ranks and threads that work on one simulation."""

import socket
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from ispin_mpi.basics.arrays import aligned_zeros
from ispin_mpi.parallel.communicator import Communicator
from ispin_mpi.parallel.stopwatch import Stopwatch
from ispin_mpi.parallel.threads import Threads


class Team:
    """The ranks, arranged P×Q, and this rank's threads, precision and accounts."""

    def __init__(
        self, comm: Communicator, processes: Sequence[int], threads: int, precision: str
    ) -> None:
        self.comm = comm
        self.processes = tuple(processes)
        self.threads = Threads(threads)
        if threads > 1:
            comm.at_close(self.threads.stop)
        self.real = np.dtype(np.float32 if precision == "single" else np.float64)
        self.complex = np.result_type(self.real, np.complex64)
        self.stopwatch = Stopwatch()
        self.transposes = 0
        self.bytes_sent = 0
        self.spans_hosts = len(set(comm.gather_all(socket.gethostname()))) > 1
        self.subcomms: Any = None
        if comm.size > 1:
            from mpi4py_fft.pencil import Subcomm

            self.subcomms = Subcomm(comm.mpi, list(processes), reorder=False)
            comm.at_close(self.subcomms.destroy)
        #: The exchanges between layouts, which all arrays of one shape and type share.
        self.transfers: dict[Hashable, Any] = {}
        self._spare: dict[str, Any] = {}

    def borrow(self, name: str, size: int) -> Any:
        """Bytes that are shared with everything else that borrows them under this name."""
        if name not in self._spare or self._spare[name].size < size:
            # A little more than asked for, as the next request is often slightly larger.
            self._spare[name] = aligned_zeros(size + size // 8, np.uint8)
        return self._spare[name][:size]
