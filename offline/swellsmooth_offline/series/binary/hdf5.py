"""The variables of an HDF5, netCDF-4 or MATLAB 7.3 file. No file that it points to is opened."""

import contextlib
import math
from typing import Any, BinaryIO

import h5py
import numpy as np

from swellsmooth_offline.series.binary.attributes import (
    MAX_TEXTS,
    Attributes,
    inherited_attributes,
    is_metadata,
    text_of,
)
from swellsmooth_offline.series.binary.variable import (
    EXTERNAL_FILE,
    MATLAB_OBJECT,
    Found,
    UnreadableError,
    columns_of,
    unreadable,
)

INTERNAL = ("#", "_i_")  # The bookkeeping of MATLAB and of PyTables.


def variables(file: BinaryIO, max_values: int) -> Found:
    root = h5py.File(file, "r")
    return _walk(root["/"], "", {}, set())


def _walk(item: Any, path: str, beside: Attributes, seen: set[Any]) -> Found:
    if isinstance(item, h5py.Dataset):
        yield from _dataset(item, path, beside, seen)
    if not isinstance(item, h5py.Group) or item.id in seen:
        return
    seen.add(item.id)
    for name in item:
        if isinstance(item.get(name, getlink=True), h5py.ExternalLink):
            yield unreadable(f"{path}/{name}"[1:], EXTERNAL_FILE)
    yield from _members(_own_members(item), path, {**beside, **_attributes(item)}, seen)


def _own_members(group: Any) -> dict[str, Any]:
    """A soft link may lead through an external one, and its target is listed anyway."""
    hard = (name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink))
    return {str(name): group[name] for name in hard if not str(name).startswith(INTERNAL)}


def _members(members: dict[str, Any], path: str, above: Attributes, seen: set[Any]) -> Found:
    facts = dict(above)
    elements: dict[int, dict[str, Any]] = {}
    for name, member in list(members.items()):
        if _is_references(member) and "MATLAB_class" not in member.attrs:
            # MATLAB stores an array of structs field by field.
            for number, target in _targets(members.pop(name), seen):
                elements.setdefault(number, {})[name] = target
        elif is_metadata(name) and isinstance(member, h5py.Group):
            facts |= {f"{name}/{key}": _small(part) for key, part in _own_members(member).items()}
        elif is_metadata(name):
            facts[name] = _small(member)
    for name, member in members.items():
        yield from _walk(member, f"{path}/{name}", inherited_attributes(name, facts), seen)
    for number, fields in elements.items():
        yield from _members(fields, f"{path}/{number}", above, seen)


def _dataset(dataset: Any, path: str, beside: Attributes, seen: set[Any]) -> Found:
    if _is_external(dataset):
        yield unreadable(path[1:], EXTERNAL_FILE)
        return
    attributes = {**beside, **_attributes(dataset)}
    if "MATLAB_object_decode" in attributes:
        yield unreadable(path[1:], MATLAB_OBJECT)
        return
    if (
        not dataset.shape
        or text_of(attributes.get("MATLAB_class", "")) == "char"
        or "MATLAB_empty" in attributes
        or "but not a netCDF variable" in text_of(attributes.get("NAME", ""))
    ):
        return
    if _is_references(dataset):  # MATLAB's cells.
        for number, target in _targets(dataset, seen):
            yield from _walk(target, f"{path}/{number}", inherited_attributes("", beside), seen)
        return
    if text_of(attributes.get("kind", "")).startswith("datetime64"):  # The index of pandas.
        attributes["long_name"] = "time"

    def load() -> Any:
        if not dataset.id.get_storage_size():
            raise UnreadableError(
                f"{path[1:]!r} was declared, but never written. Name another variable"
            )
        pipeline = dataset.id.get_create_plist()
        for code, *_ in map(pipeline.get_filter, range(pipeline.get_nfilters())):
            if not h5py.h5z.filter_avail(code):
                raise UnreadableError(
                    f"{path[1:]!r} is compressed in a way that h5py lacks (filter {code}). Save "
                    "it with gzip, or with no compression"
                )
        return dataset[()]

    yield from columns_of(
        path[1:], dataset.shape, dataset.dtype, attributes, load, chunk_bytes=_chunk_bytes(dataset)
    )


def _attributes(item: Any) -> dict[str, Any]:
    attributes = {}
    for name in item.attrs:
        with contextlib.suppress(TypeError):  # A type that numpy lacks is none that we need.
            attributes[str(name)] = item.attrs[name]
    return attributes


def _is_references(item: Any) -> bool:
    return isinstance(item, h5py.Dataset) and h5py.check_ref_dtype(item.dtype) is h5py.Reference


def _targets(dataset: Any, seen: set[Any]) -> list[tuple[int, Any]]:
    """What each reference points to, numbered from 1. It is always within the file."""
    if dataset.id in seen or not _is_small(dataset):
        return []
    seen.add(dataset.id)
    references = enumerate(np.ravel(dataset[()]), 1)
    return [(number, dataset.file[reference]) for number, reference in references if reference]


def _small(item: Any, *, within_cell: bool = False) -> Any:
    """The value of a dataset that is no more than a few words or numbers."""
    if not _is_small(item) or "MATLAB_empty" in item.attrs:
        return ""
    if _is_references(item):
        targets = [] if within_cell else _targets(item, set())
        return [text_of(_small(target, within_cell=True)) for _, target in targets]
    if text_of(item.attrs.get("MATLAB_class", "")) != "char":
        return item[()]
    lines = np.atleast_2d(item[()].T).astype("<u2")
    return [line.tobytes().decode("utf-16-le", "replace") for line in lines]


def _is_small(item: Any) -> bool:
    if not isinstance(item, h5py.Dataset) or _is_external(item) or item.shape is None:
        return False
    return bool(item.size <= MAX_TEXTS and max(item.nbytes, _chunk_bytes(item)) <= 2**20)


def _chunk_bytes(dataset: Any) -> int:
    return int(math.prod(dataset.chunks or ()) * dataset.dtype.itemsize)


def _is_external(dataset: Any) -> bool:
    return bool(dataset.is_virtual or dataset.external)
