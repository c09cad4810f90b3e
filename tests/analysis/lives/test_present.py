"""The life at this level follows a lasting change of the stress, and is provisional until it is known."""

from dataclasses import replace
from math import gamma

import numpy as np
import pytest

from shakerlife.analysis import count_cycles
from shakerlife.analysis.lives.present import latest_change
from shakerlife.hardware_sim import SCENARIOS

RATE, FREQUENCY, DAMPING, G = 1024, 120.0, 0.01, 9.80665
PER_METRE, K, C = 151000.0, 5.9, 4.04e18
COUPON = replace(SCENARIOS["ramp-up"], schedule=(), from_rest=False, softening=False, sample_rate=float(RATE))


def receptance(f, frequency=FREQUENCY, damping=DAMPING):
    """Metres per g."""
    return -G * COUPON.modes[0].participation / (4 * np.pi**2 * (frequency**2 - f**2 + 2j * damping * frequency * f))


def tip_of(base, **mode):
    f = np.fft.rfftfreq(2 * len(base), 1 / RATE)
    gain = 1 - (2 * np.pi * f) ** 2 * receptance(f, **mode) / G
    return np.fft.irfft(np.fft.rfft(base, 2 * len(base)) * gain)[: len(base)]


def clock(seconds):
    return np.arange(seconds * RATE) / RATE


def noise(seconds, low=40, high=360, seed=0):
    """1 g rms, flat between two frequencies."""
    f, rng = np.fft.rfftfreq(seconds * RATE, 1 / RATE), np.random.default_rng(seed)
    samples = np.fft.irfft(rng.normal(size=(len(f), 2)) @ [1, 1j] * ((f >= low) & (f <= high)))
    return samples / samples.std()


def narrowband_life(low=40, high=360, **mode):
    f = np.linspace(low, high, 20001)
    variance = np.mean(abs(PER_METRE * receptance(f, **mode)) ** 2)
    return C / (FREQUENCY * (2 * variance) ** (K / 2) * gamma(1 + K / 2))


def sine_life(f, **mode):
    """Of 1 g at these frequencies, for equal times."""
    return C / np.mean(f * abs(PER_METRE * receptance(f, **mode)) ** K)


@pytest.fixture
def headline(model_of, analysed):
    def result(base, tip=None):
        samples = np.c_[base, tip_of(base) if tip is None else tip]
        samples += 0.001 * np.random.default_rng(0).normal(size=samples.shape)
        return analysed(model_of(COUPON), samples, RATE).result().hotspots["notch"].current_level

    return result


@pytest.mark.parametrize(("before", "after", "because"), [(0.02, 0.01, None), (0.01, 0.02, "stress_fell")])
def test_it_follows_a_change_of_damping(headline, before, after, because):
    base = noise(240)
    now = headline(base, np.where(clock(240) < 150, tip_of(base, damping=before), tip_of(base, damping=after)))
    assert now.since == pytest.approx(150, abs=8)
    assert now.life == pytest.approx(narrowband_life(damping=after), rel=0.35)
    assert now.provisional_because == because


@pytest.mark.parametrize("seed", range(3))
def test_the_tracked_damping_shows_a_change_before_the_stress_of_a_lightly_damped_mode_does(headline, seed):
    base = noise(100, seed=seed)
    now = headline(base, np.where(clock(100) < 80, tip_of(base, damping=0.003), tip_of(base, damping=0.0015)))
    assert now.since == pytest.approx(86, abs=8)


def test_it_follows_another_spectrum_at_the_same_rms(headline):
    now = headline(np.r_[noise(120), noise(80, 60, 180, seed=1)])
    assert now.since == pytest.approx(120, abs=8) and not now.provisional
    assert now.life == pytest.approx(narrowband_life(60, 180), rel=0.35)


@pytest.mark.parametrize("settled", [80, 120], ids=["settled", "still drifting"])
def test_it_follows_a_mode_that_drifts_towards_a_fixed_sine(headline, settled):
    t, drive = clock(120), 116.0
    frequency, wave = np.interp(t, [30, settled], [120, 119]), np.exp(2j * np.pi * drive * t)
    now = headline(wave.real, (wave * (1 - (2 * np.pi * drive) ** 2 * receptance(drive, frequency) / G)).real)
    assert now.life == pytest.approx(sine_life(drive, frequency=119.0), rel=0.08)


