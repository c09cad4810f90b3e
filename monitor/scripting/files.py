"""The Python functions `file_info` and `convert`, which describe a data file and write it in another format."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...recordings import FileError, SignalFile, Spectrum, open_file, read_spectra
from ...recordings.opening import SpectraOnlyError
from .arguments import File, as_names, as_path, as_setup, check_positive

if TYPE_CHECKING:
    from ..setup.loading import Setup, SetupSource

Progress = Callable[[float], None]


def file_info(
    path: File,
    setup: "SetupSource | None" = None,
    *,
    sample_rate: float | None = None,
    decimal: str | None = None,
    progress: Progress = lambda _: None,
) -> dict[str, Any]:
    """Describe a file's channels, spectra and events, as the command `info` does.

    Args:
        path: A recording, or another program's file.
        setup: A setup whose `[acquisition]` table says how to read the file.
        sample_rate: In Hz, for a file that gives none or a wrong one.
        decimal: The decimal mark of a text file in which it is ambiguous.
        progress: A function that is called with the fraction of the work that is done.

    Returns:
        The command's JSON document. Each of its `channels` has its rate in Hz, and statistics in its own unit.

    Examples:
        >>> _ = Path("three.csv").write_text("time (s),tip (g)\\n0,1.5\\n0.001,2.5\\n0.002,0.5")
        >>> shakerlife.file_info("three.csv")["channels"][0]["mean"]
        1.5
    """
    from ..report.document import strict

    file, loaded = as_path("path", path), as_setup(setup)
    decimal = decimal or (loaded and loaded.tables.acquisition.decimal)
    document: dict[str, Any] = {"file": str(file), "channels": [], "spectra": [], "events": [], "warnings": []}
    try:
        with _open(file, loaded, decimal, sample_rate) as opened:
            document |= _describe(opened, progress)
    except SpectraOnlyError as error:
        spectra = read_spectra(file, decimal)
        document |= {"format": error.format, "spectra": [*map(_describe_spectrum, spectra)]}
        document["warnings"] = list(spectra[0].warnings)
    else:
        try:
            document["spectra"] = [*map(_describe_spectrum, read_spectra(file, decimal) if opened.has_spectra else ())]
        except FileError as error:
            document["warnings"].append(str(error))
    return strict(document)


def convert(
    files: File | Iterable[File] | Any,
    out: File,
    setup: "SetupSource | None" = None,
    *,
    channels: str | Iterable[str] = (),
    align: str | None = None,
    resample: float | None = None,
    append: bool = False,
    start: float = 0.0,
    duration: float | None = None,
    sample_rate: float | None = None,
    decimal: str | None = None,
    progress: Progress = lambda _: None,
) -> dict[str, Any]:
    """Write measurement files in another format, joined or trimmed, as the command `convert` does.

    Args:
        files: One measurement file, one file per sensor, or several files in sequence. A pandas table or a dict of
            arrays, as for `analyze`, may take the place of a file.
        out: The new file: .h5 for a recording, .uff for UFF 58, or .csv. It is never overwritten.
        setup: A setup to keep in the recording.
        channels: The channels to convert; by default all.
        align: "clock" aligns the channels by their time stamps, and "start" by their first samples.
        resample: Resample every channel to this rate, in Hz.
        append: Whether to join the files end to end, keeping the gaps between their time stamps.
        start: Seconds to skip at the beginning.
        duration: Seconds to keep.
        sample_rate: In Hz, for files that give none or a wrong one.
        decimal: The decimal mark of text files in which it is ambiguous.
        progress: A function that is called with the fraction done. It may raise an exception to stop the work.

    Returns:
        The command's JSON document, with the `channels`, `sample_rate` and `samples` written, and any `warnings`.

    Examples:
        >>> recording = shakerlife.simulate("whole.h5", duration=1)
        >>> shakerlife.convert(recording, "half.uff", duration=0.5)["samples"]
        12800
    """
    from ...recordings import conversion
    from ...recordings.alignment import align_channels
    from ...recordings.joining import join_files
    from ...recordings.splicing import append_files, trim
    from ..runs.marks import marks_beside
    from ..runs.stored_events import as_stored

    check_positive(sample_rate=sample_rate)
    given = [files] if isinstance(files, str | PathLike) or _holds_samples(files) else files
    paths = [each if _holds_samples(each) else as_path("files", each) for each in given]
    if not paths or align not in (None, "clock", "start"):
        raise ValueError('Give at least one file; align may be "clock" or "start".')
    conversion.check_output(target := as_path("out", out))
    loaded, chosen = as_setup(setup), as_names("channels", channels)
    with ExitStack() as resources:
        opened, *others = (resources.enter_context(_open(path, loaded, decimal, sample_rate)) for path in paths)
        for number, file in enumerate((opened, *others), 1):
            file.path = Path(f"table {number}") if others and file.format == "arrays" else file.path
            file.events += [as_stored(mark, from_analysis=False) for mark in marks_beside(file)]
        if append and others:
            opened = append_files([opened, *others], chosen, align)
            chosen, align, others = (), None, []
        if others or align or resample is not None:
            opened = join_files([opened, *others], chosen, align, resample)
            taken = opened.channels
        else:
            names = [each.name for each in conversion.choose_channels(opened, chosen)]
            align_channels(opened, names, must_overlap=False)
            taken = [*map(opened.find, names)]
        if start or duration is not None:
            opened = trim(opened, taken, start, duration)
            taken = opened.channels
        advance = _counter(progress, len(taken) * max(each.samples for each in taken))
        progress(0.0)
        frames = conversion.convert(opened, taken, target, loaded and _stored_text(loaded), advance)
    return {
        "file": str(out),
        "channels": [each.name for each in taken],
        "sample_rate": taken[0].sample_rate,
        "samples": frames,
        "delays": opened.metadata.get("delays") if opened.format == "joined" else None,
        "warnings": opened.warnings,
    }


def _counter(progress: Progress, total: int) -> Callable[[int], None]:
    """Return a function that counts the processed samples, and passes their fraction of `total` to `progress`."""
    done = 0

    def advance(samples: int) -> None:
        nonlocal done
        done += samples
        progress(done / max(total, 1))

    return advance


def _holds_samples(value: Any) -> bool:
    """Return whether `value` is a table, a dict of arrays or an array of numbers, rather than one or more paths."""
    is_numeric = getattr(getattr(value, "dtype", None), "kind", "O") in "fiu"
    return is_numeric or isinstance(value, Mapping) or hasattr(value, "columns")


def _open(path: Any, setup: "Setup | None", decimal: str | None, sample_rate: float | None) -> SignalFile:
    if not isinstance(path, Path):
        from ...recordings.formats.labels import split_unit
        from ...recordings.in_memory import open_arrays

        if not setup:
            return open_arrays(path, [split_unit(str(getattr(path, "name", None) or "signal"))[0]], sample_rate)
        given = setup.tables.acquisition
        return open_arrays(path, [*setup.tables.channels], sample_rate or given.override_sample_rate, given.sample_rate)
    if setup:  # The setup package is slow to import.
        from ..setup.matching import open_for_setup

        return open_for_setup(path, setup, decimal, sample_rate)
    return open_file(path, decimal, sample_rate)


def _stored_text(setup: "Setup") -> str:
    """Return a setup's text for a converted recording, without `override_sample_rate`, which is already applied."""
    import tomlkit

    document = tomlkit.parse(setup.text)
    document.get("acquisition", {}).pop("override_sample_rate", None)
    return tomlkit.dumps(document)


def _describe(file: SignalFile, progress: Progress) -> dict[str, Any]:
    from ...recordings.statistics import channel_statistics

    found = channel_statistics(file, _counter(progress, sum(channel.samples for channel in file.channels)))
    channels = [
        {"name": channel.name, "unit": channel.unit, "sample_rate": channel.sample_rate, "samples": channel.samples}
        | {"mean": each.mean, "std": each.std, "min": each.low, "max": each.high}
        | {"missing": channel.samples - each.count}
        for channel, each in zip(file.channels, found.values(), strict=True)
    ]
    return {
        "format": file.format,
        "channels": channels,
        "events": file.events,
        "warnings": file.warnings,
        "parts": [str(part) for part in file.parts],
        "metadata": file.metadata,
        "setup": file.setup_text,
    }


def _describe_spectrum(spectrum: Spectrum) -> dict[str, Any]:
    with np.errstate(all="ignore"):
        mean, std = float(spectrum.values.mean()), float(spectrum.values.std())
    lines = {"samples": len(spectrum.values), "band": [float(spectrum.frequency[0]), float(spectrum.frequency[-1])]}
    return {"name": spectrum.name, "unit": spectrum.unit, **lines, "mean": mean, "std": std}
