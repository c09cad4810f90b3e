"""A mission: a product's loads in service, written as a schedule that needs no specimen or S-N curve."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial, reduce
from operator import add
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.fatigue.sn_curves import Array
from ..analysis.prediction.response_spectra import ResponseSpectra, stage_spectra
from ..analysis.specification import HIGHEST_Q, LOWEST_Q, STEEPEST, USUAL_Q, USUAL_SLOPE, Stage
from ..monitor.scripting.arguments import as_path
from ..monitor.setup import load_setup
from ..monitor.setup.from_python import toml_text
from ..monitor.setup.sn_curve import SNCurveSection
from ..recordings import SignalFile
from ..recordings.text import read_text
from .histories import BaseHistory, Progress, part_of
from .schedule import SPECIMEN, ScheduleFile, StageSection, in_stage, parse_tables

_MOST_CACHED = 64  # Results of recordings that are kept, which bounds the memory.
_STRESSES = np.geomspace(1, 1000, 31)  # The rms stresses in MPa over which an S-N curve's lowest slope is sought.
_cache: dict[tuple[object, ...], Any] = {}


@dataclass(frozen=True)
class Recorded:
    """A measured load in service: the signal `history`, multiplied by `gain` and repeated for `duration` seconds.

    `version` is the key under which its response spectra are cached.
    """

    history: BaseHistory
    duration: float
    gain: float
    version: tuple[object, ...]

    @property
    def span(self) -> tuple[float, float]:
        return self.history.span

    def band(self) -> tuple[float, float]:
        return _cached(self.version, self.history.band)

    def spectra(self, frequencies: Array, q: float, slope: float, progress: Progress | None) -> ResponseSpectra:
        count = partial(self.history.spectra, frequencies, q, slope, progress)
        return _cached((self.version, frequencies.tobytes(), q, slope), count).repeated(self.duration, self.gain)


def _cached(key: tuple[object, ...], compute: Callable[[], Any]) -> Any:
    """Return the cached result for `key`, computing it if missing. The cache avoids rereading recordings."""
    if (found := _cache.get(key)) is None:
        if len(_cache) >= _MOST_CACHED:
            _cache.clear()
        found = _cache[key] = compute()
    return found


@dataclass(frozen=True)
class Mission:
    """A product's loads in service. `events` holds the loads in sequence.

    `alternatives` has each load's use case, or None for a load that always occurs. Only the worst use case counts.
    """

    name: str
    events: tuple[Stage | Recorded, ...]
    alternatives: tuple[str | None, ...]
    notes: tuple[str, ...]
    tables: ScheduleFile
    folder: Path

    @property
    def span(self) -> tuple[float, float]:
        return min(event.span[0] for event in self.events), max(event.span[1] for event in self.events)

    def band(self) -> tuple[float, float]:
        """Return the frequency range in Hz that the service loads excite. Reads all of the loads' recordings."""
        bands = [event.band() if isinstance(event, Recorded) else event.span for event in self.events]
        high = max(high for _, high in bands)
        return max(min(low for low, _ in bands), high / 1e4), high

    def specimen_q(self) -> float:
        """Return the quality factor of the lowest mode of the mission's specimen, or 10 if no mode is given."""
        tables = self.tables
        modes = load_setup(self.folder / tables.setup).tables.modes.values() if tables.setup else [tables.specimen]
        lowest = min(filter(None, modes), key=lambda mode: mode.frequency, default=None)
        return min(max(round(0.5 / lowest.damping, 1), LOWEST_Q), HIGHEST_Q) if lowest else USUAL_Q

    def specimen_slope(self) -> float:
        """Return the lowest slope of the mission's S-N curves, or 8 if it has none.

        The lowest slope is the safe one, since it needs the highest level to do the same damage in less time.
        """
        setup = load_setup(self.folder / self.tables.setup).tables if self.tables.setup else None
        shared = self.tables.sn_curve or (setup and setup.sn_curve)
        curves = [hotspot.sn_curve or shared for hotspot in setup.hotspots.values()] if setup else []
        return min(min(map(_lowest_slope, filter(None, curves or [shared])), default=USUAL_SLOPE), STEEPEST)

    def each(
        self, frequencies: Array, q: float, slope: float, progress: Progress | None = None
    ) -> list[ResponseSpectra]:
        """Return the response spectra of each load in the mission. Spectra of unchanged recordings are cached."""
        found = []
        for index, event in enumerate(self.events):
            if isinstance(event, Stage):
                found.append(stage_spectra(event, frequencies, q, slope))
                continue
            with in_stage(self.name, index):
                found.append(event.spectra(frequencies, q, slope, part_of(progress, index, len(self.events))))
        return found

    def combine(self, each: list[ResponseSpectra]) -> ResponseSpectra:
        """Combine the response spectra of a mission's loads into one set of spectra.

        Loads that follow each other add their damage. Among alternative use cases, the worst at each frequency counts.
        """
        sums = {
            name: reduce(add, (spectra for spectra, own in zip(each, self.alternatives, strict=True) if own == name))
            for name in dict.fromkeys(self.alternatives)
        }
        parts = [sums.pop(None)] if None in sums else []
        return reduce(add, parts + ([reduce(ResponseSpectra.envelope, sums.values())] if sums else []))


