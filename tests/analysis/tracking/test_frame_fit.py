import numpy as np
import pytest
import scipy.signal

from shakerlife.analysis.tracking.frame_fit import balance, free_fit

RATE, FREQUENCY, DAMPING, GAIN = 4096, 97.0, 0.002, 1.4
TIME = np.arange(2 * RATE) / RATE
LINES = np.arange(75, 121)


def last_second(base):
    """Lines of the base and of q̈, from SciPy's solution. The mode is still ringing up."""
    omega = 2 * np.pi * FREQUENCY
    modal = scipy.signal.lsim(([-GAIN, 0, 0], [1, 2 * DAMPING * omega, omega**2]), base, TIME)[1]
    return np.fft.rfft([base[RATE:], modal[RATE:]])[:, LINES].astype(np.complex64, order="C")


def test_noise_gives_pole_and_gain_from_a_frame_as_short_as_the_decay():
    base, modal = last_second(np.random.default_rng(0).normal(size=len(TIME)))
    unrelated = np.random.default_rng(1).normal(size=len(LINES)).astype(np.complex64)
    pole, error, gain, *_ = free_fit(base, modal, unrelated, LINES / 100, 1.0, 0.03)
    assert 100 * abs(pole) == pytest.approx(FREQUENCY, rel=1e-4)
    assert (pole.imag / abs(pole), gain.real) == pytest.approx((DAMPING, GAIN), rel=0.02)
    assert error < 1e-4


@pytest.mark.parametrize("drive", [90.0, 97.0, 99.3])
def test_one_sine_gives_frequency_and_damping_during_its_transient(drive):
    k, c, k_gained, c_gained, *_ = balance(*last_second(np.sin(2 * np.pi * drive * TIME)), LINES / 100, GAIN)
    ratio = np.sqrt(k + k_gained)
    assert 100 * ratio == pytest.approx(FREQUENCY, rel=3e-4)
    assert (c + c_gained) / (2 * ratio) == pytest.approx(DAMPING, rel=0.02)
