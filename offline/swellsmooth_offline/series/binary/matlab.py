"""The variables of a MATLAB file of versions 4 to 7, with those in its structs and cells."""

import struct
import zlib
from typing import Any, BinaryIO

import numpy as np
from scipy.io import loadmat
from scipy.io.matlab import MatlabOpaque, matfile_version

from swellsmooth_offline.series.binary.attributes import (
    Attributes,
    inherited_attributes,
    is_metadata,
)
from swellsmooth_offline.series.binary.variable import (
    MATLAB_OBJECT,
    MAX_VARIABLES,
    Found,
    UnreadableError,
    columns_of,
    unreadable,
)

HEADER_BYTES = 128
COMPRESSED = 15


def variables(file: Any, max_values: int) -> Found:
    packed = matfile_version(file)[0] > 0
    if packed and (size := _unpacked_bytes(file)) > 8 * max_values:
        raise UnreadableError(
            f"it unpacks to {size / 2**20:,.0f} MiB, which is too large for a file of its size. "
            "Save only the variables that you need, with -v7.3"
        )
    file.seek(0)
    return _members({k: v for k, v in loadmat(file).items() if not k.startswith("__")}, "", {})


def _unpacked_bytes(file: BinaryIO) -> int:
    """The sizes that the variables declare. SciPy would load each whole, before any is chosen."""
    file.seek(0)
    tag = struct.Struct("<II" if file.read(HEADER_BYTES).endswith(b"IM") else ">II")
    total = 0
    while start := file.read(tag.size):
        kind, size = tag.unpack(start)
        following = file.tell() + size
        if kind == COMPRESSED:
            size = tag.unpack(zlib.decompressobj().decompress(file.read(4096), tag.size))[1]
        if following > file.seek(0, 2):
            raise EOFError("it is cut short")
        total += size
        file.seek(following)
    return total


def _members(members: dict[str, Any], prefix: str, above: Attributes) -> Found:
    arrays = {name: value for name, value in members.items() if type(value) is np.ndarray}
    for name, value in members.items():
        if isinstance(value, MatlabOpaque):
            yield unreadable(prefix + name, MATLAB_OBJECT)
    facts = dict(above)
    for name, array in arrays.items():
        if is_metadata(name) and array.dtype.names and array.size == 1:
            facts |= {f"{name}/{field}": array[field].item() for field in array.dtype.names}
        elif is_metadata(name):
            facts[name] = array
    for name, array in arrays.items():
        yield from _array(array, prefix + name, inherited_attributes(name, facts))


def _array(array: Any, path: str, attributes: Attributes) -> Found:
    if not array.dtype.hasobject:
        yield from columns_of(path, array.shape, array.dtype, attributes, lambda: array)
    elif array.size <= MAX_VARIABLES:
        for number, item in enumerate(array.ravel("F"), 1):
            if array.dtype.names:
                prefix = f"{path}/{number}/" if array.size > 1 else f"{path}/"
                members = {name: item[name] for name in array.dtype.names}
                yield from _members(members, prefix, attributes)
            else:
                yield from _members({str(number): item}, f"{path}/", attributes)
