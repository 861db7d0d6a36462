"""What a job cost: the contents of summary.json, and the closing lines of the log."""

import logging
import resource
import sys
import time
from collections.abc import Iterable
from typing import Any

from ispin_mpi.basics.version import __version__
from ispin_mpi.kernels.simd import Kernel
from ispin_mpi.parallel.communicator import Communicator
from ispin_mpi.solvers.engine import Engine

log = logging.getLogger(__name__)


def _working_time() -> float:
    """A clock that stands still while kernels compile."""
    return time.perf_counter() - Kernel.seconds_loading


class Statistics:
    def __init__(self, engine: Engine, warnings: Iterable[str]) -> None:
        self._engine, self._warnings = engine, warnings
        self._team = engine.pencils.team
        self._steps = self._transposes = self._bytes = 0
        self._seconds = 0.0
        self.ground_state: dict[str, Any] = {}
        self.excitations: dict[str, Any] = {}
        #: Those of the earlier jobs of this run.
        self.earlier_warnings: list[str] = []

    def begin_a_step(self) -> None:
        self._before = _working_time(), self._team.transposes, self._team.bytes_sent

    def end_a_step(self) -> None:
        began, transposes, sent = self._before
        self._steps += 1
        self._seconds += _working_time() - began
        self._transposes += self._team.transposes - transposes
        self._bytes += self._team.bytes_sent - sent

    def summary(self, over: Communicator) -> dict[str, Any]:
        """Collective over the ranks whose costs it gives."""
        engine, team, steps = self._engine, self._team, max(self._steps, 1)
        seconds = team.stopwatch.seconds()
        *totals, sent = over.sum([*seconds.values(), self._bytes]).tolist()
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        return {
            "steps": engine.steps,
            "t": engine.t,
            "warnings": [*dict.fromkeys([*self.earlier_warnings, *self._warnings])],
            **engine.controller.results(),
            "step_set_by": dict(engine.causes.most_common()),
            "kicks": engine.stepper.kicks,
            "ranks": team.comm.size,
            "processes": team.processes,
            "threads": team.threads.count,
            "seconds_per_step": self._seconds / steps,
            "seconds": {name: s / over.size for name, s in zip(seconds, totals, strict=True)},
            "transposes_per_step": self._transposes / steps,
            "bytes_sent_per_step": sent / steps,
            "peak_memory_bytes": int(over.max(peak)) * (1 if sys.platform == "darwin" else 1024),
            **({"ground_state": self.ground_state} if self.ground_state else {}),
            **({"excitations": self.excitations} if self.excitations else {}),
            **engine.settings.unit_attributes,
            "version": __version__,
        }

    def report(self, summary: dict[str, Any]) -> None:
        total = sum(summary["seconds"].values())
        shares = (f"{name} {s / total:.1%}" for name, s in summary["seconds"].items() if s)
        log.info("time: %.1f s, of which %s", total, ", ".join(shares))
        if self._steps:
            log.info(
                "a step took %.3g ms, with %.3g transposes that sent %.3g MB in all",
                1e3 * summary["seconds_per_step"],
                summary["transposes_per_step"],
                summary["bytes_sent_per_step"] / 1e6,
            )
        if causes := summary["step_set_by"]:
            counts = (f"{cause} ({count})" for cause, count in causes.items())
            log.info("the steps were set by %s", ", ".join(counts))
        if "estimated_error" in summary:
            log.info("the estimated relative error of ψ is %.1e", summary["estimated_error"])
        for message in summary["warnings"]:
            log.info("there was a warning: %s", message)
        outcome = f"{summary['status']} at step {summary['steps']}, t = {summary['t']:g}"
        if reason := summary.get("stop_reason"):
            outcome += f" ({reason}). A checkpoint is in place: pass --restart to go on"
        log.info("%s", outcome)
