"""Launching under any MPI, finding a job's processes, and filling its disk."""

import os
import signal
import subprocess
import time
import uuid
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path

#: Allow root, and more ranks than cores, of which a waiting one must not spin.
SHARING_CORES = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
    "MPIR_CVAR_ENABLE_HEAVY_YIELD": "1",
}

#: The hosts of scripts/two_hosts, whose command runs on the first.
HOSTS = ("host-a", "host-b")


def mpiexec_of(python: str) -> str:
    """A conda environment has its own."""
    own = Path(python).with_name("mpiexec")
    return str(own) if own.exists() else "mpiexec"


def on_two_hosts(python: str, ranks: int) -> list[str]:
    """The launcher's words for two or more ranks, with some on each host."""
    mpiexec, each = mpiexec_of(python), -(-ranks // 2)
    if Path(mpiexec).with_name("hydra_pmi_proxy").exists():  # MPICH and Intel MPI.
        return [mpiexec, "-hosts", ",".join(HOSTS), "-ppn", str(each), "-n", str(ranks)]
    return [mpiexec, "--host", ",".join(f"{host}:{each}" for host in HOSTS), "-n", str(ranks)]


class Job:
    """A command in the background. On leaving, whatever is left of it is killed."""

    def __init__(self, command: list[str], variables: Mapping[str, str], log: Path) -> None:
        self._mark, self._log = uuid.uuid4().hex, log
        with open(log, "w") as file:
            self.process = subprocess.Popen(
                command,
                cwd=log.parent,
                env={**variables, "ISPIN_JOB_MARK": self._mark},
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
            )

    def __enter__(self) -> "Job":
        return self

    def __exit__(self, *_: object) -> None:
        while members := self.members():
            kill(members)
        self.process.wait()

    def log(self) -> str:
        return self._log.read_text(errors="replace")

    def wait_for(self, condition: Callable[[], object], seconds: float = 200) -> bool:
        """False if the job ends first."""
        deadline = time.monotonic() + seconds
        while not condition():
            if self.process.poll() is not None:
                return False
            if time.monotonic() > deadline:
                raise TimeoutError(self.log())
            time.sleep(0.002)
        return True

    def members(self) -> list[int]:
        """They inherit its mark, even those that a launcher detaches from their parents."""
        return _having(
            (int(name) for name in os.listdir("/proc") if name.isdecimal()),
            lambda process: self._mark.encode() in (process / "environ").read_bytes(),
        )

    def ranks(self) -> list[int]:
        return _having(self.members(), lambda p: (p / "exe").resolve().name.startswith("python"))

    def on_the_second_host(self) -> list[int]:
        """The launcher's agents too."""
        return _having(self.members(), lambda p: (p / "ns/net").samefile(f"/run/netns/{HOSTS[1]}"))


def _having(pids: Iterable[int], test: Callable[[Path], bool]) -> list[int]:
    found = []
    for pid in pids:
        with suppress(OSError):
            found += [pid] * test(Path(f"/proc/{pid}"))
    return sorted(found)


def kill(pids: Iterable[int]) -> None:
    for pid in pids:
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)


class Disk:
    """It can be filled for the jobs that run with `variables`."""

    def __init__(self, folder: Path) -> None:
        library, self._rule = folder.absolute() / "full_disk.so", folder.absolute() / "disk is full"
        source = Path(__file__).with_name("full_disk.c")
        subprocess.run(["cc", "-shared", "-fPIC", "-o", library, source, "-ldl"], check=True)
        self.variables = {"LD_PRELOAD": str(library), "FULL_DISK": str(self._rule)}

    def fill(self, paths: str, smallest: int = 0, after: int = 0) -> None:
        """Fail the writes of `smallest` bytes or more to paths that hold this text."""
        self._rule.with_name("new rule").write_text(f"{paths} {smallest} {after}")
        self._rule.with_name("new rule").replace(self._rule)

    def clear(self) -> None:
        self._rule.unlink(missing_ok=True)
