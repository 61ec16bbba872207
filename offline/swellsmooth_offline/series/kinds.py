"""Tells the kind of a binary file from its content."""

import re
from pathlib import Path

from swellsmooth_runtime.formats.files import StrPath

HDF5 = b"\x89HDF\r\n\x1a\n"
# Each kind is also the name of its module. netCDF-4 and MATLAB 7.3 files are HDF5 inside.
SIGNATURES = {
    HDF5: "HDF5",
    b"MATLAB 5.0 MAT-file": "MATLAB",
    b"MATLAB 7.3 MAT-file": "HDF5",
    b"CDF\x01": "netCDF",
    b"CDF\x02": "netCDF",
    b"CDF\x05": "netCDF",
    b"TDSm": "TDMS",
}
# Version 4 has no mark. It opens with a matrix's type, size, complexity and name.
MATLAB_4 = re.compile(rb"[\0-\x34]\0{3}.{8}[\0\1]\0{3}[\2-\x40]\0{3}[A-Za-z]\w*\0", re.DOTALL)
USER_BLOCKS = [512 * 2**power for power in range(8)]  # Any text may come before HDF5's mark.


def kind_of(path: StrPath) -> str | None:
    """None for any other file, and for a pipe, which must be left unread."""
    try:
        if not Path(path).is_file():
            return None
        with Path(path).open("rb") as file:
            start = file.read(USER_BLOCKS[-1] + len(HDF5))
    except OSError:
        return None
    if any(start.startswith(HDF5, offset) for offset in USER_BLOCKS):
        return "HDF5"
    if start[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):  # Its opening text is free.
        return "MATLAB"
    if MATLAB_4.match(start):
        return "MATLAB"
    return next((kind for mark, kind in SIGNATURES.items() if start.startswith(mark)), None)
