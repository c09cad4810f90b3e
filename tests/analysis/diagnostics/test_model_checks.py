"""A setup that does not fit its specimen is named, and one that does is left alone."""

import re
from dataclasses import replace

import numpy as np
import pytest

from shakerlife.analysis import PowerLaw
from shakerlife.hardware_sim import CLEAN_SCENARIOS, SCENARIOS, Mode, Random, Rig, Sine, cantilever
from shakerlife.monitor.report import wording

RATE = 5120
BRACKET = replace(SCENARIOS["stiff-bracket"], excitation=Random(((5.0, 0.015), (20.0, 0.015), (250.0, 0.00015))))
COUPON = replace(SCENARIOS["spikes"], faults=(), softening=False)
WIDE = {"participation": "band = [4, 1200]\nparticipation"}
KINDS = {
    "spike",
    "unlisted_mode",
    "implausible_stress",
    "implausible_curve",
    "sensitivity",
    "sensor_mismatch",
    "static_mismatch",
    "noisy_band",
    "omitted_modes",
}


@pytest.fixture(scope="module")
def truck():
    return Rig(BRACKET, 1).generate(20 * RATE).samples


@pytest.fixture(scope="module")
def beam():
    return Rig(cantilever(), 1).generate(20 * RATE).samples


def raised(result):
    return {event.kind: event.message for event in result.events if event.kind in KINDS}


def is_marked(result):
    return all(hotspot.best.caveats for hotspot in result.hotspots.values())


def named(result):
    return [float(each) for each in re.findall(r"([\d.]+) Hz", raised(result).get("unlisted_mode", ""))]


@pytest.mark.parametrize("name", [name for name, each in CLEAN_SCENARIOS.items() if len(each.sensors) < 4])
def test_a_clean_scenario_raises_none_of_them(model_of, analysed, name):
    scenario = CLEAN_SCENARIOS[name]
    samples = Rig(scenario, 5).generate(150_000).samples
    assert not raised(analysed(model_of(scenario), samples, scenario.sample_rate).result())


@pytest.mark.parametrize("route", ["response", "base"])
@pytest.mark.parametrize(("listed", "left_out"), [(1, [250.7, 701.9]), (2, [701.9]), (4, [])])
def test_each_unlisted_mode_that_matters_is_named(model_of, analysed, beam, listed, left_out, route):
    model = model_of(cantilever(listed), {'input = "response"': f'input = "{route}"'})
    result = analysed(model, beam, RATE).result()
    assert named(result) == pytest.approx(left_out, rel=0.01)
    assert is_marked(result) or not left_out


def test_a_mode_below_those_listed_is_named(model_of, analysed, beam):
    modes = tuple(replace(mode, listed=1 <= i <= 3) for i, mode in enumerate(cantilever().modes))
    assert named(analysed(model_of(replace(cantilever(), modes=modes)), beam, RATE).result()) == [
        pytest.approx(40, abs=1)
    ]


def test_a_mode_close_beside_a_listed_one_is_named(model_of, analysed):
    scenario = replace(COUPON, modes=(*COUPON.modes, Mode("twist", 138.0, 0.01, {"tip": 0.6}, listed=False)))
    result = analysed(model_of(scenario), Rig(scenario).generate(15 * RATE).samples, RATE).result()
    assert named(result) == [pytest.approx(138, abs=1.5)]


def test_a_dwell_on_an_unlisted_mode_is_named(model_of, analysed):
    scenario = replace(cantilever(1), excitation=Sine(250.0, 2.0))
    result = analysed(model_of(scenario), Rig(scenario).generate(15 * RATE).samples, RATE).result()
    assert named(result) == [pytest.approx(250, abs=2)]


def test_a_listed_mode_needs_a_stress_if_only_zero(model_of, analysed, beam):
    text = cantilever().setup_text()
    for stress, left_out in (("", [250.7]), ("mode2 = 0, ", [])):
        result = analysed(model_of(re.sub(r"mode2 = [\d.]+, ", stress, text)), beam, RATE).result()
        assert named(result) == pytest.approx(left_out, rel=0.01)


