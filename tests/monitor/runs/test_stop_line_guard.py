"""The shaker does not run unwatched: the stop line drops when the monitor is killed, freezes, or loses its device."""

import json
import math
import os
import shlex
import signal
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from datetime import datetime
from itertools import islice

import grpc
import nidaqmx
import numpy as np
import psutil
import pytest
from nidaqmx.stream_readers import DigitalSingleChannelReader

from shakerlife.analysis.pipeline import Analysis
from shakerlife.daq import Acquisition, DeviceError, Gap, Input, StopLine
from shakerlife.daq.driver import clear_tasks
from shakerlife.daq.stop_line import WatchedLine
from shakerlife.hardware_sim import SCENARIOS, Fault, virtual_chassis
from shakerlife.monitor import analyze
from shakerlife.monitor.report.conditions import conditions
from shakerlife.monitor.report.display_options import DisplayOptions
from shakerlife.monitor.runs import stop_line_guard
from shakerlife.monitor.runs.demo import STOP_LINE
from shakerlife.monitor.runs.live_run import LiveRun
from shakerlife.monitor.runs.stop_line_guard import GuardProcess
from shakerlife.monitor.setup import parse_setup
from shakerlife.recordings import open_file

RATE = 5120
WITH_WATCHDOG = replace(SCENARIOS["ramp-up"], schedule=(), from_rest=False, softening=False, stop_line=STOP_LINE)
WITHOUT_WATCHDOG = replace(WITH_WATCHDOG, chassis="cDAQ-9178")
BASE = [Input("base", "cDAQ1Mod1/ai0", 50.0, 1.0)]

#: The part of a monitor that holds the line, with short timeouts. It prints its own process id and its tasks.
HOLDER = f"""
import json, os, sys, time
from shakerlife.monitor.runs import stop_line_guard
stop_line_guard.TIMEOUT, stop_line_guard.WATCHDOG_TIMEOUT = 1.5, 2.5
holder = stop_line_guard.GuardProcess({STOP_LINE!r}, sys.argv[1], sys.argv[2], {{"test": "rig.toml"}}, sys.argv[3:])
holder.raise_line(100.0)
print(json.dumps([os.getpid(), holder.line_task, holder.watchdog_task]), flush=True)
while not holder.keep_alive(100.0):
    time.sleep(0.1)
"""


class Alarms:
    """A `command` for --on-alarm, and the events that it has been given."""

    def __init__(self, path):
        self._path = path
        words = [sys.executable, "-S", "-c", "import sys; open(sys.argv[1], 'a').write(sys.stdin.read())", str(path)]
        self.command = (subprocess.list2cmdline if sys.platform == "win32" else shlex.join)(words)

    def __call__(self):
        return [json.loads(line) for line in self._path.read_text().splitlines()] if self._path.exists() else []


@pytest.fixture
def alarms(tmp_path):
    return Alarms(tmp_path / "alarms")


def is_high(server):
    with (
        grpc.insecure_channel(server, [("grpc.enable_http_proxy", 0)]) as channel,
        nidaqmx.Task(grpc_options=nidaqmx.GrpcSessionOptions(channel, "")) as task,
    ):
        task.do_channels.add_do_chan(STOP_LINE)
        return DigitalSingleChannelReader(task.in_stream).read_one_sample_one_line()


def guards_of(process):
    """On Windows a virtual environment's python.exe starts another, which comes last."""
    found = []
    for child in process.children(recursive=True):
        with suppress(psutil.Error):
            found += [child] * (stop_line_guard.__name__ in child.cmdline())
    return found


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@contextmanager
def holding(server, alarms, *urls):
    """The processes of a monitor and of its guard, with the line high; and the guard's tasks."""
    command = [sys.executable, "-P", "-c", HOLDER, server, alarms.command, *urls]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, start_new_session=True
    ) as started:
        pid, *tasks = json.loads(started.stdout.readline())
        processes = [monitor := psutil.Process(pid), guards_of(monitor)[-1]]
        try:
            assert is_high(server)
            yield *processes, tasks
        finally:
            for process in processes:
                with suppress(psutil.Error):
                    process.kill()


def kill_group(process):
    """As a terminal or a service manager does."""
    os.killpg(process.pid, signal.SIGKILL) if hasattr(os, "killpg") else process.kill()


def test_the_timeouts_keep_the_promise_and_let_the_guard_act_first():
    assert stop_line_guard.TIMEOUT + 1 < stop_line_guard.WATCHDOG_TIMEOUT < 10


