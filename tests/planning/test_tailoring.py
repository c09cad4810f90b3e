import re
from dataclasses import replace

import numpy as np
import pytest

from shakerlife.hardware_sim import SCENARIOS, Rig
from shakerlife.hardware_sim.excitation import Random
from shakerlife.monitor.setup.profiles import PROFILES
from shakerlife.planning.mission import parse_mission
from shakerlife.planning.predict import predict
from shakerlife.planning.response_spectra import spectra
from shakerlife.planning.schedule import parse_schedule
from shakerlife.planning.tailoring import tailor

HOUR = 3600


def profile(name, hours, more=""):
    return f"[[stages]]\nduration = {hours * HOUR}\nprofile = '{name}'\n{more}\n"


TRUCK = profile("810h-common-carrier-vertical", 100) + profile("810h-common-carrier-longitudinal", 300)


@pytest.fixture(scope="module")
def truck():
    return tailor(parse_mission(TRUCK), 8 * HOUR)


def test_one_profile_comes_back_raised_by_the_law_of_time_compression():
    test = tailor(parse_mission(profile("navmat", 50)), HOUR, factor=2)
    assert test.psd == pytest.approx(np.array(PROFILES["navmat"].psd) * [1, 100 ** (1 / 4)], rel=2e-3)
    assert test.rms == pytest.approx(6.0582 * 100 ** (1 / 8), rel=1e-3)


def test_the_damage_is_within_a_tenth_between_the_fitted_frequencies_too(truck):
    frequencies = np.geomspace(5, 500, 333)
    ratio = spectra(truck.psd, frequencies, duration=8 * HOUR).fds / spectra(parse_mission(TRUCK), frequencies).fds
    assert ratio == pytest.approx(1, abs=0.1)
    assert len(truck.psd) <= 20 and not any("damage than" in note for note in truck.notes)


def test_the_truck_tests_level_harshness_and_sensitivity_are_those_of_a_dense_inversion(truck):
    """The values are from thirty steps of G ← G·(D_target/D)^(2/b), at twelve points an octave."""
    assert truck.rms == pytest.approx(1.632, rel=5e-3)
    assert (truck.over_test.min(), truck.over_test.max()) == pytest.approx((1.26, 1.47), abs=0.03)
    assert "Risk of over-testing" in truck.notes[0]
    ranges = {(each.q, each.slope): (each.least, each.greatest) for each in truck.sensitivity}
    assert ranges[10, 4] + ranges[10, 12] == pytest.approx((0.14, 0.27, 3.5, 7.5), rel=0.06)


def test_a_test_as_long_as_its_mission_raises_no_warning():
    assert tailor(parse_mission(profile("navmat", 1)), HOUR).notes == ()


def test_a_dwell_too_sharp_for_noise_to_match_is_over_tested_beside_it_and_nowhere_under_tested():
    dwell = "[[stages]]\nduration = 36e3\nsines = [{ frequency = 33, amplitude = 2 }]"
    test = tailor(parse_mission(profile("810h-common-carrier-vertical", 100) + dwell), 8 * HOUR, band=(10, 100))
    assert test.ratio.min() > 0.9
    assert "more damage than the mission" in test.notes[0] and "as a sine" in test.notes[2]


def test_too_few_breakpoints_show_where_they_miss():
    test = tailor(parse_mission(TRUCK), 8 * HOUR, breakpoints=3)
    assert len(test.psd) == 3 and f"At worst it does {test.ratio.max():.2f} times" in test.notes[0]


@pytest.mark.parametrize(
    ("hours", "duration", "cause"), [(1e5, 60, "its peaks would be"), (0.01, 1, "under 100 cycles")]
)
def test_an_impossible_test_is_refused_with_a_duration_that_is_not(hours, duration, cause):
    mission = parse_mission(profile("navmat", hours))
    with pytest.raises(ValueError, match=cause) as refusal:
        tailor(mission, duration)
    shortest = float(re.search(r"shortest sensible duration is (\d+) s", str(refusal.value))[1])
    assert tailor(mission, shortest).ratio == pytest.approx(1, abs=0.01)
    with pytest.raises(ValueError, match="too short"):
        tailor(mission, shortest / 2)


