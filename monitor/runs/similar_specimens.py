"""Distinguishes several similar specimens on one fixture from several sensors on one structure.

Sensors on one structure measure the same natural frequencies and damping (poles), but different amplitudes. Similar
specimens have natural frequencies a few percent apart, and about the same amplitude.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ...analysis.diagnostics.resonances import Resonance
from ...analysis.grouping import connected

#: Two fitted poles are the same within this fraction of the half bandwidth, plus this many standard errors.
_SAME_POLE, _STANDARD_ERRORS = 0.05, 4.0
#: Similar specimens agree within these factors in frequency and in gain. A different notch mostly shifts the frequency.
LIKE_FREQUENCY, _LIKE_GAIN = 1.3, 1.5
_SAME_PLACE = 1.15  # Sensors whose gains agree within this factor are at the same position on their specimens.


def similar_specimens(seen: Mapping[str, Sequence[Resonance]]) -> list[list[str]]:
    """Group the sensors by specimen, given each sensor's resonances. Return [] if all are on one structure.

    Sensors that show no resonance are left out. Specimens with identical resonances cannot be told apart.
    """
    main = {name: max(found, key=lambda each: each.share) for name, found in seen.items() if found}
    links = ({name, *(other for other in main if any(_same_pole(main[name], r) for r in seen[other]))} for name in main)
    groups = [[name for name in main if name in group] for group in connected(links)]
    if len(groups) < 2 or not all(are_alike(seen, groups[0], group) for group in groups):
        return []
    specimens = []
    for group in groups:  # Among many specimens with one sensor each, two may have one frequency by chance.
        gains = [abs(main[name].gain) for name in group]
        by_chance = min(map(len, groups)) == 1 and max(gains) < _SAME_PLACE * min(gains)
        specimens += [[name] for name in group] if by_chance else [group]
    return sorted(specimens, key=lambda sensors: list(seen).index(sensors[0]))


def are_alike(seen: Mapping[str, Sequence[Resonance]], sensors: Sequence[str], others: Sequence[str]) -> bool:
    """Whether two groups of sensors seem to be on specimens of the same design.

    They do if a sensor in `others` has a resonance similar to the strongest resonance of `sensors`.
    """
    main = [max(seen[name], key=lambda each: each.share) for name in sensors if seen[name]]
    typical = max(main, key=lambda each: abs(each.gain), default=None)
    return bool(typical and any(_is_like(typical, each) for name in others for each in seen[name]))


def sensor_beside(gauge: np.ndarray, responses: Mapping[str, np.ndarray]) -> str:
    """Return the name of the response sensor that is on the same specimen as a strain gauge.

    That is the sensor whose signal correlates best with the gauge's signal, ignoring any constant phase shift.
    """

    def unit_spectrum(signal: np.ndarray) -> np.ndarray:
        known = np.isfinite(signal)
        spectrum = np.fft.rfft(np.where(known, signal - signal[known].sum() / max(known.sum(), 1), 0.0))
        return spectrum / (np.linalg.norm(spectrum) or 1.0)

    own = unit_spectrum(gauge)
    return max(responses, key=lambda name: abs(np.vdot(own, unit_spectrum(responses[name]))))


def _same_pole(one: Resonance, other: Resonance) -> bool:
    allowed = _SAME_POLE + _STANDARD_ERRORS * math.hypot(one.error, other.error)
    return abs(other.frequency / one.frequency - 1) < allowed * max(one.damping, other.damping)


def _is_like(one: Resonance, other: Resonance) -> bool:
    frequency, gain = other.frequency / one.frequency, abs(other.gain / one.gain)
    return 1 / LIKE_FREQUENCY < frequency < LIKE_FREQUENCY and 1 / _LIKE_GAIN < gain < _LIKE_GAIN
