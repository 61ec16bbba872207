"""Runs the libraries for binary files in a process of their own.

They assume valid files. A damaged one can crash them, hang them, or exhaust the memory. In a
separate process, each of those becomes an InputError.
"""

import faulthandler
import itertools
import os
import pickle
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from typing import Any, Self

from swellsmooth_offline.series.binary.variable import MAX_VARIABLES, UnreadableError, Variable
from swellsmooth_offline.series.record import Floats
from swellsmooth_runtime import InputError, host
from swellsmooth_runtime.formats.files import StrPath

# However it is packed, a measured signal needs more than half a bit for each sample.
VALUES_PER_BYTE = 16
MIN_VALUE_LIMIT, MAX_VALUES = 4_000_000, 200_000_000
# A request times out after TIMEOUT_S, plus the time to read the file at the slowest rate.
TIMEOUT_S, SLOWEST_BYTES_S = 10.0, 1e6


class ReaderProcess:
    """Starts its process when it is first needed, and serves any number of files."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._path: StrPath = ""
        self._kind = ""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stop()

    def _stop(self) -> None:
        process, self._process = self._process, None
        if process:
            process.kill()
            process.communicate()

    def open(self, path: StrPath, kind: str) -> list[Variable]:
        self._path, self._kind = path, kind
        found: list[Variable] = self._request(os.fspath(path), kind)
        return found

    def read(self, index: int) -> Floats:
        """The values of one variable of the open file."""
        values: Floats = self._request(index)
        return values

    def _request(self, *request: object) -> Any:
        process = self._process = self._process or _start()
        assert process.stdin
        assert process.stdout
        try:
            process.stdin.write(pickle.dumps(request))
            process.stdin.flush()
            answer = pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            self._stop()
            answer = _damaged(self._kind, "its reader gave up")
        if isinstance(answer, str):
            raise InputError(f"{self._path}: {answer}.")
        return answer


def _start() -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
    )


def _damaged(kind: str, cause: str) -> str:
    return f"this {kind} file is damaged ({cause}). Copy it again, or export it anew"


class _OpenFile:
    def __init__(self, path: str, kind: str) -> None:
        self.kind = kind
        size = Path(path).stat().st_size
        self._max_values = min(max(MIN_VALUE_LIMIT, VALUES_PER_BYTE * size), MAX_VALUES)
        self._timeout_s = TIMEOUT_S + size / SLOWEST_BYTES_S
        self._library = import_module(f"{__package__}.{kind.lower()}")
        self._file = Path(path).open("rb")  # noqa: SIM115 (It is closed with this object.)
        host.limit_memory(2**30 + size + 4 * 8 * self._max_values)

    def variables(self) -> list[Variable]:
        faulthandler.dump_traceback_later(self._timeout_s, exit=True)
        found = self._library.variables(self._file, self._max_values)
        self._found = list(itertools.islice(found, MAX_VARIABLES + 1))
        if len(self._found) > MAX_VARIABLES:
            raise UnreadableError(
                f"it has over {MAX_VARIABLES:,} variables. Save those that you need"
            )
        return [variable for variable, _ in self._found]

    def read(self, index: int) -> Floats:
        faulthandler.dump_traceback_later(self._timeout_s, exit=True)
        variable, read = self._found[index]
        if variable.unreadable:
            raise UnreadableError(f"{variable.path!r} {variable.unreadable}")
        if variable.declared > self._max_values:
            raise UnreadableError(
                f"{variable.path!r} is too large: it unpacks to {variable.declared:,} values, and "
                f"a file of this size is read up to {self._max_values:,}. If it is sound, split it"
            )
        values: Floats = read()
        return values


def serve() -> None:
    """Answer requests until the pipe closes. An answer that is text says what went wrong."""
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    kind = ""
    while True:
        request = pickle.load(sys.stdin.buffer)
        answer: object
        try:
            if len(request) > 1:
                kind = request[1]
                opened = _OpenFile(*request)
                answer = opened.variables()
            else:
                answer = opened.read(*request)
        except UnreadableError as error:
            answer = str(error)
        except ImportError as error:
            answer = f"reading {kind} needs the package {error.name}. Install it with pip"
        except MemoryError:
            answer = f"this {kind} file is damaged, or too large for the memory. Export it anew"
        except Exception as error:  # Each library passes on whatever its parser meets.
            answer = _damaged(kind, ascii(" ".join(str(error).split())[:100] or "no cause")[1:-1])
        faulthandler.cancel_dump_traceback_later()
        pickle.dump(answer, answers, pickle.HIGHEST_PROTOCOL)
        answers.flush()
        del answer
