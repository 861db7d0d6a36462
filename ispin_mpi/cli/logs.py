"""Where the log goes: news to standard output, warnings to standard error, from rank 0 alone."""

import logging
import sys

from ispin_mpi.run.progress import ERASE, on_terminal


def start_logging(is_root: bool) -> None:
    logger = logging.getLogger("ispin_mpi")
    logger.propagate = False
    logger.handlers.clear()
    logger.setLevel(logging.INFO if is_root else logging.CRITICAL)
    prefix = ERASE if on_terminal() else "%(asctime)s  "
    news, warnings = logging.StreamHandler(sys.stdout), logging.StreamHandler(sys.stderr)
    news.addFilter(lambda record: record.levelno < logging.WARNING)
    warnings.setLevel(logging.WARNING)
    for handler, label in ((news, ""), (warnings, "warning: ")):
        handler.setFormatter(logging.Formatter(f"{prefix}{label}%(message)s", "%Y-%m-%d %H:%M:%S"))
        logger.addHandler(handler)
