"""Each compiled or hand-tuned stage against a plain NumPy or SciPy version of the same thing."""

import numpy as np
import pytest
import scipy.signal
import scipy.stats

from shakerlife.analysis.diagnostics.cross_spectra import add_products
from shakerlife.analysis.model import Mode
from shakerlife.analysis.rig.checks.clipping import ClipDetector
from shakerlife.analysis.streaming.filter_bank import Band, FilterBank
from shakerlife.analysis.streaming.framing import Framer
from shakerlife.analysis.streaming.moments import Moments, runs_score, variance_and_kurtosis
from shakerlife.analysis.streaming.recursion import Recursion
from shakerlife.analysis.streaming.segments import Segmenter
from shakerlife.analysis.streaming.welch import RunningSpectrum
from shakerlife.analysis.stress.modal_filters import Resonator


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_power_sums_give_variance_and_kurtosis(rng):
    x = 1e4 + rng.standard_t(6, size=(5, 999))
    variance, kurtosis = variance_and_kurtosis(Moments(1000.0, 0.0).sums_of(x))
    assert variance == pytest.approx(x.var(axis=1))
    assert kurtosis == pytest.approx(scipy.stats.kurtosis(x, axis=1, fisher=False))


def test_the_run_test_is_standard_normal_on_independent_values(rng):
    scores = [runs_score(rng.exponential(size=200), 0.0) for _ in range(2000)]
    assert (np.mean(scores), np.std(scores)) == pytest.approx((0, 1), abs=0.06)


@pytest.mark.parametrize("angle", [1e-4, 0.01, 2.0])
def test_a_recursion_equals_lfilter_and_no_cut_changes_a_bit(rng, angle):
    forward, back = scipy.signal.butter(2, angle / np.pi, "high")
    x = rng.normal(size=5000)
    whole, cut = 40 + x, 40 + x
    for samples, cuts in ((whole, []), (cut, np.sort([0, 1, 2, 9, *rng.integers(0, 3000, 40)]))):
        recursion = Recursion(forward, -back[1:])
        recursion.begin(origin=40.0)
        for part in np.split(samples, cuts):
            recursion.apply(part)
    assert np.array_equal(whole, cut)
    assert whole == pytest.approx(scipy.signal.lfilter(forward, back, x), abs=1e-8)


@pytest.mark.parametrize("ratio", [0.5, 1, 4])
def test_overlap_save_equals_one_long_fft(rng, ratio):
    rows, band = rng.normal(size=(2, 20_000)).astype(np.float32), Band(40.0, 180.0, 5.0)

    def gains(f):
        return np.array([[band.gain(f), -0.5j * band.gain(f)]])

    bank = FilterBank(1000.0, 1000.0 * ratio, band.top, band.reach, band.reach)
    bank.design(gains(bank.frequency))
    parts = [filtered[0] for block in np.array_split(rows, 7, axis=1) if (filtered := bank.feed(block))]
    streamed = np.concatenate([*parts, bank.end()], axis=1)[0]
    spectrum = (np.fft.rfft(rows.astype(float)) * gains(np.fft.rfftfreq(20_000, 0.001))[0]).sum(axis=0)
    plain = ratio * np.fft.irfft(spectrum, round(20_000 * ratio))
    assert streamed == pytest.approx(plain[round(bank.past * ratio) : -round(bank.future * ratio)], abs=3e-5)


@pytest.mark.parametrize(("size", "hop"), [(16, 16), (16, 5), (50, 49)])
def test_spans_hold_every_frame_once_however_long_the_blocks(rng, size, hop):
    rows, framer = rng.normal(size=(2, 6000)), Framer(size, hop)
    blocks = np.split(rows, np.cumsum(rng.choice([0, 1, size - 1, size, 4 * size + 1, 333], 40)), axis=1)
    spans = [span for block in blocks if (span := framer.feed_span(block)) is not None]
    frames = [np.lib.stride_tricks.sliding_window_view(each, size, axis=1)[:, ::hop] for each in (rows, *spans)]
    assert np.array_equal(np.concatenate(frames[1:], axis=1), frames[0])
    assert np.array_equal(framer.rest(), rows[:, framer.position :]) or framer.position == 6000


