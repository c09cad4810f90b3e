import numpy as np
import pytest
from scipy import signal

from shakerlife.hardware_sim import CS, FR, SCENARIOS, SQ, Random, Sweep


def play(excitation, rate, size, pieces):
    block = excitation.block_source(rate, size, 0)
    return np.concatenate([block(index) for index in pieces])


@pytest.mark.parametrize("kurtosis", [3.0, 4.5, 7.0, 10.0])
@pytest.mark.parametrize("make", [lambda k: FR(1.0, 2.0, k), lambda k: CS(2.0, k), lambda k: SQ(50, k)])
def test_modulations_keep_the_level_and_give_the_chosen_kurtosis(make, kurtosis):
    squares = make(kurtosis).envelope(0)(np.arange(0, 40_000, 0.23)) ** 2
    assert squares.mean() == pytest.approx(1.0, rel=0.02)
    assert 3 * np.mean(squares**2) / squares.mean() ** 2 == pytest.approx(kurtosis, rel=0.03)


def test_modulated_noise_has_the_chosen_kurtosis():
    base = play(Random.flat(100.0, 150.0, 0.02, FR(5.0, 10.0)), 1024.0, 16384, range(64))
    assert base.var() == pytest.approx(1.0, rel=0.03)
    assert np.mean(base**4) / base.var() ** 2 == pytest.approx(7.0, rel=0.06)


def test_a_squeezed_modulation_repeats_and_a_spline_does_not():
    times = np.arange(-20, 20, 0.1)
    squeezed, spline = SQ(50).envelope(0), CS(5.0).envelope(0)
    assert squeezed(times + 51.2) == pytest.approx(squeezed(times), abs=1e-6)
    assert abs(np.corrcoef(spline(times), spline(times + 4096 / 5))[0, 1]) < 0.3


@pytest.mark.parametrize("modulation", [FR(1.0, 2.0, 2.0), CS(1.0, 1e4), SQ(1, 2.9)])
def test_a_kurtosis_out_of_reach_is_refused(modulation):
    with pytest.raises(ValueError, match="kurtosis from 3 to"):
        modulation.envelope(0)


def test_stationary_noise_is_flat_in_its_band_and_absent_outside():
    base = play(Random.flat(600.0, 850.0, 0.01), 4096.0, 4096, range(200))
    frequencies, density = signal.welch(base, 4096.0, nperseg=512)
    assert density[(frequencies > 620) & (frequencies < 830)] == pytest.approx(0.01, rel=0.08)
    assert density[(frequencies < 500) | (frequencies > 950)][2:].max() < 1e-7
    assert base.reshape(200, 8, 512).var(axis=(0, 2)) == pytest.approx(2.5, rel=0.05)  # no ripple within a piece


def test_li_and_inces_bands_cross_their_ranges_in_145_seconds():
    schedule = SCENARIOS["random-on-random"].excitation
    assert [band.edges(0) for band in schedule.narrowbands] == [(20, 25), (40, 50), (60, 75)]
    assert [band.edges(20)[0] for band in schedule.narrowbands] == [40, 80, 120]
    assert [band.edges(145) for band in schedule.narrowbands] == [(165, 170), (330, 340), (495, 510)]
    assert schedule.narrowbands[0].edges(270) == (40, 45)

    # The second of each sweep in which the third band covers 360 to 375 Hz.
    pieces = play(schedule, 8192.0, 8192, range(100, 29100, 290)).reshape(100, -1)
    density = signal.periodogram(pieces, 8192.0, "hann")[1].mean(axis=0)
    assert density[365:373].mean() == pytest.approx(0.15, rel=0.15)
    assert density[400:500].mean() == pytest.approx(0.01, rel=0.05)
    assert density[960:1060].mean() == pytest.approx(np.sqrt(0.01 * 0.001), rel=0.05)  # halfway on log-log axes


def test_a_sweep_goes_up_and_down_linearly():
    base = play(Sweep(100.0, 300.0, 2.0, 10.0), 8192.0, 8192, range(30))
    cycles = (np.diff(np.signbit(base), prepend=False).reshape(30, -1)).sum(axis=1) / 2
    assert cycles == pytest.approx(np.interp(np.arange(30) + 0.5, [0, 10, 20, 30], [100, 300, 100, 300]), abs=1)
    assert np.abs(base).max() == pytest.approx(2.0)
