"""Finds gross mistakes in the wiring: sensors that are swapped, unrelated, reversed or in the wrong unit."""

from collections.abc import Iterator

import numpy as np

from ..model import ACTIVE, Mode
from .cross_spectra import FEWEST_FRAMES, CrossSpectra
from .sensor_match import match
from .unlisted import resonates_below

_AROUND = np.array([0.5, 1.5])  # The band in which coherence is checked, in multiples of the first mode's frequency.
_LEAST_COHERENCE = 0.25  # A response with a lower coherence is unrelated to the base. Even a rattling part has more.
_GROSS_GAIN = 0.15  # A sensor's relative gain error above this is too large for a calibration error.
_RIGID = 0.5  # Gains are compared below this fraction of the first mode's frequency, where the specimen bends little.
_LOWEST_LINES = 0.25  # Only this lowest fraction of the FFT lines is used, in case the setup's frequency is too high.
_AT_THE_MODE = 0.1  # The fraction by which a resonance may be from the setup's frequency.
# Sensors are swapped if the base's peak power is this multiple of the response's. Table loading cannot cause so much.
_SWAPPED_PEAK = 4.0
# Sensors are also swapped if the power ratio at the mode is under a tenth of its median on 16 coherent lines or more.
_SWAPPED_DIP, _FEWEST_LINES, _COHERENT = 10.0, 16, 0.8

Finding = tuple[str, str, str]  #: A warning: its kind, the channel, mode or hotspot that it is about, and its message.


def check_wiring(spectra: CrossSpectra, names: list[str], modes: list[Mode]) -> Iterator[Finding]:
    """Yield warnings of swapped, incoherent or miscalibrated sensors. `names` has the channels, the base first."""
    f, base, coherence = spectra.frequency, spectra.auto[0], spectra.coherence
    for row, name in enumerate(names[1:], start=1):
        if not (first := min((mode.frequency for mode in modes if mode.shape.get(name)), default=None)):
            continue
        around = slice(*np.searchsorted(f, first * _AROUND))
        shaken = base[around].sum() * f[1] > ACTIVE**2
        near_the_mode = f[around] / first, base[around], spectra.auto[row, around], coherence[row, around]
        if shaken and _looks_swapped(*near_the_mode):
            message = (
                f"The resonance shows in the base '{names[0]}' and not in the response '{name}': they are probably "
                "swapped (or a sensitivity is very wrong). Check the cables against the setup."
            )
            yield "swapped", name, message
        elif shaken and np.average(coherence[row, around], weights=base[around]) < _LEAST_COHERENCE:
            message = (
                f"'{name}' does not follow the base '{names[0]}' (coherence under {_LEAST_COHERENCE}), so the stress "
                "is unreliable. Check that both sensors are mounted, connected and on the channels the setup names."
            )
            yield "incoherent", name, message
        elif found := match(spectra, row, name, modes, _RIGID, _LOWEST_LINES):
            gain = abs(found.gain.value) * (-1 if found.is_reversed else 1)
            reading = (
                f"Below the first mode, the transmissibility from '{names[0]}' to '{name}' is {gain:+.3g} and should "
                "be close to +1."
            )
            is_gross = found.is_reversed or abs(found.gain.nearest_to(1) - 1) > _GROSS_GAIN
            if not is_gross or resonates_below(spectra, 2 * FEWEST_FRAMES, modes):
                continue
            if found.is_reversed:
                yield "polarity", name, f"{reading} A sensor is probably upside down: give its channel scale = -1."
            else:
                yield "sensitivity", name, f"{reading} A sensitivity or unit is probably wrong: check both sensors."


def _looks_swapped(ratio: np.ndarray, base: np.ndarray, response: np.ndarray, coherence: np.ndarray) -> bool:
    """Return whether the base and response cables seem swapped: the resonance peak shows in the base channel."""
    peak, coherent = int(np.argmax(base)), coherence > _COHERENT
    if abs(ratio[peak] - 1) > _AT_THE_MODE or not coherent.any():
        return False
    gains, at_peak = response[coherent] / base[coherent], response.max() / base[peak]
    return at_peak < 1 / _SWAPPED_PEAK or (len(gains) >= _FEWEST_LINES and at_peak < np.median(gains) / _SWAPPED_DIP)
