import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from shakerlife.hardware_sim import Fault, Hotspot, Mode, Random, Scenario, Sensor, Sine
from shakerlife.monitor import analyze
from shakerlife.monitor.runs.demo import simulate
from shakerlife.monitor.setup import parse_setup
from shakerlife.planning.modelling import Beam, read_modal_result, setup_from_beam, setup_from_fe, setup_from_gauge
from shakerlife.recordings import open_file

COUPON = Path(__file__).parents[3] / "examples" / "coupon" / "coupon.frd"
STRESS = {"first": 2.0e5, "second": -6.0e5}
GAUGED = Scenario(
    "gauged",
    "Two modes, one sensor and a gauge",
    (Mode("first", 140.0, 0.01, {"tip": 1.0}, 1.5), Mode("second", 390.0, 0.02, {"tip": 1.0}, -0.8)),
    (
        Sensor("base", "base", 100.0),
        Sensor("tip", "response", 10.0),
        Sensor("gauge", "stress", 5.0, "MPa", hotspot="n"),
    ),
    (Hotspot("n", STRESS),),
    Random.flat(50.0, 600.0, 0.02),
    sample_rate=2048.0,
)
CHANNELS = GAUGED.setup_text().partition("[modes")[0]


def recorded(folder, seconds=12, **changes):
    list(simulate(folder / "run.h5", replace(GAUGED, **changes), seconds, seed=3))
    return folder / "run.h5"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return recorded(tmp_path_factory.mktemp("gauged"))


def stress_of(text):
    (hotspot,) = tomllib.loads(text)["hotspots"].values()
    return list(hotspot["stress"].values())


def test_a_gauge_gives_each_modes_stress_with_no_model_to_start_from(run):
    text, notes = setup_from_gauge(run, onto=CHANNELS)
    assert stress_of(text) == pytest.approx(list(STRESS.values()), rel=0.02)
    modes = tomllib.loads(text)["modes"].values()
    assert [mode["participation"] for mode in modes] == pytest.approx([1.5, -0.8], rel=0.05)
    assert not any(word in note for note in notes for word in ("poor", "uncertain", "stops"))


def test_a_gauge_that_dies_is_fitted_until_then_and_the_life_goes_on_without_it(run, tmp_path):
    dying = recorded(
        tmp_path,
        faults=(
            Fault("gain", 6.0, channels=("gauge",), factor=0.6),
            Fault("gain", 9.0, channels=("gauge",), factor=0.0),
        ),
    )
    text, notes = setup_from_gauge(dying)
    assert tomllib.loads(text)["hotspots"]["at_gauge"]["stress"] == pytest.approx(STRESS, rel=0.02)
    assert any("stops matching" in note for note in notes)
    found, whole = analyze(dying, parse_setup(text)).hotspots["at_gauge"], analyze(run).hotspots["n"]
    assert found.test_time == pytest.approx(whole.test_time, rel=0.01)
    assert found.estimates["rainflow"].life == pytest.approx(
        whole.estimates["rainflow"].life, rel=0.12
    )  # 2 % in stress


def test_a_gauge_in_another_file_may_lag_and_be_noisy(run, tmp_path):

    with open_file(run) as file:
        samples = np.concatenate(list(file.blocks(["base", "tip", "gauge"])))
    noise = np.random.default_rng(0).normal(0, 0.2 * samples[:, 2].std(), len(samples))
    samples[:, 2] = (np.roll(samples[:, 2], 1) + noise + 40) / 0.07  # One sample late, with an offset, in µm/m.
    np.savetxt(tmp_path / "run.csv", samples, "%.6g", ",", header="base [g],tip [g],strain [um/m]", comments="")
    onto = '[acquisition]\nsample_rate = 2048\n[channels]\nbase.role = "base"\ntip.role = "response"\n'
    text, _ = setup_from_gauge(tmp_path / "run.csv", onto=onto + 'strain = { role = "strain", modulus = 70000 }\n')
    assert stress_of(text) == pytest.approx(list(STRESS.values()), rel=0.02)


