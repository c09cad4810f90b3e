"""Reads MATLAB v5 files (those saved with options up to -v7) through SciPy."""

import struct
import warnings
import zlib
from collections.abc import Iterator
from math import prod
from typing import Any

import numpy as np
from scipy.io import loadmat

from ..errors import MAX_IN_MEMORY, FileError, check_limit
from .arrays import add_variables
from .source import Source

_HEADER = 128  # bytes
_INT32, _MATRIX, _COMPRESSED = 5, 14, 15  # types of data element
_PLAIN = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_STRUCT, _CHAR, _SPARSE, _NUMERIC = 2, 4, 5, range(6, 16)  # classes of array
_COMPLEX = 0x800
_MAX_DEPTH = 32  # structures or cells within each other
_MOST_EMPTY_STRUCTS = 2**16  # A structure with no fields takes no bytes, so the file's size does not bound their count.


def load(source: Source) -> None:
    check_limit(source.path, "bytes (save larger data with -v7.3)", source.path.stat().st_size, MAX_IN_MEMORY)
    _check_structure(source)
    with source.path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        content = loadmat(file)
    variables = (
        pair for name, value in content.items() if not name.startswith("__") for pair in _flat(source, name, value)
    )
    add_variables(source, dict(variables))


def _flat(source: Source, name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Yield the arrays in MATLAB structures and cells, named `name/field` and `name/1`."""
    if type(value) is not np.ndarray:
        source.leave_out(_object_name(name, value), "MATLAB's tables, objects and sparse matrices are not read")
        return
    if value.dtype.names:
        for index, item in enumerate(value.ravel(), 1):
            for field in value.dtype.names:
                inner = f"{name}/{field}" if value.size == 1 else f"{name}/{index}/{field}"
                yield from _flat(source, inner, item[field])
    elif value.dtype.kind != "O":
        yield name, value
    elif all(isinstance(item, np.ndarray) and item.dtype.kind == "U" for item in value.flat):
        yield name, np.array(["".join(item.flat) for item in value.flat])
    else:
        for index, item in enumerate(value.flat, 1):
            yield from _flat(source, f"{name}/{index}", item)


def _object_name(name: str, value: Any) -> str:
    """Return a MATLAB object's variable name. SciPy calls every object None, and stores the name inside it."""
    inside = name == "None" and "s0" in (getattr(getattr(value, "dtype", None), "names", None) or ())
    return bytes(value["s0"][0]).decode(errors="replace") if inside else name


def _check_structure(source: Source) -> None:
    """Refuse a MAT file with impossible types or sizes. SciPy trusts them, and can crash the process."""
    data = memoryview(source.path.read_bytes())
    order = "<" if data[126:128] == b"IM" else ">"
    position, room = _HEADER, MAX_IN_MEMORY
    while position < len(data):
        try:
            kind, body, _ = _element(data, position, order)
            length = len(body)
            if kind == _COMPRESSED:
                unpacked = zlib.decompressobj().decompress(body, room + 1)
                room -= len(unpacked)
                check_limit(source.path, "unpacked bytes (save with -v7.3)", MAX_IN_MEMORY - room, MAX_IN_MEMORY)
                kind, body, _ = _element(memoryview(unpacked), 0, order)
            if kind != _MATRIX:
                raise ValueError("not an array")
            _check_matrix(body, order, _MAX_DEPTH)
        except FileError:
            raise
        except (ValueError, IndexError, struct.error, zlib.error) as error:
            raise FileError(
                f"{source.path}, byte {position:,}: this MATLAB variable is damaged or cut short ({error}). "
                "Copy or save the file again."
            ) from error
        position += 8 + length


def _check_matrix(data: memoryview, order: str, depth: int) -> None:
    elements, position = [], 0
    while position < len(data):
        kind, body, position = _element(data, position, order)
        elements.append((kind, body))
        if kind == _MATRIX and depth:
            _check_matrix(body, order, depth - 1)
        elif kind not in _PLAIN:
            raise ValueError(f"unknown type {kind}")
    if not elements:
        return
    flags, _ = struct.unpack(order + "II", elements[0][1])
    array_class = flags & 0xFF
    if elements[1][0] == _INT32:
        shape = np.frombuffer(elements[1][1], order + "i4").tolist()
        fieldless = array_class == _STRUCT and prod(shape) < _MOST_EMPTY_STRUCTS
        if len(shape) < 2 or min(shape) < 0 or (prod(shape) > len(data) and array_class != _SPARSE and not fieldless):
            raise ValueError(f"impossible size {shape[:4]}")
    if array_class in (_CHAR, _SPARSE, *_NUMERIC):
        expected = 4 + 2 * (array_class == _SPARSE) + bool(flags & _COMPLEX)
        if len(elements) != expected or any(kind == _MATRIX for kind, _ in elements):
            raise ValueError("the array's parts do not fit its class")


def _element(data: memoryview, position: int, order: str) -> tuple[int, memoryview, int]:
    """Return the type and bytes of the MAT data element at `position`, and the position of the next element."""
    kind, size = struct.unpack_from(order + "II", data, position)
    if kind >> 16:  # the "small data element" format, with up to four bytes of data inside the tag
        return kind & 0xFFFF, data[position + 4 : position + 4 + min(kind >> 16, 4)], position + 8
    if position + 8 + size > len(data):
        raise ValueError(f"an element of {size:,} bytes runs past the end of the data")
    return kind, data[position + 8 : position + 8 + size], position + 8 + size + -size % 8
