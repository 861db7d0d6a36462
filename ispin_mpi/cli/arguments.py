"""The commands and their options."""

import argparse
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import NoReturn

from ispin_mpi.basics.errors import InputError, did_you_mean
from ispin_mpi.basics.version import __version__
from ispin_mpi.input.duration import parse_duration

_COMMANDS = {
    "check": "validate an input, and estimate its memory, disk use and time step",
    "plot": "draw the figures of an output directory",
    "example": "list the example inputs, or copy one here",
    "info": "show versions, the MPI library, and whether HDF5 is parallel",
}


class _ArgumentParser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(
            f"{message}{'' if message.endswith('?') else '.'} See '{self.prog} --help'"
        )


def parse_arguments(arguments: Sequence[str]) -> argparse.Namespace:
    """`command` is run unless the first argument names another. --help raises SystemExit."""
    if not arguments or arguments[0] not in _COMMANDS:
        return _parse(_run_parser(), arguments, "run")
    command = arguments[0]
    parser = _ArgumentParser(
        f"ispin-mpi {command}", description=_COMMANDS[command], allow_abbrev=False
    )
    add = parser.add_argument
    if command == "check":
        _add_input(parser)
        add("--ranks", metavar="N", type=_count, help="the ranks to plan for (default: 1)")
    elif command == "plot":
        add("directory", metavar="DIR", type=Path)
        add("--movie", action="store_true", help="also animate the snapshots")
        add("--axis", choices="xyz", default="z", help="the axis to look along (default: z)")
        add("--project", action="store_true", help="integrate along the axis; do not slice")
    elif command == "example":
        add("name", metavar="NAME", nargs="?")
    return _parse(parser, arguments[1:], command)


def _parse(parser: _ArgumentParser, arguments: Sequence[str], command: str) -> argparse.Namespace:
    options, extra = parser.parse_known_args(arguments, argparse.Namespace(command=command))
    if not extra:
        return options
    if command == "run" and arguments[0] == "run":
        parser.error(f"there is no command 'run'. Write: ispin-mpi {' '.join(arguments[1:])}")
    if command == "run" and (hint := did_you_mean(arguments[0], _COMMANDS)):
        parser.error(f"there is no command '{arguments[0]}'.{hint}")
    for assignment in getattr(options, "set", ()):
        if (assignment, extra[0]) in pairwise(arguments) and not extra[0].startswith("--"):
            parser.error(
                f'put a value that holds a space in quotes: --set "{assignment} {extra[0]}"'
            )
    parser.error(f"unrecognized arguments: {' '.join(extra)}")


def _run_parser() -> _ArgumentParser:
    others = "".join(f"\n  {name:9}{summary}" for name, summary in _COMMANDS.items())
    parser = _ArgumentParser(
        "ispin-mpi",
        description="Run a spinor Gross-Pitaevskii simulation. Use mpirun for several ranks.",
        epilog=f"other commands:{others}\n\nexit status: 0 finished, 2 bad input, 75 stopped "
        "with a checkpoint, 1 any other failure",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    _add_input(parser)
    add = parser.add_argument
    add("--output", metavar="DIR", type=_path, help="overrides output.directory")
    add(
        "--restart",
        metavar="FILE",
        nargs="?",
        const=True,
        default=False,
        type=_path,
        help="go on from FILE, else from the newest sound checkpoint, else start afresh",
    )
    add("--overwrite", action="store_true", help="replace an earlier run's own files")
    add(
        "--max-walltime",
        metavar="T",
        type=_duration,
        help="checkpoint and stop within T: 11:50:00, 1-00:00:00, 90m or 45s",
    )
    add(
        "--threads",
        metavar="N",
        type=_count,
        help="threads for each rank (default: 1 under several ranks, else every core)",
    )
    add("--version", action="version", version=f"ispin-mpi {__version__}")
    return parser


def _add_input(parser: _ArgumentParser) -> None:
    parser.add_argument("input", type=_path, help="the YAML input file")
    parser.add_argument(
        "--set",
        metavar="KEY=VALUE",
        action="append",
        default=[],
        help="override an input key, as in evolve.until=5; may be repeated",
    )


def _count(text: str) -> int:
    if not text.isdecimal() or not 1 <= int(text) <= 10**7:
        raise argparse.ArgumentTypeError(f"expected a whole number from 1 up, not '{text}'")
    return int(text)


def _path(text: str) -> Path:
    if not text:  # An unset shell variable would otherwise mean the current directory.
        raise argparse.ArgumentTypeError("the path is empty")
    return Path(text)


def _duration(text: str) -> float:
    try:
        return parse_duration(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
