"""Spikes and zero shifts are left out; real shocks, taps and ring-downs are not."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.signal
from hypothesis import given, settings
from hypothesis import strategies as st

from shakerlife.analysis.rig.checks.guard import SignalGuard
from shakerlife.analysis.rig.checks.spikes import SpikeFilter
from shakerlife.hardware_sim import SCENARIOS, Fault, Mode, Rig, Shocks, Sine

RATE = 5120
COUPON = replace(SCENARIOS["spikes"], faults=(), softening=False)
TIMES = [1.3, 3.7, 6.2]
SHAPES = {
    "one sample": [60.0],
    "through the anti-alias filter": -60 * np.sinc(np.arange(-30, 31) + 0.4) * np.kaiser(61, 6),
    "a fifth of a cycle": 15 * np.sin(np.pi * np.arange(1, 9) / 9),
    "two together": np.r_[50, np.zeros(20), 40],
}


@pytest.fixture(scope="module")
def clean():
    return Rig(COUPON, 2).generate(8 * RATE).samples


def spiked(clean, shape, columns):
    samples = clean.copy()
    for time in TIMES:
        samples[round(time * RATE) :][: len(shape)] += np.outer(shape, columns) * clean[:, 1].std()
    return samples


def damage(result):
    return result.hotspots["notch"].estimates["rainflow"].damage


def warnings(result):
    return [(event.kind, event.channel) for event in result.events if event.level != "note"]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("channel", ["base", "tip"])
def test_a_spike_is_named_and_left_out(model_of, analysed, clean, shape, channel):
    model, samples = model_of(COUPON), spiked(clean, SHAPES[shape], [channel == "base", channel == "tip"])
    result = analysed(model, samples, RATE).result()
    assert warnings(result) == [("spike", channel)] * 3
    assert [event.time for event in result.events] == pytest.approx(TIMES, abs=0.01)
    assert damage(result) == pytest.approx(damage(analysed(model, clean, RATE).result()), rel=0.03)
    assert not result.hotspots["notch"].best.caveats


def test_interference_on_both_channels_at_once_is_left_out(model_of, analysed, clean):
    result = analysed(model_of(COUPON), spiked(clean, [60.0], [0.2, 1]), RATE).result()
    assert set(warnings(result)) == {("spike", "base"), ("spike", "tip")}
    assert damage(result) == pytest.approx(damage(analysed(model_of(COUPON), clean, RATE).result()), rel=0.03)


def test_the_damage_stated_is_what_the_spikes_would_have_added(model_of, analysed, clean, monkeypatch):
    samples = spiked(clean, [300.0], [0, 1])
    result = analysed(model_of(COUPON), samples, RATE).result()
    monkeypatch.setattr(SpikeFilter, "applies", lambda model: False)
    added = damage(analysed(model_of(COUPON), samples, RATE).result()) - damage(result)
    assert added > 10 * damage(result)
    assert result.hotspots["notch"].spike_damage == pytest.approx(added, rel=0.1)


@pytest.mark.parametrize("channel", ["base", "tip"])
@pytest.mark.parametrize("decay", [0.03, 1e9])
def test_a_zero_shift_is_blanked(model_of, analysed, clean, channel, decay):
    fault = Fault("zero-shift", 4.0, decay, (channel,), size=4 * float(clean[:, 1].std()))
    samples = Rig(replace(COUPON, faults=(fault,)), 2).generate(8 * RATE).samples
    result, blanked = analysed(model_of(COUPON), samples, RATE).result(), clean.copy()
    blanked[4 * RATE - 43 : round(4.5 * RATE), int(channel == "tip")] = np.nan
    assert warnings(result) == [("spike", channel)]
    assert damage(result) == pytest.approx(damage(analysed(model_of(COUPON), blanked, RATE).result()), rel=0.02)


def test_a_spike_on_a_gauge_beside_a_base_is_left_out(model_of, analysed):
    frames = Rig(COUPON, 2).generate(8 * RATE)
    gauge = {"[modes": '[channels.gauge]\nrole = "stress"\nunit = "MPa"\n[modes'}
    model = model_of(COUPON, gauge | {'input = "response"\nstress = {bending = 151000.0}': 'channel = "gauge"'})
    samples = np.column_stack([frames.samples, frames.stress["notch"]])
    true = damage(analysed(model, samples, RATE).result())
    samples[3 * RATE, 2] += 30 * samples[:, 2].std()
    result = analysed(model, samples, RATE).result()
    assert (warnings(result), damage(result)) == ([("spike", "gauge")], pytest.approx(true, rel=0.01))


@pytest.mark.parametrize("width", [0.0005, 0.002, 0.02])
@pytest.mark.parametrize("background", [0, 1])
def test_real_shocks_and_taps_are_no_spikes(model_of, analysed, clean, width, background):
    hit = Rig(replace(COUPON, excitation=Shocks(80.0, width), level=1.0), 1).generate(8 * RATE).samples
    # A force on the specimen gives it the motion that a shock of the base gives it against the base.
    tapped = np.column_stack([0 * hit[:, 0], hit[:, 1] - hit[:, 0]])
    for samples in (hit, tapped):
        result = analysed(model_of(COUPON), samples + background * clean, RATE).result()
        assert "spike" not in dict(warnings(result))


def checked(model, blocks):
    guard = SignalGuard(model, RATE, 0)
    parts = [*filter(None, (guard.feed(block.T) for block in blocks)), *guard.end()]
    return np.hstack([part.samples for part in parts]), [spike.time for part in parts for spike in part.spikes]


@settings(max_examples=15)
@given(
    st.lists(st.tuples(st.integers(0, 2 * RATE - 1), st.integers(0, 1), st.booleans()), min_size=1, max_size=8),
    st.lists(st.integers(0, 2 * RATE), max_size=40),
)
def test_what_is_mended_does_not_depend_on_the_blocks(model_of, clean, faults, bin_edges):
    samples, model = clean[: 2 * RATE].copy(), model_of(COUPON)
    for place, column, lasts in faults:
        samples[place : None if lasts else place + 1, column] += (5 if lasts else 60) * clean[:, 1].std()
    (whole, times), (cut, cut_times) = checked(model, [samples]), checked(model, np.split(samples, sorted(bin_edges)))
    assert np.array_equal(whole, cut, equal_nan=True)
    assert times == cut_times


@pytest.mark.parametrize("typed", [0.003, 0.03])
def test_a_long_ring_down_is_no_dead_base(model_of, analysed, typed):
    rate, omega = 128, 2 * np.pi * 4
    t = np.arange(100 * rate) / rate
    base = 0.3 * np.sin(omega * t) * np.clip(t - 5, 0, 1) * np.clip(26 - t, 0, 1)
    tip = scipy.signal.lsim(([0.006 * omega, omega**2], [1, 0.006 * omega, omega**2]), base, t)[1]
    samples = np.column_stack([base, tip]) + 0.001 * np.random.default_rng(0).normal(size=(len(t), 2))
    scenario = replace(COUPON, modes=(Mode("bending", 4.0, typed, {"tip": 1.0}),))
    result = analysed(model_of(scenario, {"151000.0": "5000.0"}), samples, rate).result()
    assert "dead_channel" not in dict(warnings(result))


def test_a_base_that_dies_under_a_steady_sine_is_still_found(model_of, analysed):
    scenario = replace(COUPON, excitation=Sine(120.0, 4.0), faults=(Fault("gain", channels=("base",), factor=0.0),))
    result = analysed(model_of(scenario), Rig(scenario).generate(8 * RATE).samples, RATE).result()
    assert warnings(result) == [("dead_channel", "base")]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("floor", [0.04, 0.064, 0.1, 0.14])
def test_a_pause_that_leaves_the_base_at_a_high_noise_floor_is_no_dead_response(model_of, analysed, seed, floor):
    scenario = replace(COUPON, level=0.04, faults=(Fault("level", 15.0, factor=0.0),), sample_rate=2048.0)
    samples = Rig(scenario, seed).generate(30 * 2048).samples
    samples += np.random.default_rng(seed).normal(size=samples.shape) * [floor * samples[:20_000, 0].std(), 0.005]
    assert "dead_channel" not in dict(warnings(analysed(model_of(scenario), samples, 2048.0).result()))


@pytest.mark.parametrize("stiffness", [30, 300])
def test_blows_against_a_stop_are_no_spikes(model_of, stiffness):
    """The mode meets a stop at 1.5 times its rms deflection, and is integrated at eight times the sample rate."""
    omega, step = 2 * np.pi * 120, 1 / (8 * RATE)
    base = scipy.signal.resample_poly(20 * np.random.default_rng(0).normal(size=6000), 8 * RATE, 1000)
    gap = 1.5 * np.sqrt(np.pi / 2 * 120 / 0.02 * 20**2 / 500) / omega**2
    q, velocity, tip = 0.0, 0.0, []
    for drive in base.tolist():
        tip.append(-0.02 * omega * velocity - omega**2 * (q + stiffness * max(q - gap, 0.0)))
        velocity += step * (tip[-1] - drive)
        q += step * velocity
    samples = scipy.signal.resample_poly(np.c_[base, tip], 1, 8) / 9.80665
    assert -samples[:, 1].min() > 2 * samples[:, 1].max()
    assert not checked(model_of(COUPON), [samples])[1]
