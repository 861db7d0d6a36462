"""Every warning, and every refusal of features that do not go together.

Each `Check` says when it is tried, its words and its remedy. The code that detects one is wherever
its name is used. docs/warnings.md is written from these files. Each file says which it takes.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from importlib import import_module
from typing import Any, NamedTuple

from ispin_mpi.basics.errors import BadValueError

_FILES = ("inputs", "terms", "starts", "steps", "runs", "output")


class When(Enum):
    INPUT = "When the input is read"
    START = "When the start is built"
    SEARCH = "After a search"
    RUN = "During a run, or when it is restarted or drawn"


class Finding(NamedTuple):
    """One case of a warning."""

    check: "Check"
    #: The input key at fault, if there is one.
    key: str
    text: str
    #: Of several with the same check and key, the largest is kept. Without a size, all are.
    size: float | None

    def __str__(self) -> str:
        return f"{self.key}: {self.text}" if self.key else self.text


@dataclass(frozen=True)
class Check:
    """`words` and `remedy` may hold figures in braces, as for `str.format`."""

    when: When
    words: str
    remedy: str = ""
    #: For the manual: its threshold, or what else the words leave out.
    note: str = ""

    def text(self, **figures: Any) -> str:
        return ". ".join(
            filter(None, (part.format(**figures) for part in (self.words, self.remedy)))
        )


class Caution(Check):
    """The run goes on, with a warning."""

    def __call__(self, key: str = "", size: float | None = None, **figures: Any) -> Finding:
        return Finding(self, key, self.text(size=size, **figures), size)


class Refusal(Check):
    """The input is refused: raise what this returns."""

    def __call__(self, key: str, **figures: Any) -> BadValueError:
        return BadValueError(key, self.text(**figures))


Warn = Callable[[Finding], object]


def every_check() -> dict[str, Check]:
    modules = (import_module(f"{__name__}.{name}") for name in _FILES)
    return {n: c for module in modules for n, c in vars(module).items() if isinstance(c, Check)}
