"""Live runs, through the real `daq` code and the virtual chassis."""

import math
import threading
from contextlib import suppress
from dataclasses import replace
from functools import partialmethod

import h5py
import numpy as np
import psutil
import pytest

from shakerlife.analysis.pipeline import Analysis
from shakerlife.analysis.views import VIEWS
from shakerlife.daq import Acquisition
from shakerlife.hardware_sim import SCENARIOS, Fault, Rig, Sensor, on_one_table
from shakerlife.monitor import analyze
from shakerlife.monitor.report.document import result_document
from shakerlife.monitor.runs.demo import DemoRun
from shakerlife.monitor.runs.run import State
from shakerlife.monitor.setup import parse_setup
from shakerlife.recordings import Recorder, open_file


@pytest.fixture
def path(tmp_path, quick_chassis):
    """Where to record."""
    return tmp_path / "test.h5"


def run_to_the_end(path, scenario="bursts", speed=math.inf, **options):
    run = DemoRun(scenario, 1, speed, record=path, **options)
    run.start()
    try:
        assert run.wait(120)
    finally:
        run.close()
    return run.snapshot


def kinds(snapshot):
    return [event.kind for event in snapshot.result.events]


def with_limit(limit):
    return parse_setup(SCENARIOS["bursts"].setup_text().replace("frequency_drop = 0.02", limit))


def test_the_recording_is_the_rigs_signal_and_reproduces_the_live_figures(tmp_path, assert_same_figures):
    """Here the simulator has a process of its own, as in a real demo."""
    live = run_to_the_end(path := tmp_path / "test.h5", duration=20)
    for child in psutil.Process().children():
        with suppress(psutil.NoSuchProcess):  # One of another test's may just have ended.
            assert "hardware_sim" not in " ".join(child.cmdline())
    assert (live.state, live.result.duration, live.result.events) == (State.FINISHED, 20, ())
    with h5py.File(path) as file:
        assert file["samples"][:] == pytest.approx(Rig(SCENARIOS["bursts"], 1).generate(20 * 25600).samples, abs=1e-4)
    assert_same_figures(result_document(analyze(path)), result_document(live.result))


def test_a_table_runs_until_enough_have_failed_and_its_replay_agrees(path, assert_same_figures):
    faults = Fault("fracture", 12.0, factor=9.0, specimen="a"), Fault("crack", 25.0, factor=0.9, specimen="b")
    table = on_one_table(SCENARIOS["fracture"], {"a": (1.0, 1.0), "b": (1.02, 1.0), "c": (0.98, 1.0)})
    setup = parse_setup(table.setup_text().replace("[limits]", '[limits]\nfailures = 2\nthen = "stop"'))
    live = run_to_the_end(path, replace(table, faults=faults), 20, setup=setup, duration=300).result
    assert [bool(each.failure) for each in live.specimens.values()] == [True, True, False]
    assert 25 < live.duration < 300
    assert_same_figures(result_document(analyze(path)), result_document(live))


@pytest.mark.parametrize(
    ("scenario", "expected"),
    [
        ("overflow", ["overflow", "gap"]),
        ("short-outage", ["outage", "gap"]),
        ("coerced-rate", ["coerced_rate"]),
        ("clipping", ["clipping"]),
        ("dead-channel", ["dead_channel", "resonance_lost"]),
        ("shaker-off", ["shaker_off"]),
    ],
)
def test_faults_are_events_live_in_the_file_and_on_replay(path, assert_same_figures, scenario, expected):
    live = run_to_the_end(path, scenario, duration=30)
    assert (live.state, kinds(live)) == (State.FINISHED, expected)
    assert_same_figures(result_document(analyze(path)), result_document(live.result))
    with open_file(path) as file:
        stored = {event["kind"]: (event["time"], event["duration"]) for event in file.events}
    assert stored == {event.kind: (event.time, event.duration) for event in live.result.events + live.result.log}
    if "gap" in expected:
        assert live.result.hotspots["notch"].test_time == pytest.approx(30, abs=0.3)  # The gap did not use it up.


def test_the_setup_that_asked_for_a_coerced_rate_does_not_override_the_true_one(path):
    run_to_the_end(path, "coerced-rate", duration=5)
    result = analyze(path, parse_setup(SCENARIOS["coerced-rate"].setup_text()))
    assert result.sample_rate == pytest.approx(51200 / 6)
    assert result.modes["bending"].frequency == pytest.approx(775, rel=1e-3)


@pytest.mark.parametrize("scenario", ["unplug", "lost-server"])
def test_a_lasting_outage_fails_the_run_with_the_file_whole(path, monkeypatch, scenario):
    monkeypatch.setattr(Acquisition, "__init__", partialmethod(Acquisition.__init__, patience=0.5))
    live = run_to_the_end(path, scenario, duration=30)
    assert (live.state, kinds(live)[-1]) == (State.FAILED, "device_fault")
    replayed = analyze(path)
    assert replayed.duration == pytest.approx(3, abs=0.1)
    assert replayed.events[-1].message == live.message


