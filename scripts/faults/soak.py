"""Kills ranks, hosts and whole jobs at random moments, fills the disk, and restarts on other ranks.

Each run must end as a calm one does. Start this under scripts/two_hosts to lose hosts too. The seed
fixes the faults, but not the moments at which they land.
"""

import argparse
import os
import random
import shutil
import signal
import sys
import tempfile
import time
import traceback
from collections import Counter
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

import h5py
import numpy as np

from faults.jobs import SHARING_CORES, Disk, Job, kill, mpiexec_of, on_two_hosts

INPUT = """
grid: {points: [13, 10, 9], length: [9, 8, 7]}
model:
  spin: 1
  potential: r^2*(1 + 0.3*sin(3*t))/4
  interaction: {c0: 10, c1: -1}
  walls: {type: absorbing, width: 2, strength: 0.5}
initial: {type: gaussian, norm: 3, center: [1, 0, 0], spinor: {axis: [1, 0, 1]}}
evolve: {until: 10, resolution: {limit: 1}}
output:
  directory: out
  diagnostics: {every_steps: 3}
  snapshots: {every: 0.1}
  checkpoints: {every_steps: 4}
"""
#: The seconds within which a job must end after a fault.
PATIENCE = 30
HAS_HOSTS = "ISPIN_TWO_HOSTS" in os.environ


class Soak:
    """One directory, in which runs follow one another."""

    def __init__(self, folder: Path, pythons: list[str], seed: str) -> None:
        folder.mkdir()
        (folder / "input.yaml").write_text(INPUT)
        self._folder, self._pythons, self._draw = folder, pythons, random.Random(seed)
        self._out, self._disk = folder / "out", Disk(folder)
        self.counts: Counter[str] = Counter()
        self.slowest = 0.0

    def endure(self, faults: int) -> None:
        self._finish()
        self._out.rename(self._folder / "calm")
        while self.counts["faults"] < faults:
            if self._strike():
                self._compare()
        self._finish()
        self._compare()

    def _start(self, python: str, ranks: int, on_two: bool = False) -> Job:
        launcher = [mpiexec_of(python), "-n", str(ranks)] if ranks > 1 else []
        if on_two:
            launcher = on_two_hosts(python, ranks)
        words = [*launcher, python, "-m", "ispin_mpi", "input.yaml", "--restart", "--threads", "1"]
        return Job(words, os.environ | SHARING_CORES | self._disk.variables, self._folder / "log")

    def _finish(self) -> None:
        with self._start(self._pythons[0], 1) as job:
            assert job.process.wait() == 0, job.log()

    def _strike(self) -> bool:
        """Run one job. Returns whether it got to the end of the run."""
        draw = self._draw
        python, ranks = draw.choice(self._pythons), draw.choice([1, 1, 1, 2, 2, 2, 2, 3])
        on_two = HAS_HOSTS and ranks > 1 and draw.random() < 0.5
        fault = draw.choice(["stop", *["rank", "job", "disk"] * 4, *["host"] * 8 * on_two])
        with self._start(python, ranks, on_two) as job:
            # A kill may also come while the job winds the directory back.
            is_early = fault in ("job", "disk") and draw.random() < 0.3
            signs = ["writing to", *["restarting"] * is_early]
            job.wait_for(lambda: any(sign in job.log() for sign in signs))
            time.sleep(draw.uniform(0, 0.05 if is_early else 0.4))
            (self._folder / "fault").write_text(f"{fault}: {job.process.args}")
            struck = time.monotonic()
            self._inflict(fault, job)
            job.wait_for(lambda: False, PATIENCE)
            self.slowest = max(self.slowest, time.monotonic() - struck)
            status, log = job.process.returncode, job.log()
        self._disk.clear()
        assert "skipping" not in log, log
        if fault == "disk" and status:
            assert (status, log.count("error: cannot write")) == (1, 1), f"{status}: {log}"
        assert fault != "stop" or status in (0, 75), f"{status}: {log}"
        self._check_index()
        if status:
            self.counts.update([fault, python] + ["faults"] * (fault != "stop"))
        return status == 0 and "finished" in log

    def _inflict(self, fault: str, job: Job) -> None:
        draw = self._draw
        if fault == "disk":
            kind = draw.choice(["", "", "snapshots", "checkpoints"])
            self._disk.fill(f"{self._out}/{kind}", draw.choice([0, 0, 1000]), draw.randrange(30))
            with suppress(TimeoutError):
                job.wait_for(lambda: "error" in job.log(), 2)
            self._disk.fill(str(self._out))  # For a job that makes no such write.
        elif fault == "stop":
            job.process.send_signal(signal.SIGUSR1)
        elif fault == "rank":
            kill(draw.sample(ranks := job.ranks(), min(len(ranks), 1)))
        else:
            kill(job.on_the_second_host() if fault == "host" else job.members())

    def _check_index(self) -> None:
        for index in self._out.glob("*.xdmf"):
            for item in ElementTree.parse(index).findall(".//DataItem[@Format='HDF']"):
                assert (self._out / (item.text or "").partition(":")[0]).exists(), item.text

    def _compare(self) -> None:
        out, calm = self._out, self._folder / "calm"
        snapshots = [sorted(f.name for f in (d / "snapshots").iterdir()) for d in (out, calm)]
        assert snapshots[0] == snapshots[1], snapshots
        for name in ("final.h5", *(f"snapshots/{name}" for name in snapshots[0])):
            with h5py.File(out / name) as ours, h5py.File(calm / name) as theirs:
                for dataset in ("psi", "volume/density")[: 1 + ("volume" in theirs)]:
                    np.testing.assert_allclose(
                        ours[dataset], theirs[dataset], 0, 1e-11, err_msg=name
                    )
        tables = (np.loadtxt(d / "diagnostics.csv", delimiter=",", skiprows=1) for d in (out, calm))
        np.testing.assert_allclose(*tables, 0, 1e-10)
        assert (out / "volume.xdmf").read_text() == (calm / "volume.xdmf").read_text()
        shutil.rmtree(out)
        self.counts["runs"] += 1
        print(f"{self._folder.name}: {self.counts['faults']} faults so far", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser("scripts/soak", description=__doc__)
    parser.add_argument("pythons", nargs="*", help="one for each MPI: see scripts/conda_stack")
    parser.add_argument("--faults", type=int, default=50)
    parser.add_argument("--seed", default="0")
    parser.add_argument("--workers", type=int, default=2, help="runs that go on side by side")
    options = parser.parse_args()
    pythons = [str(Path(python).absolute()) for python in options.pythons] or [sys.executable]
    work = Path(tempfile.mkdtemp(prefix="soak-"))
    print(f"working in {work}, which is kept after a failure", flush=True)
    soaks = [Soak(work / f"{i}", pythons, f"{options.seed}/{i}") for i in range(options.workers)]
    with ThreadPoolExecutor(options.workers) as pool:
        ends = [pool.submit(soak.endure, -(-options.faults // len(soaks))) for soak in soaks]
        for end in as_completed(ends):
            if failure := end.exception():
                traceback.print_exception(failure)
    if any(end.exception() for end in ends):
        raise SystemExit(1)
    shutil.rmtree(work)
    for name, count in sorted(sum((soak.counts for soak in soaks), Counter()).items()):
        print(f"{count:6} {name}")
    slowest = max(soak.slowest for soak in soaks)
    print(f"every run ended as the calm one did, and every job within {slowest:.1f} s of its fault")


if __name__ == "__main__":
    main()
