import math
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import rainflow
from scipy.signal import lfilter, lsim

from shakerlife.analysis.prediction.history_spectra import history_spectra
from shakerlife.analysis.prediction.oscillator import ramp_filter
from shakerlife.analysis.prediction.zero_level import find_zero_level
from shakerlife.monitor.setup.profiles import PROFILES
from shakerlife.planning.mission import parse_mission
from shakerlife.planning.response_spectra import spectra

FLAT = [[20, 0.04], [2000, 0.04]]


def faded(x, samples):
    index = np.arange(len(x))
    return x * np.sin(np.pi / 2 * np.clip(np.minimum(index, index[::-1]) / samples, 0, 1)) ** 2


def exact(x, rate, frequency, q, slope):
    """The response by FFT at eight times the rate, with parabolic peaks, counted by the rainflow package."""
    size = 2 * len(x)
    ratio = np.fft.rfftfreq(size, 1 / rate) / frequency
    pseudo = np.fft.rfft(x, size) / (1 - ratio**2 + 1j * ratio / q)

    def peaks(spectrum):
        y = 8 * np.fft.irfft(spectrum, 8 * size)
        i = np.flatnonzero(np.diff(np.diff(y) > 0)) + 1
        i = i[np.abs(y[i]) > 1e-5 * y.max()]
        return y[i] - (y[i + 1] - y[i - 1]) ** 2 / (8 * (y[i + 1] + y[i - 1] - 2 * y[i]))

    damage = sum(count * (size / 2) ** slope for size, _, count, _, _ in rainflow.extract_cycles(peaks(pseudo)))
    return damage, np.abs(peaks(pseudo)).max(), np.abs(peaks(pseudo * (1 + 1j * ratio / q))).max()


def test_the_filter_has_smallwoods_coefficients_and_runs_as_lfilter_does():
    forward, back = [-9.78292372e-4, -3.90452803e-3, -9.74547487e-4], [1, -1.98650206683, 0.99235943472]
    x = np.random.default_rng(0).normal(size=1301)
    expected = lfilter(forward, back, x)
    ramp_filter(2 * math.pi * 100 / 8192, 0.05).apply(x)
    assert x == pytest.approx(expected, abs=1e-7)  # The coefficients above are rounded.


@pytest.mark.parametrize(
    ("breakpoints", "q", "slope"),
    [
        (FLAT, 10, 8),
        ([[5, 0.04], [3600, 0.04]], 5, 12),
        ([[5, 1e-5], [2000, 0.04]], 25, 4),
        ([[5, 1], [300, 1e-3]], 10, 8),
    ],
    ids=["flat", "up to 0.44 of the rate", "rising", "falling"],
)
def test_a_history_is_within_one_percent_of_exact_down_to_four_samples_a_cycle(noise, breakpoints, q, slope):
    x, frequencies = faded(noise(breakpoints, 2, 8192), 2000), [20, 110, 930, 1513, 2048]
    found = spectra(x, frequencies, q, slope, sample_rate=8192)
    truth = np.transpose([exact(x, 8192, frequency, q, slope) for frequency in frequencies])
    assert np.array([found.fds, found.ers, found.srs]) == pytest.approx(truth, rel=0.01)


def test_a_sine_far_from_the_oscillator_is_still_followed():
    x, frequencies = faded(np.sin(2 * np.pi * 977 * np.arange(40_000) / 4096), 8000), np.array([10, 977, 2000])
    gain = 1 / np.abs(1 - (977 / frequencies) ** 2 + 97.7j / frequencies)
    found = spectra(x, frequencies, sample_rate=4096)
    assert found.ers == pytest.approx(gain, rel=2e-3)
    cycles = 977 / 4096 * np.sum(faded(np.ones(40_000), 8000) ** 8)
    assert found.fds == pytest.approx(cycles * gain**8, rel=0.01)


