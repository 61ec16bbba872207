"""Two pseudo-terminals joined like the ends of a serial cable."""

import asyncio
import contextlib
import os
import tty
from pathlib import Path


class NullModem:
    """The bench opens `near`. The controller opens `far`, a stable link such as udev makes."""

    def __init__(self, folder: Path) -> None:
        self.far = folder / "tty"
        self._loop = asyncio.get_running_loop()
        master, slave = _open_pty()
        self._ends = {"near": (master, slave)}
        self._loop.add_reader(master, self._relay, master, "far")
        self.near = os.ttyname(slave)
        self._spare = _open_pty()

    def plug(self) -> None:
        # The spare was opened while the last one was in use, so its name differs.
        master, slave = self._ends["far"] = self._spare
        self._spare = _open_pty()
        self._loop.add_reader(master, self._relay, master, "near")
        self.far.symlink_to(os.ttyname(slave))

    def unplug(self) -> None:
        self.far.unlink(missing_ok=True)
        self._close("far")

    def close(self) -> None:
        self.unplug()
        self._close("near")
        for descriptor in self._spare:
            os.close(descriptor)

    def _close(self, end: str) -> None:
        for descriptor in self._ends.pop(end, ()):
            self._loop.remove_reader(descriptor)
            os.close(descriptor)

    def _relay(self, master: int, to: str) -> None:
        with contextlib.suppress(BlockingIOError):  # A wire drops what nobody reads.
            data = os.read(master, 4096)
            if to in self._ends:
                os.write(self._ends[to][0], data)


def _open_pty() -> tuple[int, int]:
    """The slave stays open here too: a master with no slave fails every read."""
    master, slave = os.openpty()
    tty.setraw(slave)
    os.set_blocking(master, False)
    return master, slave
