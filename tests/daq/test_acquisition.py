"""The acquisition through NI's own client, against the virtual chassis."""

import math
import threading
import time
from dataclasses import replace

import nidaqmx
import numpy as np
import psutil
import pytest
from nidaqmx.stream_readers import AnalogMultiChannelReader

from shakerlife.daq import Acquisition, Device, DeviceError, Gap, Input, list_devices
from shakerlife.hardware_sim import SCENARIOS, Fault, Rig, many_channels, virtual_chassis

RATE = 5120
SCENARIO = replace(SCENARIOS["stationary"], sample_rate=RATE)
BASE, TIP = Input("base", "cDAQ1Mod1/ai0", 100.0, 1.0), Input("tip", "cDAQ1Mod1/ai1", 10.0, 1.0)


@pytest.fixture(scope="module")
def server():
    with virtual_chassis(many_channels(6, RATE), speed=math.inf) as chassis:
        yield chassis.address


@pytest.fixture
def faulty(quick_chassis):
    return lambda *faults: quick_chassis(replace(SCENARIO, faults=faults))


def collect(acquisition, seconds):
    """The stretches of samples, and the gaps between them, until `seconds` of signal have come."""
    stop, stretches, gaps, frames = threading.Event(), [[]], [], 0
    for item in acquisition.stream(stop):
        if isinstance(item, Gap):
            gaps.append(item)
            stretches.append([])
        else:
            assert item.dtype == np.float32 and item.flags.c_contiguous
            stretches[-1].append(item)
            frames += len(item)
            if frames >= seconds * acquisition.sample_rate:
                stop.set()
    return [np.concatenate(blocks) for blocks in stretches if blocks], gaps


def is_free(server):
    with Acquisition([BASE], RATE, server) as acquisition:
        return acquisition.sample_rate == RATE


def test_devices_are_listed(server):
    chassis, first, second = list_devices(server)
    assert (chassis.name, chassis.channels) == ("cDAQ1", ())
    assert first == Device("cDAQ1Mod1", "NI 9234", "01D00001", tuple(f"cDAQ1Mod1/ai{n}" for n in range(4)), True)
    assert second.channels[0] == "cDAQ1Mod2/ai0"


def test_a_device_that_refuses_a_query_is_still_listed(server, monkeypatch):
    def refuse(_device):
        raise nidaqmx.DaqError("", -88705)

    monkeypatch.setattr(nidaqmx.system.Device, "serial_num", property(refuse))
    assert [(device.product, device.serial) for device in list_devices(server)][1] == ("NI 9234", "")


def test_any_channels_come_settled_in_their_own_units_at_the_coerced_rate(server):
    inputs = [
        Input("far", "cdaq1mod2/AI1", 10.0 / 9.80665, 1 / 9.80665),  # m/s²
        Input("base", "/cDAQ1Mod1/ai0", 100.0, 1.0, iepe=False),
        Input("millivolts", "cDAQ1Mod1/ai1", 1.0),
        Input("inverted", "cDAQ1Mod1/ai2", -10.0, 1.0),
    ]
    with Acquisition(inputs, 8000, server) as acquisition:
        (samples,), gaps = collect(acquisition, 3)
    assert acquisition.sample_rate == 51200 / 6
    assert "8000 Hz and runs at 8533.33 Hz" in acquisition.notices[0]
    assert acquisition.ranges == pytest.approx([500 * 9.80665, 50, 5000, 500])
    assert acquisition.device.startswith("NI 9234 cDAQ1Mod2, serial 01D00002")
    truth = Rig(many_channels(6), sample_rate=51200 / 6).generate(len(samples)).samples
    np.testing.assert_allclose(samples, truth[:, [5, 0, 1, 2]] * [9.80665, 1, 10, -1], rtol=2e-7)
    assert not gaps


