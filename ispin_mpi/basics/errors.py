"""Failures that the user is told about in one message, without a traceback."""

import difflib
from collections.abc import Callable, Iterable


class RunError(Exception):
    """The run cannot go on."""

    exit_status = 1


class InputError(RunError):
    """The input, the command line or the way the job was launched is wrong."""

    exit_status = 2


class BadValueError(InputError):
    """One input key is at fault. The command line adds the file and the line that hold it."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(key, problem)
        self.key = key
        self.problem = problem

    def __str__(self) -> str:
        return f"{self.key}: {self.problem}"


def with_origin(error: BaseException) -> str:
    """Its text, and the rank and host that it came from, if `Communicator.together` noted them."""
    cause: BaseException | None = error
    while cause and not hasattr(cause, "origin"):
        cause = cause.__context__
    return f"{error} (on {vars(cause)['origin']})" if cause else str(error)


def require_number(name: str, value: object) -> None:
    """Units are read only in an input, so "1 ms" is no argument of a function."""
    if isinstance(value, str) or not hasattr(value, "__float__"):
        raise InputError(f"{name} must be a plain number in the run's units, not {value!r}")


def did_you_mean(
    name: str, known: Iterable[str], cutoff: float = 0.6, fold: Callable[[str], str] = str
) -> str:
    """A sentence to append, with its leading space, or nothing if no known name is close."""
    spellings = {fold(word): word for word in known}
    close = difflib.get_close_matches(fold(name), spellings, 1, cutoff)
    return f" Did you mean '{spellings[close[0]]}'?" if close else ""
