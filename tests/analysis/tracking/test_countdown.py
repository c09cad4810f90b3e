"""The countdown, on series with a closed-form end and on the simulator's cracks."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest

from shakerlife.analysis.model import Limits
from shakerlife.analysis.pipeline import Analysis
from shakerlife.analysis.tracking.countdown import Countdown
from shakerlife.hardware_sim import SCENARIOS, ParisCrack, Rig, on_one_table
from shakerlife.monitor.report import readouts
from shakerlife.monitor.report.conditions import conditions
from shakerlife.monitor.report.crack_growth import crack_growth_blocks
from shakerlife.monitor.report.display_options import DisplayOptions
from shakerlife.monitor.setup import SetupError, parse_setup
from shakerlife.monitor.setup.building import live_model

LIMIT = -math.log(0.98)
DWELL = replace(SCENARIOS["dwell"], crack=ParisCrack(), sample_rate=1024.0, stop_line=None)


def paris(used, m=3.0, flaw=3e-4):
    """The drop when a share of the life is used: its power −(m − 2)/4 falls in a straight line."""
    p = (m - 2) / 4
    return (flaw**-p + np.minimum(used, 1.01) * ((LIMIT + flaw) ** -p - flaw**-p)) ** (-1 / p) - flaw


def fed(drops, powers=1.0, limits=None, noise=5e-5, seed=0):
    """One frame a second. A power of zero is a pause."""
    countdown, events = Countdown("mode", limits or Limits(0.02)), []
    drops = drops + np.random.default_rng(seed).normal(0, noise, len(drops))
    for time, (drop, power) in enumerate(zip(drops.tolist(), (powers + 0 * drops).tolist(), strict=True)):
        events += countdown.add(time, drop if power else None, noise, power, float(power > 0))
    return countdown, events


@pytest.mark.parametrize("m", [2.4, 3.0, 4.0])
@pytest.mark.parametrize("share", [0.25, 0.7])
def test_the_time_left_of_a_paris_crack(m, share):
    drops = paris(np.arange(2000) / 2000, m)
    now = int(np.argmax(drops > share * LIMIT))
    countdown, events = fed(drops[:now])
    left = countdown.result()
    assert [event.kind for event in events] == ["crack_growing"]
    assert left.remaining == pytest.approx(2000 - now, rel=0.2)
    assert left.interval[0] < 2000 - now < left.interval[1] < 3 * left.interval[0]
    assert countdown.onset == pytest.approx(np.argmax(drops > LIMIT / 20), abs=100)


def test_the_clock_stands_in_a_pause_and_runs_faster_at_a_higher_level():
    powers = np.r_[np.ones(1650), np.zeros(500), np.full(40, 2.0)]
    used = np.cumsum(powers**1.5) / 2000
    before, paused = (fed(paris(used[:n]), powers[:n])[0].result() for n in (1650, 2150))
    assert paused == before
    assert fed(paris(used), powers)[0].result().remaining == pytest.approx((1 - used[-1]) * 2000 / 2**1.5, rel=0.2)


TIME = np.arange(1000)
UNDAMAGED = {
    "warms": -0.012 * np.expm1(-TIME / 200),
    "warms after a step": -0.012 * np.expm1(-np.maximum(TIME - 500, 0) / 200),
    "drifts steadily": 1e-5 * TIME,
    "steps": 0.004 * (TIME // 250),
    "cycles": -0.015 * np.sin(2 * np.pi * TIME / 400),
    **{f"wanders {n}": np.cumsum(np.random.default_rng(n).normal(0, 1e-4, 1000)) for n in range(8)},
}


@pytest.mark.parametrize("name", UNDAMAGED)
def test_no_countdown_for_an_undamaged_specimen(name):
    countdown, events = fed(UNDAMAGED[name])
    assert not events and not countdown.result()


def test_warming_is_no_crack_although_the_damage_clock_slows_down():
    """The mode moves off a sine, so that on the damage clock its fall accelerates."""
    assert not fed(-0.012 * np.expm1(-TIME / 1000), np.exp(-TIME / 400))[1]


@pytest.mark.parametrize("afterwards", [1.0, 0.0], ids=["stops", "recovers"])
def test_a_fall_that_does_not_go_on_ends_the_countdown(afterwards):
    fall = paris(np.arange(340) / 400)
    assert fed(fall)[0].result()
    countdown = fed(np.r_[fall, np.full(600, afterwards * fall[-1])])[0]
    assert countdown.result() is None and countdown.onset is None


def test_the_alarm_comes_at_the_margin_and_there_is_no_countdown_without_a_limit():
    drops = paris(np.arange(2000) / 2000)
    _, alarm = fed(drops, limits=Limits(0.02, time_left=100.0))[1]
    assert (alarm.kind, alarm.level, alarm.time) == ("time_left", "alarm", pytest.approx(1900, abs=20))
    countdown, events = fed(drops[:1900], limits=Limits())
    assert [event.kind for event in events] == ["crack_growing"] and not countdown.result()
    with pytest.raises(SetupError, match="frequency_drop"):
        parse_setup("[limits]\ntime_left = 60")


def test_a_short_crack_after_a_long_test_in_bounded_memory():
    countdown = fed(np.r_[np.zeros(40_000), paris(np.arange(450) / 500)])[0]
    assert countdown.result().remaining == pytest.approx(50, rel=0.2)
    assert len(pickle.dumps(countdown)) < 100_000


@pytest.fixture(scope="module")
def cracking():
    """A specimen three times weaker than its curve, at a 0.8 % drop and after its failure; and the truth."""
    rig = Rig(replace(DWELL, C=DWELL.C / 1.5))
    analysis = Analysis(live_model(parse_setup(replace(DWELL, C=2 * DWELL.C).setup_text()), [None] * 2), 1024.0)
    while rig.frequencies["bending"] > 0.992 * 120:
        analysis.feed(rig.generate(2048).samples)
    growing = analysis.result(["modes"])
    while not analysis.log.has("frequency_drop", "bending"):
        analysis.feed(rig.generate(2048).samples)
    return growing, analysis.result(["modes"]), rig.failed_at


def test_the_countdown_takes_over_the_headline_and_comes_true(cracking):
    growing, failed, true = cracking
    left, fan = growing.countdown, growing.views["notch"]["modes"]["bending"].fan
    assert left.remaining == pytest.approx(true - growing.duration, rel=0.25)
    assert growing.hotspots["notch"].remaining > 5 * left.remaining
    shown = readouts.main_results(growing, "notch", growing.duration, DisplayOptions()).remaining
    assert float(shown.value.split()[0]) == pytest.approx(left.remaining, rel=0.01) and "crack" in shown.detail
    assert conditions(growing, growing.duration, DisplayOptions(is_live=True))[0].word == "CRACK GROWING"
    assert (fan.time[-1], fan.high[-1]) == pytest.approx((growing.duration + left.interval[1], 0.98 * 120), rel=1e-3)
    assert failed.countdown is None and failed.views["notch"]["modes"]["bending"].fan is None


def test_the_report_divides_the_life_and_plots_the_forecasts(cracking):
    _, failed, true = cracking
    wears, ratios = DWELL.crack.curve
    assert failed.specimens["specimen"].initiation_time == pytest.approx(true * wears[ratios < 0.999][0], rel=0.1)
    _, facts, _, plots = crack_growth_blocks(failed, failed.views)
    assert [label for label, _ in facts.rows] == ["Crack initiation time", "Crack growth time"]
    assert len(plots.charts) == 1


def test_each_specimen_has_its_own_countdown():
    coupon = replace(SCENARIOS["scatter"], scatter=0.0, sample_rate=1024.0)
    scenario = on_one_table(coupon, {"weak": (1.0, 1.3), "strong": (1.1, 0.7)})
    rig, analysis = Rig(scenario), Analysis(live_model(parse_setup(scenario.setup_text()), [None] * 3), 1024.0)
    while rig.frequencies["weak_bending"] > 0.988 * 120:
        analysis.feed(rig.generate(2048).samples)
    result = analysis.result()
    assert result.countdown == result.specimens["weak"].countdown and result.countdown.mode == "weak_bending"
    assert result.of_specimen("strong").countdown is None


def test_simulated_cracks_follow_paris_law_and_strengths_scatter():
    wears, ratios = ParisCrack(4.0, 0.002, 0.5).curve
    small = (wears[1:] - 0.5) / (wears[-1] - 0.5) < 0.7
    depth = np.geomspace(0.002, 0.38, 1000)[1:][small]  # For m = 4 and a constant geometry factor, 1/a falls steadily.
    assert np.polyfit(wears[1:][small], 1 / depth, 1, full=True)[1][0] < 1e-4 * np.var(1 / depth) * small.sum()
    assert np.interp(1.0, wears, ratios) == pytest.approx(0.98, abs=1e-4)
    scattered = replace(DWELL, crack=None, scatter=0.25, C=DWELL.C / 40, schedule=(), from_rest=False)
    rig = Rig(scattered, 3)
    while rig.failed_at is None:
        rig.generate(64)
    assert rig.damage["notch"] == pytest.approx(rig.strengths[""], rel=0.03) != 1
