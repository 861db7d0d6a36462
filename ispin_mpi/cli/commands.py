"""The commands and their options."""

import argparse
import logging
import time
from collections.abc import Sequence
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path
from typing import NoReturn

from ispin_mpi.cli.logs import start_logging
from ispin_mpi.config.document import read_document
from ispin_mpi.config.duration import parse_duration
from ispin_mpi.config.validation import validate
from ispin_mpi.errors import BadValueError, InputError
from ispin_mpi.parallel.communicator import Communicator
from ispin_mpi.parallel.threads import available_cores
from ispin_mpi.run.start import Options
from ispin_mpi.run.stopping import deadline_of
from ispin_mpi.version import __version__

log = logging.getLogger(__name__)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'")


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a whole number from 1 up, not '{text}'")
    return int(text)


def dispatch(arguments: Sequence[str], comm: Communicator) -> int:
    parser = _Parser("ispin-mpi", description="Run a simulation.", allow_abbrev=False)
    parser.add_argument("input", type=Path, help="the YAML input file")
    parser.add_argument("--output", metavar="DIR", type=Path, help="overrides output.directory")
    parser.add_argument("--set", metavar="KEY=VALUE", action="append", default=[])
    parser.add_argument("--overwrite", action="store_true")
    parser.add_argument("--restart", nargs="?", const=True, default=False, type=Path)
    parser.add_argument("--max-walltime", type=parse_duration)
    parser.add_argument("--threads", metavar="N", type=_count)
    parser.add_argument("--version", action="version", version=f"ispin-mpi {__version__}")
    try:
        with redirect_stdout(StringIO()) as printed:
            options = parser.parse_args(arguments)
    except SystemExit:
        if comm.is_root:
            print(printed.getvalue(), end="")
        return 0
    start_logging(comm.is_root)
    document = comm.from_root(lambda: read_document(options.input))
    for assignment in options.set:
        document.override(assignment)
    settings = validate(document)

    from ispin_mpi.io.directory import RunDirectory
    from ispin_mpi.run.run import Run
    from ispin_mpi.simulation import Simulation

    threads = options.threads or (1 if comm.size > 1 else available_cores())
    path = options.output or settings.output.directory or Path("output", options.input.stem)
    try:
        how = Options(
            options.restart, options.overwrite, deadline_of(time.monotonic(), options.max_walltime)
        )
        status = Run(Simulation(settings, comm, threads), RunDirectory(path), how).execute()
    except BadValueError as error:
        raise InputError(f"{document.locate(error.key)}: {error}") from None
    return 75 if status == "stopped" else 0
