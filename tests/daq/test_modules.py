"""Modules other than the NI 9234, TEDS, bridges and the digital line, through NI's own client."""

import math
import threading
from dataclasses import replace

import nidaqmx
import numpy as np
import pytest

from shakerlife.daq import Acquisition, Bridge, DeviceError, Input, StopLine, list_devices
from shakerlife.daq.driver import clear_tasks
from shakerlife.daq.modules import Module
from shakerlife.daq.task import InputTask
from shakerlife.hardware_sim import SCENARIOS, Rig, Sensor, Sine, virtual_chassis

RATE, LINE = 5120, "cDAQ1Mod8/port0/line0"
STEADY = SCENARIOS["stationary"]
SLOTS = ("NI 9234", "NI 9232", "NI 9237", "NI 9215", "NI 9235")
# The first input of each module has the base's accelerometer or, on a bridge module, a gauge.
BASE = Sensor("base", "base", 100.0, noise=0.0, offset=0.0, drift=0.0)
GAUGE = replace(BASE, role="stress", sensitivity=1.0, unit="um/m", hotspot="notch", modulus=70000.0)
SENSORS = [GAUGE if slot in ("NI 9237", "NI 9235") else BASE for slot in SLOTS for _ in range(4)]
SENSORS = [replace(sensor, name=f"s{n}", teds=4711 if n == 1 else None) for n, sensor in enumerate(SENSORS)]
SENSORS[3] = replace(SENSORS[3], sensitivity=10_000.0, teds=4712)
SENSORS[5] = replace(GAUGE, name="s5", teds=4713)  # Its TEDS is not an accelerometer's.
# The shaker runs on by the clock between two tasks. Under a sine, it does not matter where a test comes in.
RIG = replace(STEADY, sample_rate=RATE, sensors=tuple(SENSORS), modules=SLOTS, excitation=Sine(173.0, 5.0))
QUARTER = Bridge("quarter", 2.0, 120.0)
AT_REST = 11.0  # s. A new chassis is at rest while its slowest module settles.


@pytest.fixture(scope="module")
def server():
    with virtual_chassis(RIG, speed=math.inf) as chassis:
        measured(chassis.address, settling=AT_REST)
        yield chassis.address


def accelerometer(slot, socket=0, **settings):
    return Input(f"a{slot}{socket}", f"cDAQ1Mod{slot}/ai{socket}", settings.pop("sensitivity", 100.0), 1.0, **settings)


def gauge(slot=3, **settings):
    return Input("gauge", f"cDAQ1Mod{slot}/ai0", None, bridge=replace(QUARTER, **settings))


def measured(server, *inputs, **options):
    """The acquisition, and its first block. The 9234 sets the clock."""
    with Acquisition([accelerometer(1), *inputs], RATE, server, **{"settling": 0.0} | options) as acquisition:
        return acquisition, next(acquisition.stream(threading.Event()))


def kinds(acquisition):
    return [finding.kind for finding in acquisition.findings]


def test_each_module_gets_its_own_current_and_clips_where_its_sensor_does(server):
    with Acquisition([accelerometer(1), accelerometer(2)], RATE, server) as acquisition:
        narrow, wide = (each.facts() for each in acquisition.granted)
    assert (narrow["iepe_current"], narrow["input_range"], wide["iepe_current"], wide["input_range"]) == (2, 5, 4, 30)
    assert acquisition.ranges == [50, 50]  # 5 V at 100 mV/g
    assert (acquisition.settling, kinds(acquisition)) == (10, [])


def test_a_plain_voltage_module_measures_g_unpowered_and_is_warned_of(server):
    acquisition, _ = measured(server, accelerometer(4))
    facts = acquisition.granted[1].facts()
    assert (facts["channel_type"], facts["iepe_current"], facts["coupling"]) == ("voltage", 0, "DC")
    assert kinds(acquisition) == ["device_setting", "no_anti_alias"]
    assert kinds(measured(server, accelerometer(4, iepe=False))[0]) == ["no_anti_alias"]


def test_modules_with_different_filter_delays_come_in_step(server):
    inputs = [accelerometer(2), accelerometer(4, iepe=False), accelerometer(1, 2, channel_type="voltage")]
    acquisition, block = measured(server, *inputs, settling=None)
    assert [each.input.filter_delay for each in acquisition.granted] == pytest.approx([40, 64, 0, 40])
    assert block[:, 0].std() > 0.1
    np.testing.assert_allclose(block, block[:, [0] * 4], atol=1e-4)


