"""Checking a document, and reporting all of its mistakes in one message."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ispin_mpi.config.document import Document, KeyPath, join_key
from ispin_mpi.config.quench import lay_over_model
from ispin_mpi.config.redshifts import without_redshifts
from ispin_mpi.config.settings import Settings
from ispin_mpi.config.with_units.block import UnitsBlock
from ispin_mpi.config.with_units.resolution import without_units
from ispin_mpi.errors import BadValueError, InputError
from ispin_mpi.expressions.expression import RESERVED
from ispin_mpi.physics.model import spin_number
from ispin_mpi.physics.terms import KEYS
from ispin_mpi.values import Context, Misplaced, choice, complex_number, entry_of, listed

MAX_REPORTED = 20


def validate(document: Document) -> Settings:
    problems = list(document.problems)

    def report(key: str, problem: str) -> None:
        problems.append(": ".join(filter(None, (document.locate(key), key, problem))))

    tree, settings = dict(document.tree), None
    for name in ("constants", "units"):
        if sum(choice(key) == name for key in tree) > 1:
            report(name, "duplicate key, in another letter case. Keep one")
    _require_use(document, report)
    _doubt_empty_blocks(document)
    lay_over_model(tree, document)
    try:
        if entry_of(tree, "units") is not None:
            tree = _without_units(tree, report, document.doubt)
        context = _context(tree, document.folder, report)
        tree = {k: v for k, v in tree.items() if choice(k) not in ("constants", "units")}
        settings = Settings.model_validate(tree | {"constants": context.constants}, context=context)
        settings = without_redshifts(settings)
    except BadValueError as error:
        report(error.key, error.problem)
    except ValidationError as failure:
        for path, problem in _problems(failure):
            report(join_key(("units", *path) if failure.title == "UnitsBlock" else path), problem)
    if settings and not problems:
        return settings
    problems = list(dict.fromkeys(problems))
    shown = "\n  ".join(problems[:MAX_REPORTED])
    raise InputError(
        f"{len(problems)} mistakes in the input:\n  {shown}" if problems[1:] else shown
    )


def _doubt_empty_blocks(document: Document) -> None:
    """A key with no value is off, where `{}` would have turned it on."""
    tree = document.tree
    blocks = {"ground_state": tree}
    if entry_of(tree, "units") is not None:
        names = (name for name, key in KEYS.items() if key.is_complete_with_units)
        blocks |= {f"model.{name}": entry_of(tree, "model") for name in names}
    for path, block in blocks.items():
        entries = block.items() if isinstance(block, dict) else ()
        name, is_from_the_file = path.split(".")[-1], "--set" not in document.locate(path)
        if is_from_the_file and any(choice(key) == name and v is None for key, v in entries):
            document.doubt(
                path, f"it is empty, so it counts as absent. For its defaults, write {name}: {{}}"
            )


def _require_use(document: Document, report: Callable[[str, str], None]) -> None:
    """A misspelled constant in --set would otherwise make every job of a sweep the same."""

    def texts(node: Any) -> Iterator[str]:
        children = (
            node.values() if isinstance(node, dict) else node if isinstance(node, list) else ()
        )
        yield from [node] if isinstance(node, str) else (t for c in children for t in texts(c))

    used = {word for text in texts(document.tree) for word in re.findall(r"\w+", text)}
    for name in document.overridden_constants - used:
        report(f"constants.{name}", "no expression uses this constant. Is it misspelled?")


def _problems(failure: ValidationError) -> Iterator[tuple[KeyPath, str]]:
    errors = failure.errors()
    places = [error["loc"] for error in errors]
    for error, place in zip(errors, places, strict=True):
        # A list whose entries failed counts as too short, and the model to relax in repeats the
        # mistakes of the model itself.
        has_failed_entries = any(other[: len(place)] == place != other for other in places)
        is_inherited = (
            place[:1] == ("ground_state",) and place[1:2] == ("model",) and place[1:] in places
        )
        if not is_inherited and not (error["type"] == "too_short" and has_failed_entries):
            yield place, _explain(error)


def _without_units(
    tree: dict[str, Any], report: Callable[[str, str], None], doubt: Callable[[str, str], None]
) -> dict[str, Any]:
    units = UnitsBlock.model_validate(entry_of(tree, "units"))
    context = _context(tree, Path(), lambda *_: None)
    return without_units(tree, units, context.ndim or 3, context.spin or 0.0, report, doubt)


def _context(tree: dict[str, Any], folder: Path, report: Callable[[str, str], None]) -> Context:
    """Read ahead the keys that the others are checked against."""
    context = Context(folder=folder)
    _read_constants(entry_of(tree, "constants") or {}, context, report)
    points = entry_of(entry_of(tree, "grid"), "points")
    if points is not None and 1 <= len(listed(points)) <= 3:
        context.ndim = len(listed(points))
    context.lattice = choice(entry_of(entry_of(tree, "grid"), "derivative")) == "lattice"
    context.single = choice(entry_of(entry_of(tree, "grid"), "precision")) == "single"
    with suppress(ValueError):
        context.spin = spin_number(entry_of(entry_of(tree, "model"), "spin") or 0, context)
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