@pytest.mark.parametrize(("halt", "words"), [(kill_group, "was killed"), (psutil.Process.suspend, "froze")])
def test_the_guard_drops_the_line_calls_for_help_and_ends(alarms, ntfy, wait_until, halt, words):
    with (
        virtual_chassis(WITHOUT_WATCHDOG) as chassis,
        holding(chassis.address, alarms, ntfy.url) as (monitor, keeper, _),
    ):
        if sys.platform != "win32":
            keeper.terminate()  # A request to end is for the monitor to answer.
        halt(monitor)
        wait_until(lambda: not is_high(chassis.address), 10)
        dropped_at = time.time()
        wait_until(lambda: has_ended(keeper))
        with StopLine(STOP_LINE, chassis.address) as later:
            later.set(False)  # It has been released.
    (alarm,) = alarms()
    assert [each["message"] for each in ntfy.messages] == [alarm["message"]]
    assert (alarm["kind"], alarm["level"], alarm["test"]) == ("stop_output", "alarm", "rig.toml")
    assert words in alarm["message"] and 100 <= alarm["time"] < 110
    assert datetime.fromisoformat(alarm["clock"]).timestamp() == pytest.approx(dropped_at, abs=3)


@pytest.mark.parametrize("halt", [psutil.Process.kill, psutil.Process.suspend])
def test_the_watchdog_drops_the_line_if_both_stop_and_a_later_run_is_left_alone(alarms, wait_until, halt):
    with virtual_chassis(WITH_WATCHDOG) as chassis, holding(chassis.address, alarms) as (monitor, keeper, _):
        keeper.suspend()  # First, or it would act on the monitor's end.
        halt(monitor)
        if halt is psutil.Process.kill:
            keeper.kill()
        wait_until(lambda: not is_high(chassis.address), 10)
        with WatchedLine(STOP_LINE, chassis.address, 100.0) as later:
            assert later.take() is None  # It has cleared the expiry, and armed the watchdog.
            later.raise_()
            if halt is psutil.Process.suspend:
                keeper.resume()
                wait_until(lambda: has_ended(keeper))
            assert (later.keep_alive(), is_high(chassis.address)) == (None, True)


def test_a_guard_whose_task_was_cleared_keeps_off_the_next_runs_line(alarms, wait_until):
    with virtual_chassis(WITHOUT_WATCHDOG) as chassis, holding(chassis.address, alarms) as (monitor, keeper, tasks):
        keeper.suspend()
        monitor.kill()
        clear_tasks(tasks, chassis.address)  # As continuing the killed run's recording does.
        with StopLine(STOP_LINE, chassis.address) as later:
            later.set(True)
            keeper.resume()
            wait_until(lambda: has_ended(keeper), 30)
            assert is_high(chassis.address)


def test_an_ordinary_stop_leaves_no_process_and_no_watchdog(monkeypatch):
    monkeypatch.setattr(stop_line_guard, "WATCHDOG_TIMEOUT", 1.0)
    with virtual_chassis(WITH_WATCHDOG) as chassis:
        with closing(GuardProcess(STOP_LINE, chassis.address)) as holder:
            holder.raise_line(0.0)
            assert holder.has_watchdog and holder.lower_line(0.0) == 0
        assert not guards_of(psutil.Process())
        time.sleep(1.1)
        with StopLine(STOP_LINE, chassis.address) as line:
            line.set(False)  # An expired chassis would refuse.


def test_a_watchdog_that_cannot_start_first_is_a_warning_and_a_missing_one_is_not():
    with virtual_chassis(WITH_WATCHDOG) as chassis, Acquisition(BASE, RATE, chassis.address):  # noqa: SIM117
        with WatchedLine(STOP_LINE, chassis.address, 9.0) as line:
            assert "Another program is using" in line.take()
    with virtual_chassis(WITHOUT_WATCHDOG) as chassis, WatchedLine(STOP_LINE, chassis.address, 9.0) as line:
        assert (line.take(), line.watchdog.expires_at) == (None, None)


@contextmanager
def kept_alive(line):
    """The line's watchdog does not expire within this block, however long the block takes."""
    done = threading.Event()

    def keep():
        while not done.wait(0.05):
            line.watchdog.reset_timer()

    (keeper := threading.Thread(target=keep)).start()
    try:
        yield
    finally:
        done.set()
        keeper.join()


def test_an_acquisition_clears_an_expiry_at_its_start_and_within_a_run(wait_until):
    with virtual_chassis(WITH_WATCHDOG) as chassis:
        with WatchedLine(STOP_LINE, chassis.address, 2.0) as line:
            line.take()
            wait_until(line.watchdog.has_expired)
            with pytest.raises(DeviceError, match="watchdog expired"):
                line.set(False)
            with Acquisition(BASE, RATE, chassis.address):
                line.set(False)
            line.lower()
        with WatchedLine(STOP_LINE, chassis.address, 2.0) as line, ExitStack() as stack:
            line.take()
            with kept_alive(line):
                acquisition = stack.enter_context(Acquisition(BASE, RATE, chassis.address, settling=0.1))
            stream = islice(acquisition.stream(threading.Event()), 600)  # A minute, at most.
            gap = next(item for item in stream if isinstance(item, Gap))
            assert "watchdog expired" in gap.message and len(next(stream))
            assert "not reset for 2 s" in line.keep_alive()
            assert line.lower() > 0


