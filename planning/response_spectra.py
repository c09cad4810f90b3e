"""The fatigue damage, extreme response and shock response spectra of a time history, a PSD or service loads."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..analysis.fatigue.sn_curves import Array
from ..analysis.prediction.response_spectra import ResponseSpectra, stage_spectra
from ..analysis.specification import HIGHEST_Q, LOWEST_Q, STEEPEST, Stage
from ..monitor.report.blocks import Grid, Text
from ..monitor.report.charts import figure_of
from ..monitor.report.document import strict
from ..monitor.report.presentable import Plotters, Presentable
from ..monitor.report.wording import span
from ..monitor.scripting.arguments import ArgumentError
from ..recordings import FileError, SignalFile, Spectrum, open_file, read_spectra
from ..recordings.opening import SpectraOnlyError
from ..recordings.table_export import Headed
from ..recordings.units import parse_psd_unit
from .histories import BaseHistory, Progress, is_history, part_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .mission import Mission  # Imported late, since a time history does not need it.

MOST_FREQUENCIES = 2000

LOWEST_HZ, HIGHEST_HZ = 1e-3, 1e7  #: The limits on a natural frequency.
WIDEST_BAND = 1e4  #: The largest ratio of highest to lowest frequency in a default band or a test.
_PER_OCTAVE = 12  # The default number of natural frequencies per octave.
_SHORTEST, _LONGEST = 1e-9, 1e30  # The limits on a duration in seconds, which keep the damage finite.
_USUAL_DURATION = 3600.0  # Seconds, for a PSD that is given no duration.


@dataclass(frozen=True, eq=False, repr=False)
class SpectraResult(Presentable, ResponseSpectra):
    """Response spectra, with the `name` of their source."""

    name: str = "spectra"

    def to_dict(self) -> dict[str, Any]:
        lists = {name: getattr(self, name).tolist() for name in ("frequency", "fds", "ers", "srs")}
        return strict(lists | {"q": self.q, "slope": self.slope, "duration": self.duration, "notes": self.notes})

    def tables(self) -> dict[str, Headed]:
        return spectra_table([(self.name, self)])

    def plotters(self) -> Plotters:
        return {"spectra": lambda: spectra_figure([self])}

    def summary(self) -> Iterator[Text | Grid]:
        yield Text("", lead=f"{self.name}: {span(self.duration)}, at Q = {self.q:g} and an S-N slope of {self.slope:g}")
        columns = zip(self.frequency, self.fds, self.ers, self.srs, strict=True)
        rows = [[f"{value:.4g}" if math.isfinite(value) else "–" for value in row] for row in columns]
        damage = f"Damage (cycles·g^{self.slope:g})"
        yield Grid(["Frequency (Hz)", damage, "Extreme response (g)", "Shock response (g)"], rows)
        yield from (Text(note, "warning") for note in self.notes)


def check_oscillators(q: float, slope: float) -> None:
    if not LOWEST_Q <= q <= HIGHEST_Q:
        hint = f"; for a damping ratio of {q:g} it is {0.5 / q:.3g}" if 0 < q < 0.5 else ""
        raise ValueError(f"Q must be from {LOWEST_Q:g} to {HIGHEST_Q:g}, not {q:g}{hint}")
    if not 1 <= slope <= STEEPEST:
        raise ValueError(f"the S-N slope must be from 1 to {STEEPEST:g}, not {slope:g}; it is k in N·S^k = C")


def _checked_frequencies(frequencies: ArrayLike) -> Array:
    found = np.atleast_1d(np.asarray(frequencies, dtype=float))
    in_range = ((found >= LOWEST_HZ) & (found <= HIGHEST_HZ)).all()
    if found.ndim != 1 or not 0 < found.size <= MOST_FREQUENCIES or not in_range:
        raise ValueError(f"give 1 to {MOST_FREQUENCIES} natural frequencies, each from 0.001 Hz to 10 MHz")
    return found


def _usual_frequencies(spans: Sequence[tuple[float, float]]) -> Array:
    low, high = min(span[0] for span in spans), max(span[1] for span in spans)
    low, high = (low / 2, high * 2) if high < 2 * low else (max(low, high / WIDEST_BAND), high)
    return _checked_frequencies(np.geomspace(low, high, round(_PER_OCTAVE * math.log2(high / low)) + 1))


class SpectraInput:
    """A time history, a PSD or a mission (the loads in service), whose response spectra are to be computed."""

    def __init__(
        self,
        source: Any,
        channel: str | None = None,
        unit: str | None = None,
        sample_rate: float | None = None,
        decimal: str | None = None,
        duration: float | None = None,
    ) -> None:
        if duration is not None and not _SHORTEST <= duration <= _LONGEST:
            raise ArgumentError(f"`duration` must be a number of seconds above zero, not {duration:g}")
        self._duration, self._notes = duration, ()
        self.name = Path(source).name if isinstance(source, str | Path) else "spectra"
        if isinstance(source, str | Path):
            self.load = self._named(Path(source), channel, unit, sample_rate, decimal)
        else:
            self.load = self._in_memory(source, channel, unit, sample_rate)

    def spectra(self, frequencies: Array, q: float, slope: float, progress: Progress | None = None) -> ResponseSpectra:
        if isinstance(load := self.load, BaseHistory):
            spectra = load.spectra(frequencies, q, slope, progress)
            return spectra.repeated(self._duration) if self._duration else spectra
        if isinstance(load, Stage):
            spectra = stage_spectra(load, frequencies, q, slope)
            return replace(spectra, notes=(*self._notes, *spectra.notes))
        spectra = load.combine(load.each(frequencies, q, slope, progress))
        return replace(spectra, notes=(*self._notes, *load.notes, *spectra.notes))

    def _in_memory(
        self, source: Any, channel: str | None, unit: str | None, rate: float | None
    ) -> "Mission | BaseHistory | Stage":
        from ..recordings.in_memory import is_psd_table, open_arrays, spectra_of_arrays
        from .mission import Mission, as_mission

        if isinstance(source, Mission) or (isinstance(source, Mapping) and "stages" in source):
            return as_mission(source)
        if not hasattr(source, "keys"):  # Neither a dict nor a pandas table.
            if (values := np.asarray(source)).shape[1:] == (2,) and rate is None and not (values < 0).any():
                return self._psd("the PSD", psd=values.astype(float).tolist(), unit=unit)
            if values.ndim != 1 or not (rate and 0 < rate < math.inf):
                raise ValueError("give one history with its sample_rate in Hz, or a PSD as rows of [Hz, g²/Hz]")
        elif parse_psd_unit(unit) or is_psd_table(source):
            path = Path("the PSD")
            return self._stage(path, spectra_of_arrays(source, ["frequency", "PSD"], path), channel, unit, "g^2/Hz")
        file = open_arrays(source, ["acceleration"], rate)
        has_unit = any(each.unit for each in ([file.find(channel)] if channel else file.channels))
        return BaseHistory.of(file, channel, unit or (None if has_unit else "g"), None, rate)

    def _named(
        self, path: Path, channel: str | None, unit: str | None, sample_rate: float | None, decimal: str | None
    ) -> "Mission | BaseHistory | Stage":
        if not path.exists() and not path.suffix and len(path.parts) == 1:
            from ..monitor.setup.profiles import PROFILES
            from ..monitor.setup.section import nearest

            if not (profile := PROFILES.get(path.name.lower())):
                raise ValueError(f"there is no file or standard profile '{path}'; {nearest(path.name, PROFILES)}")
            self._notes = (f"{profile.title}, from {profile.source}.",)
            return self._psd(path.name, profile.duration, profile=path.name)
        if path.suffix.lower() == ".toml":
            from .mission import load_mission

            if self._duration:
                self._notes = (f"{path.name} has its own durations, which `duration` does not change.",)
            return load_mission(path)
        if not parse_psd_unit(unit) and (file := _open_unless_psd(path, decimal, sample_rate, channel)):
            with file:
                return BaseHistory.of(file, channel, unit, decimal, sample_rate)
        try:
            spectra = read_spectra(path, decimal)
        except ValueError as error:
            raise ArgumentError(str(error)) from None
        return self._stage(path, spectra, channel, unit)

    def _stage(
        self, path: Path, spectra: list[Spectrum], column: str | None, unit: str | None, default_unit: str | None = None
    ) -> Stage:
        """Return a random-vibration test stage whose PSD is the one named `column` among a file's `spectra`."""
        from ..monitor.setup.psd_file import Options, psd_among

        # A unit such as g is meant for the time histories that are compared with this PSD.
        unit = unit if parse_psd_unit(unit) else None
        options = Options(column="`channel`", read="`read` in a schedule")
        try:
            table = psd_among(path, spectra, "acceleration", column, unit, None, default_unit, options)
        except ValueError as error:
            raise ArgumentError(str(error)) from None
        duration = self._psd_duration(path.name)
        self._notes += tuple(f"{path.name}: {note}" for note in table.notes)
        return Stage(duration, table.frequency, table.density)

    def _psd(self, name: str, own_duration: float | None = None, **keys: Any) -> "Mission":
        import tomlkit

        from .mission import parse_mission

        given = {key: value for key, value in keys.items() if value is not None}
        return parse_mission(
            tomlkit.dumps({"stages": [{"duration": self._psd_duration(name, own_duration)} | given]}), name
        )

    def _psd_duration(self, name: str, own_duration: float | None = None) -> float:
        """Return the seconds for which the PSD `name` is applied, and add a note if the caller gave no duration."""
        duration = self._duration or own_duration or _USUAL_DURATION
        if not self._duration:
            self._notes += (f"{name} is assumed to last {duration:g} s; set this with `duration`.",)
        return duration


