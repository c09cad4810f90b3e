"""Stiff specimens, shocks and gauges, against the simulator's truth and SciPy's solution of the mode's equation."""

from dataclasses import replace

import numpy as np
import pytest
import rainflow
import scipy.signal

from shakerlife.analysis.model import Mode
from shakerlife.analysis.streaming.linear_prediction import continuation
from shakerlife.analysis.stress.per_g import modal_stress_per_g
from shakerlife.hardware_sim import SCENARIOS, Rig, Sensor

RATE = 5120
BRACKET = SCENARIOS["stiff-bracket"]
FROM_BASE = {'input = "response"': 'input = "base"'}
ROUTES = pytest.mark.parametrize("route", [{}, FROM_BASE], ids=["response", "base"])


def shaken(scenario, seconds):
    rig = Rig(scenario, 1)
    return rig.generate(seconds * RATE).samples, rig.damage["bend"]


def counted(result):
    return result.hotspots["bend"].estimates["rainflow"].damage


def warnings(result):
    return [event.kind for event in result.events if event.level != "note"]


@pytest.fixture(scope="module")
def truck():
    return shaken(BRACKET, 30)


@ROUTES
@pytest.mark.parametrize("name", ["stiff-bracket", "shocks"])
def test_stress_below_the_mode_is_counted(model_of, analysed, name, route):
    samples, damage = shaken(SCENARIOS[name], 20)
    result = analysed(model_of(SCENARIOS[name], route), samples, RATE).result()
    assert counted(result) == pytest.approx(damage, rel=0.03)
    assert not warnings(result)


def test_a_table_that_starts_below_the_mode_counts_down_to_zero(model_of, analysed, truck):
    f = np.arange(50, 1000, 2.0)
    per_g = -9.80665 * 603000 / (4 * np.pi**2 * (300**2 - f**2 + 2j * 0.02 * 300 * f))
    rows = np.column_stack([f, per_g.real, per_g.imag]).tolist()
    table = {'input = "response"\nstress = {bending = 603000.0}': f'frf = {rows}\nfrf_unit = "MPa/g"'}
    result = analysed(model_of(BRACKET, table), truck[0], RATE).result()
    # Below its first row the table is held, which is 1/(1 − (50/300)²) = 3 % too high in stress at the most.
    assert 0.97 < counted(result) / truck[1] < 1.03**5.9


def test_a_gain_error_is_not_magnified_below_the_mode(model_of, analysed, truck):
    result = analysed(model_of(BRACKET), truck[0] * [1, 1.03], RATE).result()
    assert 1 < counted(result) / truck[1] < 1.03**5.9
    assert not result.hotspots["bend"].best.caveats


@ROUTES
def test_offset_and_drift_of_the_base_add_no_damage_to_a_stiff_specimen(model_of, analysed, truck, route):
    t = np.arange(len(truck[0])) / RATE
    drift = np.column_stack([20 + 0.05 * t + 0.5 * np.sin(0.1 * t), -3 * np.exp(-t / 5)])
    result = analysed(model_of(BRACKET, route), truck[0] + drift, RATE).result()
    assert counted(result) == pytest.approx(truck[1], rel=0.03)


def captured(cycles, before, width, damping):
    """A triggered half-sine, with all lengths in cycles of the bracket's mode, and its true damage."""
    t, omega = np.arange(8 * round(cycles * RATE / 300)) / (8 * RATE), 2 * np.pi * 300
    phase = (300 * t - before) / width
    base = 300 * np.sin(np.pi * phase) * (phase > 0) * (phase < 1)
    system = ([[0, 1], [-(omega**2), -2 * damping * omega]], [[0], [-1]], [[1, 0]], [[0]])
    _, q, state = scipy.signal.lsim(system, base, t)
    tip = -(omega**2) * q - 2 * damping * omega * state[:, 1]
    damage = sum(count * (size / 2) ** 5.9 for size, count in rainflow.count_cycles(603000 * q)) / 4.04e18
    return scipy.signal.resample_poly(np.column_stack([base, tip]), 1, 8) / 9.80665, damage


