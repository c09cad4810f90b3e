"""Compares the peak of a tabulated stress frequency response function (FRF) with the measured resonance."""

from collections.abc import Iterable

import numpy as np

from ..model import Hotspot, StressFRF
from ..results import ModeResult

_SAME_MODE = 1.5  # An FRF's peak belongs to a measured mode only if their frequencies are within this factor.
_MORE_DAMPED = 1.5  # The allowed ratio of the FRF's damping to the measured one, which is itself uncertain.


def _has_peak(frf: StressFRF, frequency: float, damping: float) -> bool:
    """Return whether a frequency response peaks at `frequency`: it is 3 dB lower 1.5 bandwidths to either side."""
    below, at, above = np.interp(frequency * (1 + 3 * damping * np.array([-1, 0, 1])), frf.frequency, np.abs(frf.value))
    return at > np.sqrt(2) * max(below, above)


def frf_disagreement(hotspot: Hotspot, modes: Iterable[ModeResult]) -> str | None:
    """Return a warning's message if the highest peak of a hotspot's FRF does not fit the measured mode, or else None.

    The mode's initial frequency must be in the peak's half-power band, and that band must not be much wider than the
    mode's. Both limits allow for the FRF's frequency resolution. A mode that matches a smaller FRF peak is ignored.
    """
    if not (frf := hotspot.frf):
        return None
    size, peak = np.abs(frf.value), frf.frequency[top := int(np.argmax(np.abs(frf.value)))]
    measured = [(each.initial_frequency, each.damping) for each in modes if each.initial_frequency and each.damping]
    outside = np.r_[-1, np.flatnonzero(size < size[top] / np.sqrt(2)), len(size)]
    before, after = outside[outside < top][-1], outside[outside > top][0]
    low, high = np.take(frf.frequency, [before, after], mode="clip")
    near = [(f, damping) for f, damping in measured if 1 / _SAME_MODE < peak / f < _SAME_MODE]
    if not (near := [(f, damping) for f, damping in near if low <= f <= high or not _has_peak(frf, f, damping)]):
        return None
    width = frf.frequency[after - 1] - frf.frequency[before + 1]
    bandwidths = [2 * damping * frequency for frequency, damping in near if low <= frequency <= high]
    if bandwidths and width <= _MORE_DAMPED * sum(bandwidths):
        return None
    frequency, damping = min(near, key=lambda each: abs(each[0] - peak))
    return (
        f"The stress FRF of '{hotspot.name}' peaks at {peak:.4g} Hz with a damping of about {50 * width / peak:.2g} %, "
        f"but the specimen resonates at {frequency:.4g} Hz with {100 * damping:.2g} %. Recompute the FRF with the "
        "measured frequency and damping, or give the hotspot a `stress_per_g` instead of an FRF."
    )
