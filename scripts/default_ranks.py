"""Prints the ranks that scripts/run starts: one a core, or as many as the grid can use."""

import sys
from contextlib import redirect_stdout
from io import StringIO

from ispin_mpi.basics.errors import InputError
from ispin_mpi.cli.arguments import parse_arguments
from ispin_mpi.cli.commands import load_input
from ispin_mpi.input.validation import validate
from ispin_mpi.parallel.process_grid import most_ranks
from ispin_mpi.parallel.threads import available_cores


def default_ranks() -> int:
    """One process is enough for another command, for the help, or to report a mistake."""
    try:
        with redirect_stdout(StringIO()):
            options = parse_arguments(sys.argv[1:])
        if options.command != "run":
            return 1
        grid = validate(load_input(options)).grid
    except (InputError, SystemExit):
        return 1
    if grid.processes:
        return grid.processes[0] * grid.processes[1]
    return most_ranks(grid.points, max(available_cores() // (options.threads or 1), 1))


if __name__ == "__main__":
    print(default_ranks())
