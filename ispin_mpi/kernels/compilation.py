"""How kernels are compiled and cached.

numba's own cache misses edits to callees in other files, can mix up signatures when processes
write at once, and fails where nothing is writable. So each combination of sources, processor and
signature gets a directory of its own, one process compiles while the others wait, and a cache
that does not work is done without.
"""

import fcntl
import hashlib
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba

# Fused multiply-add is the only licence taken, so NaN and infinity stay detectable.
_OPTIONS: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy"}
_compiling = threading.Lock()


def helper(function: Callable[..., Any]) -> Any:
    """A function that kernels call. It cannot allocate, and so counts no references."""
    return numba.njit(
        function, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS
    )


def inlined(function: Callable[..., Any]) -> Any:
    """A helper for use inside a loop over points, where a call would prevent vectorisation."""
    return numba.njit(
        function,
        _nrt=False,
        forceinline=True,
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        **_OPTIONS,
    )


class Kernel:
    """A function that Python calls. It is compiled on first use, and releases the GIL."""

    def __init__(self, function: Callable[..., Any], signature: str) -> None:
        self._function = function
        self._signature = signature
        self._compiled: Any = None

    def __call__(self, *arguments: Any) -> Any:
        return (self._compiled or self.compile())(*arguments)

    def compile(self) -> Any:
        with _compiling:
            if self._compiled is None:
                # Whatever is wrong with the cache, compiling without it is the remedy.
                with suppress(Exception), _cache_for(self._function.__name__):
                    self._compiled = self._build(cached=True)
            if self._compiled is None:
                self._compiled = self._build(cached=False)
        return self._compiled

    def _build(self, cached: bool) -> Any:
        build = numba.njit(self._signature, cache=cached, nogil=True, **_OPTIONS)
        return build(self._function)


def kernel(signature: str) -> Callable[[Callable[..., Any]], Kernel]:
    return lambda function: Kernel(function, signature)


@contextmanager
def _cache_for(name: str) -> Iterator[None]:
    """Point numba at this kernel's cache, holding a lock on it while it is still empty."""
    root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME")
    directory = Path(root or Path.home() / ".cache", "ispin-mpi", _fingerprint(), name)
    directory.mkdir(parents=True, exist_ok=True)
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(directory)
    try:
        with open(directory / "lock", "a") as lock:
            # Without locks every process compiles. They write the same bytes, atomically.
            with suppress(OSError):
                fcntl.flock(lock, fcntl.LOCK_EX)
                if any(directory.glob("*/*.nbc")):
                    fcntl.flock(lock, fcntl.LOCK_UN)
            yield
    finally:
        numba.config.CACHE_DIR = previous


@cache
def _fingerprint() -> str:
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(f"{source} {source.stat().st_mtime}".encode() + source.read_bytes())
    digest.update(f"{numba.__version__} {llvmlite.binding.get_host_cpu_name()}".encode())
    digest.update(llvmlite.binding.get_host_cpu_features().flatten().encode())
    return digest.hexdigest()[:16]
