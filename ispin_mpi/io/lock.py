"""Keeping two live jobs out of one directory, without letting a dead job block it.

The kernel drops a dead process's flock. But on some cluster file systems flock is missing, or
works only within a node, so the holder also keeps rewriting the file, and a job on another node
watches for that.
"""

import fcntl
import os
import socket
import threading
import time
from contextlib import suppress
from pathlib import Path

from ispin_mpi.basics.errors import InputError

HEARTBEAT_SECONDS = 4.0
#: The ranks of a killed job can outlive their launcher by a moment.
GRACE_SECONDS = 4.0


class DirectoryLock:
    def __init__(self, directory: Path) -> None:
        self._path = directory / ".lock"
        self._descriptor: int | None = None
        self._released = threading.Event()
        self._heart = threading.Thread(target=self._keep_beating, daemon=True)

    def acquire(self) -> None:
        if self._descriptor is not None:
            return
        descriptor, is_flocked = self._open()
        holder = self._read()
        if holder and not (is_flocked and holder.startswith(f"{socket.gethostname()} ")):
            for _ in range(20):
                time.sleep(HEARTBEAT_SECONDS / 4)
                if (now := self._read()) and now != holder:
                    os.close(descriptor)
                    raise self._refusal()
                if not now:  # The holder has finished, and removed the file.
                    os.close(descriptor)
                    return self.acquire()
        self._descriptor = descriptor
        self._beat()
        self._heart.start()

    def release(self) -> None:
        if self._descriptor is not None:
            self._released.set()
            self._heart.join()
            with suppress(OSError):
                self._path.unlink()
            os.close(self._descriptor)
            self._descriptor = None

    def holder(self) -> str | None:
        """The host and process that the file names, as any rank sees it."""
        return self._read().partition(";")[0] if self._path.exists() else None

    def _open(self) -> tuple[int, bool]:
        deadline = time.monotonic() + GRACE_SECONDS
        while True:
            descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                if os.path.samestat(os.fstat(descriptor), self._path.stat()):
                    return descriptor, True
            except (BlockingIOError, FileNotFoundError):
                pass
            except OSError:
                return descriptor, False
            os.close(descriptor)
            if time.monotonic() > deadline:
                raise self._refusal()
            time.sleep(0.05)

    def _read(self) -> str:
        with suppress(FileNotFoundError):
            return self._path.read_text(errors="replace").strip("\0 \n")
        return ""

    def _beat(self) -> None:
        assert self._descriptor is not None
        line = f"{socket.gethostname()} process {os.getpid()}; {time.time():.3f}"
        with suppress(OSError):  # A full disk is reported by the writes that matter.
            os.pwrite(self._descriptor, line.ljust(120).encode(), 0)
            os.fsync(self._descriptor)

    def _keep_beating(self) -> None:
        while not self._released.wait(HEARTBEAT_SECONDS):
            self._beat()

    def _refusal(self) -> InputError:
        return InputError(
            f"{self._path.parent} is in use: another job is running there and holds its lock "
            f"({self.holder()}). Wait for it, stop it, or pass another --output"
        )
