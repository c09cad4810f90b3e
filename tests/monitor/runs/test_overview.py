from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from shakerlife.hardware_sim import SCENARIOS, Rig
from shakerlife.monitor.runs import overview as module
from shakerlife.monitor.runs import span_spectra as spectra_module
from shakerlife.monitor.runs.channel_roles import Roles
from shakerlife.monitor.runs.overview import Overview
from shakerlife.monitor.runs.replay_tools import modes_between
from shakerlife.monitor.runs.span_spectra import span_spectra
from shakerlife.recordings import Channel, SignalFile

RATE = 1000.0


def overview_of(samples, rate=RATE):
    file = SignalFile(Path())
    file.channels = [Channel(name, "g", rate, len(samples)) for name in "abc"[: samples.shape[1]]]
    file.read_frames = lambda indices, start, stop: samples[start:stop, indices]
    overview = Overview(file)
    overview.read()
    return overview


@given(st.integers(1, 5000), st.integers(1, 9), st.floats(0, 1), st.floats(0, 1), st.integers(0, 99))
def test_every_zoom_keeps_the_peaks_in_view_however_the_file_is_read(count, block, start, width, seed):
    samples = np.random.default_rng(seed).normal(1e4, 1, (count, 2))
    samples[np.random.default_rng(seed).integers(count, size=count // 20), 0] = [np.nan, np.inf][seed % 2]
    known = np.where(np.isfinite(samples[:, 0]), samples[:, 0], np.nan)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(module, "_MOST_BINS", 64)
        patch.setattr(module, "_BLOCK", 2 << block)
        patch.setattr(module, "_PREVIEWED_FROM", 1000)
        patch.setattr(module, "_PREVIEW_SEGMENTS", 9)
        overview = overview_of(samples)
    assert overview.level("a") == pytest.approx((np.nanstd(known), np.nanmax(known)), rel=1e-9)

    span = start * count / RATE, (start + width) * count / RATE
    inside = known[slice(*overview.between("a", span))]
    for trace in (overview.outline("a", span, 20), overview.detail("a", span, 20)):
        assert len(trace.values) <= 4 * 20 + 4
        assert np.isin(trace.values[np.isfinite(trace.values)], known).all()
        if np.isfinite(inside).any():
            assert np.nanmin(trace.values) <= np.nanmin(inside) and np.nanmax(inside) <= np.nanmax(trace.values)


def test_a_close_zoom_shows_the_samples_at_their_times():
    overview = overview_of(np.arange(2e6)[:, None])
    assert overview.has_detail("a", (700, 700.05), 500) and not overview.has_detail("a", (0, 2000), 500)
    trace = overview.detail("a", (700, 700.05), 500)
    assert trace.values == pytest.approx(RATE * trace.time) and 50 <= len(trace.time) <= 55


def test_spectra_are_welchs_and_leave_out_gaps():
    base = np.random.default_rng(1).normal(size=20_000)
    samples = np.column_stack([base, signal.lfilter([0.5, 0.5], [1, -0.5], base)])
    found = span_spectra(overview_of(samples), ["a", "b"], (2, 18))
    size = 2 * len(found.frequency)
    frequency, density = signal.welch(samples[2000:18000].T, RATE, nperseg=size)
    assert found.frequency == pytest.approx(frequency[1:])
    assert found.auto[:, :-1] == pytest.approx(density[:, 1:-1])
    magnitude, coherence = np.abs(found.transmissibility[1]), found.coherence[1]
    truth = np.abs(signal.freqz([0.5, 0.5], [1, -0.5], found.frequency, fs=RATE)[1])
    assert magnitude[1:-30] == pytest.approx(truth[1:-30], rel=0.02)
    assert coherence[1:-30] == pytest.approx(1, abs=0.01)

    samples[9000] = np.nan
    assert span_spectra(overview_of(samples), ["a", "b"], (2, 18)).averages == found.averages - 2
    assert span_spectra(overview_of(samples), ["a"], (2, 2.01)) is None


def test_a_long_span_is_sampled_from_end_to_end(monkeypatch):
    monkeypatch.setattr(spectra_module, "_MOST_FRAMES", 2**14)
    monkeypatch.setattr(spectra_module, "_LONGEST", 2**7)
    samples = np.random.default_rng(2).normal(size=(200_000, 1))
    samples[100_000:] *= 3
    found = span_spectra(overview_of(samples), ["a"], (0, 200))
    assert found.share == pytest.approx(2**14 / 200_000)
    assert found.auto.sum() * found.frequency[0] == pytest.approx((1 + 9) / 2, rel=0.05)


@pytest.mark.parametrize("start", [0.0, 0.1])
def test_modes_are_not_fitted_across_a_pause(start):
    scenario = SCENARIOS["two-modes"]
    parts = [Rig(scenario, seed).generate(25600).samples[-count::5, :2] for seed, count in ((1, 7680), (2, 6400))]
    overview = overview_of(np.concatenate(parts), 5120.0)
    overview.file.seams = [len(parts[0])]
    found = modes_between(overview, Roles("a", ("b",)), (start, 9.0))
    assert [each.frequency for each in found] == pytest.approx([mode.frequency for mode in scenario.modes], rel=1e-3)
    assert [each.damping for each in found] == pytest.approx([mode.damping for mode in scenario.modes], rel=0.05)
