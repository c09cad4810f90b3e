"""A test that is stopped, or killed, and carried on."""

import math
import shutil
import threading
from dataclasses import replace
from datetime import datetime, timedelta

import h5py
import pytest

from shakerlife.analysis.pipeline import Analysis
from shakerlife.daq import Acquisition, StopLine
from shakerlife.daq.task import InputTask
from shakerlife.hardware_sim import SCENARIOS, Rig, WarmUp, virtual_chassis
from shakerlife.hardware_sim.stock import COUPON, on_one_table
from shakerlife.monitor import analyze
from shakerlife.monitor.remote.state import state_document
from shakerlife.monitor.report.document import result_document
from shakerlife.monitor.runs import earlier_parts
from shakerlife.monitor.runs.demo import STOP_LINE, DemoRun, simulate
from shakerlife.monitor.runs.live_run import LiveRun
from shakerlife.monitor.runs.run import State
from shakerlife.monitor.runs.stop_line_guard import GuardProcess
from shakerlife.monitor.setup import parse_setup
from shakerlife.monitor.setup.device import device_inputs
from shakerlife.recordings import Channel, Recorder, open_file

STEADY = replace(SCENARIOS["stationary"], sample_rate=5120)
SETUP = parse_setup(STEADY.setup_text())


@pytest.fixture(scope="module")
def server():
    with virtual_chassis(STEADY, speed=math.inf) as chassis:
        yield chassis.address


@pytest.fixture
def wired_server():
    """A chassis with a stop line, which no other test can share: once the line drops, its shaker stays off."""
    with virtual_chassis(replace(STEADY, stop_line=STOP_LINE), speed=math.inf) as chassis:
        yield chassis.address


@pytest.fixture
def day1(tmp_path):
    (tmp_path / "one").mkdir()
    list(simulate(tmp_path / "one/day1.h5", STEADY, 6.0))
    return tmp_path / "one/day1.h5"


def finished(run):
    run.start()
    assert run.wait(120)
    run.close()
    return run.snapshot


def test_exchanged_cables_and_a_new_setup_give_live_what_a_replay_gives(day1, assert_same_figures, quick_chassis):
    text = SETUP.text.replace("ai0", "aiX").replace("ai1", "ai0").replace("aiX", "ai1")
    setup, day2 = parse_setup(text + '[hotspots.b]\ninput = "base"\nstress = { bending = 5e6 }'), day1.with_name("2.h5")
    exchanged = replace(STEADY, sensors=STEADY.sensors[::-1])
    run = DemoRun(exchanged, speed=math.inf, setup=setup, record=day2, continues=day1, duration=4)
    live = finished(run).result
    assert_same_figures(result_document(analyze(day2)), result_document(live))  # by the last part's setup
    began, ended = live.log
    assert (began.kind, began.time, ended.time) == ("run_continued", 6, 10)
    assert "'base' was on cDAQ1Mod1/ai0 and is now on cDAQ1Mod1/ai1" in began.message
    with open_file(day2) as file:
        assert file.setup_text == setup.text
        times = [datetime.fromisoformat(time) for time in (began.clock, file.metadata["end_time"])]
    assert times[0] <= times[1] == datetime.fromisoformat(ended.clock) <= datetime.now().astimezone()


@pytest.mark.parametrize(("hours", "fails"), [(16, False), (0, True)])
def test_a_specimen_may_warm_up_again_after_a_long_stop_only(tmp_path, quick_chassis, hours, fails):
    warming = replace(COUPON, sample_rate=2048, level=0.3, warm_up=WarmUp(-0.04, 15.0))
    setup, day1 = parse_setup(warming.setup_text().replace("[limits]", "[limits]\nsettling = 45")), tmp_path / "1.h5"
    list(simulate(day1, warming, 60))
    with h5py.File(day1, "r+") as file:
        file.attrs["start_time"] = (datetime.now() - timedelta(hours=hours, seconds=60)).astimezone().isoformat()
    run = DemoRun(warming, 1, math.inf, setup=setup, record=tmp_path / "2.h5", continues=day1, duration=60)
    for result in (finished(run).result, analyze(run.path)):
        assert bool(result.failure) == fails
        assert result.log[0].duration == pytest.approx(3600 * hours, abs=45)


@pytest.mark.parametrize("channel", ["tip", ""])
def test_a_modules_overload_flag_marks_the_lives_in_later_parts_too(tmp_path, server, monkeypatch, channel):
    with monkeypatch.context() as patch:
        patch.setattr(InputTask, "flags", lambda _: [("overload", channel)])
        first = finished(LiveRun(SETUP, tmp_path / "1.h5", server=server, duration=4))
    second = finished(LiveRun(SETUP, tmp_path / "2.h5", server=server, duration=1, continues=first.recording))
    for result in (first.result, second.result, analyze(second.recording)):
        assert [(each.time, each.duration) for each in result.events if each.kind == "overload"] == [(0, 4)]
        assert "clipped" in " ".join(result.hotspots["notch"].best.caveats)


