"""A resonance that has gone is found in time, and a fault of a sensor is not taken for one."""

import numpy as np
import pytest

from shakerlife.analysis.tracking.presence import Presence
from shakerlife.analysis.tracking.readings import FrameEstimate, Reading
from shakerlife.hardware_sim import (
    OFF,
    Fault,
    Shocks,
    Sine,
    Step,
)

from .specimens import PLAYED, RATE, SLOW, UNDAMAGED, shaken, slow, specimen


@pytest.mark.parametrize("played", PLAYED)
@pytest.mark.parametrize(
    "fault", [Fault("fracture", 18.0, factor=1.4), Fault("fall-off", 18.0, channels=("tip",))], ids=["stub", "sensor"]
)
def test_a_lost_resonance_is_raised_within_ten_seconds_and_dated(watch, played, fault):
    result, [(event, raised)] = watch(shaken(specimen(played, faults=(fault,)), 45), block=1.0)
    assert (event.kind, event.time) == ("resonance_lost", pytest.approx(18, abs=1))
    assert raised <= 28
    assert {each.kind for each in result.events} <= {"resonance_lost", "dead_channel"}
    assert not result.modes["m"].tracking


@pytest.mark.parametrize("played", SLOW)
@pytest.mark.parametrize(
    "fault", [Fault("fracture", 98.0, factor=1.8), Fault("fall-off", 98.0, channels=("tip",))], ids=["stub", "sensor"]
)
def test_a_lost_resonance_of_six_hertz_is_raised_within_ten_seconds_whatever_the_blocks(watch, played, fault):
    samples = shaken(scenario := slow(played, faults=(fault,)), 108)
    [(whole, _)], [(cut, _)] = (watch(samples, scenario, block=block)[1] for block in (108, 1.73))
    assert (whole.kind, whole.time) == ("resonance_lost", pytest.approx(98, abs=2.5))
    assert cut.time == pytest.approx(whole.time, abs=1e-9)


def test_a_sensor_that_reads_as_dead_at_a_low_sample_rate_is_raised_within_ten_seconds(watch):
    fault = Fault("gain", 41.0, channels=("tip",), factor=0.0)
    scenario = specimen(Sine(10.0, 0.4), {"frequency": 10.0}, sample_rate=70.0, faults=(fault,))
    assert [event.kind for event, _ in watch(shaken(scenario, 51), scenario)[1]] == ["resonance_lost"]


def test_a_sensor_that_dies_just_before_a_lull_is_raised_when_the_shaking_returns(watch):
    dead, lull = Fault("gain", 10.0, channels=("tip",), factor=0.0), (Step(9.7, -14, 0.1), Step(24, 0, 0.1))
    [(event, raised)] = watch(shaken(specimen(faults=(dead,), schedule=lull), 30), block=0.5)[1]
    assert (event.kind, event.time) == ("resonance_lost", pytest.approx(10, abs=0.5))
    assert 24 < raised < 28


@pytest.mark.parametrize("interval", [0.4, 1.7])
def test_a_sensor_that_comes_off_under_shocks_is_raised_whatever_the_blocks(watch, interval):
    fault = Fault("fall-off", 18.1, channels=("tip",))
    samples = shaken(scenario := specimen(Shocks(20.0, 0.01, interval), faults=(fault,), sample_rate=2048.0), 28)
    [(whole, _)], [(cut, _)] = (watch(samples, scenario, block=block)[1] for block in (28, 0.73))
    assert whole.kind == "resonance_lost" and 18 < whole.time < 19 + interval
    assert cut.time == pytest.approx(whole.time, abs=1e-9)


def test_shocks_with_no_response_add_up_although_their_sizes_differ():
    presence = Presence("m", 100.0, 0.5, events := [])
    presence.usual_rms, reading = 20.0, Reading(100.0, 1e-4, 0.01, 1.0)
    for time in (1.0, 1.5, 2.0, 2.5):
        presence.add_frame(FrameEstimate(time, 20.0, 40.0, None, reading, True, False, (1.0, 1.0)), 0.5, 0.05)
    for number in range(6):
        presence.add_unanswered_shock(3 + 0.8 * number, 300.0 * (1, 5)[number % 2])
    assert [(event.kind, event.time) for event in events] == [("resonance_lost", 3.0)]


def test_spikes_of_the_bases_cable_after_a_series_of_shocks_are_no_fracture(watch):
    spikes = [Fault("spike", time, channels=("base",), size=60.0) for time in (21.0, 22.1, 24.4, 25.2, 27.9, 29.3)]
    scenario = specimen(Shocks(20.0, 0.01, 1.0), faults=spikes, schedule=(Step(18, OFF, 0.1),), sample_rate=2048.0)
    result, failures = watch(shaken(scenario, 32), scenario)
    assert not failures and sum(event.kind == "spike" for event in result.events) == 6


def test_a_slow_mode_is_not_lost_to_noise_on_its_sensor_or_to_swapped_cables(watch):
    noisy = shaken(swept := slow("sweep"), 240)
    noisy[:, 1] += np.random.default_rng(0).normal(size=len(noisy)) * noisy[:, 1].std()
    swapped = slow("random", faults=(Fault("swap", 60.0, channels=("base", "tip")),))
    assert not watch(noisy, swept, block=60)[1]
    assert not watch(shaken(swapped, 120), swapped, block=60)[1]


def test_a_connector_that_drops_out_for_a_few_seconds_is_no_fracture(watch):
    assert not watch(shaken(specimen(faults=(Fault("gain", 10.0, 4.0, ("tip",), 0.0),)), 30))[1]


@pytest.mark.parametrize("block", [1.0, 60.0])
def test_a_resonance_that_comes_back_is_watched_again(watch, block):
    faults = (Fault("gain", 10.0, 15.0, ("tip",), 0.0), Fault("fracture", 40.0, factor=2.0))
    events = watch(shaken(specimen(faults=faults), 50), block=block)[0].events
    told = [(event.kind, round(event.time / 5) * 5) for event in events if event.kind.startswith("resonance")]
    assert told == [("resonance_lost", 10), ("resonance_back", 25), ("resonance_lost", 40)]


def test_a_response_that_dies_as_the_shaker_stops_is_no_fracture(watch):
    samples, noise = shaken(UNDAMAGED, 30), np.random.default_rng(0).normal(size=(20 * RATE, 2))
    samples[10 * RATE :] = noise * samples.std(axis=0) * [0.1, 0.0001]
    assert not watch(samples)[1]


def test_a_stub_that_lies_still_between_shocks_is_raised_within_ten_seconds(watch):
    fault = Fault("fracture", 18.0, factor=1.66)
    scenario = specimen(Shocks(20.0, 0.01, 0.85), faults=(fault,), sample_rate=2304.0)
    [(event, _)] = watch(shaken(scenario, 28), scenario, block=0.73)[1]
    assert (event.kind, event.time) == ("resonance_lost", pytest.approx(18, abs=1))