def test_delays_that_the_setup_gives_overrule_the_modules(server):
    inputs = [accelerometer(1, filter_delay=0), accelerometer(2, filter_delay=0)]
    with Acquisition(inputs, RATE, server) as acquisition:
        block = next(block for block in acquisition.stream(threading.Event()) if len(block) > 100)
    np.testing.assert_allclose(block[24:, 1], block[:-24, 0], atol=1e-4)


def test_an_unknown_delay_is_warned_of_only_among_different_modules(server, monkeypatch):
    monkeypatch.setattr(InputTask, "filter_delays", lambda task: [None] * len(task._channels))
    assert [each.input.filter_delay for each in measured(server, accelerometer(2))[0].granted] == [40, 64]
    monkeypatch.setattr(Module, "filter_delay", None)
    assert kinds(measured(server, accelerometer(1, 2))[0]) == []
    assert "filter_delay" in measured(server, accelerometer(2))[0].notices[0]


@pytest.mark.parametrize(
    ("channel", "words"),
    [
        (accelerometer(2, current=0.002), "NI 9232 cDAQ1Mod2 has no `iepe_current` of 2 mA. Give 4,"),
        (accelerometer(2, input_range=5.0), "no `input_range` of 5 V. Give 30,"),
        (accelerometer(4, iepe=True), "has no IEPE current"),
        (accelerometer(4, iepe=False, coupling="AC"), "DC-coupled only"),
        (accelerometer(4, iepe=False, channel_type="acceleration"), "has no acceleration channels"),
        (accelerometer(1, 2, coupling="DC"), "IEPE current needs AC coupling"),
        (accelerometer(3), "does not measure voltage. For a strain gauge give `bridge`"),
        (accelerometer(1, 2, sensitivity=None, teds=True), "no accelerometer's TEDS"),
        (accelerometer(1, 2, filter_delay=3), "all channels or on none"),
        (gauge(2), "is not a bridge module"),
        (gauge(excitation=2.0), "Give 2.5 or 3.3 or 5 or 10,"),
        (gauge(resistance=1000.0), "resistance must be 120 or 350 ohms"),
        (gauge(5, wiring="full_bending"), "only quarter bridges"),
    ],
)
def test_what_a_module_lacks_is_refused_with_what_it_has(server, channel, words):
    with pytest.raises(DeviceError, match=words):
        measured(server, channel)


@pytest.mark.parametrize(
    ("add", "code"),
    [
        (lambda channels: channels.add_ai_voltage_chan("cDAQ1Mod3/ai0"), -200431),
        (lambda channels: channels.add_ai_strain_gage_chan("cDAQ1Mod1/ai0"), -200431),
        (lambda channels: channels.add_ai_accel_chan("cDAQ1Mod2/ai0", current_excit_val=0.002), -200077),
        (lambda channels: setattr(channels.add_ai_voltage_chan("cDAQ1Mod1/ai0"), "ai_excit_val", 0.002), -200077),
    ],
)
def test_the_chassis_itself_refuses_as_the_real_modules_would(server, add, code):
    import grpc

    with (
        grpc.insecure_channel(server, [("grpc.enable_http_proxy", 0)]) as channel,
        nidaqmx.Task(grpc_options=nidaqmx.GrpcSessionOptions(channel, "")) as task,
        pytest.raises(nidaqmx.DaqError) as error,
    ):
        add(task.ai_channels)
        task.start()
    assert error.value.error_code == code


def test_a_teds_gives_sensitivity_and_serial_and_checks_the_setups(server):
    acquisition, block = measured(server, replace(accelerometer(1, 1, sensitivity=None, teds=True), unit_in_g=0.1))
    facts = acquisition.granted[1].facts()
    assert (facts["sensitivity"], facts["serial"], kinds(acquisition)) == (pytest.approx(10), "4711", [])
    np.testing.assert_allclose(block[:, 1], 10 * block[:, 0], atol=1e-3)
    assert kinds(measured(server, accelerometer(1, 1, sensitivity=-101.0, serial="LW4711"))[0]) == []
    for doubt in ({"sensitivity": 10.0}, {"serial": "815"}):
        assert kinds(measured(server, accelerometer(1, 1, **doubt))[0]) == ["teds_mismatch"]
        assert kinds(measured(server, accelerometer(1, 1, teds=False, **doubt))[0]) == []


