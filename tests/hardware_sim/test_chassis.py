"""The chassis's clock, on a stopwatch that the test moves, and its process."""

import math
import os
import signal
import subprocess
import sys
import time
from dataclasses import replace
from types import SimpleNamespace

import psutil
import pytest

from shakerlife.hardware_sim import CS, SCENARIOS, Random, Rig, sample_buffer, virtual_chassis
from shakerlife.hardware_sim.chassis import Chassis, DriverError, SimulatedTask
from shakerlife.hardware_sim.modules import NI_9234

RATE = 5120
SCENARIO = replace(SCENARIOS["stationary"], sample_rate=RATE)


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(sample_buffer, "time", SimpleNamespace(monotonic=lambda: clock.now))
    return clock


def started(speed, current=0.002, limit=5.0):
    chassis, task = Chassis(SCENARIO, 0, speed), SimulatedTask(rate=RATE, buffer=10 * RATE)
    chassis.add_channel(task, "cDAQ1Mod1/ai0", 1.0, limit, current)
    chassis.start(task)
    return chassis, task


@pytest.mark.parametrize(
    ("asked", "given"), [(25600, 25600), (8000, 51200 / 6), (51200 / 7, 51200 / 7), (10, 51200 / 31)]
)
def test_rates_are_coerced_upwards(asked, given):
    assert NI_9234.coerce(asked) == given


@pytest.mark.parametrize("speed", [0.5, 1, 4])
def test_samples_arrive_at_the_speed_asked_after_a_settling_time_that_is_already_there(clock, speed):
    chassis, task = started(speed)
    settling = chassis.read(task, chassis.available(task))[0]
    assert settling.size == 2 * RATE
    assert settling[round(0.32 * RATE)] == pytest.approx(settling[0] / math.e, rel=0.01)
    clock.now += 1
    assert chassis.available(task) == speed * RATE


@pytest.mark.parametrize("speed", [1, 50])
def test_a_reader_slower_than_real_time_overflows(clock, speed):
    chassis, task = started(speed)
    with pytest.raises(DriverError) as refusal:
        for _ in range(30):
            clock.now += 1
            chassis.read(task, min(RATE // 2, chassis.available(task)))
    assert refusal.value.code == -200279


@pytest.mark.parametrize(("speed", "pause"), [(1000, 0.4), (math.inf, 1000)])
def test_more_speed_than_the_reader_has_does_not_overflow(clock, speed, pause):
    chassis, task = started(speed)
    for _ in range(40):
        clock.now += pause
        assert chassis.available(task) >= RATE // 2
        chassis.read(task, RATE // 2)


def test_a_computer_too_slow_to_simulate_slows_the_clock(clock, monkeypatch):
    generate = Rig.generate

    def slowly(rig, frames):
        clock.now += 3 * frames / RATE
        return generate(rig, frames)

    monkeypatch.setattr(Rig, "generate", slowly)
    chassis, task = started(1)
    for _ in range(60):
        clock.now += 0.1
        chassis.read(task, min(RATE // 2, chassis.available(task)))
    assert chassis.available(task) < 7 * RATE


@pytest.mark.parametrize("settings", [{"current": 0.004}, {"limit": 10.0}])
def test_settings_that_the_ni_9234_lacks_are_refused_at_the_start(settings):
    with pytest.raises(DriverError) as refusal:
        started(1, **settings)
    assert refusal.value.code == -200077


def gone(pid):
    deadline = time.monotonic() + 30
    while time.monotonic() < deadline:
        try:
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.02)
    return False


def test_the_child_is_stopped_when_its_user_fails():
    with pytest.raises(KeyError), virtual_chassis(SCENARIO) as chassis:
        assert chassis.address.startswith("127.0.0.1:")
        raise KeyError
    assert gone(chassis.pid)


def test_a_chassis_that_cannot_start_says_why():
    scenario = replace(SCENARIO, excitation=Random.flat(600, 850, 0.01, CS(1.0, kurtosis=2.0)))
    with pytest.raises(ValueError, match="did not start.*kurtosis"), virtual_chassis(scenario):
        pass


@pytest.mark.parametrize("speed", [0, -1, math.nan])
def test_a_speed_must_be_positive(speed):
    with pytest.raises(ValueError, match="speed"), virtual_chassis(SCENARIO, speed=speed):
        pass


PARENT = """
import signal, sys, time
from shakerlife.daq import list_devices
from shakerlife.hardware_sim import SCENARIOS, virtual_chassis
signal.signal(signal.SIGINT, signal.default_int_handler)
with virtual_chassis(SCENARIOS["bursts"]) as chassis:
    try:
        print(chassis.pid, flush=True)
        time.sleep(60)
    except KeyboardInterrupt:
        print(len(list_devices(chassis.address)), flush=True)
        time.sleep(60)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="sends Ctrl-C to a POSIX process group")
def test_the_child_survives_ctrl_c_but_not_its_parents_death():
    with subprocess.Popen([sys.executable, "-c", PARENT], stdout=subprocess.PIPE, start_new_session=True) as parent:
        try:
            child = int(parent.stdout.readline())
            os.killpg(parent.pid, signal.SIGINT)
            assert int(parent.stdout.readline()) == 2
        finally:
            parent.kill()
    assert gone(child)
