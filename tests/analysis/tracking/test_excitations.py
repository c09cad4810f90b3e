"""Tracking under each kind of excitation, and what is reported when a mode cannot be tracked."""

from dataclasses import replace

import numpy as np
import pytest

from shakerlife.hardware_sim import (
    OFF,
    Fault,
    Hotspot,
    Mode,
    Shocks,
    Sine,
    Step,
    Sweep,
    WarmUp,
    cantilever,
)

from .specimens import FAILURES, MODE, NOISE, PLAYED, RATE, UNDAMAGED, cracking, shaken, specimen


@pytest.mark.parametrize(
    ("played", "kind"),
    [*zip(PLAYED, ["random"] * 3 + ["sine"] * 2 + ["sweep"], strict=True), (Shocks(20.0, 0.01, 0.7), "shock")],
)
def test_the_excitation_is_named_and_the_mode_found_under_it(watch, played, kind):
    typed = {"frequency = 100.0": "frequency = 102.0", "damping = 0.01": "damping = 0.02"}
    result, _ = watch(shaken(specimen(played), 16), changes=typed)
    mode = result.modes["m"]
    assert (result.excitation.kind, mode.tracking, mode.untracked) == (kind, True, None)
    assert (mode.frequency, mode.damping) == (pytest.approx(100, rel=0.001), pytest.approx(0.01, rel=0.05))
    assert not result.events


def test_a_sine_has_its_frequency_and_amplitude_after_the_shaker_stops(watch):
    excitation = watch(shaken(specimen(Sine(237.3, 2.0), schedule=(Step(10, OFF),)), 25))[0].excitation
    assert (excitation.kind, excitation.frequency) == ("sine", pytest.approx(237.3, abs=0.02))
    assert excitation.amplitude == pytest.approx(2 * 9.80665, rel=0.01)


def test_a_dwell_that_followed_a_crack_is_still_a_sine_after_the_shaker_stops(watch):
    samples, true = cracking(specimen("dwell"), 30, schedule=(Step(35, OFF, 0.1),))
    assert true < 35
    assert watch(samples)[0].excitation.kind == "sine"


@pytest.mark.parametrize("search", [NOISE, PLAYED["sweep"]], ids=["random", "sweep"])
def test_a_fixed_sine_uses_the_participation_that_a_search_measured(watch, search):
    samples = np.concatenate([shaken(specimen(search), 9), shaken(specimen(Sine(85.0, 1.0)), 8)])
    mode = watch(samples, changes={"participation = 1.3": "participation = -0.8"})[0].modes["m"]
    assert (mode.frequency, mode.tracking) == (pytest.approx(100, rel=0.003), True)


def test_the_bases_own_noise_beyond_a_faint_sweep_is_no_shaking(watch):
    scenario = specimen(Sweep(30.0, 130.0, 0.012, 20.0), {"damping": 0.002})
    samples = shaken(scenario, 60)
    samples[:, 0] += np.random.default_rng(0).normal(0, 0.012, len(samples))
    result, failures = watch(samples, scenario)
    assert not failures and result.modes["m"].frequency == pytest.approx(100, rel=0.01)


def test_a_wide_sweep_through_other_modes_raises_no_failure(watch):
    scenario = replace(cantilever(listed=2), excitation=Sweep(15.0, 900.0, 0.3, 25.0), sample_rate=2560.0)
    result, raised = watch(shaken(scenario, 52), scenario)
    assert not raised
    assert result.modes["mode2"].frequency == pytest.approx(scenario.modes[1].frequency, rel=0.002)


@pytest.mark.parametrize(("other", "shape"), [(128.0, -1.0), (125.0, 1.0), (80.0, -1.0)])
def test_a_sweep_does_not_take_an_unlisted_neighbour_for_the_mode(watch, other, shape):
    unlisted = Mode("other", other, 0.005, {"tip": shape}, 1.2, listed=False)
    scenario = replace(UNDAMAGED, modes=(MODE, unlisted), excitation=Sweep(70.0, 140.0, 0.4, 16.0))
    result, raised = watch(shaken(scenario, 48), scenario, block=16)
    assert not raised
    assert result.modes["m"].frequency == pytest.approx(100, rel=0.005)


