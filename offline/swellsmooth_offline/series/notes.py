"""Merges the log messages that repeat across many files."""

import logging
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from swellsmooth_runtime import InputError
from swellsmooth_runtime.formats.files import StrPath

log = logging.getLogger("swellsmooth")


@contextmanager
def grouped_messages(paths: Sequence[StrPath]) -> Iterator[None]:
    """Hold back the notes on these files, and then give each kind once, with its count."""
    names = sorted({os.fspath(path) for path in paths}, key=len, reverse=True)
    kinds: dict[str, dict[str, logging.LogRecord]] = {}

    def hold(record: logging.LogRecord) -> bool:
        text = record.getMessage()
        name = next((name for name in names if text.startswith(name)), None)
        if name is None:
            return True
        # A number within quotes is part of a column's name.
        kind = re.sub(r"('[^']*')|\d[\d.,]*", r"\1", text.removeprefix(name).partition(": ")[2])
        kinds.setdefault(kind, {})[text] = record
        return False

    least = logging.NOTSET
    log.addFilter(hold)
    try:
        yield
    except InputError:  # With an error, show only the warnings, which may explain it.
        least = logging.WARNING
        raise
    finally:
        log.removeFilter(hold)
        for first, *others in (notes.values() for notes in kinds.values()):
            first.msg += f" Likewise {len(others):,} more." * bool(others)
            if first.levelno >= least:
                log.handle(first)
