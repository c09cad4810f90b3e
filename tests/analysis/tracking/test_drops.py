"""A crack is found in time by the drop of its frequency, and is dated."""

import numpy as np
import pytest

from shakerlife.analysis.events import Event
from shakerlife.hardware_sim import (
    Mix,
    Random,
    Shocks,
    Sine,
    Step,
    Sweep,
    WarmUp,
)

from .specimens import NOISE, PLAYED, RATE, UNDAMAGED, cracking, shaken, specimen


@pytest.mark.parametrize("played", [name for name in PLAYED if name != "sweep"])
def test_a_crack_is_raised_within_five_seconds_and_dated(watch, played):
    samples, true = cracking(specimen(played), 50)
    result, [(event, raised)] = watch(samples[: round((true + 6) * RATE)], block=0.5)
    assert (event.kind, event.time) == ("frequency_drop", pytest.approx(true, abs=1.5))
    assert true < raised < true + 5
    assert result.excitation.kind != "sweep"


def test_a_crack_in_a_slow_mode_is_raised_within_two_hundred_cycles(watch):
    scenario = specimen(Random.flat(4.0, 20.0, 0.05), {"frequency": 10.0}, sample_rate=128.0)
    samples, true = cracking(scenario, 200)
    [(_, raised)] = watch(samples, scenario)[1]
    assert true < raised < true + 20


def test_a_crack_that_runs_while_a_sweep_crosses_a_wide_resonance_is_found(watch):
    """The mode has 5 % damping. It loses 18 % in five seconds, ever faster, around the last crossing at 36 s."""
    time = np.arange(41 * RATE) / RATE
    drive = 2 * np.pi * np.cumsum(70 + 60 * (1 - np.abs(time / 8 % 2 - 1))) / RATE
    ratio = np.gradient(drive) * RATE / (2 * np.pi * np.interp(time, [33, 35.5, 38], [100, 97, 82]))
    base = 2 * np.exp(1j * drive)
    tip = base * (1 + 1.3 * ratio**2 / (1 - ratio**2 + 0.1j * ratio))  # So damped a mode is in its steady state.
    samples = np.imag([base, tip]).T + np.random.default_rng(0).normal(0, 0.002, (len(time), 2))
    [(event, _)] = watch(samples, specimen("sweep", {"damping": 0.05}))[1]
    assert (event.kind, event.time) == ("frequency_drop", pytest.approx(35, abs=2))


def test_a_sweep_finds_a_crack_in_the_next_pass(watch):
    samples, true = cracking(specimen("sweep"), 60)
    [(event, raised)] = watch(samples)[1]
    assert event.kind == "frequency_drop"
    assert true - 1 < event.time < raised < true + 8 + 4


@pytest.mark.parametrize("played", ["random", "dwell"])
def test_what_was_lost_at_one_level_is_carried_to_the_next(watch, played):
    """A crack takes 1.4 % at −6 dB, the clamp 2.5 % at the step, and the crack 0.9 % more."""
    parts = [(100.0, 0.5), (98.6, 0.5), (96.1, 1.0), (95.25, 1.0)]
    samples = np.concatenate(
        [shaken(specimen(played, {"frequency": f}, level=level), 12, seed) for seed, (f, level) in enumerate(parts)]
    )
    result, [(event, _)] = watch(samples)
    assert 36 < event.time < 39
    assert result.modes["m"].drop == pytest.approx(1 - 0.986 * 95.25 / 96.1, abs=0.001)


@pytest.mark.parametrize("played", ["fixed sine", "dwell"])
def test_a_crack_that_passes_the_limit_at_a_step_does_not_wait_for_the_next_reference(watch, played):
    _, true = cracking(steady := specimen(played), 50)
    samples, true = cracking(steady, 50, schedule=(Step(true, -3),))
    [(_, raised)] = watch(samples[: round((true + 6) * RATE)], block=0.5)[1]
    assert true < raised < true + 5


def test_a_crack_that_comes_with_a_small_step_is_not_forgiven(watch):
    samples = np.concatenate([shaken(UNDAMAGED, 12), shaken(specimen(mode={"frequency": 93.0}, level=1.25), 10, 2)])
    [(event, _)] = watch(samples)[1]
    assert 12 < event.time < 18


