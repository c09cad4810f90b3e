from dataclasses import replace

import numpy as np
import pytest

from shakerlife.hardware_sim import SCENARIOS, Notch, Random, Rig

RATE = 2048
COUPON = replace(SCENARIOS["ramp-up"], schedule=(), from_rest=False, softening=False, sample_rate=float(RATE))


def shaken(excitation, seconds, seed):
    rig = Rig(replace(COUPON, excitation=excitation), seed)
    return rig.generate(seconds * RATE).samples, rig.damage["notch"] / seconds


@pytest.mark.parametrize("fall", [1, 100])
def test_it_is_far_steadier_than_rainflow_about_the_true_rate(model_of, analysed, fall):
    excitation = Random(((40.0, 0.02 * fall**0.5), (400.0, 0.02 / fall**0.5)))
    runs = [analysed(model_of(COUPON), shaken(excitation, 20, seed)[0], RATE).result() for seed in range(16)]
    forecast, counted = (
        np.array([1 / run.hotspots["notch"].estimates[name].life for run in runs]) for name in ("forecast", "rainflow")
    )
    assert forecast.mean() == pytest.approx(shaken(excitation, 2000, 99)[1], rel=0.08)
    assert forecast.var() < counted.var() / 5
    assert not any(run.hotspots["notch"].estimates["forecast"].caveats for run in runs)


@pytest.mark.parametrize("width", [3.0, 10.0, 30.0])
@pytest.mark.parametrize("before", [0, 200])
def test_a_notch_marks_it_within_thirty_seconds_and_it_is_never_recommended(model_of, analysed, width, before):
    flat = Random.flat(40.0, 400.0, 0.02)
    notched = shaken(replace(flat, notches=(Notch(120.0, width, 3.0),)), 30, 1)[0]
    samples = np.concatenate([shaken(flat, before + 1, 2)[0][: before * RATE], notched])
    notch = analysed(model_of(COUPON), samples, RATE).result().hotspots["notch"]
    assert any("smooth across the resonance" in caveat for caveat in notch.estimates["forecast"].caveats)
    assert notch.recommended == "rainflow"