@pytest.mark.parametrize(("before", "after", "offset"), [(0, 0, 0), (0, 20_000, 0), (3, 100, 0), (5000, 300_000, 1)])
def test_a_half_sine_gives_the_closed_forms_shock_spectrum_however_it_is_padded(before, after, offset):
    x = np.pad(50 * np.sin(np.pi * np.arange(221) / 220), (before, after)) + offset
    found = spectra(x, [10, 30, 73, 100, 300, 1000], sample_rate=20_000)
    assert found.srs == pytest.approx([20.2588, 55.4405, 82.5574, 79.5698, 55.4930, 50.3782], rel=2e-3)
    assert found.ers == pytest.approx([20.1576, 55.1635, 82.3189, 79.4044, 55.4648, 50.3759], rel=2e-3)


@pytest.mark.parametrize(("rate", "frequency"), [(400, 100), (25_600, 13)])
def test_a_sine_that_is_cut_off_has_no_false_peak_at_its_end(rate, frequency):
    time, ratios = np.arange(20 * rate) / rate, np.array([4, 1, 0.5, 0.2])
    x = np.sin(2 * np.pi * frequency * time + 0.7) * np.sin(np.pi / 2 * np.minimum(time / 8, 1)) ** 2
    found = spectra(x, frequency / ratios, sample_rate=rate)
    assert found.ers == pytest.approx(1 / np.abs(1 - ratios**2 + 0.1j * ratios), rel=0.01)


def test_a_step_that_begins_with_the_record_is_no_offset():
    found = spectra(np.pad(np.full(8000, 10.0), (0, 9000)), [50], sample_rate=10_000)
    assert found.ers == pytest.approx(10 * (1 + math.exp(-math.pi * 0.05 / math.sqrt(1 - 0.05**2))), rel=0.01)


def shock_spectrum_from_rest(x, rate, frequencies):
    """By SciPy's exact solution of the oscillator, at Q = 10, up to a cycle after the record."""
    for w in 2 * np.pi * np.array(frequencies):
        padded = np.pad(x, (1, round(2 * np.pi * rate / w)))
        yield np.abs(lsim(([w / 10, w * w], [1, w / 10, w * w]), padded, np.arange(len(padded)) / rate)[1]).max()


@pytest.mark.parametrize(("before", "offset", "noise_rms"), [(0, 0, 0), (10, 1, 0), (100, 0, 0.1), (30_000, -20, 0.1)])
def test_a_shock_in_a_short_window_starts_from_the_level_before_it(before, offset, noise_rms):
    t, frequencies = np.arange(320) / 20_000, [8, 20, 75]
    shock = 50 * np.sin(np.pi * t / 0.011) * (t <= 0.011) + 8 * np.sin(2 * np.pi * 1200 * t) * np.exp(-t / 0.02)
    x = np.pad(shock, (before, 0)) + np.random.default_rng(0).normal(offset, noise_rms, before + 320)
    found = spectra(x, frequencies, sample_rate=20_000)
    assert found.srs == pytest.approx(list(shock_spectrum_from_rest(shock, 20_000, frequencies)), rel=0.01)
    assert not found.notes


@pytest.mark.parametrize("shift", [0, 15, -80])
def test_a_zero_shift_stays_in_the_spectrum_and_is_named(shift):
    t, frequencies = np.arange(-200, 2800) / 50_000, [10, 30, 100]
    x = (t >= 0) * (3000 * np.sin(2 * np.pi * 3000 * t) * np.exp(-np.abs(t) / 0.002) + shift)
    found = spectra(x + 1 + np.random.default_rng(0).normal(0, 0.5, len(t)), frequencies, sample_rate=50_000)
    assert found.srs == pytest.approx(list(shock_spectrum_from_rest(x, 50_000, frequencies)), rel=0.02)
    named = [float(re.search(r"stays (\S+) g", note)[1]) for note in found.notes]
    assert named == pytest.approx([shift] if shift else [], abs=0.2)


@pytest.mark.parametrize("seed", range(20))
def test_vibration_that_stops_is_not_taken_for_a_shock(seed):
    smooth = lfilter(np.hanning(40) / 4, 1, np.random.default_rng(seed).normal(size=20_040))[40:]
    assert find_zero_level(1 + np.pad(smooth, (0, 5000))).level == pytest.approx(1, abs=0.1)


