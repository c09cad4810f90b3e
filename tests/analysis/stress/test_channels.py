"""Stress and strain channels: when their peaks are interpolated, and what a life makes of the residue."""

import numpy as np
import pytest
import rainflow
import scipy.signal
from hypothesis import given, settings
from hypothesis import strategies as st

from shakerlife.analysis.pipeline import Analysis

K, C, RATE = 5.9, 4.04e18, 1000.0
AS_SAMPLED = {'l = "gauge"': 'l = "gauge"\nrefine = false'}


def miner(history):
    slope = np.diff(history)
    turns = history[np.r_[0, np.flatnonzero(slope[1:] * slope[:-1] <= 0) + 1, len(history) - 1]]
    return sum(count * (size / 2) ** K for size, count in rainflow.count_cycles(turns.tolist())) / C


def band_noise(low, high, samples, seed=0):
    """The samples of a noise between two shares of the sample rate, and the same noise at 32 times that rate."""
    frequency, rng = np.fft.rfftfreq(samples), np.random.default_rng(seed)
    lines = rng.normal(size=(len(frequency), 2)) @ [1, 1j] * ((frequency > low) & (frequency < high))
    dense = np.fft.irfft(lines, 32 * samples)
    dense *= 60 / dense.std()
    return dense[::32], dense


@pytest.mark.parametrize("band", [(0.02, 0.06), (0.18, 0.22), (0.01, 0.25), (0.36, 0.4)])
def test_a_band_limited_channel_has_its_true_peaks_counted(model_of, analysed, gauge_setup, band):
    samples, dense = band_noise(*band, 20_000)
    result = analysed(model_of(gauge_setup), 500 + samples.astype(np.float32), RATE).result()
    assert result.hotspots["notch"].damage_used == pytest.approx(miner(dense), rel=0.01)
    assert result.hotspots["notch"].statistics.rms == pytest.approx(60, rel=1e-4)
    assert result.hotspots["notch"].recommended == "rainflow" and not result.events


def test_a_damage_limit_under_a_coarsely_sampled_sine_comes_on_time(model_of, analysed, gauge_setup):
    frequency = 217.3
    model = model_of(f"{gauge_setup}[limits]\ndamage = {12 * frequency * 140**K / C}")
    sine = 140 * np.sin(2 * np.pi * frequency * np.arange(20_000) / RATE)
    [event] = analysed(model, sine, RATE).result().events
    assert (event.kind, event.time) == ("damage_limit", pytest.approx(12, abs=0.1))


@pytest.mark.parametrize("blocks", [1, 37])
def test_a_damage_limit_counts_the_open_cycles_of_a_growing_sine(model_of, gauge_setup, blocks):
    time = np.arange(20_000) / RATE
    sine = 10 * time * np.sin(2 * np.pi * 50 * time)  # No cycle of it closes.
    analysis = Analysis(model_of(f"{gauge_setup}[limits]\ndamage = {miner(sine[:12_000])}"), RATE)
    for block in np.array_split(sine[:, None], blocks):
        analysis.feed(block)
    [event] = analysis.result().events
    assert (event.kind, event.time) == ("damage_limit", pytest.approx(12.005, abs=0.001))  # The next peak.


@pytest.mark.parametrize(
    "history",
    [
        80 + 50 * np.random.default_rng(2).normal(size=30_000),
        np.repeat(np.random.default_rng(3).uniform(-100, 100, 60), 137),
        np.array([-2.0, 1, -3, 5, -1, 3, -4, 4, -2]) * 50,
    ],
    ids=["white noise", "steps", "ASTM E1049"],
)
def test_a_channel_that_is_not_band_limited_is_counted_as_sampled(model_of, analysed, gauge_setup, history):
    hotspot = analysed(model_of(gauge_setup), history, RATE).result().hotspots["notch"]
    assert hotspot.estimates["rainflow"].damage == pytest.approx(miner(history), rel=1e-9)
    assert hotspot.statistics.rms == pytest.approx(history.std(), rel=1e-9)
    assert set(hotspot.estimates) == {"narrowband", "dirlik", "envelope", "rainflow"}


def test_refine_false_counts_the_samples_and_warns_of_too_few(model_of, analysed, gauge_setup):
    samples, dense = band_noise(0.19, 0.21, 60_000)
    result = analysed(model_of(gauge_setup, AS_SAMPLED), samples, RATE).result()
    hotspot = result.hotspots["notch"]
    assert hotspot.estimates["rainflow"].damage == pytest.approx(miner(samples), rel=1e-9)
    assert [event.kind for event in result.events] == ["undersampled"]
    assert (hotspot.recommended, hotspot.best.damage) == ("envelope", pytest.approx(miner(dense), rel=0.03))


@settings(max_examples=25)
@given(length=st.integers(0, 1500), bin_edges=st.lists(st.integers(0, 1500), max_size=6))
def test_every_sample_is_counted_once_whatever_the_length_and_the_blocks(
    model_of, analysed, gauge_setup, length, bin_edges
):
    samples, model = band_noise(0.1, 0.25, 1500)[0][:length, None], model_of(gauge_setup)
    analysis = Analysis(model, RATE)
    for block in np.split(samples, sorted(bin_edges)):
        analysis.feed(block)
    analysis.flush()
    found, whole = (each.result().hotspots["notch"] for each in (analysis, analysed(model, samples, RATE)))
    assert found.test_time == pytest.approx(length / RATE)
    assert found.damage_used == pytest.approx(whole.damage_used, rel=1e-12)


@settings(max_examples=15)
@given(seed=st.integers(0, 1000), length=st.integers(5, 400))
def test_a_life_is_that_of_the_record_repeated_and_the_damage_is_as_counted(
    model_of, analysed, gauge_setup, seed, length
):
    block = 30 * np.cumsum(np.random.default_rng(seed).normal(size=length))
    hotspot = analysed(model_of(gauge_setup, AS_SAMPLED), block, RATE).result().hotspots["notch"]
    one_more_pass = miner(np.tile(block, 3)) - miner(np.tile(block, 2))
    assert hotspot.estimates["rainflow"].life == pytest.approx(length / RATE / one_more_pass, rel=1e-9)
    assert hotspot.estimates["rainflow"].damage == pytest.approx(miner(block), rel=1e-9)


def test_a_named_residue_rule_applies_to_the_life_too(model_of, analysed, gauge_setup):
    block = 100 * np.sin(np.linspace(0, 2 * np.pi, 1001))
    lives = {
        rule: analysed(model_of(gauge_setup + rule), block, RATE).result().hotspots["notch"].current_level.life
        for rule in ("", '[rainflow]\nresidue = "half"')
    }
    assert list(lives.values()) == pytest.approx([1.001 * C / 100**K, 1.001 / miner(block)], rel=1e-4)


def test_a_static_mean_corrects_the_spectral_estimates_too(model_of, analysed, gauge_setup):
    noise = scipy.signal.lfilter(*scipy.signal.iirpeak(0.1, 30), np.random.default_rng(0).normal(0, 500, 50_000))
    mean = {'l = "gauge"': 'l = "gauge"\nstatic_mean = 300', "k = 5.9": "k = 5.9\nultimate = 900"}
    plain, corrected = (analysed(model_of(gauge_setup, each), noise, RATE).result() for each in ({}, mean))
    for name, estimate in corrected.hotspots["notch"].estimates.items():
        goodman = plain.hotspots["notch"].estimates[name].life * (1 - 300 / 900) ** K
        assert (estimate.life, estimate.caveats) == (pytest.approx(goodman, rel=0.02), ())