@contextmanager
def monitoring(tmp_path, alarms, scenario, patience=10):
    """A run in real time, so that the shaker stops in the recording when it does by the clock."""
    text = scenario.setup_text().replace("[stop_output]", f"[stop_output]\npatience = {patience}")
    setup = parse_setup(text.replace("[acquisition]", "[acquisition]\nsettling = 2.0"))
    with virtual_chassis(scenario) as chassis:
        run = LiveRun(setup, tmp_path / "test.h5", server=chassis.address, on_alarm=alarms.command)
        with closing(run):
            run.start()
            yield run


def the_drop(path):
    """The one event of the stop line in a recording."""
    (event,) = (event for event in analyze(path).events if event.kind.startswith("stop_output"))
    assert (event.kind, event.level) == ("stop_output", "alarm")
    return event


def shaker_stopped_at(path):
    with open_file(path) as file:
        base = np.concatenate(list(file.blocks(["base"])))[:, 0]
    return np.flatnonzero(np.abs(base) > 0.5 * np.nanstd(base[:RATE]))[-1] / RATE


def test_a_monitor_that_freezes_keeps_its_recording_and_finds_the_alarm_at_its_true_time(tmp_path, alarms, wait_until):
    (tmp_path / "rig.toml").write_text(WITH_WATCHDOG.setup_text(), encoding="utf-8")
    script = "from shakerlife.monitor.runs import stop_line_guard as g; g.TIMEOUT = 3; "
    script += "from shakerlife.cli.app import *; main()"
    record = tmp_path / "test.h5"
    with virtual_chassis(WITH_WATCHDOG) as chassis:
        words = ["monitor", tmp_path / "rig.toml", "--server", chassis.address, "--record", record, "--json"]
        command = [sys.executable, "-P", "-c", script, *words, "--on-alarm", alarms.command, "--duration", "8"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as started:
            try:
                wait_until(lambda: record.exists() and record.stat().st_size > 60_000)
                monitor = psutil.Process(started.pid)
                monitor = psutil.Process(guards_of(monitor)[0].ppid())
                monitor.suspend()
                wait_until(alarms)
                time.sleep(1)
                monitor.resume()
                result = json.loads(started.communicate(timeout=120)[0])
            finally:
                started.kill()
    event = the_drop(record)
    assert (started.returncode, result["duration"]) == (0, 8)
    assert "froze" in event.message and event.time == pytest.approx(shaker_stopped_at(record), abs=0.7)
    assert [(each["kind"], each["time"]) for each in alarms()] == [("stop_output", event.time)]


def test_a_drop_in_an_outage_is_an_alarm_at_its_true_time(tmp_path, alarms, wait_until):
    scenario = replace(WITHOUT_WATCHDOG, faults=(Fault("reserved", time=0.5, duration=math.inf),))
    with monitoring(tmp_path, alarms, scenario, patience=0.5) as run:
        wait_until(alarms)
    # The last sample is at 0.5 s. The device is allowed its settling time, and then `patience`.
    event = the_drop(run.path)
    assert "no samples" in event.message and 0.5 + 2 + 0.5 - 0.2 < event.time < 5
    result = run.snapshot.result
    assert next(each.time for each in result.events if each.kind == "outage") == pytest.approx(0.5, abs=1e-3)
    assert conditions(result, result.duration, DisplayOptions())[0].word == "TEST ABORTED"


def test_a_line_that_falls_with_the_devices_power_is_an_alarm(tmp_path, alarms, wait_until):
    scenario = replace(WITH_WATCHDOG, faults=(Fault("unplug", time=0.5, duration=2.0),))
    with monitoring(tmp_path, alarms, scenario) as run:
        wait_until(alarms)
    event = the_drop(run.path)
    assert "lost power" in event.message and event.time == pytest.approx(0.75, abs=1.0)


def test_a_stuck_analysis_drops_the_line(tmp_path, alarms, wait_until, monkeypatch):
    release, feed = threading.Event(), Analysis.feed
    monkeypatch.setattr(stop_line_guard, "TIMEOUT", 2.0)
    monkeypatch.setattr(Analysis, "feed", lambda *given: (run._capture and release.wait(), feed(*given)))
    with monitoring(tmp_path, alarms, WITHOUT_WATCHDOG, patience=1) as run:
        try:
            wait_until(alarms)
            assert not is_high(run.server)
        finally:
            release.set()
    assert "analysis has been stuck" in the_drop(run.path).message


def test_a_monitor_that_loses_its_guard_drops_the_line_itself(tmp_path, alarms, wait_until):
    with monitoring(tmp_path, alarms, WITH_WATCHDOG) as run:
        wait_until(lambda: run.snapshot.position > 0)
        guards_of(psutil.Process())[-1].kill()
        wait_until(alarms)
        assert not is_high(run.server)
    assert "process that guards" in the_drop(run.path).message
