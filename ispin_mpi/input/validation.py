"""Checking a document, and reporting all of its mistakes in one message."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

from pydantic import ValidationError

from ispin_mpi.basics.errors import BadValueError, Doubt, InputError
from ispin_mpi.input.data import DataFile, checked, in_numbers, load
from ispin_mpi.input.document import Document, KeyPath, join_key
from ispin_mpi.input.quench import lay_over_model
from ispin_mpi.input.redshifts import without_redshifts
from ispin_mpi.input.settings import GridSettings, Settings, spin_of
from ispin_mpi.input.species import hand_down, misplaced_keys
from ispin_mpi.input.with_units.block import NEEDING_UNITS, UnitsBlock
from ispin_mpi.input.with_units.resolution import without_units
from ispin_mpi.physics.observables.integrals import densities_of
from ispin_mpi.physics.spin.algebra import Spin
from ispin_mpi.physics.terms import KEYS
from ispin_mpi.values.expressions.expression import RESERVED
from ispin_mpi.values.files.sources import checksum_of_particles
from ispin_mpi.values.kinds import (
    Block,
    Context,
    Misplaced,
    choice,
    complex_number,
    entry_of,
    listed,
    real_number,
)

MAX_REPORTED = 20


class _DataBlock(Block):
    data: dict[str, DataFile]


#: Where the blocks lie that are checked on their own, ahead of the rest.
_BLOCKS = {"UnitsBlock": ("units",), "GridSettings": ("grid",)}


def validate(document: Document) -> Settings:
    problems = list(document.problems)

    def report(key: str, problem: str) -> None:
        key = document.as_written(key)
        problems.append(": ".join(filter(None, (document.locate(key), key, problem))))

    tree, settings = _unshared(document.tree), None
    for name in ("constants", "data", "units"):
        if sum(choice(key) == name for key in tree) > 1:
            report(name, "duplicate key, in another letter case. Keep one")
    _require_use(document, report)
    _doubt_empty_blocks(document)
    for key, problem in misplaced_keys(tree):
        report(key, problem)
    if problems and entry_of(tree, "species"):
        _refuse(problems)  # The rest would only repeat these.
    lay_over_model(tree, document)
    hand_down(tree, document, _context(tree, Path(), lambda *_: None), report)
    try:
        files = _data_files(tree, document)
        if entry_of(tree, "units") is not None:
            tree = _without_units(tree, files, report, document.doubt)
            files = {name: file.model_copy(update={"units": None}) for name, file in files.items()}
        context = _context(tree, document.folder, report)
        _load_data(files, tree, context, document.doubt)
        tree = {k: v for k, v in tree.items() if choice(k) not in ("constants", "data", "units")}
        read_ahead = {"constants": context.constants, "data": files or None}
        settings = Settings.model_validate(tree | read_ahead, context=context)
        settings = _with_checksum(without_redshifts(settings))
    except BadValueError as error:
        report(error.key, error.problem)
    except ValidationError as failure:
        for path, problem in _problems(failure):
            report(join_key((*_BLOCKS.get(failure.title, ()), *path)), problem)
    if not settings or problems:
        _refuse(problems)
    return settings


def _with_checksum(settings: Settings) -> Settings:
    """That of the particles' file. One that is given is checked when the file is read."""
    if (given := settings.particles) and given.path and not given.sha256:
        with suppress(OSError):  # A restart does without the file.
            given = given.model_copy(update={"sha256": checksum_of_particles(given.path)})
    return settings.model_copy(update={"particles": given})


def _unshared(node: Any) -> Any:
    """A copy in which no block stands in two places, as one from Python may."""
    if isinstance(node, dict):
        return {key: _unshared(value) for key, value in node.items()}
    return list(map(_unshared, node)) if isinstance(node, list) else node


def _refuse(problems: list[str]) -> NoReturn:
    problems = list(dict.fromkeys(problems))
    shown = "\n  ".join(problems[:MAX_REPORTED])
    raise InputError(
        f"{len(problems)} mistakes in the input:\n  {shown}" if problems[1:] else shown
    )


def _doubt_empty_blocks(document: Document) -> None:
    """A key with no value is off, where `{}` would have turned it on."""
    tree = document.tree
    blocks = {"ground_state": tree, "excitations": tree}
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

    blocks = [block for key, block in document.tree.items() if choice(key) != "data"]
    files = entry_of(document.tree, "data")
    files = files if isinstance(files, dict) else {}
    blocks += [entry_of(file, "units") for file in files.values()]
    used = {word for text in texts(blocks) for word in re.findall(r"\w+", text)}
    for name in set(files) - used:
        document.doubt(f"data.{name}", "no expression uses it")
    for name in document.overridden_constants - used:
        report(f"constants.{name}", "no expression uses this constant. Is it misspelled?")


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


def _data_files(tree: dict[str, Any], document: Document) -> dict[str, DataFile]:
    given = {"data": entry_of(tree, "data") or {}}
    if isinstance(given["data"], dict):  # A path alone will do.
        given["data"] = {
            n: {"path": v} if isinstance(v, str) else v for n, v in given["data"].items()
        }
    context = _context(tree, document.folder, lambda *_: None)
    files = _DataBlock.model_validate(given, context=context).data
    for name in files:
        if name in RESERVED or name in context.constants or not name.isidentifier():
            raise BadValueError(
                f"data.{name}", "this name is in use, or no plain word. Pick another"
            )
    return {name: checked(file, f"data.{name}") for name, file in files.items()}


def _load_data(
    files: dict[str, DataFile], tree: dict[str, Any], context: Context, doubt: Doubt
) -> None:
    for name, file in files.items():
        if file.units:
            raise BadValueError(f"data.{name}.units", "this needs the block units")
        grid = GridSettings.model_validate(entry_of(tree, "grid"), context=context).build()
        files[name] = file = in_numbers(name, file, lambda text, _: real_number(text, context))
        if data := load(name, file, grid, doubt):
            context.data[name] = data


def _without_units(
    tree: dict[str, Any], files: dict[str, DataFile], report: Doubt, doubt: Doubt
) -> dict[str, Any]:
    units = UnitsBlock.model_validate(entry_of(tree, "units"))
    return without_units(tree, units, files, _context(tree, Path(), lambda *_: None), report, doubt)


def _context(tree: dict[str, Any], folder: Path, report: Callable[[str, str], None]) -> Context:
    """Read ahead the keys that the others are checked against."""
    context = Context(folder=folder)
    _read_constants(entry_of(tree, "constants") or {}, context, report)
    points = entry_of(entry_of(tree, "grid"), "points")
    if points is not None and 1 <= len(listed(points)) <= 3:
        context.ndim = len(listed(points))
    context.lattice = choice(entry_of(entry_of(tree, "grid"), "derivative")) == "lattice"
    context.single = choice(entry_of(entry_of(tree, "grid"), "precision")) == "single"
    gases = entry_of(tree, "species")
    if not gases:
        context.spin = spin_of(entry_of(tree, "model"), context)
    gases = gases if gases and isinstance(gases, dict) else {"": entry_of(tree, "model")}
    spins = {str(name): Spin(spin_of(gas, context) or 0) for name, gas in gases.items()}
    context.densities = (
        "rho",
        *(n for name, spin in spins.items() for n in densities_of(name, spin)),
    )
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
    if (
        isinstance(given, Misplaced)
        and error["loc"][-1] in NEEDING_UNITS
        and "unknown" in given.problem
    ):
        return f"{given.problem}. With the block units, a model or species may have this one too"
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