def test_a_reserved_device_is_refused_and_leaves_no_file(path):
    live = run_to_the_end(path, "reserved")
    assert live.state is State.REFUSED
    assert "reserved" in live.message
    assert not path.exists()


def test_an_existing_file_is_never_overwritten(path):
    path.write_bytes(b"precious")
    assert "never overwritten" in run_to_the_end(path).message
    assert path.read_bytes() == b"precious"


def test_a_full_disk_ends_the_run_with_the_file_whole(path, monkeypatch):
    monkeypatch.setattr(
        Recorder, "_free", lambda self: 2**24 + 3_000_000 - (path.stat().st_size if path.exists() else 0)
    )
    live = run_to_the_end(path, duration=60)
    assert live.state is State.FAILED
    assert "disk is full" in live.message
    assert "low_disk_space" in kinds(live)
    assert 10 < analyze(path).duration == live.result.duration < 20


def test_recording_goes_on_when_the_analysis_fails(path, monkeypatch):
    feed = Analysis.feed

    def failing(self, block, threads=None):
        if self.position > 5 * 25600:
            raise ZeroDivisionError("planted")
        feed(self, block)

    with monkeypatch.context() as patch:
        patch.setattr(Analysis, "feed", failing)
        live = run_to_the_end(path, duration=20)
    assert live.state is State.FAILED
    assert "planted" in live.message
    assert analyze(path).duration == 20


def test_a_view_that_fails_is_shown_and_costs_no_figure(path, monkeypatch, wait_until):
    monkeypatch.setitem(VIEWS, "traces", lambda *_: 1 / 0)
    run = DemoRun(speed=5, record=path)
    run.watch(None, ["traces"])
    run.start()
    wait_until(lambda: "ZeroDivisionError" in run.snapshot.message and run.snapshot.position > 2)
    run.close()
    assert run.snapshot.state is State.FINISHED
    assert run.snapshot.result.duration == analyze(path).duration


def test_analysis_that_stalls_catches_up_from_the_disk(path, monkeypatch, assert_same_figures, wait_until):
    release, feed = threading.Event(), Analysis.feed
    monkeypatch.setattr(Analysis, "feed", lambda *given: (run._capture and release.wait(), feed(*given)))
    run = DemoRun(speed=math.inf, record=path, duration=40)
    run.start()
    try:
        wait_until(lambda: run._capture and run._capture.frames == 40 * 25600)
        assert run.snapshot.position == 0
    finally:
        release.set()
        run.close()
    assert_same_figures(result_document(run.snapshot.result), result_document(analyze(path)))


def test_a_continued_test_carries_its_damage_and_replays_as_one(path, assert_same_figures):
    first, morning = run_to_the_end(path, "overflow", duration=12), path.with_name("morning.h5")
    before = path.read_bytes()
    second = run_to_the_end(morning, "stationary", duration=10, continues=path)
    alone = analyze(morning, start=first.result.duration).hotspots["notch"]
    assert second.result.duration == pytest.approx(first.result.duration + 10)
    assert kinds(second) == ["overflow", "gap"]
    expected = first.result.hotspots["notch"].best.damage + alone.best.damage
    assert second.result.hotspots["notch"].best.damage == pytest.approx(expected, rel=1e-6)
    assert_same_figures(result_document(analyze(morning)), result_document(second.result))
    assert path.read_bytes() == before
    again = run_to_the_end(path.with_name("again.h5"), continues=path)
    assert again.state is State.REFUSED
    assert "morning.h5" in again.message


@pytest.mark.parametrize(
    ("limit", "kind"),
    [
        ("time = 4", "time_limit"),
        ('damage = 0.001\nthen = "stop"', "damage_limit"),
        ('rms = 10\nthen = "stop"', "rms_limit"),
    ],
)
def test_a_limit_ends_a_live_run(path, limit, kind):
    live = run_to_the_end(path, speed=20, setup=with_limit(limit))
    assert (live.state, kinds(live)[0]) == (State.FINISHED, kind)
    assert live.message == live.result.events[0].message