@pytest.mark.parametrize(("seconds", "fails"), [(1.5, False), (4.0, True)])
def test_a_drop_must_persist(watch, seconds, fails):
    samples = np.concatenate(
        [shaken(UNDAMAGED, 10), shaken(specimen(mode={"frequency": 96.0}), seconds), shaken(UNDAMAGED, 6)]
    )
    assert len(watch(samples)[1]) == fails


@pytest.mark.parametrize(
    "played",
    [
        Mix((Sine(100.0, 0.3), Sine(130.0, 0.3))),
        Mix((Random.flat(30.0, 200.0, 1e-4), Sine(100.0, 1.0))),
        Random.flat(97.0, 103.0, 0.02),
    ],
    ids=["two sines", "a sine on a faint floor", "narrow noise"],
)
def test_a_crack_that_takes_the_mode_out_of_the_shaking_is_found(watch, played):
    samples, true = cracking(specimen(played), 50)
    [(event, _)] = watch(samples)[1]
    assert (event.kind, event.time) == ("frequency_drop", pytest.approx(true, abs=2.5))


def test_a_crack_that_takes_the_mode_out_of_a_narrow_sweep_is_found(watch):
    samples, true = cracking(specimen(Sweep(98.0, 102.0, 0.3, 6.0)), 60)
    [(event, _)] = watch(samples)[1]
    assert true < event.time < true + 2 * 12


def test_after_a_dismissal_the_next_drop_counts_from_a_fresh_reference(watch):
    samples = np.concatenate([shaken(specimen(mode={"frequency": f}), 12) for f in (100.0, 97.0, 96.0, 94.5)])
    result, raised = watch(samples, marks=[Event.of(18.0, "failure_dismissed", "")])
    assert [event.time for event, _ in raised] == pytest.approx([12.5, 36.5], abs=1)
    assert result.failure.time == raised[1][0].time


def test_a_frequency_that_comes_back_withdraws_the_failure_and_can_fail_again(watch):
    parts = [shaken(specimen(mode={"frequency": f}), 10, seed) for seed, f in enumerate((100.0, 97.0, 99.8, 96.0))]
    healed, failed = (watch(np.concatenate(parts[:count]))[0] for count in (3, 4))
    kinds = [event.kind for event in healed.events if event.channel == "m"]
    assert (kinds, healed.failure) == (["frequency_drop", "frequency_back"], None)
    assert failed.failure.time == pytest.approx(30.5, abs=1.5)


def test_a_crack_that_closes_at_a_low_level_is_still_a_failure(watch):
    parts = [(100.0, 0.25), (100.0, 1.0), (96.0, 1.0), (100.0, 0.25)]
    samples = np.concatenate([shaken(specimen(mode={"frequency": f}, level=level), 10) for f, level in parts])
    assert watch(samples)[0].failure.time == pytest.approx(20.5, abs=1.5)


def test_a_sudden_rise_is_an_event_from_which_a_drop_is_measured(watch):
    parts = [shaken(specimen(mode={"frequency": f}), 10, seed) for seed, f in enumerate((100.0, 105.0, 102.0))]
    events = [(event.kind, event.time) for event in watch(np.concatenate(parts))[0].events]
    assert events == [("frequency_rise", pytest.approx(11, abs=1.5)), ("frequency_drop", pytest.approx(21, abs=1.5))]


@pytest.mark.parametrize("played", [NOISE, Shocks(20.0, 0.01, 1.0)], ids=["random", "shocks"])
def test_a_fall_that_is_fastest_at_first_is_found_whole(watch, played):
    result, raised = watch(shaken(specimen(played, warm_up=WarmUp(-0.035, 8.0)), 40))
    mode = result.modes["m"]
    assert len(raised) == 1 and mode.drop == pytest.approx(1 - mode.frequency / mode.initial_frequency, abs=0.003)


@pytest.mark.parametrize("interval", [0.9, 1.4, 1.9])
def test_a_crack_under_shocks_is_dated_between_two_of_them(watch, interval):
    samples, true = cracking(specimen(Shocks(20.0, 0.01, interval)), 50)
    [(event, raised)] = watch(samples[: round((true + 9) * RATE)], block=0.25)[1]
    assert event.time == pytest.approx(true, abs=interval / 2 + 0.25)
    assert true < raised < true + 2.5 + interval + 1
