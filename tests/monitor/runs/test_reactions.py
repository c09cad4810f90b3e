"""Acting on a limit or a fault: the stop line, recording on, and the alarm command. All through NI's own client."""

import json
import math
import re
import shlex
import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import grpc
import nidaqmx
import numpy as np
import pytest

from shakerlife.analysis.events import Event
from shakerlife.hardware_sim import SCENARIOS, Fault, Rig, virtual_chassis
from shakerlife.monitor import analyze
from shakerlife.monitor.runs import alarm_command, stop_output
from shakerlife.monitor.runs.alarm_command import AlarmCommand, try_alarm_command
from shakerlife.monitor.runs.demo import STOP_LINE, DemoRun
from shakerlife.monitor.runs.device_trial import try_setup
from shakerlife.monitor.runs.hardware import Hardware
from shakerlife.monitor.runs.journal import Journal
from shakerlife.monitor.runs.live_run import LiveRun
from shakerlife.monitor.runs.run import State
from shakerlife.monitor.setup import parse_setup
from shakerlife.recordings import open_file

DWELL = replace(SCENARIOS["dwell"], C=SCENARIOS["dwell"].C / 6)
STEADY = replace(SCENARIOS["stationary"], sample_rate=5120, stop_line=STOP_LINE)
ALARM = Event.of(1.5, "clipping", "'$(exit 1)' & \"µ\"", "tip")


def python(code, *arguments):
    return (subprocess.list2cmdline if sys.platform == "win32" else shlex.join)(
        [sys.executable, "-S", "-c", code, *map(str, arguments)]
    )


def logging_to(path):
    return python("import sys; open(sys.argv[1], 'a').write(sys.stdin.read())", path)


def logged(path):
    return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []


def setup_of(scenario, limits="", patience=10):
    text = scenario.setup_text().replace("[limits]", f"[limits]\n{limits}")
    return parse_setup(text.replace("[stop_output]", f"[stop_output]\npatience = {patience}"))


def finished(run):
    run.start()
    try:
        assert run.wait(200)
    finally:
        run.close()
    return run.snapshot


def event(snapshot, kind):
    return next((each for each in snapshot.result.events + snapshot.result.log if each.kind == kind), None)


def is_high(server):
    with (
        grpc.insecure_channel(server, [("grpc.enable_http_proxy", 0)]) as channel,
        nidaqmx.Task(grpc_options=nidaqmx.GrpcSessionOptions(channel, "")) as task,
    ):
        task.do_channels.add_do_chan(STOP_LINE)
        level = np.zeros(1, bool)
        task._interpreter.read_digital_lines(task._handle, 1, 1.0, 0, level)
        return bool(level[0])


def test_the_dwell_runs_to_its_crack_stops_the_shaker_and_calls_for_help(tmp_path, wait_until):
    path, log, rig = tmp_path / "dwell.h5", tmp_path / "alarms", Rig(DWELL)
    rig.generate(60 * 5120)
    live = finished(DemoRun(DWELL, speed=20, record=path, on_alarm=logging_to(log)))
    failure, dropped = live.result.failure, event(live, "stop_output")
    assert live.state is State.FINISHED
    assert rig.failed_at - 1 < failure.time < rig.failed_at + 5
    assert "frequency_drop" in dropped.message and "shaker stopped" in event(live, "run_ended").message
    with open_file(path) as file:
        base = np.concatenate(list(file.blocks(["base"])))[:, 0]
    at = round(failure.time * 5120)
    assert base[at - 5120 : at].std() == pytest.approx(2 / math.sqrt(2), rel=0.02)
    assert base[-5120:].std() < 0.01
    wait_until(lambda: logged(log))
    assert [(each["kind"], each["recording"]) for each in logged(log)] == [("frequency_drop", str(path))]
    assert analyze(path).failure == failure

    again = finished(DemoRun(DWELL, speed=math.inf, continues=path, duration=4, on_alarm=logging_to(log)))
    assert "frequency_drop" in event(again, "stop_output").message  # The line never went high.
    assert len(logged(log)) == 1


@pytest.fixture(scope="module")
def server():
    with virtual_chassis(STEADY, speed=10) as chassis:
        yield chassis.address


def test_with_no_line_the_recording_goes_on_past_a_limit_until_the_operator_stops(
    tmp_path, server, wait_until, monkeypatch
):
    scenario = replace(STEADY, stop_line=None)
    run = LiveRun(setup_of(scenario, 'time = 2\nthen = "record"'), tmp_path / "test.h5", server=server)
    monkeypatch.setattr(
        "shakerlife.analysis.rig.stage.Rig.shaker", lambda *_: "level"
    )  # Another test may have stopped this one.
    run.start()
    wait_until(lambda: run.snapshot.position > 8)
    assert run.snapshot.state is State.RUNNING and "Recording continues" in run.snapshot.message
    run.close()
    assert run.snapshot.message == event(run.snapshot, "time_limit").message
    assert "operator" in event(run.snapshot, "run_ended").message


