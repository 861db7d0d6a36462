"""The threads of one rank."""

import os
import weakref
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

import numpy as np

from ispin_mpi.parallel.launcher import BLAS_VARIABLES

T = TypeVar("T")
R = TypeVar("R")


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def silence_blas() -> None:
    """The program has threads of its own, and those of BLAS would only compete with them."""
    from threadpoolctl import threadpool_limits

    os.environ.update(dict.fromkeys(BLAS_VARIABLES, "1"))  # For a library that is yet to load.
    threadpool_limits(1, "blas")


class Threads:
    """Runs tasks side by side. They gain because kernels and transforms release the GIL."""

    def __init__(self, count: int = 1) -> None:
        self.count = count
        self._pool = ThreadPoolExecutor(max(count - 1, 1))
        #: Ends the threads. Holding this does not keep them alive.
        self.stop = weakref.finalize(self, self._pool.shutdown, wait=False)

    def map(self, task: Callable[[T], R], items: Sequence[T]) -> list[R]:
        """The results in the order of `items`, so that sums do not depend on the threads."""
        if self.count == 1 or len(items) == 1:
            return _quietly(task, items)
        queue = iter(list(enumerate(items)))
        results: dict[int, R] = {}

        def work() -> None:
            results.update(_quietly(lambda numbered: (numbered[0], task(numbered[1])), queue))

        helpers = [self._pool.submit(work) for _ in range(min(self.count, len(items)) - 1)]
        try:
            work()
        finally:
            wait(helpers)
        for helper in helpers:
            helper.result()
        return [results[index] for index in range(len(items))]


def _quietly(task: Callable[[T], R], items: Iterable[T]) -> list[R]:
    # A field that is no longer finite is found and reported by the time stepper.
    with np.errstate(all="ignore"):
        return [task(item) for item in items]
