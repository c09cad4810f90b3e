"""Dwells, sweeps and sines on noise against the simulator's true damage; and schedules at the ends of their range."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad

from shakerlife.analysis.prediction.stages import even_lines, power_over_time
from shakerlife.hardware_sim import SCENARIOS, Rig
from shakerlife.hardware_sim.excitation import Dwell, Mix, Random, Sine, Sweep
from shakerlife.monitor.setup import SetupError, parse_setup
from shakerlife.planning.predict import predict
from shakerlife.planning.schedule import parse_schedule

G = 9.80665
COUPON = replace(SCENARIOS["dwell"], softening=False, schedule=(), from_rest=False, sample_rate=2048.0)
FLOOR, PSD = Random.flat(20, 250, 0.002), "psd = [[20, 0.002], [250, 0.002]]\n"
SPECIMEN = "[specimen]\nfrequency = 100\ndamping = 0.02\nstress_per_g = 2\n"
CURVE = '[sn_curve]\nk = 4\nC = 1e14\nstress = "amplitude"\n'


def sines(*tables):
    return "sines = [" + ", ".join(f"{{ {table} }}" for table in tables) + "]\n"


def stage(text, duration=1000):
    return f"[[stages]]\nduration = {duration}\n{text}\n"


def specimen(text, *methods):
    return predict(parse_schedule(text), methods).hotspots["specimen"]


@pytest.mark.parametrize(
    ("excitation", "text", "seconds", "damping", "tolerance"),
    [
        (Dwell(120, 1), sines("mode = 'bending', amplitude = 1"), 20, 0.01, 0.02),
        (Sweep(50, 250, 1, 10), sines("low = 50, high = 250, speed = 20, amplitude = 1"), 40, 0.01, 0.02),
        # So fast that the steady response would give thirty times the damage.
        (Sweep(50, 250, 1, 5), sines("low = 50, high = 250, speed = 40, amplitude = 1"), 40, 0.002, 0.05),
        (
            Mix((Sine(25, 3), Sine(50, 2), Sine(100, 1))),
            sines("frequency = 25, amplitude = 3", "frequency = 50, amplitude = 2", "frequency = 100, amplitude = 1"),
            10,
            0.01,
            0.03,
        ),
        (Mix((FLOOR, Sine(118, 0.3))), PSD + sines("frequency = 118, amplitude = 0.3"), 300, 0.01, 0.1),
        (Mix((FLOOR, Sine(30, 6))), PSD + sines("frequency = 30, amplitude = 6"), 300, 0.01, 0.1),
        (
            Mix((FLOOR, Sweep(50, 250, 1, 10))),
            PSD + sines("low = 50, high = 250, speed = 20, amplitude = 1"),
            400,
            0.03,
            0.1,
        ),
    ],
    ids=["dwell", "sweep", "fast sweep", "harmonics", "on the mode", "under the mode", "sweep on noise"],
)
def test_sines_do_the_damage_that_the_simulator_counts(excitation, text, seconds, damping, tolerance):
    scenario = replace(COUPON, excitation=excitation, modes=(replace(COUPON.modes[0], damping=damping),))
    rig = Rig(scenario, seed=0)
    stress = rig.generate(round(seconds * rig.sample_rate)).stress["notch"]
    notch = predict(parse_schedule(stage(text, seconds), setup=parse_setup(scenario.setup_text()))).hotspots["notch"]
    assert list(notch.estimates) == [notch.recommended] == ["rainflow"]
    assert notch.estimates["rainflow"].damage == pytest.approx(rig.damage["notch"], rel=tolerance)
    assert notch.response.rms == pytest.approx(stress.std(), rel=0.03)


def test_a_slow_logarithmic_sweep_with_a_profile_of_amplitudes_gives_the_integral():
    sweep = sines("low = 20, high = 400, octaves_per_minute = 0.05, amplitude = [[20, 0.1], [200, 1]]")
    minutes = math.log2(20) / 0.05

    def per_hertz(f):
        return (2 * min(f / 200, 1) / abs(1 - (f / 100) ** 2 + 0.04j * f / 100)) ** 4 / 1e14

    damage = 60 / (0.05 * math.log(2)) * quad(per_hertz, 20, 400, points=[100, 200])[0]
    forecast = specimen(SPECIMEN + CURVE + stage(sweep, 3 * 60 * minutes)).estimates["rainflow"]
    assert forecast.damage == pytest.approx(3 * damage, rel=2e-3)


def test_a_dwell_does_no_damage_under_the_endurance_limit_until_noise_lifts_it():
    head = SPECIMEN + CURVE + "endurance_limit = 60\n"
    quiet, loud = (sines(f"mode = 'specimen', amplitude = {g}") for g in (1, 2))  # 50 and 100 MPa
    assert specimen(head + stage(quiet)).estimates["rainflow"].damage == 0
    assert specimen(head + stage(loud)).estimates["rainflow"].damage == pytest.approx(1e5 * 100**4 / 1e14)
    lifted = specimen(head + stage(PSD + quiet))
    sigma = math.sqrt(lifted.response.rms**2 - 50**2 / 2)
    envelope = np.abs(50 + sigma * np.random.default_rng(0).normal(size=(400_000, 2)) @ [1, 1j])
    expected = 1e5 * np.mean(envelope**4 * (envelope > 60)) / 1e14
    assert lifted.estimates["rainflow"].damage == pytest.approx(expected, rel=0.1)


def test_in_a_mixed_schedule_spectral_methods_take_only_the_noise():
    dwell = stage(sines("frequency = 100, amplitude = 1") + "level_db = -20")
    mixed, noise = specimen(SPECIMEN + CURVE + dwell + stage(PSD)), specimen(SPECIMEN + CURVE + stage(PSD))
    assert mixed.estimates["dirlik"].stages == pytest.approx(
        [1e5 * 5**4 / 1e14, noise.estimates["dirlik"].damage], 1e-3
    )
    assert "Gaussian" in specimen(SPECIMEN + CURVE + dwell, "dirlik").estimates["dirlik"].not_applicable


def test_a_sines_power_is_kept_on_the_lines():
    played = parse_schedule(SPECIMEN + CURVE + stage(PSD + sines("low = 30, high = 90, speed = 1, amplitude = 2")))
    power = power_over_time(played.stages[0], even_lines(20, 250))
    assert power.sum(axis=1) == pytest.approx((0.002 * 230 + 2) * G**2)


def test_the_lightest_damping_under_swept_bands_needs_few_lines_and_gives_miles():
    band = "bands = [{ low = 20, high = 170, width = 5, level = 0.04, speed = 1 }]"
    found = specimen(SPECIMEN.replace("0.02", "1e-5") + CURVE + stage("psd = [[5, 0.04], [2000, 0.04]]\n" + band))
    assert found.response.frequency.size < 3000
    assert found.response.rms == pytest.approx(2 * math.sqrt(math.pi / 2 * 100 * 5e4 * 0.04), rel=1e-3)


def test_equation_22_far_above_the_mode_adds_nothing():
    near, far = (
        specimen(SPECIMEN + CURVE + stage(f"psd = [[5, 0.04], [{top}, 0.04]]"), "li_ince_eq22") for top in (2000, 1e10)
    )
    assert far.estimates["li_ince_eq22"].damage == pytest.approx(near.estimates["li_ince_eq22"].damage, rel=5e-3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (stage(PSD, 1e308), "duration: 1e.308 is too high"),
        (stage(sines("frequency = 10, low = 5, amplitude = 1")), "a dwell has either"),
        (stage(sines("low = 5, high = 50, amplitude = 1")), "a sweep has"),
        (stage(sines("low = 50, high = 5, speed = 1, amplitude = 1")), "must be above `low`"),
        (stage(sines("mode = 'specimin', amplitude = 1")), "did you mean 'specimen'"),
        (stage(sines("frequncy = 10, amplitude = 1")), "did you mean 'frequency'"),
        (stage("profile = 'navmatt'"), "did you mean 'navmat'"),
        (stage(PSD + "alternative = 'rail'"), "shakerlife tailor"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(SetupError, match=message):
        parse_schedule(SPECIMEN + CURVE + text)


def test_the_critical_plane_of_two_directions_is_that_of_the_one_that_is_driven():
    mode = "[modes.{}]\nfrequency = {}\ndamping = 0.01\nparticipation = 1\n"
    modes = mode.format("x", 60) + mode.format("y", 900)
    hotspot = "[hotspots.a]\ncriterion = 'normal'\nstress = { x = [1e5, 0, 0, 0, 0, 0], y = [0, 0, 0, 1e7, 0, 0] }\n"
    dwell = stage(sines("mode = 'y', amplitude = 1"))
    found = predict(parse_schedule(dwell, setup=parse_setup(modes + hotspot + CURVE))).hotspots["a"]
    shear = (
        1e7 * 50 * G / (2 * math.pi * 900) ** 2
    )  # Its normal stress at 45° is the same, and von Mises's √3 times it.
    assert found.estimates["rainflow"].damage == pytest.approx(9e5 * shear**4 / 1e14, rel=0.01)


def test_a_slope_alone_gives_no_life():
    setup = parse_setup(
        "[modes.a]\nfrequency = 100\ndamping = 0.01\n[hotspots.b]\nstress = { a = 1 }\n[sn_curve]\nk = 6"
    )
    for text, given in ((stage(PSD), setup), (SPECIMEN + "[sn_curve]\nk = 6\n" + stage(PSD), None)):
        with pytest.raises(SetupError, match="slope alone"):
            parse_schedule(text, setup=given)
