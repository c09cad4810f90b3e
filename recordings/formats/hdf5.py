"""Other programs' HDF5 files, and MATLAB v7.3, which is one. Links to other files are never followed."""

from contextlib import suppress
from functools import cache
from typing import Any

import h5py
import numpy as np

from ..columns import Reader, windowed
from ..errors import MAX_CHANNELS, FileError, check_limit
from ..hdf5_access import DamageReport, check_declared_size, local_dataset, open_hdf5, plain_value, read_rows
from ..signal_file import BLOCK_FRAMES
from .arrays import Facts, add_array, facts_about, is_signal, parents
from .source import Source

MAX_OBJECTS = 100_000


def load(source: Source) -> None:
    file, size_on_disk = open_hdf5(source.path, source.resources)
    if size_on_disk is not None:
        raise FileError(f"{source.path}: the HDF5 file is cut short at byte {size_on_disk:,}. Copy it again.")
    datasets = _datasets(source, file)
    small: dict[str, dict[str, Any]] = {}
    for name, dataset in datasets.items():
        if not _is_signal(dataset) and not dataset.dtype.names and 0 < (dataset.size or 0) <= MAX_CHANNELS:
            group, _, leaf = name.rpartition("/")
            with suppress(OSError, TypeError, ValueError):
                small.setdefault(group, {})[leaf] = _small_value(dataset)

    @cache
    def facts(group: str) -> Facts:
        return small.get(group, {}) | _attributes(file[group or "/"])

    for name, dataset in datasets.items():
        if _is_signal(dataset) or (dataset.dtype.names and dataset.ndim == 1 and len(dataset) > 1):
            inherited = [facts(group) for group in parents(name)]
            _add(source, name, dataset, {**facts_about(name, inherited[0]), **_attributes(dataset)}, inherited)


def _add(source: Source, name: str, dataset: h5py.Dataset, own: Facts, inherited: list[Facts]) -> None:
    check_declared_size(source.path, dataset)
    if not dataset.dtype.names:
        add_array(source, name, dataset.shape, _reader(source, name, dataset, own), own, *inherited)
    elif not {"real", "imag"} <= {*dataset.dtype.names}:
        for field in dataset.dtype.names:
            if dataset.dtype[field].kind in "fiub":
                read = dataset.fields(field).__getitem__
                add_array(
                    source,
                    f"{name}/{field}",
                    dataset.shape,
                    lambda a, b, read=read: read(slice(a, b))[:, None],
                    {},
                    own,
                    *inherited,
                )


def _reader(source: Source, name: str, dataset: h5py.Dataset, own: Facts) -> Reader:
    axis = int(np.argmax(dataset.shape))
    damaged = DamageReport(source.warnings, name, None)
    for index in range(dataset.id.get_create_plist().get_nfilters()):
        code, *_, label = dataset.id.get_create_plist().get_filter(index)
        if not h5py.h5z.filter_avail(code):
            raise FileError(
                f"{source.path}, {name}: compressed with the plug-in {label.decode(errors='replace') or code}, which "
                "is not installed. Save the file with gzip compression or none."
            )
    # Integers packed by the netCDF convention.
    scale, offset = own.get("scale_factor"), own.get("add_offset")

    def read(start: int, stop: int) -> np.ndarray:
        stop = min(stop, dataset.shape[axis])
        rows = np.moveaxis(read_rows(source.path, dataset, start, stop, damaged, axis), axis, 0)
        if scale is not None or offset is not None:
            rows = rows.astype(np.float64) * float(1 if scale is None else scale) + float(offset or 0)
        return rows.reshape(stop - start, -1)

    chunk = dataset.chunks[axis] if dataset.chunks else 0
    return windowed(read, lambda: chunk) if chunk > BLOCK_FRAMES else read


def _datasets(source: Source, file: h5py.File) -> dict[str, h5py.Dataset]:
    found: dict[str, h5py.Dataset] = {}
    groups, seen, count = [("", file["/"])], {file["/"].id}, 0
    for prefix, group in groups:
        assert isinstance(group, h5py.Group)
        for key in map(str, group):
            count += 1
            check_limit(source.path, "groups and datasets", count, MAX_OBJECTS)
            name, link = prefix + key, group.get(key, getlink=True)
            if isinstance(link, h5py.SoftLink) or name in ("#refs#", "#subsystem#"):
                continue
            if (dataset := local_dataset(group, key)) is not None:
                found[name] = dataset
            elif isinstance(link, h5py.ExternalLink) or isinstance(item := group[key], h5py.Dataset):
                source.warnings.append(f"{name} is a link to another file, and is not followed. Open that file itself.")
            elif isinstance(item, h5py.Group) and item.id not in seen:
                seen.add(item.id)
                groups.append((name + "/", item))
    return found


def _is_signal(dataset: h5py.Dataset) -> bool:
    matlab_class = plain_value(dataset.attrs.get("MATLAB_class", ""))
    described = "MATLAB_empty" in dataset.attrs or "MATLAB_object_decode" in dataset.attrs
    return is_signal(dataset) and matlab_class != "char" and not described


def _small_value(dataset: h5py.Dataset) -> Any:
    check_limit(dataset.name or "", "bytes", dataset.nbytes, 2**20)
    if plain_value(dataset.attrs.get("MATLAB_class", "")) == "char":
        return "".join(map(chr, dataset[()].ravel()))
    return plain_value(dataset[()])


def _attributes(item: Any) -> dict[str, Any]:
    attributes = {}
    for key in item.attrs:
        with suppress(OSError, TypeError):  # a type that h5py cannot read
            attributes[plain_value(key)] = plain_value(item.attrs[key])
    return attributes
