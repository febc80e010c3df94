"""Read the numbers and texts in a .mat file of any version, after checking its structure."""

import io
import math
import re
import struct
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pulserig.errors import InputError
from pulserig.files.formats.base import check_packed, check_samples
from pulserig.messages import Array
from pulserig.system.extras import import_extra

_HEADER_BYTES, _TAG_BYTES = 128, 8
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_MATRIX, _COMPRESSED = 14, 15

_CHAR, _SPARSE, _OPAQUE = 4, 5, 17
_NUMERIC = range(6, 16)
_PARTS = {_CHAR: 4, _SPARSE: 6, **dict.fromkeys(_NUMERIC, 4)}
"""The number of elements in a matrix of each class: its flags, shape, name and values.

A complex matrix has one more.
"""
_CLASS, _COMPLEX = 0xFF, 0x800
_MOST_EMPTY = 1 << 16
"""How many more entries than bytes a matrix may claim.

An entry takes at least a byte, except in a blank text or in a struct without fields.
"""
_MAX_DEPTH = 100


class _Element(NamedTuple):
    """One tagged data element of a version 5 file."""

    type: int
    content: memoryview


def _check_elements(data: bytes, order: str) -> None:
    """Check the structure of a version 5 file with the byte `order`, before SciPy parses it.

    A compressed variable has a checksum, so only its unpacked size is checked.
    """
    variables = list(_elements(memoryview(data)[_HEADER_BYTES:], order))
    check_packed([bytes(one.content) for one in variables if one.type == _COMPRESSED])
    for variable in variables:
        if variable.type == _MATRIX:
            _check_matrix(variable.content, order, depth=1)


def _elements(data: memoryview, order: str) -> Iterator[_Element]:
    at = 0
    while (start := at + _TAG_BYTES) <= len(data):
        kind, size = struct.unpack_from(f"{order}2I", data, at)
        if small_size := kind >> 16:  # up to four bytes lie in the tag itself
            yield _Element(kind & 0xFFFF, data[at + 4 : start][:small_size])
            at = start
        elif kind in _PLAIN_TYPES and start + size > len(data):
            raise ValueError("a variable is cut short")
        else:
            yield _Element(kind, data[start : start + size])
            at = start + size + (-size % _TAG_BYTES if kind in _PLAIN_TYPES else 0)


def _check_matrix(content: memoryview, order: str, depth: int) -> None:
    if depth > _MAX_DEPTH:
        raise ValueError(f"its variables nest more than {_MAX_DEPTH} levels deep")
    parts = list(_elements(content, order))
    if content and not _is_well_formed(parts, len(content), order):
        raise ValueError("a variable is cut or garbled")
    for part in parts:
        if part.type == _MATRIX:
            _check_matrix(part.content, order, depth + 1)


def _is_well_formed(parts: list[_Element], size: int, order: str) -> bool:
    """Return whether a matrix has the elements that its class needs, and a plausible shape."""
    if len(parts) < 2 or len(parts[0].content) != _TAG_BYTES:
        return False
    flags, *_ = _integers(parts[0], order)
    matrix_class = flags & _CLASS
    if matrix_class in _PARTS:
        needed = _PARTS[matrix_class] + bool(flags & _COMPLEX)
        if len(parts) < needed or any(part.type not in _PLAIN_TYPES for part in parts[:needed]):
            return False
    if matrix_class == _OPAQUE:  # it states no shape
        return True
    shape = _integers(parts[1], order)
    fits = matrix_class == _SPARSE or math.prod(shape) <= size + _MOST_EMPTY
    return len(shape) >= 2 and fits


def _integers(element: _Element, order: str) -> tuple[int, ...]:
    return struct.unpack_from(f"{order}{len(element.content) // 4}I", element.content)


_VERSION = slice(124, 128)
"""Where the version is, after a free-form text. Its last two bytes give the byte order."""
_V5 = (b"\0\1IM", b"\1\0MI")
_V73 = (b"\0\2IM", b"\2\0MI")
# Version 4 has no signature. It starts with five integers and the first variable's name.
_V4_HEAD = 20
_V4_TYPES = {
    order: {machine + 10 * precision + kind for precision in range(6) for kind in range(3)}
    for order, machine in (("<", 0), (">", 1000))
}
_V4_NAME = re.compile(rb"[A-Za-z_][ -~]*\0+")
_V73_PLAIN_CLASS = re.compile(r"double|single|logical|char|u?int\d+|struct|")