@pytest.mark.parametrize(
    ("channel", "current", "coupling"),
    [
        (BASE, 0.002, "AC"),
        (replace(BASE, iepe=False), 0.0, "DC"),
        (replace(BASE, unit_in_g=None), 0.0, "DC"),
        (replace(BASE, unit_in_g=None, iepe=True), 0.002, "AC"),
    ],
)
def test_only_iepe_sensors_get_current_and_ac_coupling(channel, current, coupling):
    class Recorder:
        ai_excit_val = 0.0

        def add_ai_voltage_chan(self, _source, **_limits):
            return self

        def add_ai_accel_chan(self, _source, current_excit_val, **_settings):
            self.ai_excit_val = current_excit_val
            return self

    task = Recorder()
    task.ai_channels = task
    channel.add_to(task, 5.0)
    assert (task.ai_excit_val, task.ai_coupling.name) == (current, coupling)


def test_reads_use_the_contiguous_float64_buffers_that_the_local_driver_needs(server, monkeypatch):
    read, buffers = AnalogMultiChannelReader.read_many_sample, set()

    def spy(reader, data, frames, timeout):
        buffers.add((data.dtype.name, data.flags.c_contiguous, data.shape == (2, frames)))
        return read(reader, data, frames, timeout)

    monkeypatch.setattr(AnalogMultiChannelReader, "read_many_sample", spy)
    with Acquisition([BASE, TIP], RATE, server) as acquisition:
        collect(acquisition, 1)
    assert buffers == {("float64", True, True)}


@pytest.mark.parametrize(
    ("channel", "rate", "code", "words"),
    [
        (replace(TIP, source="cDAQ1Mod1/ai7"), RATE, -200170, "tip.*ai7.*one of cDAQ1Mod1/ai0, .*cDAQ1Mod2/ai3"),
        (replace(TIP, source="cDAQ1Mod1/ai1:2"), RATE, -200170, "one of cDAQ1Mod1/ai0"),
        (replace(TIP, source="Dev1/ai0"), RATE, -200220, "no device of that name.*cDAQ1Mod1/ai0"),
        (TIP, 100_000, -200077, "the maximum is 51200 Hz"),
        (TIP, math.nan, None, "positive"),
        (replace(TIP, source="cdaq1mod1/ai0"), RATE, None, "base and tip are both on"),
    ],
)
def test_a_bad_setup_is_refused_and_leaves_the_device_free(server, channel, rate, code, words):
    with pytest.raises(DeviceError, match=words) as error, Acquisition([BASE, channel], rate, server):
        pass
    assert error.value.code == code
    assert code is None or f"NI error {code}" in str(error.value)
    assert is_free(server)


def test_a_second_user_is_told_the_device_is_reserved_until_the_first_fails(server):
    with pytest.raises(KeyError), Acquisition([BASE], RATE, server):
        with pytest.raises(DeviceError, match="reserved by another program .NI error -50103"):
            is_free(server)
        raise KeyError
    assert is_free(server)


def test_a_proxy_in_the_environment_is_not_used(server, monkeypatch):
    monkeypatch.setenv("grpc_proxy", f"http://{server}")  # which is no proxy
    monkeypatch.setenv("no_grpc_proxy", "")
    assert is_free(server)


@pytest.mark.parametrize("address", ["", "127.0.0.1", "127.0.0.1:port", "127.0.0.1:99999", "http://127.0.0.1:1"])
def test_an_address_must_be_a_host_and_a_port(address):
    with pytest.raises(DeviceError, match="HOST:PORT"):
        list_devices(address)


@pytest.mark.parametrize("absence", [nidaqmx.errors.DaqNotFoundError, nidaqmx.errors.DaqNotSupportedError])
def test_without_a_driver_the_message_says_what_to_install(absence, monkeypatch):
    def no_driver(*_):
        raise absence("")

    monkeypatch.setattr(nidaqmx.utils, "_select_interpreter", no_driver)
    for use in (list_devices, lambda: is_free(None)):
        with pytest.raises(DeviceError, match="NI-DAQmx.*Install.*`shakerlife demo` needs no driver"):
            use()