def _holds_psd(path: Path, decimal: str | None, column: str | None) -> bool:
    try:
        names = [each.name for each in read_spectra(path, decimal)]
    except ValueError:
        return False
    return column is None or column in names


def _open_unless_psd(
    path: Path, decimal: str | None, sample_rate: float | None, channel: str | None
) -> SignalFile | None:
    """Open a file of time signals, or return None for a PSD file.

    A file with both PSDs and time signals is opened if `channel` names one of its time signals.
    """
    try:
        file = open_file(path, decimal, sample_rate)
    except FileError as error:
        if isinstance(error, SpectraOnlyError) or _holds_psd(path, decimal, None):
            return None
        raise
    if is_history(file) or not _holds_psd(path, decimal, channel):
        return file
    file.close()
    return None


def overlay(
    inputs: Sequence[SpectraInput],
    frequencies: ArrayLike | None = None,
    q: float = 10.0,
    slope: float = 8.0,
    progress: Progress | None = None,
) -> list[SpectraResult]:
    """Return the response spectra of each input, all at the same natural frequencies (Hz), Q and S-N slope."""
    check_oscillators(q, slope)
    usual = frequencies is None
    at = _usual_frequencies([each.load.span for each in inputs]) if usual else _checked_frequencies(frequencies)
    return [
        SpectraResult(
            **vars(each.spectra(at, float(q), float(slope), part_of(progress, index, len(inputs)))), name=each.name
        )
        for index, each in enumerate(inputs)
    ]


