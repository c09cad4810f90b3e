"""Resampling by Kaiser-windowed sinc interpolation, for any ratio of sample rates and any delay."""

from math import ceil

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .columns import Reader

_HALF_WIDTH = 32  # half the length of the filter, in samples of the slower rate
_BETA = 8.6  # Kaiser's parameter: 86 dB of attenuation, with a transition of ±0.043 of the slower rate
_CUT_OFF = 0.457  # the anti-aliasing filter's cut-off frequency, as a fraction of the new sample rate
PASS_BAND = 0.41  # the highest frequency that is not attenuated, as a fraction of the new sample rate
SLOWER = 1.001  # old rate over new rate, above which the signal is filtered against aliasing
_PHASES = 8192  # filter phases per sample of the slower rate
_VALUES_AT_ONCE = 2**19


def resampled(read: Reader, length: int, first: float, step: float) -> Reader:
    """Return a function that reads the resampled signal. Its sample k is at index `first + k * step` of the original.

    The signal is mirrored about its ends. A missing sample makes all outputs within the filter's width NaN.
    """
    slower = max(step, 1.0)
    half, phases = ceil(_HALF_WIDTH * slower), ceil(_PHASES / slower)
    distance = np.arange(1 - half, half + 1) - np.arange(phases + 1)[:, None] / phases
    cut_off = _CUT_OFF / step if step > SLOWER else 0.5
    taps = np.sinc(2 * cut_off * distance) * np.i0(_BETA * np.sqrt(1 - (distance / half) ** 2))
    taps /= taps.sum(axis=1, keepdims=True)
    size = max(_VALUES_AT_ONCE // (2 * half), 1)

    def block(start: int, stop: int) -> np.ndarray:
        whole, part = np.divmod(np.clip(first + np.arange(start, stop) * step, 0, length - 1), 1)
        low, high = int(whole[0]) + 1 - half, int(whole[-1]) + 1 + half
        samples = read(max(low, 0), min(high, length)).astype(np.float64)
        samples = np.pad(samples, (max(-low, 0), max(high - length, 0)), "reflect", reflect_type="odd")
        around = sliding_window_view(samples, 2 * half)[(whole - whole[0]).astype(int)]
        return np.einsum("ij,ij->i", around, taps[np.rint(part * phases).astype(int)])

    return lambda start, stop: np.concatenate([block(low, min(low + size, stop)) for low in range(start, stop, size)])