def test_a_sweep_may_step_in_level(tmp_path):
    stage = (
        "[[stages]]\nduration = 319.3157\nsines = [{{ low = 10, high = 400, octaves_per_minute = 1, amplitude = {} }}]"
    )
    (tmp_path / "a.toml").write_text(stage.format([[10, 2], [80, 2], [80, 6], [400, 6]]), encoding="utf-8")
    f = np.linspace(10, 400, 100_000)
    response = np.where(f < 80, 2, 6) / np.hypot(1 - (f / 70) ** 2, f / 700)
    slow_sweep = 60 / math.log(2) * np.trapezoid(response**5, f)
    assert spectra(tmp_path / "a.toml", [70], slope=5).fds == pytest.approx([slow_sweep], rel=0.03)


def test_blocks_and_threads_change_nothing(noise):
    x, frequencies = noise([[5, 1], [200, 1]], 300, 1024), np.array([5.0, 40, 256])
    x[150_000:150_300] = np.nan
    cuts = np.sort(np.random.default_rng(0).integers(0, len(x), 30))
    whole = history_spectra(lambda: [x], 1024, frequencies, 10, 8)
    with ThreadPoolExecutor(3) as pool:
        cut = history_spectra(lambda: np.split(x, cuts), 1024, frequencies, 10, 8, pool.map)
    assert np.array([cut.fds, cut.ers, cut.srs]) == pytest.approx(
        np.array([whole.fds, whole.ers, whole.srs]), rel=1e-12
    )


def test_gaps_and_gravity_add_neither_damage_nor_peaks():
    x, frequencies = faded(np.sin(2 * np.pi * 100 * np.arange(122_880) / 2048), 2048), np.array([20, 50, 100, 500])
    whole = spectra(x, frequencies, sample_rate=2048)
    for first in (20_001, 50_007, 90_013):
        x[first : first + 4096] = np.nan
    broken = spectra(9.80665 * (x + 1), frequencies, unit="m/s^2", sample_rate=2048)
    assert broken.duration == pytest.approx(54)
    assert broken.fds == pytest.approx(whole.fds * 54 / 60, rel=0.015)
    assert broken.ers == pytest.approx(1 / np.abs(1 - (100 / frequencies) ** 2 + 10j / frequencies), rel=0.01)


def test_shocks_captured_one_by_one_each_count_in_full():
    shock = np.pad(50 * np.sin(np.pi * np.arange(45) / 44), (40, 400))
    one = spectra(shock, [10, 100], sample_rate=4000)
    three = spectra(np.tile(np.append(shock, np.nan), 3), [10, 100], sample_rate=4000)
    assert (three.fds, three.srs) == (pytest.approx(3 * one.fds), pytest.approx(one.srs))


def test_a_flat_psd_gives_the_narrowband_integrals():
    """The values are FatigueDS's closed integrals."""
    found = spectra(FLAT, [20, 100, 500, 1000, 2000], duration=3600)
    assert found.fds == pytest.approx([2.93895e10, 2.05400e15, 6.60906e18, 2.07575e20, 5.94872e20], rel=2e-3)
    assert found.ers == pytest.approx([11.195, 39.841, 94.970, 137.311, 148.270], rel=1e-3)
    assert found.srs[1:4] == pytest.approx(1.005 * found.ers[1:4], rel=1e-3)
    assert spectra("NAVMAT", [50, 200, 1000]).fds == pytest.approx([9.0086e12, 6.4538e16, 4.1829e18], rel=1e-3)


def test_a_sine_and_a_sweep_give_their_closed_forms():
    dwell = spectra(
        parse_mission("[[stages]]\nduration = 60\nsines = [{ frequency = 100, amplitude = 1 }]"), [50, 100, 200]
    )
    assert dwell.fds == pytest.approx([0.898416, 6e11, 58878.6], rel=1e-5)
    assert dwell.ers == pytest.approx([0.33260, 10, 1.33038], rel=1e-4)
    assert dwell.srs[1] == pytest.approx(math.sqrt(101))
    sweep = "sines = [{ low = 20, high = 500, octaves_per_minute = 1, amplitude = 1 }]"
    swept = spectra(parse_mission(f"[[stages]]\nduration = {60 * math.log2(25)}\n{sweep}"), [50, 300])
    assert swept.fds == pytest.approx([2.15025e10, 1.29015e11], rel=3e-3)
    assert swept.ers == pytest.approx([10, 10], rel=3e-3)


