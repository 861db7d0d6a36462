"""The contender that runs under mpirun."""

import sys
import time

from benchmarks.harness import problem, simulation_of, sustained
from ispin_mpi.parallel.communicator import connect
from ispin_mpi.parallel.launcher import detect_launch

comm = connect(detect_launch())
simulation = simulation_of(problem(sys.argv[1], int(sys.argv[2])), comm=comm)
contender, stopwatch = sustained(simulation), simulation.pencils.team.stopwatch
while True:
    line = sys.stdin.readline() if comm.is_root else ""
    woken = comm.mpi.Ibarrier()
    while not woken.Test():  # A blocking wait would spin, and slow the other contenders.
        time.sleep(0.005)
    if not comm.mpi.bcast(line):
        break
    comm.mpi.Barrier()
    seconds = contender()
    if comm.is_root:
        print(seconds, flush=True)
if comm.is_root:
    spent = stopwatch.seconds()
    parts = {
        name: spent[name]
        for name in ("transforms", "transposes", "kick", "long_range", "reductions")
    }
    shares = (f"{name} {seconds / sum(parts.values()):.0%}" for name, seconds in parts.items())
    print("on two ranks:", ", ".join(shares), file=sys.stderr)
