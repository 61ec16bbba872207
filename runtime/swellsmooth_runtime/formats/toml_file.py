"""Reads a TOML file, however an editor saved it."""

import codecs
import tomllib

from swellsmooth_runtime.errors import InputError
from swellsmooth_runtime.formats.checked_keys import Section
from swellsmooth_runtime.formats.files import StrPath, read_limited

MAX_TOML_BYTES = 1024 * 1024


def load_toml(path: StrPath, what: str) -> Section:
    """Read the `what` file at `path`."""
    return parse_toml(read_limited(path, MAX_TOML_BYTES, what), str(path), what)


def parse_toml(data: bytes, source: str, what: str) -> Section:
    try:
        text = _decode(data).replace("\r\n", "\n").replace("\r", "\n")
        values = tomllib.loads(text.replace("\N{NO-BREAK SPACE}", " "))  # Pasted from a manual.
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{source}: the {what} is not valid TOML: {error}. Write `key = value` lines, "
            "with decimal points in numbers and quotes around text."
        ) from None
    if not text.strip():  # A failed copy can leave this, which must not mean all defaults.
        raise InputError(f"{source}: the {what} is empty. Check that it was saved.")
    return Section(values, source)


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    if 0 in data[:2]:  # TOML starts with an ASCII character, so this is UTF-16 with no mark.
        return data.decode("utf-16-le" if data[0] else "utf-16-be")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:  # Only comments and names can hold what the code page decides.
        return data.decode("latin-1")