def test_a_part_cannot_be_continued_twice_from_other_disks(day1, tmp_path, server):
    def go_on(folder):
        (tmp_path / folder).mkdir(exist_ok=True)
        return finished(LiveRun(SETUP, tmp_path / folder / f"{folder}.h5", server=server, continues=day1, duration=1))

    assert go_on("day2").state is State.FINISHED
    shutil.rmtree(tmp_path / "day2")  # The disk is unplugged.
    day1 = day1.rename(day1.with_name("renamed.h5"))
    refused = go_on("day3")
    assert refused.state is State.REFUSED and "day2.h5 already" in refused.message
    with open_file(day1) as file:
        assert "day2.h5" in file.warnings[0]
    next(day1.parent.glob("*.continued")).unlink()
    assert go_on("day3").state is State.FINISHED


def test_a_part_cannot_be_continued_twice_whatever_the_next_is_called(day1, server):
    def go_on(name):
        return finished(LiveRun(SETUP, day1.with_name(name), server=server, continues=day1, duration=1))

    assert [go_on(name).state for name in ("test.day2", "test.day3")] == [State.FINISHED, State.REFUSED]


def on_day(folder, day, scenario, text=None):
    """Return a run of 6 s that continues the day before, with the setup `text` or else the scenario's."""
    setup, earlier = parse_setup(text or scenario.setup_text()), folder / f"{day - 1}.h5" if day > 1 else None
    return DemoRun(scenario, day, math.inf, setup=setup, record=folder / f"{day}.h5", continues=earlier, duration=6)


@pytest.mark.parametrize("sensitivities", [(10.0, 200.0), (200.0, 10.0)])
def test_a_replaced_sensor_is_clipped_only_by_its_own_range(tmp_path, quick_chassis, sensitivities):
    for day, sensitivity in enumerate(sensitivities, 1):
        sensors = COUPON.sensors[0], replace(COUPON.sensors[1], sensitivity=sensitivity)
        live = finished(run := on_day(tmp_path, day, replace(COUPON, sensors=sensors, level=0.5))).result
    began = 6 * sensitivities.index(200.0)
    for result in (live, analyze(run.path)):
        (clipping,) = (event for event in result.events if event.kind == "clipping")
        assert began <= clipping.time < clipping.time + clipping.duration <= began + 6.001
        assert "±25" in clipping.message


@pytest.mark.parametrize("wrong_day", [1, 2])
def test_a_sensitivity_that_was_wrong_on_one_day_is_corrected_for_that_day(tmp_path, quick_chassis, wrong_day):
    scenario = replace(COUPON, level=0.5)
    right = parse_setup(scenario.setup_text())
    for name, texts in (
        ("right", {}),
        ("typo", {wrong_day: right.text.replace("sensitivity = 10.0", "sensitivity = 9")}),
    ):
        (tmp_path / name).mkdir()
        for day in (1, 2):
            finished(on_day(tmp_path / name, day, scenario, texts.get(day)))
    assert "recorded_sensitivity = 9" in analyze(tmp_path / "typo/2.h5", right).events[0].message
    corrected = analyze(tmp_path / "typo/2.h5", right.with_corrected_sensitivity("tip", 9.0, 10.0))
    truth = analyze(tmp_path / "right/2.h5")
    assert corrected.hotspots["notch"].best.damage == pytest.approx(truth.hotspots["notch"].best.damage, rel=1e-3)
    assert ([event.kind for event in corrected.events], truth.events) == (["sensitivity_corrected"], ())


def test_a_changed_scale_is_reported_as_it_applies_to_the_earlier_parts(tmp_path, quick_chassis):
    finished(on_day(tmp_path, 1, STEADY))
    run = on_day(tmp_path, 2, STEADY, SETUP.text.replace("[channels.tip]", "[channels.tip]\nscale = -1"))
    for result in (finished(run).result, analyze(run.path)):
        assert [event.time for event in result.events if "`scale` of 'tip'" in event.message] == [6]