def _lowest_slope(section: SNCurveSection) -> float:
    if section.k and section.slope_alone:
        return section.k
    return max(round(min(map(section.curve().local_slope, _STRESSES)), 2), 1.0)


def _recorded(table: StageSection, file: SignalFile) -> Recorded:
    with file:
        if table.bands or table.sines:
            raise ValueError("`bands` and `sines` cannot be added to a recording; put them in a separate stage")
        history = BaseHistory.of(file, table.channel or table.column, table.unit, table.decimal, table.sample_rate)
    read_as = history.channel, history.factor, history.rate, history.notes, table.decimal, table.sample_rate
    version = file.path.absolute(), file.path.stat().st_mtime_ns, *read_as
    return Recorded(history, table.duration, 10 ** (table.level_db / 20), version)


def _natural_frequencies(tables: ScheduleFile, folder: Path) -> dict[str, float]:
    if tables.setup and any(sine.mode for table in tables.stages for sine in table.sines):
        return {name: mode.frequency for name, mode in load_setup(folder / tables.setup).tables.modes.items()}
    return {SPECIMEN: tables.specimen.frequency} if tables.specimen else {}


def parse_mission(text: str, name: str = "mission", folder: Path | None = None) -> Mission:
    """Parse a mission's TOML. File names in the text are relative to `folder`. Raises `SetupError`."""
    tables, folder = parse_tables(text, name), folder or Path()
    events, notes, modes = [], [], _natural_frequencies(tables, folder)
    for index, table in enumerate(tables.stages):
        with in_stage(name, index):
            if file := table.open_recording(folder):
                events.append(_recorded(table, file))
                continue
            stage, assumed = table.stage(table.duration, folder, modes)
        events.append(stage)
        notes += assumed
    alternatives = tuple(table.alternative for table in tables.stages)
    if len(set(alternatives) - {None}) == 1:
        notes.append(
            "Only one `alternative` (use case) is named, so all stages' damage is added. To count only the worst of "
            "several stages, give each a different `alternative`."
        )
    return Mission(name, tuple(events), alternatives, tuple(dict.fromkeys(notes)), tables, folder)


def load_mission(path: str | Path) -> Mission:
    return parse_mission(read_text(path), str(path), Path(path).parent)


def as_mission(mission: Mission | str | Path | Mapping[str, Any]) -> Mission:
    """Convert a file's path, or a dict with a mission's tables, to a `Mission`."""
    if isinstance(mission, Mission):
        return mission
    return (
        parse_mission(toml_text(mission)) if isinstance(mission, Mapping) else load_mission(as_path("mission", mission))
    )
