import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shakerlife.analysis.fatigue.sn_curves import PowerLaw
from shakerlife.analysis.model import Hotspot, Limits, Model, Sensor
from shakerlife.analysis.pipeline import Analysis
from shakerlife.analysis.readings import channels, damage_shares
from shakerlife.analysis.rig.acceleration_limits import AccelerationLimits

G, RATE = 9.80665, 1000.0
TIME = np.arange(10_000) / RATE
SINE = np.sin(2 * np.pi * 25 * TIME)


def analysed(model, *columns):
    analysis = Analysis(model, RATE)
    analysis.feed(np.column_stack(columns))
    analysis.flush()
    return analysis


def test_a_sine_reads_its_closed_form_and_a_missing_channel_nothing():
    model = Model((Sensor("base", "base", -G, range=10.0), Sensor("tip", "response", G)))
    base, tip = channels(analysed(model, 1 + 3 * SINE, np.nan * SINE).view_source(""))
    assert (base.rms, base.peak, base.crest_factor) == pytest.approx((3 * G / 2**0.5, 3 * G, 2**0.5), rel=5e-3)
    assert base.used == pytest.approx(0.4)
    assert (tip.rms, tip.crest_factor) == (None, None)


def test_the_few_large_cycles_do_the_damage():
    """A tenth of the cycles at three times the amplitude do 81 parts of damage to 9, at a slope of 4."""
    model = Model((Sensor("gauge", "stress", 2.0),), hotspots=(Hotspot("weld", PowerLaw(4, 1e12), channel="gauge"),))
    shares = damage_shares(analysed(model, np.where(TIME < 9, 20, 60) * SINE).view_source("weld"))
    large = shares.amplitude_edges[:-1] > 80
    assert (shares.damage[large].sum(), shares.cycles[large].sum()) == pytest.approx((0.9, 0.1), abs=0.01)
    assert shares.above(0.5)[0] == pytest.approx(120, rel=0.03)


@pytest.mark.parametrize(
    ("limits", "passed"),
    [
        (Limits(acceleration_peak={"base": 3.9}), True),
        (Limits(acceleration_peak={"base": 4.1}), False),
        (Limits(acceleration_rms={"base": 2.8}), True),
        (Limits(acceleration_rms={"base": 2.9}), False),
    ],
)
def test_a_limit_on_acceleration_is_in_g_about_the_mean(limits, passed):
    analysis = analysed(Model((Sensor("base", "base"),), limits=limits), G * (1 + np.where(TIME < 6, 2, 4) * SINE))
    found = [(event.kind, event.channel, round(event.time, 1)) for event in analysis.limits_passed()]
    assert found == [("acceleration_limit", "base", 6.0)] * passed


@settings(max_examples=25)
@given(st.lists(st.integers(0, 4500), max_size=6), st.integers(0, 4499))
def test_one_peak_is_found_at_its_sample_however_the_blocks_are_cut(bin_edges, at):
    samples, events = SINE[None, :4500].copy(), []
    samples[0, at] = -9
    limits, edges = (
        AccelerationLimits([Sensor("tip", "response", G)], {"tip": 5}, {}, RATE),
        [0, *sorted(bin_edges), 4500],
    )
    for first, stop in zip(edges, edges[1:], strict=False):
        events += limits.feed(700 + first, samples[:, first:stop])
    assert [event.time for event in events + limits.end()] == [(700 + at) / RATE]
