"""Tests whose base's rms alone would mislead: sweeps, searches, slow ramps, run-downs and knocks."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.signal

from shakerlife.hardware_sim import OFF, SCENARIOS, Rig, Step

RATE = 2048
COUPON = replace(SCENARIOS["ramp-up"], schedule=(), from_rest=False, softening=False, sample_rate=float(RATE))


@pytest.fixture
def shaken(model_of, analysed):
    """The result for a base in g, with the response of SciPy's solution."""

    def result(base):
        w, rng = 2 * np.pi * 120, np.random.default_rng(0)
        frequency = 2 * np.pi * np.fft.rfftfreq(2 * len(base), 1 / RATE)
        gain = scipy.signal.freqs([0.02 * w, w**2], [1, 0.02 * w, w**2], frequency)[1]
        tip = np.fft.irfft(np.fft.rfft(base, 2 * len(base)) * gain)[: len(base)]
        return analysed(model_of(COUPON), np.c_[base, tip] + 0.001 * rng.normal(size=(len(base), 2)), RATE).result()

    return result


def tone(frequency, amplitude=1.0):
    return amplitude * np.sin(2 * np.pi * np.cumsum(frequency) / RATE)


def noise(seconds, *steps):
    scenario = replace(COUPON, schedule=tuple(Step(*step) for step in steps), from_rest=True)
    return Rig(scenario, seconds).generate(seconds * RATE).samples[:, 0].astype(float)


@pytest.mark.parametrize(("lowest", "crossover"), [(5, 25), (10, 58)])
def test_a_sweep_limited_in_displacement_is_one_level(shaken, lowest, crossover):
    frequency = lowest * (400 / lowest) ** abs((np.arange(240 * RATE) / RATE / 60 + 1) % 2 - 1)
    result = shaken(tone(frequency, 2 * np.minimum(1, frequency / crossover) ** 2))
    notch = result.hotspots["notch"]
    assert len(result.levels) == 1
    assert notch.current_level.life == pytest.approx(240 / notch.best.damage, rel=0.12)


def sweep(passes, one_way=False):
    """The frequency of passes of 40 s between 40 and 200 Hz."""
    phase = np.arange(round(passes * 40 * RATE)) / RATE / 40
    return 40 * 5 ** (phase % 1 if one_way else 1 - abs(phase % 2 - 1))


def sweep_life(frequency, amplitude):
    """The life by Miner's rule of the steady response at each frequency, with the amplitude in g."""
    (mode,), stress_per_metre = COUPON.modes, 151000.0
    metres = 9.80665 * mode.participation / (4 * np.pi**2 * abs(120**2 - frequency**2 + 2.4j * frequency))
    return 4.04e18 / np.mean(frequency * (stress_per_metre * amplitude * metres) ** 5.9)


PROFILES = {
    "flat": np.ones_like,
    "stepped": lambda frequency: np.where(frequency < 150, 1.0, 2.0),
    "displacement, then flat": lambda frequency: np.minimum(frequency / 90, 1) ** 2,
    "displacement": lambda frequency: (frequency / 120) ** 2,
}


@pytest.mark.parametrize(("profile", "one_way"), [("stepped", False), ("displacement, then flat", True)])
def test_steps_that_recur_in_every_pass_of_a_sweep_are_one_level(shaken, profile, one_way):
    frequency, whole = sweep(3.5, one_way), sweep(1)
    result = shaken(np.r_[np.zeros(3 * RATE), tone(frequency, PROFILES[profile](frequency))])
    now = result.hotspots["notch"].current_level
    assert len(result.levels) == 1 and not now.provisional
    assert now.life == pytest.approx(sweep_life(whole, PROFILES[profile](whole)), rel=0.15)