def test_each_passing_fault_becomes_one_gap_of_the_right_place_and_length(faulty):
    kinds = ["overflow", "abort", "unplug", "server", "timeout"]
    faults = [Fault(kind, 1.05 + 30 * n, duration=0.6) for n, kind in enumerate(kinds)]
    with faulty(*faults) as chassis, Acquisition([BASE, TIP], RATE, chassis.address) as acquisition:
        stretches, gaps = collect(acquisition, 120)
    assert [(gap.kind, gap.code) for gap in gaps] == [
        ("overflow", -200361),
        ("outage", -50405),
        ("outage", -88709),
        ("outage", None),
        ("timeout", -200284),
    ]
    assert all(str(gap.code or "gRPC UNAVAILABLE") in gap.message for gap in gaps)
    assert acquisition.trouble is None

    truth, end = Rig(SCENARIO).generate(200 * RATE).samples, 0
    for stretch, gap, fault in zip(stretches, [None, *gaps], [*faults, None], strict=True):
        start = np.flatnonzero((truth == stretch[0]).all(axis=1))[0]
        assert np.array_equal(stretch, truth[start : start + len(stretch)])
        assert start - end == (pytest.approx(gap.frames, abs=0.75 * RATE) if gap else 0)
        end = start + len(stretch)
        assert fault is None or end == round(fault.time * RATE)


def test_a_late_reader_overflows_and_stopping_drains_the_device():
    with virtual_chassis(SCENARIO, speed=20) as chassis:
        with Acquisition([BASE], RATE, chassis.address, buffer=2.0) as acquisition:
            stream = acquisition.stream(threading.Event())
            next(stream)
            time.sleep(2.1)
            gap = next(item for item in stream if isinstance(item, Gap))
        assert (gap.kind, gap.code) == ("overflow", -200279)
        assert gap.frames > 4 * RATE

        with Acquisition([BASE], RATE, chassis.address) as acquisition:
            stop = threading.Event()
            time.sleep(0.5)
            stop.set()
            assert sum(len(block) for block in acquisition.stream(stop)) >= (0.5 * 20 - 2) * RATE


@pytest.mark.parametrize(("kind", "code", "words"), [("unplug", -88709, "unplugged"), ("server", None, "server at")])
def test_a_lasting_outage_ends_the_stream_after_every_good_sample(faulty, kind, code, words):
    frames = 0
    with (
        faulty(Fault(kind)) as chassis,
        Acquisition([BASE], RATE, chassis.address, patience=0.3) as acquisition,
        pytest.raises(DeviceError, match=f"{words}.*restarted within 0.3 s") as error,
    ):
        for block in acquisition.stream(threading.Event()):
            frames += len(block)
    assert (frames, error.value.code) == (3 * RATE, code)


def test_stopping_during_an_outage_reports_the_gap_so_far(faulty):
    stop = threading.Event()
    with faulty(Fault("unplug")) as chassis, Acquisition([BASE], RATE, chassis.address, patience=60) as acquisition:

        def stop_on_trouble():
            while not acquisition.trouble and not stop.wait(0.01):
                pass
            stop.set()

        threading.Thread(target=stop_on_trouble, daemon=True).start()
        *blocks, gap = acquisition.stream(stop)
    assert sum(map(len, blocks)) == 3 * RATE
    assert gap.kind == "outage" and "stopped before the device recovered" in gap.message


def test_a_frozen_server_holds_up_neither_stopping_nor_closing():
    with virtual_chassis(SCENARIO, speed=math.inf) as chassis:
        with Acquisition([BASE], RATE, chassis.address, patience=600) as acquisition:
            stop = threading.Event()
            stream = acquisition.stream(stop)
            next(stream)
            psutil.Process(chassis.pid).suspend()
            stop.set()
            *_, gap = stream
        assert gap.kind == "outage" and "DEADLINE_EXCEEDED" in gap.message
    with pytest.raises(DeviceError, match="does not answer"):
        list_devices(chassis.address)