@dataclass
class Variables:
    """A file's variables by name. A struct's fields are named `struct.field`."""

    arrays: dict[str, Array] = field(default_factory=dict)
    """The numeric arrays, without their dimensions of length 1."""
    texts: dict[str, list[str]] = field(default_factory=dict)
    """The rows of each matrix of characters."""


def is_mat(data: bytes) -> bool:
    return data[_VERSION] in (*_V5, *_V73) or _is_v4(data)


def load(data: bytes) -> Variables:
    """Load the numeric and text variables from the content of a .mat file."""
    variables = Variables()
    for name, value in _hdf5_values(data) if data[_VERSION] in _V73 else _classic_values(data):
        array = np.asarray(value).squeeze()
        if array.size and array.dtype.kind in "iuf":
            variables.arrays[name] = array.astype(float)
        elif array.size and all(isinstance(row, str) for row in array.flat):
            variables.texts[name] = [row.strip(" \0") for row in array.flat]
    return variables


def _is_v4(data: bytes) -> bool:
    for order, types in _V4_TYPES.items() if len(data) > _V4_HEAD else ():
        kind, _rows, _columns, imaginary, length = struct.unpack_from(f"{order}5I", data)
        if kind in types and imaginary <= 1:
            return bool(_V4_NAME.fullmatch(data, _V4_HEAD, _V4_HEAD + length))
    return False


def _classic_values(data: bytes) -> Iterator[tuple[str, object]]:
    """Return the name and value of each variable in a file older than version 7.3."""
    from scipy.io import loadmat, whosmat

    if data[_VERSION] in _V5:
        _check_elements(data, "<" if data[_VERSION].endswith(b"IM") else ">")
    file: Any = io.BytesIO(data)
    check_samples(sum(math.prod(map(int, shape)) for _, shape, _ in whosmat(file)))
    return _flattened(loadmat(file, simplify_cells=True))


def _flattened(content: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    for name, value in content.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        elif isinstance(value, int | float | str | np.ndarray) and not name.startswith("__"):
            yield prefix + name, value


def _hdf5_values(data: bytes) -> Iterator[tuple[str, object]]:
    """Yield the name and value of each variable in a version 7.3 file, which is HDF5."""
    h5py = import_extra("h5py")
    with h5py.File(io.BytesIO(data), "r") as file:
        names: list[str] = []
        file.visit(names.append)  # it follows no link to another file
        # What cells and objects hold is kept under names that start with '#'.
        items = {name: file[name] for name in names if not name.startswith("#")}
        plain = {n: d for n, d in items.items() if isinstance(d, h5py.Dataset) and _is_plain(d)}
        check_samples(sum(dataset.size for dataset in plain.values()))
        for name, dataset in plain.items():
            if dataset.external or dataset.is_virtual:
                raise InputError(f"'{name}' is kept in another file, which is never opened")
            matrix = np.atleast_2d(dataset[()]).T  # MATLAB stores column by column
            is_text = _class_of(dataset) == "char"
            value = ["".join(map(chr, row)) for row in matrix] if is_text else matrix
            yield name.replace("/", "."), value


def _is_plain(dataset: Any) -> bool:
    """Return whether an HDF5 dataset is an ordinary matrix of numbers or characters.

    Objects, and empty and sparse matrices, are also stored as numbers, but those are not samples.
    """
    classes = (_class_of(dataset), _class_of(dataset.parent))
    is_special = "MATLAB_empty" in dataset.attrs or "MATLAB_sparse" in dataset.parent.attrs
    is_numeric = dataset.dtype.kind in "iuf"
    return is_numeric and not is_special and all(map(_V73_PLAIN_CLASS.fullmatch, classes))


def _class_of(item: Any) -> str:
    name = item.attrs.get("MATLAB_class", "")
    return name.decode() if isinstance(name, bytes) else str(name)
