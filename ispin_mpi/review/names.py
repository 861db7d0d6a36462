"""Names that stand for something only in another letter case."""

from collections.abc import Iterator

from ispin_mpi.config.settings import Settings
from ispin_mpi.errors import BadValueError
from ispin_mpi.values import expressions_in


def misspelled_names(settings: Settings) -> Iterator[tuple[str, str]]:
    for key, expression in expressions_in(settings):
        for written, name in expression.names.items():
            if written == name:
                continue
            if sum(meant == name for meant in expression.names.values()) > 1:
                raise BadValueError(
                    key,
                    f"'{expression.text}' holds both {name} and {written}, but {written} is not "
                    f"defined. Define it under constants, or write {name}",
                )
            if name != "pi":
                yield key, f"{written} is not one of the constants, so it is read as {name}"
