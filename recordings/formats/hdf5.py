"""Reads other programs' HDF5 files, including MATLAB v7.3. Links to other files are never followed."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import h5py
import numpy as np

from ..columns import Reader, array_reader, windowed
from ..errors import MAX_CHANNELS, FileError, check_limit
from ..hdf5_access import DamageReport, check_declared_size, local_dataset, open_hdf5, plain_value, read_rows
from ..signal_file import BLOCK_FRAMES
from .analysers import auto_spectra
from .arrays import Attributes, add_array, finish_arrays, is_signal, parents, stated_units, variables_about
from .source import Source

MAX_OBJECTS = 100_000
_BARE_DIMENSION = "This is a netCDF dimension but not"  # how netCDF-4 marks a dataset that only gives a length
_LARGEST_SPECTRA = 2**24  # the most bytes in a complex or 3-D dataset, as it is read into memory at once
_LARGEST_SETTING = 2**20  # bytes in a dataset that may give a rate, a unit or names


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
                small[group] |= {f"{leaf}_{key}": unit for key, unit in _attributes(dataset).items() if "unit" in key}

    groups = {group for name in datasets for group in parents(name)}

    @cache
    def attributes_of(group: str) -> Attributes:
        return small.get(group, {}) | (_attributes(file[group or "/"]) if group in groups else {})

    complex_lengths = set()
    for name, dataset in datasets.items():
        inherited = [attributes_of(group) for group in parents(name)]
        is_complex = dataset.dtype.kind == "c" or {"real", "imag"} <= {*(dataset.dtype.names or ())}
        if h5py.check_ref_dtype(dataset.dtype) or "MATLAB_object_decode" in dataset.attrs:
            source.leave_out(name, "MATLAB's cells and objects, and other references, are not followed")
        if (size := dataset.size or 0) < 2:
            continue
        own = {**variables_about(name, inherited[0]), **_attributes(dataset)}
        if is_complex or (dataset.dtype.kind == "f" and not is_signal(dataset)):
            complex_lengths |= {max(dataset.shape)} if is_complex else set()
            _add_spectra(source, name, dataset, own, inherited)
        elif _is_signal(dataset) or (dataset.dtype.names and dataset.ndim == 1):
            _add(source, name, dataset, own, inherited)
        elif size > MAX_CHANNELS or dataset.dtype.names:
            source.leave_out(name, "the dataset is not a vector or a matrix of numbers")
    finish_arrays(source, complex_lengths, attributes_of)


def _add(source: Source, name: str, dataset: h5py.Dataset, own: Attributes, inherited: list[Attributes]) -> None:
    check_declared_size(source.path, dataset)
    if fields := dataset.dtype.names:
        units = stated_units(own, len(fields))
        for index, field in enumerate(fields):
            if (kind := dataset.dtype[field].kind) in "fiub":
                unit, read = {"unit": units[index]} if len(set(units)) > 1 else {}, _field_reader(dataset, field)
                add_array(source, f"{name}/{field}", dataset.shape, read, unit, own, *inherited, integers=kind in "iu")
            else:
                source.leave_out(f"{name}/{field}", "the field does not hold plain numbers")
        return
    try:
        scale = _scaling(own, (dataset.size or 0) // max(dataset.shape))
    except (TypeError, ValueError):
        source.leave_out(name, "the samples are raw, and their scale_factor or add_offset cannot be applied")
        return
    if dataset.fillvalue:  # the value of unwritten samples; zero, the default, is also a valid sample
        own = {"fill_value": dataset.fillvalue, **own}
    read, integers = _reader(source, name, dataset), dataset.dtype.kind in "iu"
    add_array(source, name, dataset.shape, read, own, *inherited, scale=scale, integers=integers)


def _add_spectra(
    source: Source, name: str, dataset: h5py.Dataset, own: Attributes, inherited: list[Attributes]
) -> None:
    if dataset.nbytes > _LARGEST_SPECTRA:
        source.leave_out(name, "the dataset is not a vector or a matrix of real numbers")
        return
    array = dataset[()]
    lines = auto_spectra(source, name, array["real"] + 1j * array["imag"] if array.dtype.names else array)
    if lines is not None:
        add_array(source, name, lines.shape, array_reader(lines.reshape(len(lines), -1)), own, *inherited)


def _scaling(own: Attributes, width: int) -> Callable[[np.ndarray], np.ndarray] | None:
    """Return a function that applies netCDF's `scale_factor` and `add_offset`, or None if there are none."""
    if "scale_factor" not in own and "add_offset" not in own:
        return None
    scale, offset = (
        np.broadcast_to(np.asarray_chkfinite(own.get(key, default), float), width)
        for key, default in (("scale_factor", 1), ("add_offset", 0))
    )
    return lambda rows: rows * scale + offset


def _field_reader(dataset: h5py.Dataset, field: str) -> Reader:
    return lambda start, stop: dataset.fields(field)[start:stop][:, None]


def _reader(source: Source, name: str, dataset: h5py.Dataset) -> Reader:
    axis = int(np.argmax(dataset.shape))
    damaged = DamageReport(source.warnings, name, None)
    for index in range(dataset.id.get_create_plist().get_nfilters()):
        code, *_, label = dataset.id.get_create_plist().get_filter(index)
        if not h5py.h5z.filter_avail(code):
            raise FileError(
                f"{source.path}, {name}: compressed with the plug-in {label.decode(errors='replace') or code}, which "
                "is not installed. Save the file with gzip compression or none."
            )

    def read(start: int, stop: int) -> np.ndarray:
        stop = min(stop, dataset.shape[axis])
        rows = np.moveaxis(read_rows(source.path, dataset, start, stop, damaged, axis), axis, 0)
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
                if not str(plain_value(dataset.attrs.get("NAME"))).startswith(_BARE_DIMENSION):
                    found[name] = dataset
            elif isinstance(link, h5py.ExternalLink) or isinstance(item := group[key], h5py.Dataset):
                source.warn(f"{name} is a link to another file, and is not followed. Open that file itself.")
            elif isinstance(item, h5py.Group) and item.id not in seen:
                seen.add(item.id)
                groups.append((name + "/", item))
    return found


def _is_signal(dataset: h5py.Dataset) -> bool:
    matlab_class = plain_value(dataset.attrs.get("MATLAB_class", ""))
    described = "MATLAB_empty" in dataset.attrs or "MATLAB_object_decode" in dataset.attrs
    return is_signal(dataset) and matlab_class != "char" and not described


def _small_value(dataset: h5py.Dataset) -> Any:
    check_limit(dataset.name or "", "bytes", dataset.nbytes, _LARGEST_SETTING)
    if plain_value(dataset.attrs.get("MATLAB_class", "")) == "char":
        return "".join(map(chr, dataset[()].ravel()))
    return plain_value(dataset[()])


def _attributes(item: Any) -> dict[str, Any]:
    attributes = {}
    for key in item.attrs:
        with suppress(OSError, TypeError):  # a type that h5py cannot read
            attributes[plain_value(key)] = plain_value(item.attrs[key])
    return attributes