def test_a_dwell_gives_the_stress_of_the_mode_that_it_excites(tmp_path):
    text, notes = setup_from_gauge(recorded(tmp_path, 4, excitation=Sine(140.0, 1.0)))
    assert stress_of(text) == pytest.approx([STRESS["first"]], rel=0.02)


def test_a_gauge_that_is_not_there_or_reads_nothing_is_refused(run, tmp_path):
    with pytest.raises(ValueError, match="did you mean 'gauge'"):
        setup_from_gauge(run, ["gage"])
    with pytest.raises(ValueError, match="gauge"):
        setup_from_gauge(recorded(tmp_path, 6, faults=(Fault("gain", 0.0, channels=("gauge",), factor=0.0),)))


def test_a_gauge_that_clips_gives_no_stress(tmp_path):
    sensors = (*GAUGED.sensors[:2], replace(GAUGED.sensors[2], sensitivity=200.0))
    with pytest.raises(ValueError, match="it is clipping"):
        setup_from_gauge(recorded(tmp_path, 6, sensors=sensors))


def test_measured_frequency_and_damping_replace_the_models_and_differences_are_told(run):
    text, notes = setup_from_fe(read_modal_result(COUPON), {"tip": 264}, "z", "mm,MPa", measured=run)
    mode, too_fast, residual = tomllib.loads(text)["modes"].values()
    assert (too_fast["damping"], residual["damping"]) == (mode["damping"], 0.5)
    assert mode["frequency"] == pytest.approx(140, rel=0.002) and mode["damping"] == pytest.approx(0.01, rel=0.1)
    told = " ".join(notes)
    assert "-10.8% from the model's 156.95 Hz. That is a large difference" in told
    assert "moves 1.3" in told and "also resonates at 3" in told and "does not show 'mode_4'" in told


def test_a_model_that_the_specimen_bears_out_raises_no_doubt(tmp_path):
    beam = Beam(length=200, width=20, thickness=4, material="steel")
    modes = Mode("first", 83.0, 0.01, {"tip": 1.0}, 1.566), Mode("second", 520.0, 0.02, {"tip": 1.0}, -0.868)
    text, notes = setup_from_beam(beam, measured=recorded(tmp_path, modes=modes))
    dampings = [mode["damping"] for mode in tomllib.loads(text)["modes"].values()]
    assert dampings[:3] == pytest.approx([0.01, 0.02, 0.015], rel=0.1)
    assert not any("large" in note or "also" in note for note in notes)


def test_a_refusal_names_an_accelerometer_that_is_upside_down(tmp_path):
    modes = tuple(replace(mode, damping=0.04) for mode in GAUGED.modes)
    run = recorded(tmp_path, modes=modes, excitation=Random.flat(20.0, 600.0, 0.02))
    upside_down = CHANNELS.replace('role = "response"', 'scale = -1\nrole = "response"')
    with pytest.raises(ValueError, match="upside down"):
        setup_from_gauge(run, onto=upside_down)


def test_a_hotspot_keeps_the_settings_in_the_recordings_own_setup(tmp_path, monkeypatch):
    text = CHANNELS + '[hotspots.notch]\nchannel = "gauge"\nconcentration = 2.5\nstatic_mean = 80\n'
    monkeypatch.setattr(Scenario, "setup_text", lambda *_, **__: text)
    run, beam = recorded(tmp_path), Beam(length=160, width=20, thickness=4, material="steel")
    from_fe = setup_from_fe(read_modal_result(COUPON), {"tip": 264}, "z", "mm,MPa", None, {"notch": 96}, measured=run)
    for written, _ in (from_fe, setup_from_beam(beam, measured=run), setup_from_gauge(run)):
        hotspot = tomllib.loads(written)["hotspots"]["notch"]
        assert hotspot == {"concentration": 2.5, "static_mean": 80, "stress": hotspot["stress"]}
