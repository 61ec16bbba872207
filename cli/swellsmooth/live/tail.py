"""Reads the lines that a recorder adds to its folder, from one file into the next."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from swellsmooth_runtime.service.recorder import recordings

BACKLOG_BYTES = 4_000_000  # It starts no further back, and jumps ahead if it falls so far behind.
HEAD_BYTES = 65_536
SKIP_MARKER = "# lines were passed over"


class Tail:
    """It keeps no file open between calls, as Windows could not then delete it."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.path: Path | None = None
        self.modified = 0.0  # When `path` was last written, in Unix time.
        self._offset = 0
        self._first_line = b""

    def lines(self) -> Iterator[str]:
        """The whole lines that are new since the last call. Raises OSError."""
        paths = recordings(self.folder)
        # If the folder was emptied, its numbers have started again.
        unread = [path for path in paths if self.path and path >= self.path] or paths
        recent = _latest(unread)
        if len(recent) < len(unread):
            yield SKIP_MARKER
        for path in recent:
            with contextlib.suppress(FileNotFoundError), path.open("rb") as file:
                yield from self._read(path, file)

    def _read(self, path: Path, file: BinaryIO) -> Iterator[str]:
        first_line, found = file.readline(HEAD_BYTES), path.stat()
        if path != self.path or first_line != self._first_line or found.st_size < self._offset:
            self.path, self._first_line, self._offset = path, first_line, 0
        self.modified = found.st_mtime
        file.seek(self._offset)
        if found.st_size - self._offset > BACKLOG_BYTES + HEAD_BYTES:
            if not self._offset:  # The comments and the header, but not the rows under them.
                yield from (
                    line
                    for line in _complete_lines(file.read(HEAD_BYTES))
                    if not line[:1].isdigit()
                )
            file.seek(found.st_size - BACKLOG_BYTES)
            file.readline(BACKLOG_BYTES)
            self._offset = file.tell()
            yield SKIP_MARKER
        added = file.read(BACKLOG_BYTES + HEAD_BYTES)
        self._offset += added.rfind(b"\n") + 1
        yield from _complete_lines(added)


def _complete_lines(data: bytes) -> list[str]:
    """The last line is left out, as it may be partly written."""
    return [line.strip("\ufeff\r") for line in data.decode(errors="replace").split("\n")[:-1]]


def _latest(paths: list[Path]) -> list[Path]:
    """The newest of them that together fill the backlog, but never fewer than two."""
    size = 0
    for count, path in enumerate(reversed(paths), 1):
        with contextlib.suppress(FileNotFoundError):
            size += path.stat().st_size
        if size >= BACKLOG_BYTES and count > 1:
            return paths[-count:]
    return paths
