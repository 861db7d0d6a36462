"""Putting a file in place so that a crash leaves either all of it or none of it."""

import os
from contextlib import suppress
from pathlib import Path

UNFINISHED = ".partial"


def unfinished(path: Path) -> Path:
    """The name that `path` has while it is being written."""
    return path.with_name(path.name + UNFINISHED)


def publish(path: Path) -> None:
    """Give a completely written file its name."""
    sync(unfinished(path))
    os.replace(unfinished(path), path)
    with suppress(OSError):  # Some file systems cannot sync a directory.
        sync(path.parent)


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def write_text(path: Path, text: str) -> None:
    unfinished(path).write_text(text, encoding="utf-8")
    publish(path)
