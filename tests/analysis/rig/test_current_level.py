"""Life at the level now playing, against the simulator's truth and closed forms."""

import math
from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shakerlife.analysis.events import Event
from shakerlife.analysis.pipeline import Analysis
from shakerlife.analysis.streaming.accumulator import Accumulator, BinEdges
from shakerlife.hardware_sim import OFF, SCENARIOS, Rig, Sine, Step
from shakerlife.monitor.report.document import result_document

RATE = 2048
COUPON = replace(SCENARIOS["ramp-up"], schedule=(), from_rest=False, softening=False, sample_rate=float(RATE))
KNEE = {'stress = "amplitude"': 'stress = "amplitude"\nknee_cycles = 1e5\nk2 = 12\nendurance_limit = 60'}


def played(seconds, *steps, **changes):
    rig = Rig(replace(COUPON, schedule=tuple(Step(*step) for step in steps), **changes), 1)
    return rig.generate(seconds * RATE).samples, rig.damage["notch"]


@pytest.fixture(scope="module")
def true_life():
    """At 0 dB."""
    return 900 / played(900)[1]


@pytest.fixture(scope="module")
def stepped():
    return played(150, (0, -12), (20, -6), (40, 0), (70, OFF), (90, -3))


def test_time_remaining_is_that_at_the_last_level(model_of, analysed, stepped, true_life):
    samples, damage = stepped
    result = analysed(model_of(COUPON), samples, RATE).result()
    notch, now = result.hotspots["notch"], result.hotspots["notch"].current_level
    assert [level.start for level in result.levels] == pytest.approx([0, 21, 41, 91], abs=1.2)
    assert 20 * np.log10([level.base_rms / result.levels[2].base_rms for level in result.levels]) == pytest.approx(
        [-12, -6, 0, -3], abs=0.25
    )
    assert notch.damage_used == pytest.approx(damage, rel=0.01)
    assert sum(level.damage for level in notch.levels) == pytest.approx(damage, rel=0.03)
    assert notch.test_time == pytest.approx(130, abs=1.5)
    assert now.interval[0] < true_life * 10 ** (3 * 5.9 / 20) < now.interval[1]
    assert notch.remaining == pytest.approx((1 - notch.damage_used) * now.life)
    assert not now.provisional
    assert [(event.kind, event.level) for event in result.events] == [("shaker_off", "note")]
    assert notch.statistics.stationary and result.base.stationary
    assert notch.statistics.kurtosis == pytest.approx(3, abs=0.3)
    for name in ("narrowband", "dirlik", "forecast"):
        assert not notch.estimates[name].caveats
        assert notch.estimates[name].damage == pytest.approx(damage, rel=0.3)


def test_cumulative_spectral_damage_does_not_fall_after_a_step_down(model_of, analysed):
    analysis = analysed(model_of(COUPON), played(120, (0, 0), (40, -9))[0], RATE)
    for name in ("narrowband", "dirlik"):
        curve = analysis.views(["convergence"], "notch")["convergence"][name]
        assert curve.damage[-1] > curve.damage[curve.time > 44][0]
        assert curve.damage[-1] == pytest.approx(analysis.result().hotspots["notch"].estimates[name].damage, rel=0.02)
        assert curve.damage[-1] == pytest.approx(np.interp(39, curve.time, curve.damage), rel=0.1)


@pytest.mark.parametrize("db", [-6, 3])
def test_just_after_a_step_the_life_is_scaled_and_provisional(model_of, analysed, db):
    samples = played(64, (0, 0), (60, db, 0.3))[0]
    before, after = (analysed(model_of(COUPON), part, RATE).result() for part in (samples[: 60 * RATE], samples))
    before, after = before.hotspots["notch"].current_level, after.hotspots["notch"].current_level
    assert after.provisional and not before.provisional
    assert after.life == pytest.approx(before.life * 10 ** (-db * 5.9 / 20), rel=0.3)


