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
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
from numba.core.codegen import get_host_cpu_features

# Kernels allocate nothing, so they need no reference counts.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_compiling = threading.Lock()


def processor() -> str:
    """The name and features of the processor that numba compiles for: this one, unless told."""
    name, features = numba.config.CPU_NAME, numba.config.CPU_FEATURES
    if features is None:
        features = get_host_cpu_features()
    return f"{name or llvmlite.binding.get_host_cpu_name()} {features}"


def helper(function: Callable[..., Any]) -> Any:
    """A function that kernels call. It is inlined, so that SIMD numbers stay in registers."""
    return numba.njit(function, forceinline=True, no_cpython_wrapper=True, **_OPTIONS)


class Kernel:
    """A function that Python calls. It is compiled on first use, and releases the GIL.

    In the signature, COMPLEX and REAL have the precision of the first argument.
    """

    #: Spent so far on compiling or loading any kernel.
    seconds_loading = 0.0

    def __init__(self, function: Callable[..., Any], signature: str) -> None:
        self._function = function
        self._signature = signature
        self._compiled: dict[str, Any] = {}

    def __call__(self, *arguments: Any) -> Any:
        kind = arguments[0].dtype.char
        return (self._compiled.get(kind) or self._load(kind))(*arguments)

    def _load(self, kind: str) -> Any:
        with _compiling:
            started = time.perf_counter()
            if kind not in self._compiled:
                # Whatever is wrong with the cache, compiling without it is the remedy.
                with suppress(Exception), _cache_for(f"{self._function.__name__}-{kind}"):
                    self._compiled[kind] = self.build(kind, cached=True)
            if kind not in self._compiled:
                self._compiled[kind] = self.build(kind, cached=False)
            Kernel.seconds_loading += time.perf_counter() - started
        return self._compiled[kind]

    def build(self, kind: str, cached: bool) -> Any:
        """Compile for the dtype with this character code."""
        bits = 32 if kind in "fF" else 64
        signature = self._signature.replace("COMPLEX", f"complex{2 * bits}")
        signature = signature.replace("REAL", f"float{bits}")
        built = numba.njit(cache=cached, nogil=True, **_OPTIONS)(self._function)
        if hasattr(built._cache, "_load_overload"):
            # The usual way first imports all that numba can compile, which takes half a second.
            built._cache.load_overload = built._cache._load_overload
        built.compile(signature)
        built.disable_compile()
        return built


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
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(f"{source} {source.stat().st_mtime}".encode() + source.read_bytes())
    digest.update(f"{numba.__version__} {processor()}".encode())
    return digest.hexdigest()[:16]