def test_only_a_live_run_touches_the_line_and_leaves_it_low(tmp_path, server, wait_until):
    setup = setup_of(STEADY)
    assert "not changed" in try_setup(setup, server)["stop_output"]
    assert not is_high(server)
    run = LiveRun(setup, tmp_path / "test.h5", server=server)
    run.start()
    try:
        wait_until(lambda: run.snapshot.position > 2)
        analyze(tmp_path / "test.h5")
        assert is_high(server)
    finally:
        run.close()
    assert not is_high(server)
    assert [each for each in run.snapshot.result.events if each.level != "note"] == []


def test_the_line_can_be_tried_before_a_test(server, monkeypatch):
    levels = []
    monkeypatch.setattr(stop_output, "time", SimpleNamespace(sleep=lambda _: levels.append(is_high(server))))
    assert re.search("now low.*A watchdog", Hardware(server).try_stop_output(setup_of(STEADY)))
    assert (levels, is_high(server)) == ([True], False)


@pytest.mark.parametrize(("lasts", "reason"), [(2, "the run is over"), (math.inf, "'tip' has given no signal for 5 s")])
def test_a_sensor_fault_drops_the_line_only_if_it_lasts(lasts, reason):
    scenario = replace(STEADY, modules=("NI 9232",), faults=(Fault("gain", 3, lasts, ("tip",), 0.0),))
    run = DemoRun(scenario, speed=20, setup=setup_of(scenario, patience=5), duration=12 if lasts < 5 else None)
    run.start()
    while not run.wait(0.05):
        if run.snapshot.result and event(run.snapshot, "stop_output"):
            run.stop()
    run.close()
    flagged = event(run.snapshot, "open_sensor")
    assert reason in event(run.snapshot, "stop_output").message
    assert event(run.snapshot, "stop_output").level == ("note" if lasts < 5 else "alarm")
    assert (flagged.channel, flagged.time) == ("tip", pytest.approx(3, abs=0.6))


def test_a_line_that_cannot_be_dropped_in_an_outage_is_an_alarm(tmp_path, wait_until):
    scenario, log = replace(STEADY, faults=(Fault("server"),)), tmp_path / "alarms"
    setup = parse_setup(setup_of(scenario, patience=0.2).text.replace("[acquisition]", "[acquisition]\nsettling = 0.1"))
    run = DemoRun(scenario, speed=math.inf, setup=setup, on_alarm=logging_to(log))
    run.start()
    try:
        wait_until(lambda: "stop_output_fault" in [each["kind"] for each in logged(log)])
    finally:
        run.close()
    assert run.snapshot.state is State.FAILED
    assert "by hand: the device has given no samples" in run.snapshot.message


@pytest.mark.parametrize("table", ['on_alarm = "x"', '[stop_output]\non_alarm = "x"', '[limits]\non_alarm = "x"'])
def test_a_setup_cannot_name_a_command(table):
    with pytest.raises(ValueError, match="on_alarm"):
        parse_setup(table)


def test_the_command_gets_each_alarm_once_as_json(tmp_path, wait_until):
    command = AlarmCommand(logging_to(tmp_path / "log"), Journal())
    for duration in (0, 5):
        command.send([replace(ALARM, duration=duration), Event.of(1, "gap", "only a warning")], test="rig.toml")
    wait_until(lambda: logged(tmp_path / "log"))
    command.close()
    (sent,) = logged(tmp_path / "log")
    assert (sent["message"], sent["channel"], sent["test"], bool(sent["clock"])) == (
        ALARM.message,
        "tip",
        "rig.toml",
        True,
    )


@pytest.mark.parametrize(
    ("command", "limit", "words"),
    [
        (python("import sys; sys.exit('no network')"), 60, "status 1 (no network)"),
        ("no-such-program-here --now", 60, "there is no program"),
        (python("import time; time.sleep(600)"), 0.1, "was ended after 0.1 s"),
    ],
)
def test_a_failing_or_slow_command_is_only_a_warning(monkeypatch, wait_until, command, limit, words):
    monkeypatch.setattr(alarm_command, "TIME_LIMIT", limit)
    journal = Journal()
    AlarmCommand(command, journal).send([ALARM])
    wait_until(lambda: journal.events)
    assert (journal.events[0].level, words in journal.events[0].message) == ("warning", True)


def test_the_command_can_be_tried(tmp_path):
    try_alarm_command(logging_to(tmp_path / "log"))
    assert logged(tmp_path / "log")[0]["kind"] == "test"
    with pytest.raises(ValueError, match="status 3"):
        try_alarm_command(python("raise SystemExit(3)"))
