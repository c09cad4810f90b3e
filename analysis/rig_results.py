"""The parts of a result that concern the shaker: excitation levels, pauses, and base acceleration statistics."""

import math
from statistics import fmean

from .diagnostics.stage import Diagnostics
from .events import SHAKER_OFF, Event
from .lives.assessment import statistics
from .results import Level, Statistics
from .rig.levels.timeline import Timeline, TimeSegment
from .rig.stage import Rig
from .spectral import Spectrum


def levels(rig: Rig, timeline: Timeline) -> tuple[Level, ...]:
    """Return the test's excitation levels. With several base accelerometers, the rms is that of their mean PSD."""
    bases = [(rig.model.sensors[column].factor, rig.levels.bases[i]) for i, column in enumerate(rig.model.bases)]

    def rms(level: TimeSegment) -> float:
        powers = [factor**2 * each.totals(each.between(level.start, level.end))[0] for factor, each in bases]
        return math.sqrt(fmean([power for power in powers if power] or [level.rms**2]))

    return tuple(Level(each.start, each.end - each.start, rms(each) if bases else None) for each in timeline.levels)


def pauses(timeline: Timeline) -> list[Event]:
    off = [each for each in timeline.segments if each.kind == "off"]
    return [Event.of(each.start, "shaker_off", SHAKER_OFF, duration=each.end - each.start) for each in off]


def base_statistics(rig: Rig, diagnostics: Diagnostics | None, timeline: Timeline) -> Statistics | None:
    """Return the rms, kurtosis and other statistics of the first base (control) accelerometer."""
    if rig.model.base is None or not (diagnostics and rig.levels.moments.duration):
        return None
    whole, factor = diagnostics.whole(), rig.model.sensors[rig.model.base].factor
    return statistics(rig.levels.moments, factor, Spectrum(whole.frequency, whole.auto[0]), timeline)
