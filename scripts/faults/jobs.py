"""Launching under any MPI, finding a job's processes, and filling its disk."""

import os
import signal
import subprocess
from collections.abc import Iterable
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


def on_two_hosts(python: str, first: int, second: int) -> list[str]:
    """The launcher's words for so many ranks on each host."""
    mpiexec = mpiexec_of(python)
    option = "-hosts" if Path(mpiexec).with_name("hydra_pmi_proxy").exists() else "--host"
    return [mpiexec, option, f"{HOSTS[0]}:{first},{HOSTS[1]}:{second}", "-n", str(first + second)]


def descendants(pid: int) -> list[int]:
    found = []
    for task in Path(f"/proc/{pid}/task").glob("*/children"):
        with suppress(OSError):
            found += map(int, task.read_text().split())
    return found + [further for child in found for further in descendants(child)]


def ranks_of(launcher: int) -> list[int]:
    """The Python processes of a job."""
    found = []
    for pid in (launcher, *descendants(launcher)):
        with suppress(OSError):
            if Path(f"/proc/{pid}/exe").resolve().name.startswith("python"):
                found.append(pid)
    return sorted(found)


def on_the_second_host(launcher: int) -> list[int]:
    """The processes of a job that run there, the launcher's agents too."""
    host, found = os.stat(f"/run/netns/{HOSTS[1]}"), []
    for pid in descendants(launcher):
        with suppress(OSError):
            found += [pid] * os.path.samestat(os.stat(f"/proc/{pid}/ns/net"), host)
    return found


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
        self._rule.write_text(f"{paths} {smallest} {after}")

    def clear(self) -> None:
        self._rule.unlink(missing_ok=True)