def test_specimens_across_the_band_take_the_same_rainflow_damage_from_a_recorded_mission_and_its_test(tmp_path):
    """On so steep a PSD, the narrowband formula alone would leave the stiffest specimens a quarter short."""
    coupon, seconds = SCENARIOS["dwell"], 900
    frequencies = (15.0, 30.0, 60.0, 90.0, 110.0)
    modes = tuple(replace(coupon.modes[0], name=f"m{f:g}", frequency=f, damping=0.05) for f in frequencies)
    hotspots = tuple(replace(coupon.hotspots[0], name=mode.name, stress={mode.name: 1e3}) for mode in modes)
    sensors = tuple(replace(sensor, noise=0.0, offset=0.0, drift=0.0) for sensor in coupon.sensors)
    scenario = replace(coupon, modes=modes, hotspots=hotspots, sensors=sensors, k=5.0, sample_rate=512.0)
    scenario = replace(scenario, softening=False, schedule=(), from_rest=False)

    road = Rig(replace(scenario, excitation=Random(((5, 0.02), (15, 0.02), (120, 1e-4)))), seed=1)
    np.save(tmp_path / "road.npy", road.generate(512 * seconds).samples[:, 0])
    text = f"[[stages]]\nduration = {20 * seconds}\nfile = 'road.npy'\nunit = 'g'\nsample_rate = 512"
    test = tailor(parse_mission(text, folder=tmp_path), seconds, slope=5)
    shaker = Rig(replace(scenario, excitation=Random(tuple(map(tuple, test.psd)))), seed=2)
    shaker.generate(512 * seconds)
    ratios = np.array([shaker.damage[name] / (20 * damage) for name, damage in road.damage.items()])
    assert ratios == pytest.approx(1, abs=0.1)
    assert test.psd[-1, 0] == pytest.approx(120, rel=0.05)


def test_a_text_recording_is_parsed_once_and_is_not_held_open(tmp_path, monkeypatch):
    from shakerlife.recordings.formats import delimited

    parsed, load = [], delimited.load
    monkeypatch.setattr(delimited, "load", lambda source: parsed.append(source) or load(source))
    rows = np.column_stack([np.arange(4000) / 200, np.random.default_rng(0).normal(size=4000)])
    np.savetxt(road := tmp_path / "road.csv", rows, "%.6g", ",", header="time (s),z (g)", comments="")
    test = tailor({"stages": [{"file": str(road), "duration": 36000}]}, 3600, breakpoints=4)
    road.unlink()
    assert len(test.sensitivity) == 4 and len(parsed) == 1


SPECIMEN = "[specimen]\nfrequency = 120\ndamping = 0.02\nstress_per_g = 2\n"
CURVE = '[sn_curve]\nk = 4\nC = 2e13\nstress = "amplitude"\n'


def test_a_test_does_the_damage_of_a_mission_to_the_missions_own_specimen():
    mission = SPECIMEN + CURVE + profile("navmat", 100)
    test = tailor(parse_mission(mission), HOUR)
    assert test.rms == pytest.approx(6.0582 * 100 ** (1 / 4), rel=1e-3)
    in_service, in_test = (
        predict(parse_schedule(text)).hotspots["specimen"].best.damage for text in (mission, test.schedule_text())
    )
    assert in_test == pytest.approx(in_service, rel=0.02)


@pytest.mark.parametrize(
    ("tables", "given", "q", "slope"),
    [
        ("", {}, 10, 8),
        (SPECIMEN + CURVE, {}, 25, 4),
        (SPECIMEN + CURVE, {"q": 10, "slope": 8}, 10, 8),
        ("[sn_curve]\nk = 5\n", {}, 10, 5),
        (CURVE + "knee_cycles = 1e7\nk2 = 7\n", {}, 10, 4),
        ('setup = "rig.toml"\n', {}, 12.5, 3),
    ],
)
def test_q_and_slope_are_the_specimens_unless_given(tmp_path, tables, given, q, slope):
    modes = "[modes.high]\nfrequency = 900\ndamping = 0.01\n[modes.low]\nfrequency = 90\ndamping = 0.04\n"
    hotspots = "[hotspots.a]\nstress_per_g = { low = 1 }\n[hotspots.weld]\nstress_per_g = { low = 1 }\n"
    weld = CURVE.replace("[sn_curve]", "[hotspots.weld.sn_curve]").replace("k = 4", "k = 3")
    (tmp_path / "rig.toml").write_text(modes + CURVE + hotspots + weld)
    test = tailor(parse_mission(tables + profile("navmat", 2), folder=tmp_path), HOUR, **given).test
    assert (test.q, test.slope) == (q, slope)
