"""Samples that a logger drops, a few at a time."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shakerlife.analysis.rig.checks.lost_samples import LONGEST_GAP, LostSamples
from shakerlife.hardware_sim import SCENARIOS, Rig

COUPON = replace(SCENARIOS["ramp-up"], schedule=(), from_rest=False, softening=False)


@pytest.mark.parametrize("route", ["response", "base"])
@pytest.mark.parametrize(
    ("rate", "every", "length"), [(2048, 1000, 1), (2048, 20, 1), (1024, 300, 2), (4096, 777, 8), (25600, 1000, 4)]
)
def test_short_gaps_cost_no_damage(model_of, analysed, route, rate, every, length):
    scenario = replace(COUPON, sample_rate=float(rate))
    samples = Rig(scenario, 1).generate(8 * rate).samples
    model = model_of(scenario, {'input = "response"': f'input = "{route}"'})
    whole = analysed(model, samples, rate).result().hotspots["notch"]
    for offset in range(length):
        samples[500 + offset : -500 : every] = np.nan
    result = analysed(model, samples, rate).result()
    assert result.hotspots["notch"].damage_used == pytest.approx(whole.damage_used, rel=0.02)
    assert result.hotspots["notch"].test_time == whole.test_time
    assert {(event.kind, event.level) for event in result.events} == {("interpolated", "note")}


@pytest.mark.parametrize(("step", "noise"), [(0.9, 0.0), (0.002, 0.2)], ids=["coarse", "slow and noisy"])
def test_a_gauges_cycles_are_not_cut_by_lost_readings(model_of, analysed, gauge_setup, step, noise):
    stress = 100 * np.sin(step * np.arange(20_000)) + np.random.default_rng(0).normal(0, noise, 20_000)
    whole = analysed(model_of(gauge_setup), stress, 100.0).result().hotspots["notch"].damage_used
    stress[40::500] = stress[41::1000] = 9.9e37
    result = analysed(model_of(gauge_setup), stress, 100.0).result()
    assert result.hotspots["notch"].damage_used == pytest.approx(whole, rel=1e-3)
    assert [event.kind for event in result.events] == ["interpolated"]


@settings(max_examples=40)
@given(
    gaps=st.lists(st.tuples(st.integers(0, 2999), st.integers(1, 12), st.integers(0, 1)), max_size=12),
    bin_edges=st.lists(st.integers(0, 3000), max_size=8),
)
def test_only_short_gaps_change_and_the_blocks_do_not_matter(model_of, gaps, bin_edges):
    true = np.sin(np.outer([0.3, 0.7], np.arange(3000))).astype(np.float32)
    rows = true.copy()
    for start, length, column in gaps:
        rows[column, start : start + length] = np.nan

    def passed(blocks):
        stage = LostSamples(model_of(COUPON), 1000.0, 0)
        return np.hstack([*map(stage.feed, blocks), stage.feed(rows[:, :0], final=True)])

    whole, lost = passed([rows]), np.isnan(rows)
    assert np.array_equal(passed(np.split(rows, sorted(bin_edges), axis=1)), whole, equal_nan=True)
    assert np.array_equal(whole[~lost], rows[~lost])
    assert whole[np.isfinite(whole)] == pytest.approx(true[np.isfinite(whole)], abs=1e-2)
    assert all(np.isnan(whole[c, at : at + n]).all() for at, n, c in gaps if n > LONGEST_GAP)
