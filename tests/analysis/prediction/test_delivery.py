"""Whether the shaker played its reference, on the simulator."""

import math
from dataclasses import asdict, replace

import numpy as np
import pytest

from shakerlife.analysis.pipeline import Analysis
from shakerlife.analysis.prediction.tolerance import Tolerance
from shakerlife.hardware_sim import OFF, SCENARIOS, Rig, Step
from shakerlife.hardware_sim.excitation import Mix, Narrowband, Notch, Random, Sine

G, RATE = 9.80665, 2048.0
COUPON = replace(SCENARIOS["dwell"], softening=False, schedule=(), from_rest=False, sample_rate=RATE)
PSD = ((20, 0.002), (60, 0.02), (250, 0.005))
REFERENCE = f"\n[reference]\nduration = 1000\npsd = {[list(row) for row in PSD]}\n"


def played(seconds, excitation=None, **changes):
    rig = Rig(replace(COUPON, excitation=excitation or Random(PSD), **changes), seed=0)
    return rig.generate(round(seconds * RATE)).samples


@pytest.fixture(scope="module")
def faults(model_of):
    def judge(base, more=""):
        tolerance = Tolerance(model_of(COUPON.setup_text() + REFERENCE + more).reference, RATE)
        return tolerance.feed(G * base) + tolerance.end()

    return judge


def test_a_test_played_as_specified_delivers_its_share_and_has_the_implied_life(model_of, analysed):
    samples = played(400)
    wrong_damping = model_of(COUPON.setup_text() + REFERENCE + "slope = 5", {"damping = 0.01": "damping = 0.02"})
    analysis = analysed(wrong_damping, samples, RATE)
    found, view = analysis.result().reference, analysis.delivery.view()
    assert (found.in_tolerance, found.level_db, found.unmeasured) == (True, pytest.approx(0, abs=0.2), ())
    assert found.share == pytest.approx(0.4, rel=0.03) and 0.33 < found.least_share < found.greatest_share < 0.47
    assert found.time_to_reach == pytest.approx(600, rel=0.05)
    # Miles's equation at the true damping, and the narrowband life.
    density = G**2 * np.exp(np.interp(np.log(120), *np.log(PSD).T))
    rms = COUPON.hotspots[0].stress["bending"] * np.sqrt(np.pi / 2 * 120 * 50 * density) / (2 * np.pi * 120) ** 2
    life = COUPON.C / (120 * (np.sqrt(2) * rms) ** COUPON.k * math.gamma(1 + COUPON.k / 2))
    assert found.lives["notch"] == pytest.approx(life, rel=0.1)
    specified = np.exp(np.interp(np.log(view.whole.frequency), *np.log(PSD).T)) * G**2
    assert view.whole.nominal == pytest.approx(specified, rel=0.05)
    assert view.whole.measured == pytest.approx(specified, rel=0.1)


def test_the_time_to_reach_it_is_at_the_level_now_playing_whatever_the_blocks(model_of, analysed, assert_same_figures):
    samples = played(200, schedule=(Step(0, -12), Step(40, OFF), Step(60, -3)))
    samples[200_000:200_100] = np.nan
    model = model_of(COUPON.setup_text() + REFERENCE + "slope = 4")
    found = analysed(model, samples, RATE).result().reference
    quarter = 10 ** (-3 / 20 * 4)
    assert (found.in_tolerance, found.level_db) == (False, pytest.approx(-3, abs=0.2))
    assert found.share == pytest.approx(0.14 * quarter, rel=0.05)
    assert found.time_to_reach == pytest.approx(1000 / quarter - 140, rel=0.05)
    in_blocks = Analysis(model, RATE)
    for block in np.split(samples, np.sort(np.random.default_rng(0).integers(0, len(samples), 40))):
        in_blocks.feed(block)
    in_blocks.flush()
    assert_same_figures(asdict(in_blocks.result().reference), asdict(found))


def test_a_notch_raises_the_event_and_shows_in_the_share_at_the_mode(model_of, analysed):
    samples = played(60, Random(PSD, notches=(Notch(120, 30, 6),)))
    result = analysed(model_of(COUPON.setup_text() + REFERENCE), samples, RATE).result()
    (event,) = [event for event in result.events if event.kind == "out_of_tolerance"]
    assert "dB below the specification at 12" in event.message and result.reference.in_tolerance is False
    assert result.reference.share_at_modes["bending"] < 0.15 * result.reference.share