def test_a_specimen_may_be_renamed_between_parts_but_not_replaced(tmp_path, quick_chassis):
    table = on_one_table(replace(COUPON, level=0.5), {"a": (1.0, 1.0), "b": (1.1, 1.0)})

    def named(name, serial):
        return table.setup_text().replace("[specimens.a]", f'[specimens.{name}]\nserial = "{serial}"')

    finished(first := on_day(tmp_path, 1, table, named("a", 17)))
    first.mark("failure_marked", "a")
    refused = finished(on_day(tmp_path, 2, table, named("left", 18)))
    assert refused.state is State.REFUSED and "`serial`" in refused.message
    run = on_day(tmp_path, 2, table, named("left", 17))
    for result in (finished(run).result, analyze(run.path)):
        assert (result.failure.specimen, result.failure.time) == ("left", 6)


def test_a_killed_runs_tasks_are_cleared_but_not_a_living_ones(tmp_path, wired_server, monkeypatch):
    server = wired_server
    setup = parse_setup(replace(STEADY, stop_line=STOP_LINE).setup_text())
    channels, signal = [Channel("base", "g"), Channel("tip", "g")], Rig(STEADY).generate(2 * 5120).samples
    with Acquisition(device_inputs(setup), 5120, server) as left, StopLine(STOP_LINE, server) as line:
        line.set(False)
        tasks = {"tasks": [left.task_name, line.task_name]}
        with Recorder(tmp_path / "1.h5", channels, 5120, setup.text, metadata=tasks) as recorder:
            recorder.write(signal)

            def go_on():
                return finished(LiveRun(setup, tmp_path / "2.h5", server=server, continues=recorder.path, duration=1))

            with monkeypatch.context() as patch:
                patch.setattr(earlier_parts, "sleep", lambda _: recorder.write(signal))
                assert "still being recorded" in go_on().message
            monkeypatch.setattr(earlier_parts, "sleep", lambda _: None)
            assert go_on().state is State.FINISHED


def test_recording_starts_before_the_earlier_parts_are_analysed_and_the_line_waits_for_them(
    day1, monkeypatch, wait_until, assert_same_figures
):
    wired, may_go_on, feed, raised = replace(STEADY, stop_line=STOP_LINE), threading.Event(), Analysis.feed, []
    run = DemoRun(wired, speed=5, record=day1.with_name("2.h5"), continues=day1)
    monkeypatch.setattr(Analysis, "feed", lambda *given: (may_go_on.wait(), feed(*given)))
    raise_line = GuardProcess.raise_line
    monkeypatch.setattr(
        GuardProcess, "raise_line", lambda *given: (raise_line(*given), raised.append(run._analysis.position))
    )
    run.start()
    try:
        wait_until(lambda: run._capture and run._capture.frames > 2 * 5120)
        assert not raised and "shaker is kept stopped" in run.snapshot.message
        may_go_on.set()
        wait_until(lambda: raised)
    finally:
        may_go_on.set()
        run.close()
    assert raised[0] > 8 * 5120 and run.snapshot.state is State.FINISHED
    assert_same_figures(result_document(analyze(run.path)), result_document(run.snapshot.result))


def test_the_time_limit_counts_the_earlier_parts(day1, server):
    def go_on(earlier, name):
        setup = parse_setup(SETUP.text.replace("[limits]", "[limits]\ntime = 8"))
        return finished(LiveRun(setup, day1.with_name(name), server=server, continues=earlier))

    second = go_on(day1, "2.h5")
    assert (second.result.duration, [event.kind for event in second.result.events]) == (8, ["time_limit"])
    assert go_on(second.recording, "3.h5").state is State.REFUSED


@pytest.mark.parametrize("limit", ["damage = 0.001", "test_time = 2", "rms = 1"])
def test_a_limit_that_is_still_passed_is_shown_in_the_continued_test(day1, server, limit):
    setup = parse_setup(SETUP.text.replace("[limits]", f'[limits]\nthen = "record"\n{limit}'))
    finished(run := LiveRun(setup, day1.with_name("2.h5"), server=server, continues=day1, duration=4))
    assert "LIMIT" in [each["title"].split()[0] for each in state_document(run)["conditions"]]


def test_what_the_operator_adds_after_stop_is_kept(tmp_path, server):
    run = LiveRun(SETUP, tmp_path / "test.h5", server=server, duration=1)
    run.note("before")
    finished(run)
    run.note("after")
    run.acknowledge(run.snapshot.result.events[:1])
    stored, shown = analyze(run.path), run.snapshot.result
    assert [event.message for event in stored.events if event.clock] == ["before", "after"]
    assert [event.kind for event in stored.log if event.clock] == ["run_started", "run_ended", "acknowledged"]
    assert (stored.events, stored.log) == (shown.events, shown.log)
    run.path.unlink()
    run.note("too late")
    assert (last := run.snapshot.result.events[-1]).kind == "file" and "too late" in last.message
