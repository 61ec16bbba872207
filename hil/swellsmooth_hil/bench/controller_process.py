"""The runtime as a child of the bench, which can kill, stop and restart it."""

import asyncio
import contextlib
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from swellsmooth_runtime import host

RUNTIME = (sys.executable, "-m", "swellsmooth_runtime")
EXIT_S = 5.0


class ControllerProcess:
    """It ends when the bench does, however that ends."""

    def __init__(self, argv: Sequence[str], log_path: Path) -> None:
        self._argv, self._log_path = argv, log_path
        self.start()

    @property
    def pid(self) -> int:
        return self.child.process.pid

    @property
    def crashed(self) -> bool:
        """Whether it has ended, and not by the bench's doing."""
        return self.child.process.poll() is not None and not self._killed

    @property
    def stderr_text(self) -> str:
        """What it has written to standard error, across all restarts."""
        return self._log_path.read_text("utf-8", "replace")

    def start(self) -> None:
        with self._log_path.open("ab") as log:
            self.child = host.Child(self._argv, log)
        self._killed = False

    def kill(self) -> None:
        self._killed = True
        self.child.kill()

    def ask_to_end(self) -> None:
        if not self._killed and not self.crashed:
            self._killed = True
            self.child.ask_to_end()

    async def end(self) -> None:
        """The bench goes on serving meanwhile, so that it can release."""
        self.ask_to_end()
        with contextlib.suppress(subprocess.TimeoutExpired):
            await asyncio.to_thread(self.child.process.wait, EXIT_S)
        self.kill()
