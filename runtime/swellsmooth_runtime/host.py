"""All that differs between Linux, macOS and Windows.

Each function looks for the feature that it needs, and not at the system's name. What a controller
does not need is imported only when it is asked for.
"""

import codecs
import contextlib
import importlib
import os
import select
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any, TypeVar

from swellsmooth_runtime.errors import InputError

S = TypeVar("S")

POLL_S = 0.001
REPLACE_WAITS_S = (0.01, 0.05, 0.2, 0.5)
STOP_WITH_STDIN = "SWELLSMOOTH_STOP_WITH_STDIN"
REUSE_ADDRESS = os.name == "posix"  # On Windows, SO_REUSEADDR would take a port that is in use.
MCL_CURRENT, MCL_FUTURE, MCL_ONFAULT = 1, 2, 4
SPELLINGS = {"Ω": "ohm", "−": "-", "≤": "<=", "≥": ">=", "≈": "~", "→": "->", "·": ".", "×": "x"}
SPELLINGS |= {"τ": "tau", "σ": "sigma", "²": "^2", "±": "+/-", "°": " deg", "µ": "u", "–": "-"}


def _has_module(name: str) -> bool:
    try:
        importlib.import_module(name)
    except ImportError:
        return False
    return True


def can_pause() -> bool:
    """Whether a child process can be suspended and resumed."""
    return hasattr(signal, "SIGSTOP") and hasattr(signal, "SIGCONT")


def can_fork() -> bool:
    """Whether a copy of this process may go on working. On macOS, system libraries forbid it."""
    import multiprocessing

    usual = multiprocessing.get_all_start_methods()[0]
    return hasattr(os, "fork") and usual != "spawn" and threading.active_count() == 1


def has_ptys() -> bool:
    return hasattr(os, "openpty") and hasattr(os, "ttyname") and _has_module("tty")


def require(available: bool, what: str) -> None:
    """Refuse `what` in one line, unless this system has what it needs."""
    if not available:
        raise InputError(f"{what} needs Linux or macOS.")


def core_count() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return min(os.cpu_count() or 1, 61)  # Windows can wait for no more workers than that.


