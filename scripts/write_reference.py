#!/usr/bin/env python3
"""Writes docs/keys.md and docs/input.schema.json from the settings."""

import ast
import inspect
import json
import re
import textwrap
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from ispin_mpi.input.schema import WholeInput, input_schema
from ispin_mpi.input.with_units.declarations import declaration
from ispin_mpi.measurements import MEASUREMENTS
from ispin_mpi.physics.model import GasModel
from ispin_mpi.physics.terms import KEYS
from ispin_mpi.starts.part import Part
from ispin_mpi.values.cadence import Cadence
from ispin_mpi.values.kinds import Block, plain

DOCS = Path(__file__).parents[1] / "docs"
_HEAD = """# Every key

`scripts/write_reference.py` writes this page from the program's own settings. [input.md](input.md)
explains how an input is put together, and [equations.md](equations.md) defines the symbols.
"""
#: These repeat keys that are listed elsewhere, or are not for a user to write.
_NOT_OPENED = (
    "ground_state.model",
    "ground_state.species",
    "scale_factors",
    "species.initial",
    "species.perturb",
)
_SHARED = {
    Part: "Any part takes these. The sections below add the keys of each `type`.",
    Cadence: "A schedule takes one or more of these.",
    GasModel: "",
}


@cache
def _docstrings(block: type) -> dict[str, str]:
    try:
        (node,) = ast.parse(textwrap.dedent(inspect.getsource(block))).body
    except (OSError, TypeError):  # It is made from the list of terms.
        measured = {
            n: " ".join(str(k.__doc__).split()).rstrip(".") for n, k in MEASUREMENTS.items()
        }
        return {name: key.meaning for name, key in KEYS.items()} | measured
    return {
        ast.unparse(field.target): " ".join(ast.literal_eval(text.value).split()).rstrip(".")
        for field, text in pairwise(node.body)
        if isinstance(field, ast.AnnAssign) and isinstance(text, ast.Expr)
    }


def _meaning(block: type[Block], name: str) -> str:
    for owner in block.__mro__[: block.__mro__.index(Block)]:
        if name in _docstrings(owner):
            return _docstrings(owner)[name]
    raise LookupError(f"give {block.__name__}.{name} a docstring, below it")


def _choices(annotation: Any) -> list[Any]:
    parts = get_args(annotation)
    return (
        list(parts)
        if get_origin(annotation) is Literal
        else [c for p in parts for c in _choices(p)]
    )


def _default(field: FieldInfo, name: str) -> str:
    if field.is_required():
        return "required"
    value = plain(field.get_default(call_default_factory=True))
    is_silent = value in (None, [], {}) or isinstance(value, dict) or name == "until"
    text = json.dumps(value).replace('"', "").replace("[1.0]", "1")
    return "" if is_silent else re.sub(r"\.0\b", "", text)


def _table(title: str, block: type[Block], names: list[str], note: str = "") -> str:
    lines = [
        f"## {title}",
        "",
        *([note, ""] if note else []),
        "| Key | Default | Meaning |",
        "|---|---|---|",
    ]
    for name in names:
        field = block.model_fields[name]
        choices = ", ".join(f"`{choice}`" for choice in _choices(field.annotation))
        meaning = _meaning(block, name) + f". Choices: {choices}" * bool(choices and name != "axes")
        lines.append(f"| `{field.alias or name}` | {_default(field, name)} | {meaning} |")
    return "\n".join(lines) + "\n"


def _sections(block: type[Block], path: str, seen: set[type]) -> Iterator[str]:
    title, names, note = f"`{path}`" if path else "The top level", list(block.model_fields), ""
    for shared, text in _SHARED.items():
        if issubclass(block, shared):
            if text and shared not in seen:
                seen.add(shared)
                heading = title if shared is Part else "Schedules"
                yield from _listed(heading, shared, list(shared.model_fields), text, path, seen)
            names = [name for name in names if name not in shared.model_fields]
            note = {Cadence: "A schedule, and:", GasModel: "Keys of `model`, and:"}.get(shared, "")
    is_a_type = issubclass(block, Part) and block is not Part
    if is_a_type:
        title += f", of type `{_choices(block.model_fields['type'].annotation)[0]}`"
    if names:
        yield from _listed(title, block, names, note, path, seen)
    elif is_a_type:
        yield f"## {title}\n\nIt has no keys of its own.\n"


def _listed(
    title: str, block: type[Block], names: list[str], note: str, path: str, seen: set[type]
) -> Iterator[str]:
    yield _table(title, block, names, note)
    for name in names:
        field, below = block.model_fields[name], f"{path}.{name}".lstrip(".")
        blocks = declaration(field.annotation, *field.metadata).blocks
        for inner in sorted(blocks, key=lambda each: each.__name__):
            if below not in _NOT_OPENED:
                yield from _sections(inner, below, seen)


def reference() -> str:
    return "\n".join([_HEAD, *_sections(WholeInput, "", set())])


if __name__ == "__main__":
    schema = json.dumps(input_schema(), indent=1, ensure_ascii=False)
    (DOCS / "keys.md").write_text(reference(), encoding="utf-8")
    (DOCS / "input.schema.json").write_text(schema + "\n", encoding="utf-8")
