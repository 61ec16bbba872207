"""The variables of a classic netCDF file."""

from typing import Any, BinaryIO

from scipy.io import netcdf_file

from swellsmooth_offline.series.binary.variable import Found, UnreadableError, columns_of


def variables(file: BinaryIO, max_values: int) -> Found:
    if file.read(4) == b"CDF\x05":
        raise UnreadableError(
            "its form, CDF-5, cannot be read. Convert it with `nccopy -k netCDF-4`"
        )
    file.seek(0)
    # Mapped, the file is not read until it is used, and a size beyond its end is an error.
    opened: Any = netcdf_file(file, mmap=True, maskandscale=False)
    for name, stored in opened.variables.items():
        data = stored.data
        if data.dtype.kind != "S":
            # The default keeps the file open for as long as its variables are wanted.
            load = lambda data=data, _=opened: data  # noqa: E731
            yield from columns_of(name, data.shape, data.dtype, stored._attributes, load)