@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize(("passes", "because"), [(2.7, "scaled"), (5.5, None)])
def test_a_raised_sweep_is_a_new_level_whatever_its_profile(shaken, profile, passes, because):
    frequency, whole = sweep(passes), sweep(1)
    raised = np.where(np.arange(len(frequency)) < 2.3 * 40 * RATE, 1.0, 1.4)
    result = shaken(np.r_[np.zeros(3 * RATE), tone(frequency, raised * PROFILES[profile](frequency))])
    now = result.hotspots["notch"].current_level
    assert [level.start for level in result.levels] == pytest.approx([3, 95], abs=3)
    assert now.provisional_because == because
    assert now.life == pytest.approx(sweep_life(whole, 1.4 * PROFILES[profile](whole)), rel=0.15)


def test_a_slow_start_up_is_no_part_of_the_sweep_that_follows(shaken):
    frequency = np.r_[np.full(40 * RATE, 40.0), sweep(3.5)]
    gain = 10 ** np.interp(np.arange(len(frequency)) / RATE, [0, 40], [-2, 0])
    (level,) = shaken(tone(frequency, gain * PROFILES["displacement, then flat"](frequency))).levels
    assert level.start > 35


def test_a_sweep_at_half_an_octave_a_minute_is_one_level(shaken):
    frequency = 100 * 2 ** (0.5 - 0.5 * abs(np.arange(150 * RATE) / RATE / 60 % 2 - 1))
    result = shaken(tone(frequency))
    now = result.hotspots["notch"].current_level
    assert len(result.levels) == 1 and not now.provisional
    assert now.life == pytest.approx(sweep_life(frequency[: 60 * RATE], 1.0), rel=0.1)


def test_a_sweep_over_a_new_range_has_the_life_of_that_range(shaken):
    narrow = 100 * 1.44 ** (1 - abs(np.arange(65 * RATE) / RATE / 15 % 2 - 1))
    now = shaken(tone(np.r_[sweep(2.57), narrow])).hotspots["notch"].current_level
    assert now.life == pytest.approx(sweep_life(narrow[: 15 * RATE], 1.0), rel=0.15) and not now.provisional


def test_a_dwell_raised_by_less_than_half_a_decibel_has_the_new_life(shaken):
    dwell = np.full(90 * RATE, 120.0)
    result = shaken(tone(dwell, np.where(np.arange(len(dwell)) < 60 * RATE, 1.0, 1.05)))
    assert result.hotspots["notch"].current_level.life == pytest.approx(sweep_life(120.0, 1.05), rel=0.03)


def test_a_dwell_after_a_search_at_the_same_g_is_a_level_of_its_own(shaken):
    dwell = np.full(30 * RATE, 120.0)
    result, alone = shaken(tone(np.r_[np.geomspace(50, 300, 40 * RATE), dwell])), shaken(tone(dwell))
    assert [level.start for level in result.levels] == pytest.approx([0, 40], abs=2)
    assert result.hotspots["notch"].current_level.life == pytest.approx(
        alone.hotspots["notch"].current_level.life, rel=0.02
    )


def test_a_faint_dwell_that_stresses_the_specimen_is_no_pause(shaken):
    result = shaken(np.r_[0.2 * noise(30, (0, 0)), tone(np.full(30 * RATE, 120.0), 0.06)])
    assert result.shaker == "level"
    assert result.test_time == pytest.approx(60, abs=1)


@pytest.mark.parametrize("seconds", [100, 101, 102])
def test_a_slow_ramp_is_not_joined_to_the_level_at_its_top(shaken, seconds):
    assert shaken(noise(seconds, (0, 0, 60.0))).levels[-1].start > 35


def test_a_run_down_and_knocks_afterwards_leave_the_level_last_played(shaken):
    base = noise(220, (0, 0), (60, OFF, 30.0))
    for time in (120, 180):
        base[time * RATE : time * RATE + 20] += 3
    result = shaken(base)
    assert result.levels[-1].base_rms > 0.9 * result.levels[0].base_rms
    assert result.test_time < 97


def test_short_blocks_that_go_up_and_down_are_levels(shaken):
    assert len(shaken(noise(72, *((12 * i, -6 * (i % 2), 0.3) for i in range(6)))).levels) == 6
