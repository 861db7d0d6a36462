"""Gathering the mistakes of an input, each with its key and its line, into one message."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pydantic import ValidationError

from ispin_mpi.basics.errors import BadValueError, InputError
from ispin_mpi.input.document import Document, KeyPath, join_key
from ispin_mpi.input.with_units.block import NEEDING_UNITS
from ispin_mpi.values.kinds import Misplaced

MAX_REPORTED = 20


@contextmanager
def refusing(document: Document, *block: str) -> Iterator[None]:
    """Ends by refusing all that was reported or raised, and leaves the document as it was.

    `block` is where the keys lie, if less than the whole input is checked.
    """
    before = list(document.problems)
    try:
        yield
    except BadValueError as error:
        document.report(error)
    except ValidationError as failure:
        for path, problem in _problems(failure):
            document.report(BadValueError(join_key((*block, *path)), problem))
    finally:
        problems, document.problems = document.problems, before
    if problems:
        raise refusal(problems)


def refusal(problems: list[str]) -> InputError:
    problems = list(dict.fromkeys(problems))
    shown = "\n  ".join(problems[:MAX_REPORTED])
    return InputError(
        f"{len(problems)} mistakes in the input:\n  {shown}" if problems[1:] else shown
    )


def _problems(failure: ValidationError) -> Iterator[tuple[KeyPath, str]]:
    errors = failure.errors()
    places = [error["loc"] for error in errors]
    for error, place in zip(errors, places, strict=True):
        # A list whose entries failed counts as too short, and the model to relax in repeats the
        # mistakes of the model itself.
        has_failed_entries = any(other[: len(place)] == place != other for other in places)
        is_a_model = place[:2] in (("ground_state", "model"), ("ground_state", "species"))
        is_inherited = is_a_model and place[1:] in places
        if not is_inherited and not (error["type"] == "too_short" and has_failed_entries):
            yield tuple(part for part in place if part != "[key]"), _explain(error)


def _explain(error: Any) -> str:
    details, given = error.get("ctx", {}), error["input"]
    if isinstance(given, Misplaced):
        hint = ". With the block units, a model or species may have this one too"
        return given.problem + hint * (error["loc"][-1] in NEEDING_UNITS)
    match error["type"]:
        case "value_error":
            return str(details["error"])
        case "missing":
            return "this is required. Add it"
        case "model_type" | "dict_type":
            return "expected a block of keys, as in {key: value}"
        case "tuple_type":
            return "expected a list, in square brackets"
        case "too_long":
            return f"expected at most {details['max_length']} entries"
        case "too_short":
            return "the list is empty"
    return f"{error['msg'].replace('Input should', 'must')}, not {given}"