def test_a_sine_on_noise_gives_what_its_history_does(noise):
    text = "[[stages]]\nduration = 600\npsd = [[10, 0.01], [200, 0.01]]\nsines = [{ frequency = 37, amplitude = 3 }]"
    x = noise([[10, 0.01], [200, 0.01]], 600, 1024) + 3 * np.sin(2 * np.pi * 37 * np.arange(614_400) / 1024)
    counted = spectra(x, [30, 37, 60, 150], slope=5, sample_rate=1024)
    stated = spectra(parse_mission(text), [30, 37, 60, 150], slope=5)
    assert (stated.fds, stated.ers) == (pytest.approx(counted.fds, rel=0.07), pytest.approx(counted.ers, rel=0.1))


def test_damage_adds_along_a_mission_and_the_worst_alternative_counts():
    rows = {"low": [[10, 0.1], [100, 0.1]], "high": [[100, 0.1], [1000, 0.1]], "all": [[10, 0.05], [1000, 0.05]]}
    names = {"low": "alternative = 'rail'", "high": "alternative = 'air'", "all": ""}
    text = "".join(f"[[stages]]\nduration = 60\npsd = {rows[key]}\n{names[key]}\n" for key in rows)
    low, high, common = (spectra(each, [30, 300], duration=60) for each in rows.values())
    found = spectra(parse_mission(text), [30, 300])
    assert found.fds == pytest.approx(common.fds + [low.fds[0], high.fds[1]])
    assert (found.ers.tolist(), found.duration) == ([low.ers[0], high.ers[1]], 120)


@pytest.mark.parametrize("other", [{"q": 25}, {"slope": 4}, {"frequencies": [60]}])
def test_spectra_of_different_kinds_are_never_mixed(other):
    with pytest.raises(ValueError, match="cannot be added"):
        spectra(FLAT, [50]) + spectra(FLAT, **{"frequencies": [50]} | other)


@pytest.mark.parametrize("name", PROFILES)
def test_each_profile_has_its_printed_rms(name):
    stage = parse_mission(f"[[stages]]\nduration = 1\nprofile = '{name}'").events[0]
    rms, printed = math.sqrt(np.trapezoid(stage.density, stage.frequency)) / 9.80665, PROFILES[name].rms
    # NAVMAT prints 6.0 for its 6.06.
    assert rms == pytest.approx(printed, abs=0.06 if printed > 2 else 0.005)


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (FLAT, {"q": 0.05}, "for a damping ratio of 0.05 it is 10"),
        (FLAT, {"slope": math.nan}, "slope must be"),
        (FLAT, {"frequencies": [0]}, "natural frequencies"),
        (np.ones(100), {}, "sample_rate"),
        (np.full(100, np.nan), {"sample_rate": 100}, "fewer than 4 valid samples"),
        (np.tile([1, np.nan], 500), {"sample_rate": 100, "frequencies": [9]}, "a gap every"),
        (np.full(100, 1e300), {"sample_rate": 100}, "check its unit"),
        (np.ones(100), {"sample_rate": 100, "unit": "MPa"}, "not a unit of acceleration"),
        (np.ones(100), {"sample_rate": 100, "frequencies": [1e4]}, "must lie from"),
    ],
)
def test_refusals(source, options, message):
    with pytest.raises(ValueError, match=message):
        spectra(source, **options)


@pytest.mark.parametrize(("repeats", "gap"), [(1, 0.0), (2, 0.0), (30, 0.0), (100, np.nan)])
def test_a_repeated_record_does_the_damage_of_its_copies_end_to_end(repeats, gap):
    """Each copy's largest half cycles close with the next one's, also across a gap between two captured shocks."""
    pulse = np.pad(40 * np.sin(np.pi * np.arange(44) / 44) ** 2, (400, 3556))
    record, frequencies = np.r_[pulse, gap, -0.7 * pulse], [20, 50, 100, 400]
    found = spectra(record, frequencies, sample_rate=4000, duration=2 * repeats)
    tiled = spectra(np.tile(np.nan_to_num(record), repeats), frequencies, sample_rate=4000)
    assert found.fds == pytest.approx(tiled.fds, rel=0.015)
    assert found.repeated(2000).fds == pytest.approx(tiled.repeated(2000).fds, rel=0.015)
