"""Checking a document, and reporting all of its mistakes in one message."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from ispin_mpi.config.document import Document, join_key
from ispin_mpi.config.expression import RESERVED
from ispin_mpi.config.model import spin_number
from ispin_mpi.config.settings import Settings
from ispin_mpi.config.values import Context, Misplaced, choice, complex_number, listed
from ispin_mpi.errors import InputError

MAX_REPORTED = 20

_SAME_COUPLING = ({"lambda", "c0"}, {"alpha", "c1"}, {"xi", "c2"})


def validate(document: Document) -> Settings:
    problems = list(document.problems)

    def report(key: str, problem: str) -> None:
        problems.append(": ".join(filter(None, (document.locate(key), key, problem))))

    context = _context(document, report)
    tree = {key: value for key, value in document.tree.items() if choice(key) != "constants"}
    _lay_over_model(tree)
    try:
        settings = Settings.model_validate(tree | {"constants": context.constants}, context=context)
    except ValidationError as failure:
        errors = failure.errors()
        # The model to relax in repeats the mistakes of the model itself.
        inherited = {("ground_state", *error["loc"]) for error in errors}
        errors = [error for error in errors if error["loc"] not in inherited]
        for error in errors:
            # A list whose entries failed is also reported as too short.
            inner = (
                e["loc"][: len(error["loc"])] == error["loc"] for e in errors if e is not error
            )
            if error["type"] != "too_short" or not any(inner):
                report(join_key(error["loc"]), _explain(error))
    if len(problems) > 1:
        shown = "\n  ".join(problems[:MAX_REPORTED])
        raise InputError(f"{len(problems)} mistakes in the input:\n  {shown}")
    if problems:
        raise InputError(problems[0])
    return settings


def _lay_over_model(tree: dict[str, Any]) -> None:
    """Complete `ground_state.model` with the keys of `model` that it does not replace."""
    for key, search in tree.items():
        if choice(key) == "ground_state" and isinstance(changes := _entry(search, "model"), dict):
            rest = {name: value for name, value in search.items() if choice(name) != "model"}
            tree[key] = rest | {"model": _merged(_entry(tree, "model") or {}, changes)}


def _merged(base: Any, changes: Any) -> Any:
    if not (isinstance(base, dict) and isinstance(changes, dict)):
        return changes
    replaced = {choice(key) for key in changes}
    replaced |= {name for pair in _SAME_COUPLING if pair & replaced for name in pair}
    kept = {key: value for key, value in base.items() if choice(key) not in replaced}
    return kept | {key: _merged(_entry(base, choice(key)), value) for key, value in changes.items()}


def _context(document: Document, report: Callable[[str, str], None]) -> Context:
    """Read ahead the keys that the others are checked against."""
    context = Context(folder=document.folder)
    _read_constants(_entry(document.tree, "constants") or {}, context, report)
    points = _entry(_entry(document.tree, "grid"), "points")
    if points is not None and 1 <= len(listed(points)) <= 3:
        context.ndim = len(listed(points))
    context.lattice = choice(_entry(_entry(document.tree, "grid"), "derivative")) == "lattice"
    with suppress(ValueError):
        context.spin = spin_number(_entry(_entry(document.tree, "model"), "spin") or 0, context)
    return context


def _read_constants(given: Any, context: Context, report: Callable[[str, str], None]) -> None:
    """Constants may use one another, in any order."""
    if not isinstance(given, dict):
        report("constants", "expected a block of names and numbers, as in {omega: 1.0}")
        return
    waiting = {}
    for name, value in given.items():
        if name in RESERVED or not str(name).isidentifier():
            report(f"constants.{name}", "this name is built in or not a plain word. Pick another")
        else:
            waiting[name] = value
    while waiting:
        failures = {}
        for name, value in waiting.items():
            try:
                context.constants[name] = complex_number(value, context)
            except ValueError as error:
                failures[name] = str(error)
        if len(failures) == len(waiting):
            for name, problem in failures.items():
                report(f"constants.{name}", problem)
                context.constants[name] = 1.0  # So that its uses are not reported too.
            return
        waiting = {name: waiting[name] for name in failures}


def _entry(block: Any, name: str) -> Any:
    entries = block.items() if isinstance(block, dict) else ()
    return next((value for key, value in entries if choice(key) == name), None)


def _explain(error: Any) -> str:
    details, given = error.get("ctx", {}), error["input"]
    if isinstance(given, Misplaced):
        return given.problem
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
