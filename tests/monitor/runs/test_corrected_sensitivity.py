"""A sensitivity that turns out to be wrong after the test is corrected once, and the report says so."""

import math
from dataclasses import replace

import numpy as np
import pytest

import shakerlife
from shakerlife.hardware_sim import SCENARIOS
from shakerlife.monitor.setup import parse_setup
from shakerlife.recordings import Channel, Recorder

RATE = 2000.0
SINE = 200 * np.sin(2 * np.pi * 50 * np.arange(8000) / RATE)


def setup(**sensitivities):
    channels = {"gauge": {"role": "stress", "unit": "MPa", **sensitivities}}
    return shakerlife.load_setup(
        {"channels": channels, "hotspots": {"h": {"channel": "gauge"}}, "sn_curve": {"material": "steel_1020"}}
    )


def outcome(result):
    return result.hotspots["h"].statistics.rms * 2**0.5, [event.kind for event in result.events].count(
        "sensitivity_corrected"
    )


@pytest.mark.parametrize("device_used, amplitude, notes", [(5.0, 250, 1), (4.0, 200, 0)])
def test_a_recording_is_corrected_from_what_its_device_used(device_used, amplitude, notes, tmp_path, no_plots):
    """The second case is a later test, recorded with the corrected setup."""
    corrected, path = setup(sensitivity=5.0).with_corrected_sensitivity("gauge", 5.0, 4.0), tmp_path / "test.h5"
    metadata, text = {"sensors": {"gauge": {"sensitivity": device_used}}}, setup(sensitivity=device_used).text
    with Recorder(path, [Channel("gauge", "MPa")], RATE, text, "device", None, metadata) as recorder:
        recorder.write(SINE[:, np.newaxis])
    result = shakerlife.analyze(path, corrected)
    assert outcome(result) == (pytest.approx(amplitude, rel=0.01), notes)
    assert "file" not in [event.kind for event in result.events]
    shakerlife.write_report(result, tmp_path / "report.html")
    assert ("corrected after the test" in (tmp_path / "report.html").read_text("utf-8")) == bool(notes)


@pytest.mark.parametrize("signals", [{"gauge": SINE}, {"gauge (mV)": 5 * SINE}, {"gauge (Pa)": 1e6 * SINE}])
def test_other_signals_are_corrected_once_whatever_their_unit(signals):
    result = shakerlife.analyze(signals, setup(sensitivity=4.0, recorded_sensitivity=5.0), sample_rate=RATE)
    assert outcome(result) == (pytest.approx(250, rel=0.01), 1)


def test_a_correction_is_refused_while_a_file_is_followed(tmp_path):
    np.savetxt(
        tmp_path / "log.csv", np.c_[np.arange(8000) / RATE, SINE], "%g", ",", header="time (s),gauge", comments=""
    )
    corrected = setup(sensitivity=4.0, recorded_sensitivity=5.0)
    with pytest.raises(ValueError, match="channels.gauge.recorded_sensitivity"):
        shakerlife.monitor_live(corrected, tmp_path / "test.h5", follow=tmp_path / "log.csv", duration=1)
    assert not (tmp_path / "test.h5").exists()


def test_a_test_is_continued_at_its_first_sensitivity_and_corrected_as_a_whole(tmp_path, quick_chassis):
    scenario = replace(SCENARIOS["stationary"], sample_rate=5120)
    first, day2 = parse_setup(scenario.setup_text()), tmp_path / "2.h5"
    used = first.tables.channels["tip"].sensitivity
    corrected = first.with_corrected_sensitivity("tip", used, used / 2)
    going_on = {"speed": math.inf, "duration": 2, "continues": shakerlife.simulate(tmp_path / "1.h5", 2, scenario)}
    with pytest.raises(ValueError, match="one sensitivity.* 'tip'"):
        shakerlife.demo(scenario, setup=corrected, record=day2, **going_on)
    assert [path.name for path in tmp_path.iterdir()] == ["1.h5"]

    rms = shakerlife.demo(scenario, setup=first, record=day2, **going_on).hotspots["notch"].statistics.rms
    assert shakerlife.analyze(day2, corrected).hotspots["notch"].statistics.rms == pytest.approx(2 * rms, rel=0.02)


@pytest.mark.parametrize(
    ("changes", "advice"),
    [
        ({}, None),
        ({"gauge_factor": 1.6}, "scale = 1.25"),
        ({"bridge": "quarter"}, "scale = 2"),
        ({"bridge": "quarter", "scale": 2}, None),
    ],
)
def test_a_gauge_factor_or_wiring_changed_after_the_test_is_reported(changes, advice, tmp_path):
    gauge = {"role": "strain", "unit": "um/m", "modulus": 210000, "bridge": "half_bending", "gauge_factor": 2.0}
    text, path = shakerlife.load_setup({"channels": {"gauge": gauge}}).text, tmp_path / "test.h5"
    with Recorder(path, [Channel("gauge", "um/m")], RATE, text, "device") as recorder:
        recorder.write(SINE[:, np.newaxis])
    events = shakerlife.analyze(path, {"channels": {"gauge": gauge | changes}}).events
    assert [f"`{advice}`" in event.message for event in events if event.kind == "file"] == [True] * bool(advice)
