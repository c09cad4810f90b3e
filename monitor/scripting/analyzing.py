"""Computes fatigue lives from signals: a whole file or arrays with `analyze`, or block by block with `Analysis`."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np

from ...analysis import pipeline
from ...recordings import SignalFile, open_file
from ...recordings.in_memory import named_arrays, open_arrays
from ..report.display_options import DisplayOptions
from ..report.provenance import Provenance
from ..report.run_context import RunContext
from ..runs.file_run import FileRun
from ..runs.file_source import FileSource
from ..runs.run import RESULT_VIEWS
from ..setup import Setup, load_setup
from ..setup.channels import AcquisitionSection
from ..setup.from_python import Curve, curve_table
from ..setup.loading import SetupSource
from .arguments import as_names, as_setup, check_positive
from .run_result import RunResult

_STRESS = "stress"  # The name of a stress history that comes without one.
_FROM_PYTHON = Provenance(
    [("Data source", "Arrays passed from Python. They were not saved to a file.")], False, "", False
)
_NO_RATE = "The sample rate is unknown. Give it in Hz as sample_rate."


def analyze(
    source: Any,
    setup: SetupSource | None = None,
    *,
    sample_rate: float | None = None,
    curve: Curve | None = None,
    mode: tuple[float, float] | None = None,
    start: float = 0.0,
    duration: float | None = None,
    estimates: str | Iterable[str] = (),
    decimal: str | None = None,
) -> RunResult:
    """Estimate fatigue lives, track modes and detect failure in signals, as the command `analyze` does.

    Args:
        source: The path of a file; a dict of arrays or a DataFrame, by channel name; or an array with one column for
            each of the setup's channels. A name may carry a unit, as "tip (g)". NaN stands for a missing sample.
        setup: The path of a setup file, a dict with its tables, or a loaded setup. A recording has its own.
        sample_rate: In Hz. It may be left out if the file, a time column or the setup gives it.
        curve: In place of a setup, for signals that are stress histories, in MPa unless their names say otherwise:
            an S-N curve, a dict with the keys of `[sn_curve]`, or the name of a material.
        mode: With `curve`: the specimen's natural frequency in Hz and its damping ratio. Without them, the life
            estimates that use the spectra of short pieces of the signal are left out.
        start: Seconds to skip at the beginning.
        duration: Seconds to analyse; by default all.
        estimates: Spectral methods to add to the usual estimates.
        decimal: The decimal mark of a text file in which it is ambiguous: "." or ",".

    Returns:
        A `RunResult`, with lives in seconds and stresses in MPa.

    Examples:
        >>> stress = 200 * np.sin(2 * np.pi * 50 * np.arange(20_000) / 2000)  # 50 Hz for 10 s
        >>> result = shakerlife.analyze(stress, sample_rate=2000, curve=shakerlife.PowerLaw(k=5, C=3.2e17))
        >>> round(result.hotspots["stress"].estimates["rainflow"].life, -3)  # a million cycles
        20000.0
    """
    check_positive(sample_rate=sample_rate, duration=duration, start=start or None)
    loaded, is_file = _setup_unless_curve(setup, curve, mode), isinstance(source, str | PathLike)
    if is_file and curve is not None:
        with open_file(source, decimal, sample_rate) as file:
            loaded = _stress_setup([channel.name for channel in file.channels], curve, mode)
    elif not is_file:
        source, loaded = _open_in_memory(source, loaded, curve, mode, sample_rate)
    reading = {"sample_rate": sample_rate, "decimal": decimal, "estimates": as_names("estimates", estimates)}
    run = FileRun(source, loaded, start=start, duration=duration, **reading)
    run.title = run.title if is_file else "Arrays"
    run.complete()
    return RunResult.of_run(run, None if is_file else _FROM_PYTHON)


class Analysis:
    """An analysis that takes blocks from your own acquisition loop. Its memory is bounded, whatever the test's length.

    Args:
        setup: The path of a setup file, a dict with its tables, or a loaded setup. Each channel needs its `unit`.
        sample_rate: In Hz; by default the setup's.
        curve: In place of a setup, for one stress history in MPa: an S-N curve, as for `analyze`.
        mode: With `curve`: the specimen's natural frequency in Hz and its damping ratio, as for `analyze`.

    Examples:
        >>> stress = np.random.default_rng(0).normal(0, 50, 20_000)
        >>> analysis = shakerlife.Analysis(sample_rate=2000, curve="steel_1020")
        >>> for block in np.split(stress, 10):
        ...     analysis.feed(block)
        >>> analysis.result().duration
        10.0
    """

    def __init__(
        self,
        setup: SetupSource | None = None,
        *,
        sample_rate: float | None = None,
        curve: Curve | None = None,
        mode: tuple[float, float] | None = None,
    ) -> None:
        check_positive(sample_rate=sample_rate)
        loaded = _setup_unless_curve(setup, curve, mode)
        self._names = _names_in(loaded)
        source = FileSource(*_open_in_memory(np.zeros((1, len(self._names))), loaded, curve, mode, sample_rate))
        self._analysis = pipeline.Analysis(source.model, source.sample_rate)
        for warning in source.warnings():
            self._analysis.report(warning)
        display = replace(DisplayOptions.of_setup(source.setup, source.model), afterwards=True)
        self._origin = RunContext("Arrays", source.setup, source.model, _FROM_PYTHON, display)

    def feed(self, block: Any) -> None:
        """Analyse the next block of samples, in the setup's units. The results do not depend on the blocks' lengths.

        `block` is an array with one column for each of the setup's channels, or a dict or DataFrame by channel name.
        """
        arrays = named_arrays(block, self._names)
        if missing := [name for name in self._names if name not in arrays]:
            raise ValueError(f"The block has no channel '{missing[0]}'. It has: {', '.join(arrays)}.")
        if len({len(arrays[name]) for name in self._names}) > 1:
            raise ValueError("The block's channels differ in length. Give the same number of samples of each.")
        self._analysis.feed(np.column_stack([arrays[name] for name in self._names]))

    def flush(self) -> None:
        """Mark a break in the signal, so that no fatigue cycle is counted across the break."""
        self._analysis.flush()

    def result(self) -> RunResult:
        """Return the results as if the signal ended now. You may feed more blocks afterwards."""
        return RunResult.of(self._analysis.flushed().result(RESULT_VIEWS), self._origin)


def _setup_unless_curve(setup: SetupSource | None, curve: Curve | None, mode: Any) -> Setup | None:
    if mode is not None and (curve is None or np.shape(mode) != (2,)):
        raise ValueError("mode needs a curve, and must be (natural frequency in Hz, damping ratio), as (120, 0.01).")
    if setup is not None and curve is not None:
        raise ValueError("Give either a setup, which holds its S-N curve, or a curve for stress histories; not both.")
    return as_setup(setup)


def _names_in(setup: Setup | None) -> list[str]:
    return list(setup.tables.channels) if setup else [_STRESS]


def _open_in_memory(
    signals: Any, setup: Setup | None, curve: Curve | None, mode: Any, sample_rate: float | None
) -> tuple[SignalFile, Setup]:
    """Wrap arrays or a DataFrame as an open signal file, and return it with the setup to analyse it with."""
    given = setup.tables.acquisition if setup else AcquisitionSection.model_construct()
    file = open_arrays(signals, _names_in(setup), sample_rate or given.override_sample_rate, given.sample_rate)
    if setup is None:
        if curve is None:
            raise ValueError("Give a setup that says what the signals are or, for a stress history, an S-N curve.")
        setup = _stress_setup([channel.name for channel in file.channels], curve, mode)
    if not any(channel.sample_rate for channel in file.channels):
        raise ValueError(" ".join([_NO_RATE, *file.warnings]))
    return file, setup


def _stress_setup(names: Sequence[str], curve: Curve, mode: Any) -> Setup:
    """Return a setup in which each channel is the stress at a hotspot of the same name."""
    channels = {name: {"role": "stress", "unit": "MPa"} for name in names}
    modes = {} if mode is None else {"resonance": {"frequency": mode[0], "damping": mode[1]}}
    hotspots = {name: {"channel": name, "mode": next(iter(modes), None)} for name in names}
    return load_setup({"channels": channels, "modes": modes, "hotspots": hotspots, "sn_curve": curve_table(curve)})