def response_spectra(
    source: "Mission | str | Path | Mapping[str, Any] | ArrayLike",
    frequencies: ArrayLike | None = None,
    q: float = 10.0,
    slope: float = 8.0,
    *,
    channel: str | None = None,
    unit: str | None = None,
    sample_rate: float | None = None,
    decimal: str | None = None,
    duration: float | None = None,
    progress: Progress | None = None,
) -> SpectraResult:
    """Compute the fatigue damage, extreme response and shock response spectra, as the command `spectra` does.

    Args:
        source: A base acceleration: the path of a signal file, PSD file or schedule; a dict with a schedule's tables;
            the name of a standard profile; or a history or rows of [Hz, g²/Hz], as an array, a dict or a DataFrame.
        frequencies: The oscillators' natural frequencies in Hz; by default twelve to an octave over the source's band.
        q: The oscillators' quality factor, 1 / (2 · damping ratio).
        slope: The slope of the S-N curve.
        channel: Which channel to use; by default a recording's base.
        unit: The source's unit if it gives none; g or g²/Hz by default.
        sample_rate: A history's rate in Hz.
        decimal: The decimal mark of a text file in which it is ambiguous.
        duration: The seconds for which a PSD is applied, or a history repeated.
        progress: Is called with the fraction that is done, and may raise an exception to stop the work.

    Returns:
        A result with the arrays `frequency`, `fds` in cycles·g^slope, and `ers` and `srs` in g; and with the table
        and the plot "spectra". `a + b` gives the spectra of one load after the other.

    Examples:
        >>> sine = np.sin(2 * np.pi * 100 * np.arange(20_000) / 10_000)  # 1 g at resonance, so Q times as much
        >>> shakerlife.response_spectra(sine, frequencies=[100], q=10, sample_rate=10_000).ers.round(1)
        array([10.])
    """
    return overlay(
        [SpectraInput(source, channel, unit, sample_rate, decimal, duration)], frequencies, q, slope, progress
    )[0]


spectra = response_spectra  #: The function's name in `shakerlife.planning`.


def spectra_figure(results: Sequence[SpectraResult]) -> "Figure":
    """Return one figure with the fatigue damage, extreme response and shock response spectra of all `results`."""
    from .spectra_charts import spectra_charts

    return figure_of(spectra_charts({each.name: each for each in results}), columns=3)


def spectra_table(named: Sequence[tuple[str, ResponseSpectra]]) -> dict[str, Headed]:
    """Return the table of several sources' response spectra, in which each row names its source."""
    names = ["source", "frequency (Hz)", "fds (cycles·g^slope)", "ers (g)", "srs (g)", "q", "slope", "duration (s)"]
    rows = (
        (name, *row, each.q, each.slope, each.duration)
        for name, each in named
        for row in zip(each.frequency, each.fds, each.ers, each.srs, strict=True)
    )
    return {"spectra": (names, rows)}
