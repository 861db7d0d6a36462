"""Prints the ranks that scripts/run starts: one a core, or as many as the grid can use."""

import argparse
from pathlib import Path

from ispin_mpi.config.document import read_document
from ispin_mpi.config.validation import validate
from ispin_mpi.errors import InputError
from ispin_mpi.parallel.process_grid import most_ranks
from ispin_mpi.parallel.threads import available_cores


def default_ranks() -> int:
    parser = argparse.ArgumentParser(add_help=False, exit_on_error=False, allow_abbrev=False)
    parser.add_argument("input", nargs="?", type=Path, default=Path())
    parser.add_argument("--set", action="append", default=[])
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--output")
    parser.add_argument("--max-walltime")
    parser.add_argument("--restart", nargs="?")
    try:
        options = parser.parse_known_args()[0]
        document = read_document(options.input)
        for assignment in options.set:
            document.override(assignment)
        grid = validate(document).grid
    except (InputError, argparse.ArgumentError):
        return 1  # One process is enough for a subcommand, or to report the mistake.
    if grid.processes:
        return grid.processes[0] * grid.processes[1]
    return most_ranks(grid.points, max(available_cores() // max(options.threads, 1), 1))


if __name__ == "__main__":
    print(default_ranks())
