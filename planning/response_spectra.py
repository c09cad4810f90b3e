"""The fatigue damage, extreme response and shock response spectra of a history, a PSD or a mission."""

import math
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..analysis.fatigue.sn_curves import Array
from ..analysis.model import GRAVITY
from ..analysis.prediction.response_spectra import ResponseSpectra
from ..analysis.specification import HIGHEST_Q, LOWEST_Q, STEEPEST
from ..monitor.report.blocks import Grid, Text
from ..monitor.report.charts import figure_of
from ..monitor.report.document import strict
from ..monitor.report.presentable import Plotters, Presentable
from ..monitor.report.wording import span
from ..recordings import FileError, SignalFile, open_file, read_spectra
from ..recordings.in_memory import open_arrays
from ..recordings.opening import SpectraOnlyError
from ..recordings.table_export import Headed
from ..recordings.units import parse_psd_unit, parse_unit
from .histories import History, Progress, count_blocks, history_span, is_history, part_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .mission import Mission  # Loaded only if it is needed: a history then starts a tenth of a second sooner.

MOST_FREQUENCIES = 2000

_PER_OCTAVE = 12
_USUAL_DURATION = 3600.0  # s, for a PSD that is given no duration
_BLOCK = 2**19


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
        yield Text("", lead=f"{self.name}: {span(self.duration)}, at Q = {self.q:g} and a slope of {self.slope:g}")
        columns = zip(self.frequency, self.fds, self.ers, self.srs, strict=True)
        rows = [[f"{value:.4g}" if math.isfinite(value) else "–" for value in row] for row in columns]
        yield Grid(["Hz", f"Damage (cycles·g^{self.slope:g})", "Extreme (g)", "Shock (g)"], rows)
        yield from (Text(note, "warning") for note in self.notes)


def check_oscillators(q: float, slope: float) -> None:
    if not LOWEST_Q <= q <= HIGHEST_Q:
        hint = f"; for a damping ratio of {q:g} it is {0.5 / q:.3g}" if 0 < q < 0.5 else ""
        raise ValueError(f"Q must be from {LOWEST_Q:g} to {HIGHEST_Q:g}, not {q:g}{hint}")
    if not 1 <= slope <= STEEPEST:
        raise ValueError(f"the slope must be from 1 to {STEEPEST:g}, not {slope:g}; it is b in N·S^b = C, such as 8")


def _checked_frequencies(frequencies: ArrayLike) -> Array:
    found = np.atleast_1d(np.asarray(frequencies, dtype=float))
    if found.ndim != 1 or not 0 < found.size <= MOST_FREQUENCIES or not ((found >= 1e-3) & (found <= 1e7)).all():
        raise ValueError(f"give 1 to {MOST_FREQUENCIES} natural frequencies, each from 0.001 Hz to 10 MHz")
    return found


def _usual_frequencies(spans: Sequence[tuple[float, float]]) -> Array:
    low, high = min(span[0] for span in spans), max(span[1] for span in spans)
    low, high = (low / 2, high * 2) if high < 2 * low else (max(low, high / 1e4), high)
    return _checked_frequencies(np.geomspace(low, high, round(_PER_OCTAVE * math.log2(high / low)) + 1))


