import numpy as np
import pytest


@pytest.fixture(scope="session")
def noise():
    """Gaussian noise in g, of breakpoints in Hz and g²/Hz."""

    def make(breakpoints, seconds, rate, seed=0):
        size = round(seconds * rate)
        frequency, (corners, levels) = np.fft.rfftfreq(size, 1 / rate), np.log(breakpoints).T
        density = np.exp(np.interp(np.log(np.maximum(frequency, 1e-9)), corners, levels, -np.inf, -np.inf))
        white = np.fft.rfft(np.random.default_rng(seed).normal(size=size))
        return np.fft.irfft(white * np.sqrt(density * rate / 2), size)

    return make
