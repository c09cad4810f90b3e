"""Helpers for NumPy's FFT. SciPy's is no faster, and importing it would delay the start of each command.

NumPy stays in single precision only if it scales the result. So forward FFTs here divide by their length.
"""

from functools import cache

import numpy as np


def scaled_rfft(samples: np.ndarray) -> np.ndarray:
    """Return the FFT of real samples along their last axis, divided by their number."""
    return np.fft.rfft(samples, norm="forward")


@cache
def fast_length(least: int) -> int:
    """Return the shortest FFT length of at least `least` that is fast: one with no prime factor above five."""
    odd_parts = (3**threes * 5**fives for threes in range(16) for fives in range(11))
    return min(odd << (-(-max(int(least), 1) // odd) - 1).bit_length() for odd in odd_parts)
