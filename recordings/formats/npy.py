"""Reads NumPy .npy and .npz files. Pickled objects are never loaded."""

from typing import Any

import numpy as np

from ..errors import MAX_CHANNELS, MAX_IN_MEMORY, FileError, check_limit
from .arrays import add_variables
from .source import Source


def load(source: Source) -> None:
    with source.path.open("rb") as file:
        zipped = file.read(2) == b"PK"
    variables: dict[str, Any] = {}
    for name, array in (_members(source) if zipped else {"": _mapped(source)}).items():
        fields = array.dtype.names or ()
        variables |= {f"{name}/{field}".lstrip("/"): array[field] for field in fields} if fields else {name: array}
    add_variables(source, variables)


def _mapped(source: Source) -> np.ndarray:
    try:
        return np.load(source.path, mmap_mode="r", allow_pickle=False)
    except ValueError as error:
        if "object" not in str(error).lower():
            raise
        raise FileError(
            f"{source.path}: the file holds pickled Python objects, which could run code when loaded. "
            "Save a plain array of numbers."
        ) from error


def _members(source: Source) -> dict[str, np.ndarray]:
    import zipfile  # Imported late, as it is slow to load and a .npy file does not need it.

    arrays = {}
    with zipfile.ZipFile(source.path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        check_limit(source.path, "arrays", len(members), MAX_CHANNELS)
        check_limit(source.path, "unpacked bytes", sum(member.file_size for member in members), MAX_IN_MEMORY)
        for member in members:
            name = member.filename.removesuffix(".npy")
            with archive.open(member) as file:
                first = np.lib.format.read_magic(file) == (1, 0)
                read_header = np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
                shape, _, dtype = read_header(file)
                if dtype.hasobject:
                    source.leave_out(name, "pickled Python objects could run code, and are never loaded")
                    continue
                declared = np.prod(shape, dtype=float) * max(dtype.itemsize, 1)
                check_limit(f"{source.path}, {name}", "declared bytes", declared, member.file_size)
                file.seek(0)
                arrays[name] = np.lib.format.read_array(file, allow_pickle=False)
    return arrays
