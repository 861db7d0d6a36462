"""Putting a file in place so that a crash leaves either all of it or none of it."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

from ispin_mpi.basics.errors import RunError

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
    try:
        unfinished(path).write_text(text, encoding="utf-8")
        publish(path)
    except OSError as error:
        with suppress(OSError):
            unfinished(path).unlink()
        raise cannot_write(path, error) from None


def copy_file(source: Path, path: Path) -> None:
    try:
        path.parent.mkdir(exist_ok=True)
        shutil.copyfile(source, unfinished(path))
        publish(path)
    except OSError as error:
        raise cannot_write(path, error) from None


def cannot_write(path: Path, error: OSError) -> RunError:
    text = error.strerror or str(error)
    # HDF5 buries the system's message in a long line of internals.
    reason = text.partition("error message = '")[2].partition("'")[0] or text
    return RunError(f"cannot write {path}: {reason}. Earlier files are intact")
