"""Builds C sources into a shared library for this machine, with whichever compiler it has."""

import logging
import os
import shutil
import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path

from swellsmooth_runtime import host

COMPILERS = ("cc", "gcc", "clang", "cl")
FLAGS = ("-std=c99", "-O2", "-ffp-contract=off", "-shared", "-fvisibility=hidden", "-o")
MSVC_FLAGS = ("/nologo", "/O2", "/LD", "/Fe:")
BUILD_TIMEOUT_S = 300

log = logging.getLogger("swellsmooth")


def shared_library(name: str, sources: Mapping[str, bytes]) -> dict[str, bytes]:
    """The library under its path in an FMU, such as linux64/name.so; or nothing, and a warning."""
    platform, suffix = host.library_kind()
    try:
        return {f"{platform}/{name}{suffix}": _build(_compiler(), sources, name + suffix)}
    except (OSError, subprocess.TimeoutExpired) as error:
        log.warning(
            "the FMU has its sources, but no binary: %s. Name a C compiler in the variable CC, "
            "or let the importer build it.",
            error,
        )
        return {}


def _compiler() -> list[str]:
    named = os.environ.get("CC", "").strip()
    # CC may be a path with spaces in it, or a command with its flags.
    commands = [[named], named.split()] if named else [[name] for name in COMPILERS]
    for program, *flags in commands:
        if path := shutil.which(program):
            return [str(Path(path).absolute()), *flags]
    raise OSError(f"found no {named or ' or '.join(COMPILERS)}")


def _build(compiler: list[str], sources: Mapping[str, bytes], output: str) -> bytes:
    flags = MSVC_FLAGS if Path(compiler[0]).stem.lower() in ("cl", "clang-cl") else FLAGS
    if not output.endswith(".dll"):  # Clang refuses it for Windows.
        compiler = [*compiler, "-fPIC"]
    argv = [*compiler, *flags, output, *(name for name in sources if name.endswith(".c"))]
    with tempfile.TemporaryDirectory(prefix="swellsmooth-") as folder:
        for name, data in sources.items():
            Path(folder, name).write_bytes(data)
        done = subprocess.run(argv, cwd=folder, capture_output=True, timeout=BUILD_TIMEOUT_S)
        if done.returncode:
            message = " ".join((done.stderr or done.stdout).decode(errors="replace").split())
            raise OSError(f"{compiler[0]} failed ({message[:300] or 'and said nothing'})")
        return Path(folder, output).read_bytes()
