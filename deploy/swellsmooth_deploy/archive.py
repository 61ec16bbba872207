"""The runtime and its dependencies as one zip that a bare Python can run, and their licences."""

import io
import marshal
import re
import zipfile
from collections.abc import Iterator, Mapping
from importlib import metadata
from importlib.util import MAGIC_NUMBER, find_spec, source_hash
from pathlib import Path

from swellsmooth_runtime.errors import RunError

# Each distribution, and the package that the archive takes from it.
PACKAGES = {
    "swellsmooth": "swellsmooth_runtime",
    "msgpack": "msgpack",
    "pymodbus": "pymodbus",
    "pyserial": "serial",
}
# It must parse on any Python 3, to be able to say which one it needs.
MAIN = b"""\
import sys
import zipimport

if sys.version_info < (3, 11):
    sys.exit("swellsmooth needs Python 3.11 or later, and this is " + sys.version.split()[0])


class Importer(zipimport.zipimporter):
    # Python's own compiles each module twice: once only to learn its file's name.
    def get_filename(self, name):
        ending = "/__init__.py" if self.is_package(name) else ".py"
        return self.archive + "/" + self.prefix + name.rpartition(".")[2] + ending


sys.path_hooks.insert(0, Importer)
sys.path_importer_cache.clear()

from swellsmooth_runtime.__main__ import main

sys.exit(main())
"""
SHEBANG = b"#!/usr/bin/env python3\n"
UNCHECKED_HASH = (1).to_bytes(4, "little")
BSD_TERMS = "Redistribution and use in source and binary forms"


def runtime_archive() -> bytes:
    """Built from what is installed here, with no network, and with no compiled extension."""
    files = {"__main__.py": MAIN}
    for package in PACKAGES.values():
        files |= _sources(_folder(package), package)
    # Bytecode shortens the start under this version of Python. Any other reads the source.
    files |= {f"{name}c": _bytecode(name, files[name]) for name in files if name.endswith(".py")}
    return zipped(files, SHEBANG)


def zipped(files: Mapping[str, bytes], preamble: bytes = b"") -> bytes:
    """The same files always give the same bytes."""
    stream = io.BytesIO()
    stream.write(preamble)
    with zipfile.ZipFile(stream, "w") as archive:
        for name in sorted(files):
            entry = zipfile.ZipInfo(name)  # Which has a fixed date.
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, files[name], zipfile.ZIP_DEFLATED)
    return stream.getvalue()


def licences() -> bytes:
    """The licence of each distribution in the archive, under its name and version."""
    sections = (
        f"{name} {metadata.version(name)}\n{'=' * 72}\n\n{_licence(name).strip()}\n"
        for name in PACKAGES
    )
    return "\n\n".join(sections).encode()


def _folder(package: str) -> Path:
    """Found without importing it, since a controller's package may not load on this machine."""
    spec = find_spec(package)
    if not (spec and spec.origin):
        raise RunError(f"cannot find the package {package}. Install swellsmooth again with pip.")
    return Path(spec.origin).parent


def _sources(folder: Path, prefix: str) -> Iterator[tuple[str, bytes]]:
    for entry in folder.iterdir():
        if entry.is_dir():
            yield from _sources(entry, f"{prefix}/{entry.name}")
        elif entry.name.endswith((".py", ".toml", ".txt")):
            yield f"{prefix}/{entry.name}", entry.read_bytes()


def _bytecode(name: str, source: bytes) -> bytes:
    code = compile(source, name, "exec", dont_inherit=True)
    return MAGIC_NUMBER + UNCHECKED_HASH + source_hash(source) + marshal.dumps(code)


def _licence(name: str) -> str:
    for file in metadata.files(name) or []:
        if file.name.upper().startswith(("LICENSE", "COPYING")):
            return file.read_text("utf-8")
    # pyserial's wheel has no licence file. Its source names the holder and the standard terms.
    head = (_folder(PACKAGES[name]) / "__init__.py").read_text("utf-8")
    holder = re.search(r"\(C\) .*", head)
    if not (holder and "BSD-3-Clause" in head):
        raise RunError(f"cannot find the licence of {name}. Install it again with pip.")
    return f"Copyright {holder[0]}\n\n{BSD_TERMS}{_licence('swellsmooth').split(BSD_TERMS)[1]}"
