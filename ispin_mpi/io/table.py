"""CSV tables, with every digit of each number."""

from collections.abc import Mapping
from pathlib import Path


def append_row(path: Path, row: Mapping[str, float]) -> None:
    """Add one line in a single write, so that the table can be read while the run goes on."""
    with open(path, "a", encoding="utf-8") as file:
        header = "" if file.tell() else ",".join(row) + "\n"
        file.write(header + ",".join(map(repr, row.values())) + "\n")
