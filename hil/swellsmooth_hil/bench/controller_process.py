"""The runtime as a child of the bench, which can kill, stop and restart it."""

import asyncio
import ctypes
import signal
import subprocess
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path

RUNTIME = (sys.executable, "-m", "swellsmooth_runtime")
EXIT_S = 5.0
PR_SET_PDEATHSIG = 1


class ControllerProcess:
    """What it writes to standard error gathers in `log_path`."""

    def __init__(self, argv: Sequence[str], log_path: Path) -> None:
        self._argv, self.log_path = argv, log_path
        self._killed = False
        self.start()

    @property
    def pid(self) -> int:
        return self._process.pid

    @property
    def crashed(self) -> bool:
        """Whether it has ended, and not by the bench's doing."""
        return self._process.poll() is not None and not self._killed

    def start(self) -> None:
        # On Linux it dies with the bench, however that ends. Ctrl-C reaches only the bench.
        prctl = getattr(ctypes.CDLL(None), "prctl", None)
        with self.log_path.open("ab") as log:
            self._process = subprocess.Popen(
                self._argv,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=log,
                start_new_session=True,
                preexec_fn=prctl and partial(prctl, PR_SET_PDEATHSIG, signal.SIGKILL),
            )
        self._killed = False

    def kill(self) -> None:
        self._killed = True
        self._process.kill()
        self._process.wait()

    def send(self, number: signal.Signals) -> None:
        self._process.send_signal(number)

    def ask_to_end(self) -> None:
        if not self._killed and not self.crashed:
            self._killed = True
            self.send(signal.SIGTERM)
            self.send(signal.SIGCONT)

    async def end(self) -> int:
        """Its exit status. The bench goes on serving meanwhile, so that it can release."""
        self.ask_to_end()
        try:
            return await asyncio.to_thread(self._process.wait, EXIT_S)
        except subprocess.TimeoutExpired:
            self.kill()
            return self._process.returncode