@ROUTES
@pytest.mark.parametrize(("cycles", "before", "width"), [(30, 3, 1), (30, 1, 0.5), (20, 2, 3), (60, 35, 1)])
@pytest.mark.parametrize("damping", [0.005, 0.03])
def test_a_triggered_shock_of_a_few_cycles_is_counted(model_of, analysed, route, cycles, before, width, damping):
    samples, damage = captured(cycles, before, width, damping)
    result = analysed(model_of(BRACKET, route | {"0.02": str(damping)}), samples, RATE).result()
    assert counted(result) == pytest.approx(damage, rel=0.05)


def test_a_capture_that_misses_the_start_of_its_shock_is_told_the_length_needed(model_of, analysed):
    result = analysed(model_of(BRACKET), captured(100, -0.2, 1, 0.03)[0], RATE).result()
    [event] = [event for event in result.events if event.kind == "unseen_ends"]
    assert "at least 0.081 s before" in event.message  # 24 cycles


@pytest.mark.parametrize("stride", [1, 7])
def test_a_ring_down_is_continued(stride):
    t = np.arange(300 * stride) / (9.3 * stride)
    ring = 4 + np.exp(-0.05 * t) * np.sin(2 * np.pi * t)
    known = 200 * stride
    assert continuation(ring[None, :known], 20 * stride, stride)[0] == pytest.approx(
        ring[known:][: 20 * stride], abs=0.03
    )


def test_stress_per_g_has_the_closed_form():
    found = modal_stress_per_g({"m": (3e5, 0, 0, 1e5, 0, 0)}, [Mode("m", 50.0, 0.02, -1.5)], concentration=2.0)
    steady = 2 * np.sqrt(9e10 + 3e10) * 1.5 * 9.80665 / (2 * np.pi * 50) ** 2
    assert (found.steady, found.modes["m"], found.resonant) == pytest.approx((steady, steady, steady / 0.04))


@pytest.fixture(scope="module")
def gauged():
    gauge = Sensor("gauge", "stress", 10.0, "MPa", hotspot="bend")
    return shaken(replace(BRACKET, sensors=(*BRACKET.sensors, gauge)), 10)[0]


def with_gauge(model_of, changes):
    table = '[channels.gauge]\nrole = "stress"\nunit = "MPa"\n[modes.bending]'
    return model_of(BRACKET, {"[modes.bending]": table, "[sn_curve]": 'gauge = "gauge"\n[sn_curve]'} | changes)


@ROUTES
@pytest.mark.parametrize("factor", [0.8, 1.03, 1.3])
def test_a_gauge_measures_the_model_and_offers_the_correction(model_of, analysed, gauged, route, factor):
    wrong = route | {"603000.0": str(603000 * factor)}
    result = analysed(with_gauge(model_of, wrong), gauged, RATE).result()
    assert result.hotspots["bend"].gauge_ratio == pytest.approx(factor, rel=0.005)
    assert warnings(result) == ([] if factor == 1.03 else ["gauge_mismatch"])
    for event in result.events:
        assert float(event.message.split()[-1].rstrip(".")) == pytest.approx(1 / factor, rel=0.01)


def test_the_sign_offset_and_noise_of_a_gauge_do_not_matter(model_of, analysed, gauged):
    samples = gauged * [1, 1, -1]
    samples[:, 2] += 300 + 0.5 * gauged[:, 2].std() * np.random.default_rng(0).normal(size=len(samples))
    result = analysed(with_gauge(model_of, {}), samples, RATE).result()
    assert result.hotspots["bend"].gauge_ratio == pytest.approx(1, rel=0.01)


def test_the_life_goes_on_when_the_gauge_dies(model_of, analysed, gauged):
    samples = gauged.copy()
    samples[4 * RATE :, 2] = 0
    result = analysed(with_gauge(model_of, {}), samples, RATE).result()
    assert counted(result) == pytest.approx(counted(analysed(model_of(BRACKET), gauged[:, :2], RATE).result()))
    assert result.hotspots["bend"].gauge_ratio == pytest.approx(1, rel=0.005)
    assert warnings(result) == ["dead_channel"]


def test_a_gauge_somewhere_else_is_named(model_of, analysed, gauged):
    result = analysed(with_gauge(model_of, {}), np.column_stack([gauged[:, :2], gauged[::-1, 2]]), RATE).result()
    assert ["does not follow" in event.message for event in result.events] == [True]