def test_with_the_shaker_off_the_figures_stand_still(model_of, analysed):
    samples = played(200, (0, 0), (40, OFF))[0]
    soon, late = (analysed(model_of(COUPON), samples[: seconds * RATE], RATE).result() for seconds in (46, 200))
    assert soon.shaker == late.shaker == "off"
    assert late.hotspots["notch"].remaining == pytest.approx(soon.hotspots["notch"].remaining, rel=1e-6)
    assert late.hotspots["notch"].best.life == pytest.approx(soon.hotspots["notch"].best.life, rel=1e-6)
    assert late.hotspots["notch"].cycles == pytest.approx(120 * 40.5, rel=0.03)
    spectra = analysed(model_of(COUPON), samples, RATE).views(["spectra"], "notch")["spectra"]
    assert spectra.stress.rms == pytest.approx(late.hotspots["notch"].statistics.rms, rel=0.01)
    assert np.trapezoid(spectra.whole.auto[0], spectra.whole.frequency) ** 0.5 == pytest.approx(late.base.rms, rel=0.02)
    counted = analysed(model_of(COUPON.setup_text() + '[analysis]\nidle = "test_time"'), samples, RATE).result()
    assert counted.hotspots["notch"].test_time == pytest.approx(200, abs=1)


def test_a_sine_after_its_ramp_has_the_closed_forms_life_and_no_sampling_error(model_of, analysed):
    samples = played(50, (0, 0, 8.0), excitation=Sine(100.0, 5.0), from_rest=True)[0]
    model = model_of(COUPON)
    result = analysed(model, samples, RATE).result()
    notch = result.hotspots["notch"]
    amplitude = 5 * 9.80665 * abs(model.modes[0].receptance(np.array(100.0))) * notch.stress_per_g.steady
    amplitude /= 9.80665 * abs(model.modes[0].receptance(np.array(0.0)))
    assert result.levels[0].base_rms == pytest.approx(5 * 9.80665 / 2**0.5, rel=0.001)
    assert notch.current_level.amplitude == pytest.approx(amplitude, rel=0.002)
    assert notch.current_level.cycles == pytest.approx(4.04e18 / amplitude**5.9, rel=0.01)
    assert notch.current_level.precision < 0.01 and notch.best.precision < 0.01
    assert notch.estimates["forecast"].life is None


@pytest.mark.parametrize("changes", [None, KNEE])
@pytest.mark.parametrize("db", [-4, 5])
def test_life_against_level_is_that_of_the_scaled_signal(model_of, analysed, changes, db):
    samples, model = played(40)[0], model_of(COUPON, changes)
    now, scaled = (
        analysed(model, gain * samples, RATE).result().hotspots["notch"].current_level for gain in (1, 10 ** (db / 20))
    )
    assert dict(now.life_by_db)[db] == pytest.approx(scaled.life, rel=0.05)
    assert now.change_for(scaled.life) == pytest.approx(db, abs=0.06)
    assert now.change_for(1e-30) is None


def test_scatter_gives_the_chance_of_failure_and_the_lives_that_specimens_reach(model_of, analysed):
    model = model_of(COUPON, {'stress = "amplitude"': 'stress = "amplitude"\nscatter = 0.5'})
    notch = analysed(model, played(40)[0], RATE).result().hotspots["notch"]
    lives = NormalDist(math.log10(notch.current_level.life), 0.5)
    assert notch.failure_probability == pytest.approx(lives.cdf(math.log10(notch.test_time)), rel=0.01)
    assert lives.cdf(math.log10(notch.current_level.reached_by_90)) == pytest.approx(0.1)
    assert lives.cdf(math.log10(notch.current_level.reached_by_10)) == pytest.approx(0.9)


@settings(max_examples=4)
@given(bin_edges=st.lists(st.integers(0, 150 * RATE), min_size=3, max_size=30))
def test_any_cutting_of_a_stepped_test_gives_the_same_figures(model_of, stepped, assert_same_figures, bin_edges):
    def figures(blocks):
        analysis = Analysis(model_of(COUPON, KNEE), RATE)
        analysis.report(Event.of(120.3, "level_marked", ""))
        for block in blocks:
            analysis.feed(block)
        analysis.flush()
        return result_document(analysis.result())

    whole = figures([stepped[0]])
    assert len(whole["levels"]) == 5
    assert_same_figures(figures(np.split(stepped[0], sorted(bin_edges))), whole)


def test_a_ledger_divides_exactly_at_cuts_that_come_late_in_bounded_memory():
    bin_edges, edges = BinEdges(reach=5.0), [0.0, 123.4, 777.7, 990.1]
    accumulator, times = Accumulator(1, 0.1, slots=32, bin_edges=bin_edges), np.arange(0.05, 1000, 0.1)
    for part in np.array_split(times, 500):
        bin_edges.set([edge for edge in edges if edge == 0 or edge < part[0] - 1])
        accumulator.add(part, np.ones(len(part)))
    assert len(accumulator.sums) < 70
    assert np.histogram(accumulator.times, [*edges, 1000], weights=accumulator.sums[:, 0])[0] == pytest.approx(
        10 * np.diff([*edges, 1000])
    )
