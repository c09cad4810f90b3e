"""Levels, ramps and pauses, from bases whose schedule is known."""

import numpy as np
import pytest

from shakerlife.analysis.model import Mode, Model, Sensor
from shakerlife.analysis.rig.checks.guard import SignalGuard
from shakerlife.analysis.rig.levels.finder import LevelFinder
from shakerlife.analysis.rig.levels.steps import long_run_variance
from shakerlife.hardware_sim import CS, FR, SQ

RATE = 1024


def clock(seconds):
    return np.arange(seconds * RATE) / RATE


def noise(seconds, seed=0):
    """250 Hz wide, as on the default specimen, and 10 m/s² rms."""
    frequency, rng = np.fft.rfftfreq(seconds * RATE, 1 / RATE), np.random.default_rng(seed)
    samples = np.fft.irfft(rng.normal(size=(len(frequency), 2)) @ [1, 1j] * (abs(frequency - 225) < 125))
    return 10 * samples / samples.std()


def gain(seconds, *steps):
    """Each step, of (start, dB), takes half a second."""
    times = [0, *(start + ahead for start, _ in steps for ahead in (1e-9, 0.5))]
    values = np.repeat([0, *(10 ** (db / 20) for _, db in steps)], 2)[:-1]
    return np.interp(clock(seconds), times, values)


def found(samples, role="base", idle="auto", marks=(), floor=0.01):
    model = Model((Sensor("a", role),), (Mode("m", 120.0, 0.01),), idle=idle)
    finder, guard = LevelFinder(model, RATE, 0.0), SignalGuard(model, RATE, 0)
    for time in marks:
        finder.mark(time)
    noisy = samples + floor * np.random.default_rng(9).normal(size=len(samples))
    for checked in filter(None, [guard.feed(noisy.astype(np.float32)[None]), *guard.end()]):
        finder.feed(checked)
    return finder.timeline(len(samples) / RATE)


def pauses(timeline):
    return [(each.start, each.end) for each in timeline.segments if each.kind == "off"]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("db", [1, -1, 6, -20])
def test_a_step_of_a_decibel_or_more_shows_within_five_seconds(db, seed):
    first, second = found(noise(35, seed) * gain(35, (0, 0), (30, db))).levels
    assert second.start == pytest.approx(30.3, abs=1.5)
    assert 20 * np.log10(second.rms / first.rms) == pytest.approx(db, abs=0.4)


@pytest.mark.parametrize("frequency", [9.7, 67.0, 400.0])
def test_a_sines_ramp_is_no_level_and_its_steps_are(frequency):
    envelope = np.sin(np.pi / 2 * np.clip((clock(60) - 1) / 8, 0, 1)) ** 2 * gain(60, (0, 0), (30, 1))
    levels = found(30 * np.sin(2 * np.pi * frequency * clock(60)) * envelope).levels
    assert [level.start for level in levels] == pytest.approx([8.5, 30.5], abs=1)
    assert levels[1].rms / levels[0].rms == pytest.approx(10**0.05, rel=0.002)


@pytest.mark.parametrize("modulation", [None, FR(1, 2), FR(0.1, 1), FR(0.01, 0.1), CS(2.0), SQ(10), SQ(50)])
def test_an_hour_of_a_steady_or_modulated_load_is_one_level(modulation):
    envelope = np.repeat(modulation.envelope(3)(clock(3600)[::16]), 16) if modulation else 1.0
    timeline = found(np.tile(noise(1200), 3) * envelope)
    assert len(timeline.levels) == 1
    assert timeline.levels[0].end - timeline.levels[0].start > 3540


def truck(seconds, seed):
    """Flat from 10 to 40 Hz and then falling, so that the power of a block of 0.25 s scatters by a fifth."""
    frequency, rng = np.fft.rfftfreq(seconds * RATE, 1 / RATE), np.random.default_rng(seed)
    shape = (frequency >= 10) * np.maximum(frequency / 40, 1) ** -0.9
    samples = np.fft.irfft(rng.normal(size=(len(frequency), 2)) @ [1, 1j] * shape)
    return 10 * samples / samples.std()


def test_the_variance_of_stationary_powers_is_never_far_under_that_of_their_bandwidth():
    powers = np.random.default_rng(0).gamma(25, size=(300, 240))  # B·T = 25. From 24 batches, the least would be 0.3.
    assert min(25 * long_run_variance(each, stationary=True)[0] for each in powers) > 0.6


@pytest.mark.parametrize("bursts", [False, True])
def test_a_ramp_to_narrow_low_frequency_noise_is_no_part_of_its_one_level(bursts):
    ramp, starts = np.clip((clock(64) - 2) / 6, 0, 1), []
    for seed in range(20):
        envelope = np.exp(0.4 * np.repeat(np.random.default_rng(seed).normal(size=64 * 8), RATE // 8) * bursts)
        [level] = found(truck(64, seed) * envelope * ramp).levels
        starts.append(level.start)
    assert np.median(starts) == pytest.approx(7, abs=1.5)


def test_a_large_step_is_found_under_bursts_and_a_small_one_can_be_marked():
    bursts = noise(200) * CS(2.0).envelope(0)(clock(200))
    assert [level.start for level in found(bursts * gain(200, (0, -9), (100, 0))).levels] == pytest.approx(
        [0, 100], abs=3
    )
    hidden = bursts * gain(200, (0, -1), (100, 0))
    assert len(found(hidden).levels) == 1
    assert [level.start for level in found(hidden, marks=[100.0]).levels] == pytest.approx([0, 100], abs=0.3)


@pytest.mark.parametrize("floor", [0.0, 0.01, 0.3])
def test_waiting_pausing_and_stopping_are_off(floor):
    timeline = found(noise(120) * gain(120, (10, 0), (40, -300), (70, 0), (100, -300)), floor=floor)
    assert np.array(pauses(timeline)) == pytest.approx(np.array([(0, 10), (40.5, 70), (100.5, 120)]), abs=0.6)
    assert len(timeline.levels) == 2


@pytest.mark.parametrize("interval", [1, 7, 70])
def test_the_quiet_between_shocks_is_test_time_until_they_stop(interval):
    t = clock(14 * interval + 10)
    shocks = 200 * ((t % interval < 0.01) & (t < 7.5 * interval))
    assert np.array(pauses(found(shocks))) == pytest.approx(np.array([(7 * interval + 0.2, t[-1])]), abs=0.3)
    assert not pauses(found(shocks, idle="test_time"))
    assert len(pauses(found(shocks, idle="pause"))) == (8 if interval > 2 else 1)


def test_with_no_base_idle_time_counts_unless_the_setup_says_otherwise():
    stress = noise(90) * gain(90, (0, 0), (30, -300), (60, 6))
    assert [each.kind for each in found(stress, "stress").segments] == ["level"]
    assert np.array(pauses(found(stress, "stress", "pause"))) == pytest.approx(np.array([(30.5, 60)]), abs=0.6)
