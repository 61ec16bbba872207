"""A file as blocks of lines, whatever its encoding. It is read once, so a pipe will do."""

import codecs
import hashlib
import io
import itertools
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from swellsmooth_offline.series.kinds import SIGNATURES
from swellsmooth_runtime import InputError
from swellsmooth_runtime.formats.files import StrPath

# A month at 10 Hz is 26 million lines, and under 4 GiB as a trace.
MAX_BYTES = 16 * 2**30
MAX_LINES = 200_000_000
MAX_LINE_CHARS = 65_536

CHUNK_BYTES = 2**20
TAIL_LINES = 32  # The last block has at least these, so that a footer is never split.

ZIP = b"PK\x03\x04"
UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an .xls or encrypted workbook. Save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it",
    b"PAR1": "Parquet. Save it as CSV or HDF5",
    b"TDSh": "the index of a TDMS file. Give the .tdms file itself",
    **dict.fromkeys(SIGNATURES, "binary, and cannot be read from a pipe. Save it to a disk"),
}
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# A byte that is not UTF-8 is taken as Windows-1252, which has all the letters of Latin-1.
# A byte-order mark can turn up anywhere, in files that were joined end to end.
REPAIRS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
REPAIRS[0xFEFF] = ""

_OPENS_CELL = re.compile(r'(?:^|[,;\t|])"(?:[^"]|"")*$')
_CLOSES_CELL = re.compile(r'(?:[^"]|"")*"(?:[,;\t|]|$)')
_LIKE_A_ROW = re.compile(r'[-+\s]*\d[^"]*[,;\t|]')


@dataclass(frozen=True)
class Block:
    """Lines without their ends. `first` is the number of the first, counted from 1.

    The `last` block ends with what follows the last line end: nothing, in a tidy file.
    """

    first: int
    lines: list[str]
    last: bool


class Source:
    """A series file. `sha256` is its digest, once every block has been read."""

    def __init__(self, path: StrPath, sheet: str | None) -> None:
        self.path = path
        self._sheet = sheet
        self._digest = hashlib.sha256()

    @property
    def sha256(self) -> str:
        return self._digest.hexdigest()

    def blocks(self) -> Iterator[Block]:
        first, lines = 1, [""]
        for index, text in enumerate(self._texts()):
            if index and len(lines) > TAIL_LINES:
                yield Block(first, lines[:-TAIL_LINES], last=False)
                first, lines = first + len(lines) - TAIL_LINES, lines[-TAIL_LINES:]
            lines += (lines.pop() + text).split("\n")
            self._check_lines(first, lines)
            if '"' in text:
                _join_quoted(lines)
        # A power cut can leave the end of a file filled with zeros.
        lines[-1] = lines[-1].rstrip("\0\x1a")
        yield Block(first, lines, last=True)

    def _texts(self) -> Iterator[str]:
        chunks = self._chunks()
        start = next(chunks, b"")
        whole = itertools.chain([start], chunks)
        if start.startswith(ZIP):
            from swellsmooth_offline.series.text.workbook import workbook_texts

            return workbook_texts(self.path, whole, self._sheet)
        return _decode(whole, self._encoding(start))

    def _chunks(self) -> Iterator[bytes]:
        try:
            with Path(self.path).open("rb") as file:
                self._check_size(os.fstat(file.fileno()).st_size)
                size = 0
                while chunk := file.read(CHUNK_BYTES):
                    self._check_size(size := size + len(chunk))
                    self._digest.update(chunk)
                    yield chunk
        except OSError as error:
            raise InputError(
                f"{self.path}: cannot read the series: {error.strerror}. Check the path."
            ) from None

    def _encoding(self, start: bytes) -> str:
        for mark, encoding in BYTE_ORDER_MARKS.items():
            if start.startswith(mark):
                return encoding
        for mark, kind in UNSUPPORTED.items():
            if start.startswith(mark):
                raise InputError(f"{self.path}: this file is {kind}.")
        probe = start[:1024].rstrip(b"\0") or start[:1024]
        # A logger may pad a text cell with a zero, and one such cell does not make a file binary.
        if b"\0" not in probe or (_is_ascii_text(probe) and 4 * probe.count(0) < len(probe)):
            return "utf-8"
        even, odd = probe[::2].count(0), probe[1::2].count(0)
        if abs(even - odd) > len(probe) / 3:
            return "utf-16-be" if even > odd else "utf-16-le"
        raise InputError(
            f"{self.path}: this file is not text, and of no known kind. Give a CSV, text, .xlsx, "
            "HDF5, MATLAB, netCDF or TDMS file."
        )

    def _check_size(self, size: int) -> None:
        if size > MAX_BYTES:
            raise InputError(
                f"{self.path}: a series is at most {MAX_BYTES / 2**30:g} GiB, and this file is "
                "larger. Split it into several files."
            )

    def _check_lines(self, first: int, lines: list[str]) -> None:
        if max(map(len, lines)) > MAX_LINE_CHARS:
            index = next(i for i, line in enumerate(lines) if len(line) > MAX_LINE_CHARS)
            raise InputError(
                f"{self.path}, line {first + index}: a line is at most {MAX_LINE_CHARS:,} "
                "characters, and this one is longer. Put each sample on a line of its own."
            )
        if first + len(lines) > MAX_LINES:
            raise InputError(
                f"{self.path}: a series is at most {MAX_LINES:,} lines, and this file has more. "
                "Split it into several files."
            )


def _is_ascii_text(data: bytes) -> bool:
    return b"\n" in data and not re.search(rb"[^\0\t\n\r -~]", data)


def _join_quoted(lines: list[str]) -> None:
    """Put a quoted cell with line breaks in it on its first line, and leave the others blank.

    A line that looks like a row is never taken in, so stray quotes cannot swallow samples.
    """
    for start in [index for index, line in enumerate(lines) if line.count('"') % 2]:
        if not _OPENS_CELL.search(lines[start]):
            continue
        for end in range(start + 1, min(start + TAIL_LINES, len(lines) - 1)):
            if _LIKE_A_ROW.match(lines[end]):
                break
            joined = " ".join(lines[start : end + 1])
            if _CLOSES_CELL.match(lines[end]) and joined.count('"') % 2 == 0:
                lines[start : end + 1] = [joined] + [""] * (end - start)
                break


def _decode(chunks: Iterable[bytes], encoding: str) -> Iterator[str]:
    """Text in which every line end is a line feed."""
    errors = "surrogateescape" if encoding == "utf-8" else "replace"
    characters = codecs.getincrementaldecoder(encoding)(errors)
    decoder = io.IncrementalNewlineDecoder(characters, translate=True)
    for chunk, following in itertools.pairwise(itertools.chain(chunks, [b""])):
        text = decoder.decode(chunk, final=not following)
        yield text if text.isascii() else text.translate(REPAIRS)