def swept_beside(other, participation, damping, start, end):
    """Return a specimen with an unlisted mode at `other` Hz, swept up and down at 40 s a pass."""
    unlisted = Mode("other", other, damping, {"tip": 1.0}, participation, listed=False)
    return replace(UNDAMAGED, modes=(replace(MODE, damping=damping), unlisted), excitation=Sweep(start, end, 0.4, 40.0))


@pytest.mark.parametrize(
    "case",
    [
        (124.0, 0.28, 0.039, 74.0, 131.0),  # Fits near the weak neighbour are resonant, at only 110 Hz.
        (78.0, 0.25, 0.012, 74.0, 125.0),  # The neighbour comes first, and the response fades just after it.
        (82.0, 0.6, 0.04, 74.0, 125.0),  # The two peaks overlap.
        (82.0, 0.6, 0.04, 135.0, 74.0),
        (115.0, 0.35, 0.006, 135.0, 74.0),  # The first peak is near enough to the setup's frequency to be the mode.
    ],
)
def test_repeated_sweeps_across_an_unlisted_neighbour_keep_to_the_mode(watch, case):
    result, raised = watch(shaken(scenario := swept_beside(*case), 120), scenario, block=40)
    assert not raised and "frequency_rise" not in [event.kind for event in result.events]
    assert result.modes["m"].frequency == pytest.approx(100, rel=0.01)


@pytest.mark.parametrize(("frequency", "kind"), [(92.0, "frequency_drop"), (150.0, "resonance_lost")])
def test_a_failure_beside_an_unlisted_neighbour_is_found_in_the_next_sweep(watch, frequency, kind):
    before = swept_beside(122.0, 0.2, 0.006, 140.0, 70.0)
    after = replace(before, modes=(replace(before.modes[0], frequency=frequency), before.modes[1]))
    samples = np.concatenate([shaken(before, 40), shaken(after, 80)[40 * RATE :]])
    assert [event.kind for event, _ in watch(samples, before, block=40)[1]] == [kind]


@pytest.mark.parametrize(("guess", "start", "end"), [(78, 40, 200), (85, 40, 200), (120, 200, 40), (128, 200, 40)])
def test_a_first_sweep_finds_a_mode_whose_frequency_was_only_guessed(watch, guess, start, end):
    scenario = specimen(Sweep(start, end, 0.4, 100.0))
    result, raised = watch(shaken(scenario, 100), scenario, {"frequency = 100.0": f"frequency = {guess}.0"}, block=50)
    assert not raised
    assert result.modes["m"].frequency == pytest.approx(100, rel=0.005)


def test_an_untracked_mode_says_why_at_once_and_marks_the_base_route(watch):
    samples = np.concatenate([shaken(UNDAMAGED, 8), shaken(specimen(Sine(170.0, 2.0)), 5), shaken(UNDAMAGED, 3)])
    route = {'"response"\nstress': '"base"\nstress'}
    away, back = (watch(part, changes=route)[0] for part in (samples[: 13 * RATE], samples))
    assert "does not reach 100 Hz" in away.modes["m"].untracked
    assert any("track" in caveat for caveat in away.hotspots["h"].best.caveats)
    assert (back.modes["m"].untracked, back.modes["m"].tracking) == (None, True)


def test_a_limit_with_no_response_sensor_says_that_it_is_not_watched(watch):
    scenario = replace(UNDAMAGED, sensors=UNDAMAGED.sensors[:1], hotspots=(Hotspot("h", {"m": 1e5}, "base"),))
    assert [event.kind for event in watch(shaken(scenario, 4), scenario)[0].events] == ["no_modal_fit"]


@pytest.mark.parametrize("played", ["bursts", "dwell", "sweep"])
def test_nothing_depends_on_the_blocks(watch, assert_same_figures, played):
    scenario = specimen(played, warm_up=WarmUp(-0.05, 20.0), faults=(Fault("fracture", 26.0, factor=2.0),))
    samples = shaken(scenario, 36)
    whole, cut = (watch(samples, block=block)[0] for block in (36, 0.173))
    assert [event.kind for event in whole.events] == list(FAILURES)
    assert [(e.kind, pytest.approx(e.time, abs=1e-9)) for e in whole.events] == [(e.kind, e.time) for e in cut.events]
    assert_same_figures(vars(whole.modes["m"]), vars(cut.modes["m"]))
    assert_same_figures(vars(whole.excitation), vars(cut.excitation))
