"""Reruns reference cases and the paper's results, and prints ours beside each reference."""

import argparse
from pathlib import Path

from validation import paper, references
from validation.report import Report

SECTIONS = {
    "traps": references.traps,
    "gravity": references.gravity,
    "phases": references.phases,
    "einstein-de-haas": references.einstein_de_haas,
    "polarized": paper.polarized_solitons,
    "monopole": paper.monopole,
    "spin-orbit": paper.spin_orbit_soliton,
    "mergers": paper.mergers,
}

parser = argparse.ArgumentParser("scripts/validate", description=__doc__)
parser.add_argument(
    "sections", nargs="*", metavar="SECTION", help=f"of {', '.join(SECTIONS)}; default: all"
)
parser.add_argument(
    "--output", type=Path, default=Path("output/validation"), help="for runs and figures"
)
options = parser.parse_args()
if unknown := set(options.sections) - set(SECTIONS):
    parser.error(f"there is no section {unknown.pop()}")
report = Report(options.output)
for name in options.sections or SECTIONS:
    SECTIONS[name](report)
print(f"\n{report.failures} comparison(s) failed")
raise SystemExit(report.failures > 0)
