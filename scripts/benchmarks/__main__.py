"""Each section times its contenders in turn, several times over, and prints medians and ratios."""

import argparse

from benchmarks import accuracy, network, peers, runs, steps, studies, tolerance, writing, xmds

SECTIONS = {
    "step": steps.against_the_floor,
    "studies": studies.against_the_floor,
    "pairs": studies.pairs,
    "parallel": steps.two_cores,
    "growth": steps.growth,
    "peers": peers.against_peers,
    "xmds": xmds.to_the_same_error,
    "network": network.on_a_slow_link,
    "memory": runs.memory,
    "diagnostics": runs.diagnostics,
    "checks": runs.checks,
    "analysis": runs.analysis,
    "writing": writing.snapshots,
    "launch": runs.launch,
    "scale": runs.scale,
    "ground-state": accuracy.ground_state,
    "orders": accuracy.orders,
    "tolerance": tolerance.against_fixed_steps,
    "single": accuracy.single_precision,
    "kernels": steps.vectorisation,
}

parser = argparse.ArgumentParser("scripts/benchmark", description=__doc__)
parser.add_argument(
    "sections", nargs="*", metavar="SECTION", help=f"of {', '.join(SECTIONS)}; default: step"
)
parser.add_argument("--sizes", type=int, nargs="+", default=[128], help="points along each axis")
parser.add_argument("--rounds", type=int, default=7, help="how often each contender is timed")
parser.add_argument("--only", default="", help="of the studies and pairs, those with this text")
parser.add_argument("--peers", default=".venv/peers", help="the environment for PyGPE and jaxion")
options = parser.parse_args()
if unknown := set(options.sections) - set(SECTIONS):
    parser.error(f"there is no section {unknown.pop()}")
for name in options.sections or ["step"]:
    print(f"\n{name}: {SECTIONS[name].__doc__}", flush=True)
    SECTIONS[name](options)
