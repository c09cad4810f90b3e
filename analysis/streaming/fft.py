"""SciPy's FFT module, which keeps single precision. It is typed as Any, because pyright misreads its return types."""

from typing import Any

import scipy.fft

fft: Any = scipy.fft


def fast_length(least: int) -> int:
    """Return the shortest FFT length of at least `least` that is fast: one with no prime factor above five."""
    return fft.next_fast_len(max(least, 1), real=True)