def memory_bytes() -> int | None:
    """The memory that is installed, if the system will say."""
    if hasattr(os, "sysconf"):
        with contextlib.suppress(OSError, ValueError):
            return int(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    import ctypes

    if hasattr(ctypes, "windll"):
        status = (ctypes.c_uint64 * 8)(64)  # MEMORYSTATUSEX: its own length, and then the total.
        if ctypes.windll.kernel32.GlobalMemoryStatusEx(status):
            return int(status[1])
    return None


def limit_memory(size_bytes: int) -> None:
    """Make allocations beyond this size fail, on a system that enforces such a limit."""
    if sys.platform == "linux" and _has_module("resource"):
        import resource

        with contextlib.suppress(OSError, ValueError):
            most = resource.getrlimit(resource.RLIMIT_AS)[1]
            resource.setrlimit(resource.RLIMIT_AS, (size_bytes, most))


def has_display() -> bool:
    return sys.platform != "linux" or bool({"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys())


def library_kind() -> tuple[str, str]:
    """This platform's name in FMI 2.0, and the suffix of its shared libraries."""
    kinds = {"win32": ("win", ".dll"), "darwin": ("darwin", ".dylib")}
    system, suffix = kinds.get(sys.platform, ("linux", ".so"))
    return f"{system}{64 if sys.maxsize > 2**32 else 32}", suffix


def set_real_time_priority(priority: int) -> None:
    """Give this thread SCHED_FIFO, or raise OSError."""
    if sys.platform == "linux" and hasattr(os, "sched_setscheduler"):
        os.sched_setscheduler(0, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(priority))
    else:
        raise OSError("it needs Linux")


def lock_memory() -> None:
    """Keep the process's pages in memory once they are used, or raise OSError."""
    if sys.platform == "linux" and _has_module("resource") and _has_module("ctypes"):
        import ctypes
        import resource

        # Under a finite limit, locking future pages would make some later allocation fail.
        unlimited = resource.getrlimit(resource.RLIMIT_MEMLOCK)[0] == resource.RLIM_INFINITY
        flags = MCL_CURRENT | MCL_ONFAULT | (MCL_FUTURE if unlimited else 0)
        if ctypes.CDLL(None, use_errno=True).mlockall(flags):
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    else:
        raise OSError("it needs Linux, and a Python with ctypes")


@contextlib.contextmanager
def _handling(names: Sequence[str], act: Callable[[], object]) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        for number in filter(None, (getattr(signal, name, None) for name in names)):
            stack.callback(signal.signal, number, signal.signal(number, lambda *_: act()))
        yield


def on_stop(act: Callable[[], object]) -> contextlib.AbstractContextManager[None]:
    """Within this context, Ctrl-C, SIGTERM or a parent's `Child.ask_to_end` calls `act`."""

    def await_end_of_stdin() -> None:
        os.read(0, 1)
        act()

    if os.environ.pop(STOP_WITH_STDIN, None):
        threading.Thread(target=await_end_of_stdin, daemon=True).start()
    return _handling(("SIGINT", "SIGTERM", "SIGBREAK"), act)


def on_reload(act: Callable[[], object]) -> contextlib.AbstractContextManager[None]:
    """Within this context SIGHUP calls `act`, on a system that has it."""
    return _handling(("SIGHUP",), act)


class Child:
    """A process that uses `on_stop`. Ctrl-C does not reach it, and it ends when its parent does.

    Windows has no SIGTERM that a process can handle, so the child also stops at the end of its
    standard input.
    """

    def __init__(self, argv: Sequence[str], stderr: IO[bytes]) -> None:
        import subprocess

        isolation: dict[str, Any] = {"creationflags": getattr(subprocess, "CREATE_NO_WINDOW", 0)}
        if can_pause():  # The kernel wakes a paused group once its parent has gone.
            isolation = {"process_group": 0}
        self.process = subprocess.Popen(
            argv,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=stderr,
            env=os.environ | {STOP_WITH_STDIN: "1", "PYTHONIOENCODING": "utf-8"},
            **isolation,
        )

    def ask_to_end(self) -> None:
        """Request a clean exit, without waiting for it."""
        if can_pause():
            self.process.terminate()
            self.resume()
        self._close_stdin()

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()
        self._close_stdin()

    def pause(self) -> None:
        self._send("SIGSTOP")

    def resume(self) -> None:
        self._send("SIGCONT")

    def _send(self, name: str) -> None:
        require(can_pause(), "pausing a process")
        self.process.send_signal(getattr(signal, name))

    def _close_stdin(self) -> None:
        if self.process.stdin:
            self.process.stdin.close()


def notify_socket() -> socket.socket:
    """A socket of the kind that systemd listens to."""
    require(hasattr(socket, "AF_UNIX"), "NOTIFY_SOCKET")
    return socket.socket(socket.AddressFamily["AF_UNIX"], socket.SOCK_DGRAM)


def open_pty() -> tuple[int, int, str]:
    """A raw pseudo-terminal: its master, which never blocks, its slave, and the slave's path."""
    require(has_ptys(), "a pseudo-terminal")
    if sys.platform == "win32":
        raise NotImplementedError
    import tty

    master, slave = os.openpty()
    tty.setraw(slave)
    os.set_blocking(master, False)
    return master, slave, os.ttyname(slave)


def serial_errors() -> tuple[type[Exception], ...]:
    """What pyserial may raise, on opening a port or on being imported."""
    posix = [importlib.import_module("termios").error] if _has_module("termios") else []
    return OSError, ValueError, ImportError, *posix


class SerialPort:
    """A port such as /dev/ttyUSB0 or COM3, locked against others, as a non-blocking socket.

    Every failure is an OSError.
    """

    def __init__(self, path: str, baud: int, parity: str, stop_bits: int) -> None:
        try:
            import serial

            self._port = serial.Serial(
                path, baud, 8, parity, stop_bits, timeout=0, write_timeout=0, exclusive=True
            )
        except serial_errors() as error:
            raise OSError(str(error)) from None
        self.selectable = _has_module("termios")

    def fileno(self) -> int:
        return self._port.fileno()

    def waiting(self) -> bool:
        try:
            return self._port.in_waiting > 0
        except OSError:
            return True  # So that `recv` reports it.

    def send(self, data: bytes) -> int:
        return self._port.write(data) or 0

    def recv(self, size: int) -> bytes:
        if data := self._port.read(size):
            return data
        raise BlockingIOError

    def close(self) -> None:
        with contextlib.suppress(*serial_errors()):
            self._port.reset_output_buffer()  # Or closing would wait for it to drain.
        self._port.close()


def readable(streams: Sequence[S], timeout_s: float) -> list[S]:
    """Wait until any of these sockets and serial ports can be read. Windows selects no port."""
    polled: list[Any] = [s for s in streams if isinstance(s, SerialPort) and not s.selectable]
    selected: list[Any] = [stream for stream in streams if stream not in polled]
    deadline = time.monotonic() + timeout_s
    while True:
        ready = [port for port in polled if port.waiting()]
        left_s = 0.0 if ready else max(deadline - time.monotonic(), 0.0)
        wait_s = min(left_s, POLL_S) if polled else left_s
        if selected:
            ready += select.select(selected, [], [], wait_s)[0]
        else:
            time.sleep(wait_s)
        if ready or wait_s == left_s:
            return ready


def replace(draft: Path, target: Path) -> None:
    """Rename over `target`. Windows refuses while a reader or a virus scanner has either open."""
    for wait_s in REPLACE_WAITS_S:
        with contextlib.suppress(PermissionError):
            draft.replace(target)
            return
        time.sleep(wait_s)
    draft.replace(target)


def _spell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return SPELLINGS.get(error.object[error.start], "?"), error.start + 1


codecs.register_error("swellsmooth.spell", _spell)


def prepare_console() -> None:
    """Spell out the signs that the console's code page lacks, such as Ω."""
    for stream in sys.stdout, sys.stderr:
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="swellsmooth.spell")


def write_stderr(text: str) -> None:
    """Not through sys.stderr: a thread stuck inside its lock would hang the interpreter's exit."""
    encoding = os.device_encoding(2) or getattr(sys.stderr, "encoding", None) or "utf-8"
    os.write(2, text.encode(encoding, "swellsmooth.spell"))