class Input:
    """An open source of response spectra: a history, a PSD or a mission. `option` spells settings in messages."""

    _found: "Mission | History | tuple[np.ndarray, float, float]"  # The last is samples, their rate, and g per unit.

    def __init__(
        self,
        source: Any,
        channel: str | None = None,
        unit: str | None = None,
        sample_rate: float | None = None,
        decimal: str | None = None,
        duration: float | None = None,
        option: Callable[[str], str] = "`{}`".format,
    ) -> None:
        if duration is not None and not 1e-9 <= duration <= 1e30:
            raise ValueError(f"{option('duration')} must be a number of seconds above zero, not {duration:g}")
        self._duration, self._option, self._notes = duration, option, ()
        self.name = Path(source).name if isinstance(source, str | Path) else "spectra"
        if isinstance(source, str | Path):
            self._found = self._named(Path(source), channel, unit, sample_rate, decimal)
            return
        from .mission import Mission, as_mission

        if isinstance(source, Mission) or (isinstance(source, Mapping) and "stages" in source):
            self._found = as_mission(source)
            return
        if hasattr(source, "keys"):  # A dict, or a pandas table.
            file = open_arrays(source, ["acceleration"], sample_rate)
            if channel is None and len(file.channels) > 1:
                raise ValueError(f"choose a `channel` from {', '.join(each.name for each in file.channels)}")
            found = file.find(channel or file.channels[0].name)
            source = np.concatenate(list(file.blocks([found.name])))[:, 0]
            unit, sample_rate = unit or found.unit, found.sample_rate
        if (values := np.asarray(source)).ndim == 2 and values.shape[1] == 2 and sample_rate is None:
            self._found = self._psd("the PSD", psd=values.astype(float).tolist(), unit=unit)
        else:
            parsed = parse_unit(unit or "g")
            if values.ndim != 1 or not (sample_rate and 0 < sample_rate < math.inf):
                raise ValueError("give one history with its sample_rate in Hz, or a PSD as rows of [Hz, g²/Hz]")
            if not (parsed and parsed.quantity == "acceleration"):
                raise ValueError(f"'{unit}' is no unit of acceleration; give g or m/s^2")
            self._found = values, sample_rate, parsed.factor / GRAVITY

    @property
    def span(self) -> tuple[float, float]:
        found = self._found
        if isinstance(found, History | tuple):
            return history_span(found.rate if isinstance(found, History) else found[1])
        return found.span

    def spectra(self, frequencies: Array, q: float, slope: float, progress: Progress | None = None) -> ResponseSpectra:
        found = self._found
        if not isinstance(found, History | tuple):
            spectra = found.combine(found.each(frequencies, q, slope, progress))
            return replace(spectra, notes=(*self._notes, *found.notes, *spectra.notes))
        if isinstance(found, History):
            spectra = found.spectra(self._file, frequencies, q, slope, progress)
        else:
            samples, rate, factor = found
            starts = range(0, len(samples), _BLOCK)
            try:
                spectra = count_blocks(
                    lambda: (samples[i : i + _BLOCK] * factor for i in starts), rate, frequencies, q, slope
                )
            except ValueError as error:
                raise ValueError(f"the history: {error}") from None
        return spectra.repeated(self._duration) if self._duration else spectra

    def _named(
        self, path: Path, channel: str | None, unit: str | None, sample_rate: float | None, decimal: str | None
    ) -> "Mission | History":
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
                self._notes = (f"{path.name} has its own durations, which {self._option('duration')} does not change.",)
            return load_mission(path)
        if not parse_psd_unit(unit) and (file := _open_unless_psd(path, decimal, sample_rate, channel)):
            self._file = file
            weakref.finalize(self, file.close)
            return History.of(file, channel, unit, decimal, sample_rate, self._option)
        # A unit such as g is meant for the histories that this PSD is laid over.
        unit = unit if parse_psd_unit(unit) else None
        try:
            return self._psd(path.name, file=str(path), column=channel, unit=unit, decimal=decimal)
        except ValueError as error:
            raise ValueError(self._in_options(str(error).removeprefix(f"{path.name}, stages.0: "))) from None

    def _psd(self, name: str, own_duration: float | None = None, **keys: Any) -> "Mission":
        import tomlkit

        from .mission import parse_mission

        duration = self._duration or own_duration or _USUAL_DURATION
        if not self._duration:
            self._notes += (f"{name} is taken to last {duration:g} s; {self._option('duration')} changes that.",)
        stage = {"duration": duration} | {key: value for key, value in keys.items() if value is not None}
        mission = parse_mission(tomlkit.dumps({"stages": [stage]}), name)
        return replace(mission, notes=tuple(map(self._in_options, mission.notes)))

    def _in_options(self, message: str) -> str:
        for key, name in (("unit", "unit"), ("column", "channel")):
            message = message.replace(f"`{key}`", self._option(name))
        return message.replace("`read`", "`read` in a schedule")


def _holds_psd(path: Path, decimal: str | None, column: str | None) -> bool:
    try:
        names = [each.name for each in read_spectra(path, decimal)]
    except ValueError:
        return False
    return column is None or column in names


def _open_unless_psd(
    path: Path, decimal: str | None, sample_rate: float | None, channel: str | None
) -> SignalFile | None:
    """Open a signal file, or return None for a PSD. One with both is a PSD, unless `channel` is not a spectrum."""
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
    inputs: Sequence[Input],
    frequencies: ArrayLike | None = None,
    q: float = 10.0,
    slope: float = 8.0,
    progress: Progress | None = None,
) -> list[SpectraResult]:
    """Return the response spectra of each input, all at the same natural frequencies (Hz), Q and S-N slope."""
    check_oscillators(q, slope)
    usual = frequencies is None
    at = _usual_frequencies([each.span for each in inputs]) if usual else _checked_frequencies(frequencies)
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
            the name of a standard profile; rows of [Hz, g²/Hz]; or a history, as an array, a dict or a DataFrame.
        frequencies: The oscillators' natural frequencies in Hz; by default twelve to an octave over the source's band.
        q: The oscillators' quality factor, 1 / (2 · damping ratio).
        slope: The slope of the S-N curve.
        channel: Which channel to use; by default a recording's base.
        unit: The source's unit if it gives none; g or g²/Hz by default.
        sample_rate: A history's rate in Hz.
        decimal: The decimal mark of a text file in which it is ambiguous.
        duration: The seconds for which a PSD is applied, or a history repeated.
        progress: Is called with the share that is done, and may raise an exception to stop the work.

    Returns:
        A result with the arrays `frequency`, `fds` in cycles·g^slope, and `ers` and `srs` in g; and with the table
        and the plot "spectra". `a + b` gives the spectra of one load after the other.

    Examples:
        >>> sine = np.sin(2 * np.pi * 100 * np.arange(20_000) / 10_000)  # 1 g at resonance, so Q times as much
        >>> shakerlife.response_spectra(sine, frequencies=[100], q=10, sample_rate=10_000).ers.round(1)
        array([10.])
    """
    return overlay([Input(source, channel, unit, sample_rate, decimal, duration)], frequencies, q, slope, progress)[0]


spectra = response_spectra  #: Its name in `shakerlife.planning`.


def spectra_figure(results: Sequence[SpectraResult]) -> "Figure":
    """Return one figure with the three spectra of all the `results`."""
    from .spectra_charts import spectra_charts

    return figure_of(spectra_charts({each.name: each for each in results}), columns=3)


def spectra_table(named: Sequence[tuple[str, ResponseSpectra]]) -> dict[str, Headed]:
    """Return one table for all, in which each row names its source."""
    names = ["source", "frequency (Hz)", "fds (cycles·g^slope)", "ers (g)", "srs (g)", "q", "slope", "duration (s)"]
    rows = (
        (name, *row, each.q, each.slope, each.duration)
        for name, each in named
        for row in zip(each.frequency, each.fds, each.ers, each.srs, strict=True)
    )
    return {"spectra": (names, rows)}