def test_a_load_that_comes_and_goes_is_averaged(headline):
    t = clock(200)
    now = headline(np.where(t % 40 // 10 == 1, noise(200, 60, 180, seed=1), noise(200)))
    assert now.since is None and not now.provisional
    assert now.life == pytest.approx(4 / (1 / narrowband_life(60, 180) + 3 / narrowband_life()), rel=0.35)


def test_bursts_are_no_change(headline):
    envelope = np.exp(0.4 * np.interp(clock(200), np.arange(0, 201, 0.5), np.random.default_rng(1).normal(size=402)))
    assert headline(noise(200) * envelope).since is None


def test_a_dwell_that_rings_up_under_some_noise_is_no_change(headline):
    assert headline(np.sin(2 * np.pi * FREQUENCY * clock(120)) + 0.2 * noise(120)).since is None


def test_a_change_is_seldom_found_in_stationary_noise_and_is_placed_where_it_is():
    values = np.log(np.random.default_rng(0).gamma(5, size=(300, 100)))
    assert sum(latest_change(row, 0.0) > 0 for row in values) <= 1
    assert np.median([latest_change(row + (np.arange(100) >= 70), 0.0) for row in values]) == 70


@pytest.mark.parametrize("seconds", [1, 4])
def test_the_first_seconds_are_provisional(headline, seconds):
    assert headline(noise(seconds)).provisional_because == "few_data"


@pytest.mark.parametrize("one_way", [False, True])
@pytest.mark.parametrize("passes", [0.4, 0.9, 1.2, 1.8, 3.7])
def test_a_sweep_is_provisional_for_one_pass_and_then_has_the_life_of_whole_passes(headline, passes, one_way):
    phase = clock(round(40 * passes)) / 40
    f = 90 * 1.6 ** (phase % 1 if one_way else 1 - abs(phase % 2 - 1))
    now = headline(np.r_[np.zeros(3 * RATE), np.sin(2 * np.pi * np.cumsum(f) / RATE)])
    assert now.provisional_because == ("first_pass" if passes < 1 else None)
    assert passes < 1 or now.life == pytest.approx(sine_life(np.geomspace(90, 144, 5000)), rel=0.1)


@pytest.mark.parametrize("passes", [0.3, 0.9, 1.3, 2.7])
def test_so_is_a_sine_that_sweeps_over_noise(headline, passes):
    seconds = round(50 * passes)
    f = 70 * 2 ** (1 - abs(clock(seconds) / 50 % 2 - 1))
    base = np.sin(2 * np.pi * np.cumsum(f) / RATE) + noise(seconds)
    now = headline(np.r_[np.zeros(3 * RATE), base])
    assert now.provisional_because == ("first_pass" if passes < 1 else None)
    if passes > 1:
        lines = np.fft.rfft(base[: int(passes) * 50 * RATE])
        stress = 4 * np.fft.irfft(PER_METRE * receptance(np.linspace(0, RATE / 2, len(lines))) * lines, 8 * len(lines))
        cycles = count_cycles(stress)
        assert now.life == pytest.approx(int(passes) * 50 * C / (cycles.count @ (cycles.range / 2) ** K), rel=0.1)


def test_a_sweep_that_was_running_when_the_recording_began_needs_two_turns(headline):
    f = 90 * 1.6 ** (1 - abs((clock(30) / 40 + 0.7) % 2 - 1))
    assert headline(np.sin(2 * np.pi * np.cumsum(f) / RATE)).provisional_because == "first_pass"


@pytest.mark.parametrize(("seconds", "because"), [(20, "first_pass"), (35, "first_pass"), (70, None)])
def test_a_faint_sweep_is_provisional_before_it_reaches_the_mode(headline, seconds, because):
    """The sine is 8 dB above the noise in 3 Hz. It crosses the mode after 39 s, and turns after 50 s."""
    f = 70 * 2 ** (1 - abs(clock(seconds) / 50 % 2 - 1))
    base = 0.35 * np.sin(2 * np.pi * np.cumsum(f) / RATE) + noise(seconds)
    assert headline(np.r_[np.zeros(3 * RATE), base]).provisional_because == because
