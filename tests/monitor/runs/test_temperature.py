"""The role `temperature`, from a setup, a file or a thermocouple module to the tracking stage."""

import math
import threading
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from nptdms import ChannelObject, TdmsWriter
from scipy import signal

from shakerlife.analysis.grouping import groups_by_specimen
from shakerlife.analysis.model import Mode, Model, Sensor, Specimen
from shakerlife.analysis.pipeline import Analysis
from shakerlife.analysis.tracking.stage import Tracking
from shakerlife.daq import Acquisition, DeviceError
from shakerlife.hardware_sim import Chamber, Fault, Rig, virtual_chassis
from shakerlife.hardware_sim.stock import COUPON, THERMOCOUPLE
from shakerlife.monitor.runs.file_source import FileSource
from shakerlife.monitor.runs.practice_scenario import practice_scenario
from shakerlife.monitor.setup import SetupError, parse_setup
from shakerlife.monitor.setup.building import live_model
from shakerlife.monitor.setup.device import device_inputs

CHAMBER = Chamber(start=0.0, period=20.0)
SCENARIO = replace(COUPON, sensors=(*COUPON.sensors, THERMOCOUPLE), chamber=CHAMBER, level=0.25)
AIR = '\n[channels.air]\nrole = "temperature"\n'


def analysed(model, samples, rate, block=3001):
    analysis = Analysis(model, rate)
    for start in range(0, len(samples), block):
        analysis.feed(samples[start : start + block])
    analysis.flush()
    return analysis.result()


def test_the_checks_leave_a_temperature_alone_and_the_tracker_gets_it(monkeypatch):
    scenario = replace(SCENARIO, chamber=None, faults=(Fault("spike", 4.0, channels=("tip",), size=400.0),))
    model, samples = live_model(parse_setup(scenario.setup_text()), [None] * 3), Rig(scenario).generate(40_000).samples
    air = 20 + np.arange(len(samples)) // 2560 * 0.01
    samples[:, 2] = np.where(np.arange(len(samples)) % 2560 == 0, air, np.nan)
    samples[3000, 2] = 1e4  # As from an open thermocouple.
    without = analysed(replace(model, sensors=model.sensors[:2]), samples[:, :2], 5120)
    seen, process = [], Tracking.process
    monkeypatch.setattr(Tracking, "process", lambda self, c: seen.append(c.samples[0].copy()) or process(self, c))
    first = replace(model, sensors=(model.sensors[2], *model.sensors[:2]))
    result = analysed(first, samples[:, [2, 0, 1]], 5120)
    assert np.concatenate(seen) == pytest.approx(air)
    assert [event.kind for event in result.events] == [event.kind for event in without.events] == ["spike"]
    life, expected = (each.hotspots["notch"].estimates["rainflow"].life for each in (result, without))
    assert life == pytest.approx(expected)


@pytest.mark.parametrize(("silent", "kinds"), [(100, []), (130, ["temperature_lost"])])
def test_a_temperature_that_stays_away_is_reported(silent, kinds):
    samples = np.random.default_rng(0).normal(size=(150 * 200, 2))
    samples[10 * 200 : (10 + silent) * 200, 1] = np.nan
    result = analysed(Model((Sensor("base", "base"), Sensor("air", "temperature"))), samples, 200)
    assert [event.kind for event in result.events] == kinds


def test_a_specimen_has_its_own_temperature_or_else_the_shared_one():
    roles = {"base": "base", "a": "response", "b": "response", "air": "temperature", "on_b": "temperature"}
    model = Model(
        tuple(Sensor(*each) for each in roles.items()),
        tuple(Mode(f"mode_{name}", 100.0, 0.01, shape={name: 1.0}) for name in "ab"),
        specimens=(Specimen("A", ("mode_a",)), Specimen("B", ("mode_b",), channels=("on_b",))),
    )
    assert [groups[0].columns for groups in groups_by_specimen(model).values()] == [[0, 1, 3], [0, 2, 4]]


@pytest.mark.parametrize(
    ("in_file", "in_setup", "factor", "offset"),
    [("°C", "", 1, 0), ("Deg F", "degC", 1.8, 32), ("K", "degF", 1, 273.15), ("", "degF", 1.8, 32)],
)
def test_a_file_may_hold_a_slower_temperature_in_any_unit(tmp_path, gauge_setup, in_file, in_setup, factor, offset):
    celsius = np.array([-40.0, 0.0, 85.0])
    slow = {"wf_increment": 0.5, "wf_start_offset": 0.0, "unit_string": in_file}
    with TdmsWriter(tmp_path / "a.tdms") as writer:
        fast = ChannelObject("g", "gauge", np.zeros(4000), {"wf_increment": 5e-4, "wf_start_offset": 0.0})
        writer.write_segment([fast, ChannelObject("g", "air", factor * celsius + offset, slow)])
    setup = parse_setup(gauge_setup + AIR + f'unit = "{in_setup}"' * bool(in_setup))
    with closing(FileSource(tmp_path / "a.tdms", setup)) as source:
        air, read = source.model.sensors[1], np.concatenate(list(source.blocks(500, source.frames)))[:, 1]
        assert source.frames == 4000 and not source.warnings()
    expected = np.repeat([*celsius, np.nan], 1000)[500:]
    assert air.factor * read + air.offset == pytest.approx(expected, abs=1e-9, nan_ok=True)


@pytest.mark.parametrize(
    ("lines", "problem"), [('unit = "g"', "degC, degF or K"), ('thermocouple = "K"\niepe = true', "has no `iepe`")]
)
def test_a_wrong_temperature_channel_is_refused(gauge_setup, lines, problem):
    with pytest.raises(SetupError, match=problem):
        parse_setup(gauge_setup + AIR + lines)


def test_a_thermocouple_module_repeats_its_slow_readings():
    with virtual_chassis(SCENARIO, speed=math.inf) as chassis:
        for unit, factor, offset in (("degF", 1.8, 32), ("degC", 1, 0), ("K", 1, 273.15)):
            inputs = device_inputs(parse_setup(SCENARIO.setup_text().replace("degC", unit)))
            with Acquisition(inputs, 5120, chassis.address) as acquisition:
                stream = acquisition.stream(threading.Event())
                celsius = (np.concatenate([next(stream) for _ in range(4)])[:, 2] - offset) / factor
            assert not acquisition.findings and 2 <= len(np.unique(celsius)) <= 6
            readings = CHAMBER.temperature(np.arange(0, 20, 0.5))
            assert all(np.abs(readings - each).min() < 0.1 for each in np.unique(celsius))
        with pytest.raises(DeviceError, match="not a thermocouple module"):
            Acquisition([replace(inputs[2], source="cDAQ1Mod1/ai3")], 5120, chassis.address).configure()


def test_the_simulated_specimen_follows_the_chamber_with_a_lag():
    time, rig = np.arange(0, 8.001, 0.01), Rig(replace(SCENARIO, softening=False))
    rise = signal.lsim(([1], [CHAMBER.lag, 1]), 62.5 * np.sin(2 * np.pi * time / 20), time)[1][-1]
    rig.generate(8 * 5120)
    assert rig.frequencies["bending"] == pytest.approx(120 * (1 - 4e-4 * rise), rel=1e-5)


def test_a_setup_with_a_thermocouple_can_be_practised():
    scenario = practice_scenario(parse_setup(SCENARIO.setup_text()), "random")
    assert scenario.sensors[scenario.sources.index("cDAQ1Mod2/ai0")].role == "temperature"