@pytest.mark.parametrize(
    ("fault", "limits", "recorded"),
    [
        (Fault("fall-off", 12, channels=("tip",)), "time = 30", (30, 30)),
        (Fault("fracture", 12, factor=9), 'then = "stop"', (12, 60)),
        (Fault("gain", 12, channels=("tip",), factor=0.0), 'then = "stop"', (12, 60)),  # The cable is torn off.
    ],
)
def test_a_lost_resonance_needs_no_frequency_limit_and_by_default_ends_no_recording(path, fault, limits, recorded):
    scenario = replace(SCENARIOS["fracture"], faults=(fault,), softening=False)
    setup = parse_setup(f"{scenario.setup_text()}[limits]\n{limits}")
    live = run_to_the_end(path, scenario, speed=20, setup=setup, duration=90)
    assert (live.result.failure.kind, live.result.failure.time) == ("resonance_lost", pytest.approx(12, abs=1))
    assert recorded[0] <= analyze(path).duration <= recorded[1]


def test_a_crack_ends_a_demo_that_nothing_else_would_end_but_not_the_reading_of_a_file(path):
    scenario = replace(SCENARIOS["stationary"], level=1.6)
    live = run_to_the_end(path, scenario, speed=30)
    # This crack takes only seconds, which may be too few for a countdown.
    assert (live.state, set(kinds(live)) - {"crack_growing"}) == (State.FINISHED, {"frequency_drop"})
    failure = live.result.failure
    assert failure.predicted_life["notch"] == pytest.approx(failure.observed_life, rel=0.15)
    assert analyze(path).duration == live.result.duration > failure.time


def test_a_recording_that_is_overwritten_is_saved_and_fails_the_run(path, wait_until):
    run = DemoRun(replace(SCENARIOS["stationary"], sample_rate=5120), speed=5, record=path)
    run.start()
    wait_until(lambda: run.snapshot.position > 1)
    path.chmod(0o600)
    path.write_text("theirs")
    wait_until(lambda: "recording_fault" in kinds(run.snapshot))
    run.close()
    assert run.snapshot.state is State.FAILED and str(run.snapshot.recording) in run.snapshot.message
    replayed = analyze(run.snapshot.recording)
    assert (replayed.duration, replayed.events) == (run.snapshot.result.duration, run.snapshot.result.events)


def test_a_gap_does_not_use_up_the_time_limit(path):
    scenario = replace(SCENARIOS["overflow"], sample_rate=5120)
    live = run_to_the_end(path, scenario, setup=parse_setup(scenario.setup_text() + "[limits]\ntime = 4"))
    *_, gap, limit = live.result.events
    assert (limit.kind, limit.time) == ("time_limit", live.result.duration)
    assert limit.time == pytest.approx(4 + gap.duration, abs=0.11) and gap.duration >= 2


def test_a_bridge_and_a_teds_sensor_are_recorded_with_what_they_were_granted(path):
    steady, gauge = SCENARIOS["stationary"], Sensor("gauge", "stress", 1.0, "um/m", hotspot="notch", modulus=70000.0)
    spare = [replace(steady.sensors[0], name=name, role="response") for name in "ab"]
    sensors = (replace(steady.sensors[0], teds=4711), steady.sensors[1], *spare, gauge)
    scenario = replace(steady, sample_rate=10240, sensors=sensors, modules=("NI 9234", "NI 9237"))
    text = (
        scenario.setup_text().replace("sensitivity = 100.0", "teds = true", 1) + '[hotspots.direct]\nchannel = "gauge"'
    )
    live = run_to_the_end(path, scenario, setup=parse_setup(text), duration=5)
    hotspots = result_document(live.result)["hotspots"]
    assert hotspots["direct"]["rms"] == pytest.approx(hotspots["notch"]["rms"], rel=0.02)
    with open_file(path) as file:
        sensors = file.metadata["sensors"]
    assert (sensors["base"]["serial"], sensors["base"]["sensitivity"]) == ("4711", pytest.approx(100))
    assert sensors["gauge"]["zero"] == pytest.approx(400, abs=5)


def test_marks_made_during_and_after_the_run_are_those_of_a_replay(path, wait_until, assert_same_figures):
    scenario = replace(SCENARIOS["stationary"], sample_rate=5120)
    run = DemoRun(scenario, speed=10, record=path)
    run.start()
    wait_until(lambda: run.snapshot.position > 3)
    run.mark("failure_marked")
    assert run.wait(120)
    assert run.snapshot.result.failure is not None
    assert_same_figures(*(result_document(each)["failure"] for each in (analyze(path), run.snapshot.result)))
    run.mark("failure_dismissed")
    assert run.snapshot.result.failure is None
    assert_same_figures(result_document(analyze(path)), result_document(run.snapshot.result))


def test_notes_are_kept_in_the_recording(path, wait_until):
    run = DemoRun(speed=5, record=path)
    run.start()
    wait_until(lambda: run.snapshot.position > 1)
    run.note("=loose <bolt>")
    run.note("tightened")
    run.close()
    assert [event.message for event in analyze(path).events] == ["=loose <bolt>", "tightened"]
    with h5py.File(path) as file:
        assert np.isfinite(file["samples"][:]).all()