@pytest.mark.parametrize(("factor", "slipped"), [(1e-3, True), (0.1, False), (10, False), (1e3, True), (1e6, True)])
def test_a_slip_of_units_in_the_modal_stress_is_named(model_of, analysed, truck, factor, slipped):
    result = analysed(model_of(BRACKET, {"603000.0": str(603000 * factor)}), truck[: 4 * RATE], RATE).result()
    assert (list(raised(result)), is_marked(result)) == (["implausible_stress"] * slipped, slipped)


@pytest.mark.parametrize(("per_mpa", "slipped"), [(1, False), (10, False), (145, True), (1e6, True)])
def test_an_sn_curve_in_a_smaller_unit_than_it_says_is_named(model_of, analysed, truck, per_mpa, slipped):
    model = model_of(BRACKET)
    hotspots = tuple(replace(each, curve=PowerLaw(6, 1e6 * (150 * per_mpa) ** 6)) for each in model.hotspots)
    result = analysed(replace(model, hotspots=hotspots), truck[: 4 * RATE], RATE).result()
    assert (list(raised(result)), is_marked(result)) == (["implausible_curve"] * slipped, slipped)


def test_an_implausible_stress_is_shown_in_the_preferred_unit(model_of, analysed, truck, monkeypatch):
    monkeypatch.setenv("SHAKERLIFE_UNITS", "us")
    result = analysed(model_of(BRACKET, {"603000.0": "603.0"}), truck[: 4 * RATE], RATE).result()
    (text,) = (wording.message(event) for event in result.events if event.kind == "implausible_stress")
    mode, ksi = BRACKET.modes[0], [float(each) for each in re.findall(r"(\S+) ksi", text)]
    static = 603 * 9.80665 * mode.participation / (2 * np.pi * mode.frequency) ** 2 / 6.894757
    assert ksi[:2] == pytest.approx([static, static / (2 * mode.damping)], rel=0.01)
    assert len(ksi) == 5 and not re.search(r"\d MPa", text)


def misread(samples, gain, delay):
    turn = np.exp(-2j * np.pi * np.fft.rfftfreq(len(samples), 1 / RATE) * delay)
    return np.column_stack([samples[:, 0], gain * np.fft.irfft(np.fft.rfft(samples[:, 1]) * turn)])


@pytest.mark.parametrize(
    ("gain", "delay", "band", "kinds"),
    [
        (1.01, 2e-5, {}, []),
        (1.025, 0, {}, []),
        (1.05, 0, {}, ["sensor_mismatch"]),
        (0.88, -1e-4, {}, ["sensitivity"]),
        (1.03, 0, WIDE, ["sensitivity"]),
        (1, 1e-4, WIDE, ["sensitivity"]),
    ],
)
def test_gain_and_delay_are_measured_and_reported_by_their_effect(model_of, analysed, truck, gain, delay, band, kinds):
    result = analysed(model_of(BRACKET, band), misread(truck, gain, delay), RATE).result()
    assert result.sensors["tip"].gain_ratio == pytest.approx(gain, abs=0.001)
    assert result.sensors["tip"].delay == pytest.approx(delay, abs=3e-6)
    assert ([kind for kind in raised(result) if kind != "noisy_band"], is_marked(result)) == (
        kinds,
        "sensitivity" in kinds,
    )


def test_a_band_that_magnifies_noise_is_named(model_of, analysed, truck):
    noisy = truck + 0.005 * np.random.default_rng(0).normal(size=truck.shape)
    assert list(raised(analysed(model_of(BRACKET, WIDE), noisy, RATE).result())) == ["noisy_band"]
    assert not raised(analysed(model_of(BRACKET), noisy, RATE).result())


@pytest.mark.parametrize("wrong", [{"participation = 1.0": "participation = 1.4"}, {"= 300.0": "= 340.0"}])
def test_a_model_that_is_wrong_below_the_mode_is_named(model_of, analysed, truck, wrong):
    result = analysed(model_of(BRACKET, wrong), truck, RATE).result()
    assert (list(raised(result)), is_marked(result)) == (["static_mismatch"], True)


def test_a_default_participation_is_trusted_only_where_it_can_be_confirmed(model_of, analysed, truck):
    model, slow = model_of(BRACKET, {"participation = 1.0": ""}), replace(BRACKET, excitation=Sine(11.0, 2.0))
    assert not raised(analysed(model, truck, RATE).result())
    assert list(raised(analysed(model, Rig(slow).generate(10 * RATE).samples, RATE).result())) == ["static_mismatch"]