@pytest.mark.parametrize(("slot", "shunt"), [(3, 100e3), (5, 50e3)])
def test_a_bridge_is_zeroed_and_checked_with_its_shunt_while_the_shaker_runs(server, slot, shunt):
    acquisition, block = measured(server, gauge(slot, shunt=shunt))
    granted = acquisition.granted[1]
    assert (granted.zero, granted.shunt_ratio) == (pytest.approx(400, abs=0.5), pytest.approx(1, abs=0.002))
    assert not kinds(acquisition)
    truth = Rig(RIG).generate(5 * RATE).stress["notch"].std() / 70000e-6
    assert truth > 20
    assert (block[:, 1].mean(), block[:, 1].std()) == (pytest.approx(0, abs=5), pytest.approx(truth, rel=0.02))


def test_a_wrong_gauge_resistance_fails_the_shunt_check(server):
    acquisition, block = measured(server, gauge(resistance=350.0, shunt=100e3, zero=False))
    assert kinds(acquisition) == ["shunt_check"]
    assert acquisition.granted[1].shunt_ratio == pytest.approx(120 / 350, rel=0.01)
    assert block[:, 1].mean() == pytest.approx(400, abs=5)


def test_a_modules_own_flags_are_passed_on_and_those_it_lacks_are_asked_for_once(server, monkeypatch):
    stream, asked = nidaqmx.task.InStream, []
    refusing = stream.overcurrent_chans_exist.fget
    monkeypatch.setattr(stream, "overcurrent_chans_exist", property(lambda s: (asked.append(1), refusing(s))))
    monkeypatch.setattr(stream, "overloaded_chans_exist", True)
    monkeypatch.setattr(stream, "overloaded_chans", ["cDAQ1Mod1/ai0"])
    acquisition, _ = measured(server, settling=2.0)
    assert (acquisition.flags, asked) == ([("overload", "a10")], [1])


def test_an_overload_is_raised_for_the_task_if_the_driver_does_not_name_the_channels(server, monkeypatch):
    def refuse(stream):
        raise nidaqmx.DaqError("The query failed.", -201194)

    monkeypatch.setattr(nidaqmx.task.InStream, "overloaded_chans_exist", True)
    monkeypatch.setattr(nidaqmx.task.InStream, "overloaded_chans", property(refuse))
    assert measured(server)[0].flags == [("overload", "")]


def test_a_delay_that_the_device_removes_is_not_removed_again(server, monkeypatch):
    removes = property(lambda channel: "Mod2" in channel.name)
    monkeypatch.setattr(nidaqmx.task.channels.AIChannel, "ai_remove_filter_delay", removes)
    assert [each.input.filter_delay for each in measured(server, accelerometer(2))[0].granted] == pytest.approx([40, 0])


def test_a_teds_checks_a_sensitive_sensor_too_and_one_that_cannot_be_read_is_reported(server):
    assert kinds(measured(server, accelerometer(1, 3, sensitivity=10_000.0))[0]) == []
    assert kinds(measured(server, accelerometer(1, 3, sensitivity=1000.0))[0]) == ["teds_mismatch"]
    assert kinds(measured(server, accelerometer(2, 1))[0]) == ["teds_mismatch"]


def test_only_our_own_leftover_tasks_are_cleared(server):
    with Acquisition([accelerometer(1)], RATE, server) as left:
        clear_tasks(["_unnamedTask<0>", "shakerlife-" + "0" * 32], server)
        with pytest.raises(DeviceError, match="reserved"):
            measured(server)
        clear_tasks([left.task_name], server)
        assert measured(server)[0].sample_rate == RATE


def test_the_line_is_ours_alone_and_its_fall_stops_the_shaker(quick_chassis):
    with quick_chassis(replace(RIG, stop_line=LINE)) as chassis:  # Its own: the shaker stays off.
        server = chassis.address
        assert list_devices(server)[-1].lines[0] == LINE
        with pytest.raises(DeviceError, match=f"one of {LINE}"), StopLine("cDAQ1Mod1/port0/line0", server):
            pass
        with StopLine(LINE.upper(), server) as line:
            line.set(True)
            with pytest.raises(DeviceError, match="reserved"), StopLine(LINE, server) as second:
                second.set(False)
            assert measured(server, settling=AT_REST)[1][:, 0].std() > 0.1
        assert measured(server, settling=2.0)[1][:, 0].std() < 1e-3
