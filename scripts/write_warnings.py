"""Writes docs/warnings.md from the catalogue of checks."""

import re
from pathlib import Path

from ispin_mpi.checks.catalogue import Caution, Check, Refusal, When, every_check

OPENING = """# Warnings and refusals

This page is written from `ispin_mpi/checks/catalogue/` by `scripts/write_warnings.py`. Search it
for the words of a message. Most begin with the key at fault, and *italics* stand for their figures.

A warning does not stop the run. The log gives it when it first comes up, and again at the end with
its worst figures. `summary.json` keeps all. `ispin-mpi check` gives those that need no field.
"""


def _plain(text: str) -> str:
    def figure(found: re.Match[str]) -> str:
        return f"*{found[1].replace('_', ' ')}*"

    text = re.sub(r"([*|<])", r"\\\1", text)
    text = re.sub(r"(?<!\{)\{(\w+)[^{}]*\}(?!\}[^}])", figure, text)
    return text.replace("**", "* *").replace("{{", "{").replace("}}", "}")


def _table(title: str, kind: type[Check], when: When | None = None) -> list[str]:
    rows = [
        f"| {name.replace('_', ' ').capitalize()} | "
        + " | ".join(map(_plain, (check.words, check.remedy, check.note)))
        + " |"
        for name, check in every_check().items()
        if isinstance(check, kind) and when in (None, check.when)
    ]
    return [
        "",
        f"## {title}",
        "",
        "| Check | It says | What to do | Note |",
        "|---" * 4 + "|",
        *rows,
    ]


def page() -> str:
    lines = [line for when in reversed(When) for line in _table(when.value, Caution, when)]
    return "\n".join([OPENING.rstrip(), *lines, *_table("Refusals", Refusal)]) + "\n"


if __name__ == "__main__":
    (Path(__file__).parent.parent / "docs" / "warnings.md").write_text(page(), encoding="utf-8")