def test_an_hour_at_the_very_edge_of_the_tolerance_raises_nothing_and_one_decibel_more_does(faults):
    size = round(3600 * RATE)
    frequency = np.fft.rfftfreq(size, 1 / RATE)
    white = np.fft.rfft(np.random.default_rng(0).standard_normal(size, np.float32))
    gain = np.sqrt(RATE / 2 * np.exp(np.interp(np.log(frequency + 1e-9), *np.log(PSD).T, -np.inf, -np.inf)))
    off = 1.0 * ((frequency > 80) & (frequency < 120)) - 1.0 * ((frequency > 150) & (frequency < 190))
    edge, beyond = (np.fft.irfft(white * (gain * 10 ** (db * off / 20)).astype(np.float32)) for db in (2.95, 4))
    assert faults(edge) == []
    assert faults(beyond[: round(300 * RATE)]) and not faults(beyond[: round(300 * RATE)], "share_outside = 0.5")


@pytest.mark.parametrize(
    ("excitation", "keys"),
    [
        (Mix((Random(PSD), Sine(77, 5))), "sines = [{ frequency = 77, amplitude = 5 }]"),
        (
            Random(PSD, narrowbands=(Narrowband(40, 120, 10, 0.3, 2),)),
            "bands = [{ low = 40, high = 120, width = 10, level = 0.3, speed = 2 }]",
        ),
    ],
)
def test_sines_and_swept_bands_are_out_of_tolerance_only_if_the_reference_lacks_them(faults, excitation, keys):
    base = played(80, excitation)[:, 0]
    assert faults(base, keys) == [] and "above the specification" in faults(base)[0].message


def test_bursts_of_the_right_shape_are_within_tolerance(faults):
    assert faults(played(200, replace(SCENARIOS["fr"].excitation, breakpoints=PSD))[:, 0]) == []


def test_a_reference_above_the_sample_rate_is_refused(model_of):
    with pytest.raises(ValueError, match="cannot measure"):
        Analysis(model_of(COUPON.setup_text() + "\n[reference]\npsd = [[2000, 1], [3000, 1]]"), RATE)


@pytest.mark.parametrize("db", [6, 2, -2, -6])
def test_a_whole_test_at_the_wrong_level_is_out_of_tolerance(model_of, analysed, db):
    result = analysed(model_of(COUPON.setup_text() + REFERENCE), played(40, schedule=(Step(0, db),)), RATE).result()
    [event] = [event for event in result.events if event.kind == "out_of_tolerance"]
    assert f"{abs(db)} dB {'above' if db > 0 else 'below'}" in event.message
    assert (result.reference.in_tolerance, result.reference.time_at_level) == (False, 0)


def test_a_start_up_and_a_run_down_earn_no_credit_and_no_warning(model_of):
    steps = Step(0, -12), Step(30, -6), Step(60, -3), Step(90, 0), Step(130, -6), Step(145, OFF), Step(160, -6)
    samples = played(260, schedule=(*steps, Step(230, 0.5)))
    analysis = Analysis(model_of(COUPON.setup_text() + REFERENCE), RATE)
    for second, block in enumerate(np.split(samples, 26)):
        analysis.feed(block)
        result = analysis.result()
        assert "out_of_tolerance" not in [event.kind for event in result.events]
        assert result.reference.in_tolerance is (None if second < 9 else True)
    assert result.reference.time_at_level == pytest.approx(70, abs=3)


def test_falling_below_the_level_for_long_is_a_fault(model_of, analysed):
    samples = played(120, schedule=(Step(0, 0), Step(30, -4)))
    result = analysed(model_of(COUPON.setup_text() + REFERENCE), samples, RATE).result()
    [event] = [event for event in result.events if event.kind == "out_of_tolerance"]
    assert (event.time, result.reference.time_at_level) == pytest.approx((30, 30), abs=2)


@pytest.mark.parametrize(("amplitude", "in_tolerance"), [(2, True), (3, False)])
def test_the_level_of_a_sine_is_judged(model_of, analysed, amplitude, in_tolerance):
    model = model_of(COUPON.setup_text() + "[reference]\nsines = [{ frequency = 77, amplitude = 2 }]")
    assert analysed(model, played(20, Sine(77, amplitude)), RATE).result().reference.in_tolerance is in_tolerance


def test_bursts_at_the_right_mean_level_never_raise_a_warning(model_of):
    analysis = Analysis(model_of(COUPON.setup_text() + REFERENCE), RATE)
    for block in np.split(played(120, replace(SCENARIOS["fr"].excitation, breakpoints=PSD)), 60):
        analysis.feed(block)
        assert "out_of_tolerance" not in [event.kind for event in analysis.result().events]


def test_a_narrow_notch_is_found_in_a_profile_that_starts_high(model_of):
    lines = np.fft.rfft(np.random.default_rng(0).standard_normal(round(30 * RATE)))
    gain = G * np.sqrt(0.01 * RATE / 2) * (np.abs(np.arange(len(lines)) / 30 - 504) > 6)
    reference = model_of(COUPON.setup_text() + "[reference]\npsd = [[100, 0.01], [900, 0.01]]").reference
    assert "below the specification at 504" in Tolerance(reference, RATE).feed(np.fft.irfft(lines * gain))[0].message