@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_a_sample_at_the_range_is_found_wherever_it_lies_among_gaps(rng, kind):
    for length in (1, 7, 8, 9, 131):
        windows = rng.uniform(-0.5, 0.5, (length, length)).astype(kind)
        windows[rng.random(windows.shape) < 0.3] = np.nan
        assert not ClipDetector(1.0).feed(windows)[1].any()
        np.fill_diagonal(windows, rng.choice([-1, 1], length))
        assert ClipDetector(1.0).feed(windows)[1].all()


def test_the_resonator_is_a_two_pole_filter(rng):
    drive, resonator = rng.normal(size=5000), Resonator(Mode("m", 50.0, 0.01), 1000.0)
    poles = np.exp(np.roots([1, 2 * 0.01 * 100 * np.pi, (100 * np.pi) ** 2]) / 1000)
    expected = scipy.signal.lfilter([1], np.poly(poles).real, drive)
    for part in np.split(drive, [1, 700]):
        resonator.apply(part)
    assert drive == pytest.approx(expected)


@pytest.mark.parametrize("channels", [1, 2, 5])
def test_products_equal_those_of_hann_windowed_frames(rng, channels):
    frames, (first, second) = rng.normal(size=(channels, 6, 256)).astype(np.float32), np.zeros((2, 2, channels, 3, 100))
    add_products(np.fft.rfft(frames), np.array([0, 1, 2]), np.ones((channels, 3, 100)), first)
    add_products(np.fft.rfft(frames), np.array([2, 5, 6]), first[1], second)
    sums = second[0]
    windowed = 2 * np.fft.rfft(frames[:, 1:5] * scipy.signal.get_window("hann", 256))[..., 2:99]
    assert sums[:, 0, 2:99] == pytest.approx((abs(windowed) ** 2).sum(axis=1), rel=1e-5)
    assert (sums[:, 1] + 1j * sums[:, 2])[:, 2:99] == pytest.approx(
        (windowed * windowed[0].conj()).sum(axis=1), rel=1e-4
    )


def test_segments_equal_a_plain_periodogram_and_hilbert_transform(rng):
    x = scipy.signal.sosfilt(scipy.signal.butter(6, [150, 250], "band", fs=1000, output="sos"), rng.normal(size=4096))
    segmenter = Segmenter(1000.0, 1024, 500.0)
    segments = RunningSpectrum(segmenter, 4, 0.0).add(segmenter.feed(x[None, :1536])[1])
    window = np.sin(np.pi / 2 * np.sin(np.pi * (np.arange(1024) + 0.5) / 1024) ** 2)
    f, psd = scipy.signal.periodogram(x[512:1536], 1000.0, window, detrend=False)
    assert segments.moments[0] == pytest.approx([np.trapezoid(psd * f**n, f) for n in (0, 1, 2, 4)], rel=1e-5)
    analytic = scipy.signal.hilbert(x)
    assert segments.envelope[0] == pytest.approx(abs(analytic[768:1280:4]), abs=1e-3)
    turns_per_sample = np.real(np.fft.ifft(np.fft.fft(analytic) * np.arange(4096) / 4096) / analytic)
    assert segments.cycles[0] == pytest.approx(4 * np.maximum(turns_per_sample[768:1280:4], 0), abs=0.01)


@pytest.mark.parametrize(("size", "hop"), [(50, 50), (50, 43), (64, 1)])
def test_frames_in_batches_are_those_of_the_whole_signal(rng, size, hop):
    rows, framer = rng.normal(size=(2, 6000)), Framer(size, hop)
    blocks = np.split(rows, np.sort(rng.integers(0, 6000, 25)), axis=1)
    frames = np.concatenate([batch for block in blocks for batch in framer.feed_in_batches(block)], axis=1)
    assert np.array_equal(frames, np.lib.stride_tricks.sliding_window_view(rows, size, axis=1)[:, ::hop])
