"""Writes ticks to a folder of numbered files, and deletes the oldest to stay within a size."""

import contextlib
import io
import time
from pathlib import Path

from swellsmooth_runtime.errors import InputError
from swellsmooth_runtime.service.recording import Run, format_row, format_start, format_state
from swellsmooth_runtime.service.status import Tick

FILES = 16
LEAST_STARTS = 3  # Under a small limit files are fewer, so that each is mostly rows.
PATTERN = "flight-" + "[0-9]" * 8 + ".csv"


def recordings(folder: Path) -> list[Path]:
    """The files in `folder`, oldest first."""
    return sorted(folder.glob(PATTERN))


class Recorder:
    """Call it from a Worker: it waits for the disk. Each file is of one policy."""

    def __init__(self, folder: Path, limit_bytes: int, run: Run) -> None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except (FileExistsError, NotADirectoryError, PermissionError) as error:
            raise InputError(f"{folder}: cannot record here: {error.strerror}.") from None
        except OSError:
            pass  # A full or failing disk is no reason to leave the converter without control.
        self._folder, self._limit_bytes, self._run = folder, limit_bytes, run
        self._file: io.FileIO | None = None
        self._size = self._file_bytes = 0
        self._last: Tick | None = None

    def __call__(self, tick: Tick) -> None:
        last, row = self._last, format_row(tick)
        text = row if last and tick.before is last.after else format_state(tick) + row
        same_policy = last and last.policy_sha256 == tick.policy_sha256
        if self._size and not (same_policy and self._size + len(text) <= self._file_bytes):
            self.close()
        if not self._size:
            now = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime())
            text = format_start(self._run, tick, now) + row
        self._append(self._file or self._next_file(len(text)), text.encode())
        self._last = tick

    def close(self) -> None:
        file, self._file, self._size = self._file, None, 0
        if file:
            with contextlib.suppress(OSError):
                file.close()

    def _append(self, file: io.FileIO, data: bytes) -> None:
        """Write whole lines or nothing, so that a full disk leaves a valid file."""
        if file.write(data) < len(data):
            file.truncate(file.seek(self._size))
            raise OSError("the disk is full")
        self._size += len(data)

    def _next_file(self, start_bytes: int) -> io.FileIO:
        self._folder.mkdir(parents=True, exist_ok=True)
        least_bytes = min(LEAST_STARTS * start_bytes, self._limit_bytes // 2)
        self._file_bytes = max(self._limit_bytes // FILES, least_bytes)
        old = recordings(self._folder)
        # By size and not by count, so that a run of quick restarts cannot erase what led to it.
        room = self._limit_bytes - self._file_bytes
        for path in reversed(old):
            # Windows keeps a file that a reader has open. It is tried again next time.
            with contextlib.suppress(FileNotFoundError, PermissionError):
                room -= path.stat().st_size
                if room < 0:
                    path.unlink()
        number = int(old[-1].stem.removeprefix("flight-")) + 1 if old else 1
        self._file = (self._folder / f"flight-{number:08d}.csv").open("xb", buffering=0)
        return self._file
