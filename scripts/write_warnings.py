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
    return text.replace("{{", "{").replace("}}", "}")


def _table(title: str, checks: list[Check]) -> list[str]:
    rows = [f"| {_plain(c.words)} | {_plain(c.remedy)} | {_plain(c.note)} |" for c in checks]
    return ["", f"## {title}", "", "| It says | What to do | Note |", "|---|---|---|", *rows]


def page() -> str:
    checks, lines = every_check().values(), [OPENING.rstrip()]
    for when in reversed(When):
        lines += _table(
            when.value, [c for c in checks if isinstance(c, Caution) and c.when is when]
        )
    lines += _table("What does not go together", [c for c in checks if isinstance(c, Refusal)])
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    (Path(__file__).parent.parent / "docs" / "warnings.md").write_text(page(), encoding="utf-8")
