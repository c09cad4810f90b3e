"""A live run on another program's files gives what the finished files give."""

import os
import re
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

from shakerlife.hardware_sim import SCENARIOS, Rig
from shakerlife.monitor import analyze
from shakerlife.monitor.report.document import result_document
from shakerlife.monitor.runs import follow_run
from shakerlife.monitor.runs.follow_run import FollowRun
from shakerlife.monitor.runs.recorded_ending import RecordedEnding
from shakerlife.monitor.runs.run import State
from shakerlife.monitor.setup import parse_setup
from shakerlife.recordings import following, open_file, watched_file

RATE = 5120
STEADY = replace(SCENARIOS["stationary"], sample_rate=RATE)
SETUP = parse_setup(STEADY.setup_text())


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    for module in (following, follow_run):
        monkeypatch.setattr(module, "SETTLING", 0.1)


@pytest.fixture(scope="module")
def samples():
    return Rig(STEADY).generate(8 * RATE).samples


def append(path, samples, first, last):
    """Seconds of the signal: the base in volts, at the setup's sensitivity, and the tip in m/s²."""
    rows = np.arange(first * RATE, last * RATE)
    gains = SETUP.tables.channels["base"].sensitivity / 1000, 9.80665
    header = "" if path.exists() else "time (s),base (V),tip (m/s^2)"
    with path.open("a", encoding="utf-8") as file:
        np.savetxt(file, np.c_[rows / RATE, samples[rows] * gains], "%.9g", ",", header=header, comments="")


def finished(run):
    run.start()
    assert run.wait(120)
    run.close()
    return run.snapshot


def test_a_silence_is_an_alarm_and_the_run_goes_on_to_the_files_own_life(
    tmp_path, samples, wait_until, assert_same_figures
):
    append(log := tmp_path / "log.csv", samples, 0, 3)
    impatient = SETUP.tables.stop_output.model_copy(update={"patience": 0.5})
    setup = replace(SETUP, tables=SETUP.tables.model_copy(update={"stop_output": impatient}))
    run = FollowRun(setup, tmp_path / "live.h5", log, duration=8)
    run.start()
    try:
        wait_until(lambda: run.new_events() and run.new_events()[-1].level == "alarm")
        append(log, samples, 3, 8)
        assert run.wait(120)
    finally:
        run.close()
    live = run.snapshot.result
    assert (live.events[0].kind, live.events[0].time) == ("source_silent", 3)
    assert live.hotspots["notch"].best.damage == pytest.approx(analyze(log, SETUP).hotspots["notch"].best.damage, 1e-4)
    assert_same_figures(result_document(analyze(run.path)), result_document(live))


@pytest.mark.parametrize("is_same_file", [True, False])
def test_a_continued_test_counts_no_sample_twice(tmp_path, samples, is_same_file):
    append(log := tmp_path / "log.csv", samples, 0, 8 if is_same_file else 3)
    first = finished(FollowRun(SETUP, tmp_path / "1.h5", log, duration=3))
    if not is_same_file:
        append(log := tmp_path / "other.csv", samples, 3, 8)
    second = finished(FollowRun(SETUP, tmp_path / "2.h5", log, duration=5, continues=first.recording))
    with open_file(second.recording) as file:
        np.testing.assert_allclose(np.concatenate(list(file.blocks(["base", "tip"]))), samples, rtol=1e-6)


@pytest.mark.parametrize("follow", ["logs", "logs/1.csv"])
def test_the_run_has_not_caught_up_until_all_that_was_written_before_is_analysed(
    tmp_path, samples, monkeypatch, wait_until, follow
):
    (tmp_path / "logs").mkdir()
    for number in range(2):
        append(tmp_path / f"logs/{number + 1}.csv", samples, 4 * number, 4 * number + 4)
    run, caught_up_at, poll = FollowRun(SETUP, tmp_path / "live.h5", tmp_path / follow), [], following.Follower.poll

    def slower_than_the_analysis(follower):
        wait_until(lambda before=run.snapshot: run.snapshot is not before)
        yield from poll(follower)

    monkeypatch.setattr(following.Follower, "poll", slower_than_the_analysis)
    monkeypatch.setattr(run, "_finish_catching_up", lambda: caught_up_at.append(run._analysis.position))
    run.start()
    try:
        wait_until(lambda: caught_up_at)
    finally:
        run.close()
    assert caught_up_at[0] == (8 if follow == "logs" else 4) * RATE


def test_a_pause_of_the_writer_is_a_gap_and_no_test_time(tmp_path, samples):
    (folder := tmp_path / "chunks").mkdir()
    append(folder / "9.csv", samples, 0, 3)
    append(folder / "10.csv", samples, 5, 8)
    result = finished(FollowRun(SETUP, tmp_path / "live.h5", folder, duration=6)).result
    assert [(each.time, each.duration) for each in result.events if each.kind == "outage"] == [(3, 2)]
    assert result.duration == 8 and result.test_time <= 6


@pytest.mark.parametrize(
    ("follow", "words"), [("absent.csv", "no such file"), (".", "another folder"), ("other.csv", "no channel")]
)
def test_what_cannot_be_followed_is_refused(tmp_path, follow, words):
    (tmp_path / "other.csv").write_text("time (s),x (g)\n0,1\n0.1,2\n0.2,1\n", encoding="utf-8")
    refused = finished(FollowRun(SETUP, tmp_path / "live.h5", tmp_path / follow))
    assert refused.state is State.REFUSED and words in refused.message and not (tmp_path / "live.h5").exists()


def recorded(path):
    with open_file(path) as file:
        return np.concatenate(list(file.blocks(["base", "tip"])))


@pytest.mark.parametrize("is_same_file", [True, False])
@pytest.mark.parametrize("ending", [0.0, np.nan])
def test_a_test_that_ended_without_signal_is_continued_at_the_right_sample(tmp_path, samples, ending, is_same_file):
    signal = samples.copy()
    signal[RATE : 2 * RATE] = signal[3 * RATE : 4 * RATE] = signal[6 * RATE : 7 * RATE] = ending
    append(log := tmp_path / "log.csv", signal, 0, 8 if is_same_file else 4)
    first = finished(FollowRun(SETUP, tmp_path / "1.h5", log, duration=4))
    if not is_same_file:
        append(log := tmp_path / "other.csv", signal, 4, 8)
    second = finished(FollowRun(SETUP, tmp_path / "2.h5", log, duration=2, continues=first.recording))
    found, expected = (each[np.isfinite(each[:, 0])] for each in (recorded(second.recording), signal))
    assert len(found) >= 3 * RATE
    np.testing.assert_allclose(found, expected[: len(found)], rtol=1e-6)


def test_zeros_among_the_last_samples_do_not_hide_the_place_to_continue(tmp_path, samples):
    append(log := tmp_path / "log.csv", signal := (samples / 4).round() + 0.0, 0, 4)
    first = finished(FollowRun(SETUP, tmp_path / "1.h5", log, duration=3))
    second = finished(FollowRun(SETUP, tmp_path / "2.h5", log, duration=1, continues=first.recording))
    np.testing.assert_allclose(recorded(second.recording), signal[: 4 * RATE], rtol=1e-6)


def test_a_signal_that_repeats_exactly_is_continued_at_the_right_sample(tmp_path, samples):
    signal = np.tile(samples[-RATE:], (4, 1))
    signal[3 * RATE :] *= 2
    append(log := tmp_path / "log.csv", signal, 0, 4)
    first = finished(FollowRun(SETUP, tmp_path / "1.h5", log, duration=3))
    second = finished(FollowRun(SETUP, tmp_path / "2.h5", log, duration=1, continues=first.recording))
    np.testing.assert_allclose(recorded(second.recording), signal, rtol=1e-6)


def test_a_new_sensitivity_applies_to_the_new_samples_and_none_counts_twice(tmp_path, samples):
    append(log := tmp_path / "log.csv", samples, 0, 4)
    first = finished(FollowRun(SETUP, tmp_path / "1.h5", log, duration=3))
    was = SETUP.tables.channels["base"].sensitivity
    changed = parse_setup(re.sub(r"sensitivity = \S+", f"sensitivity = {2 * was}", SETUP.text, count=1))
    second = finished(FollowRun(changed, tmp_path / "2.h5", log, duration=1, continues=first.recording))
    np.testing.assert_allclose(recorded(second.recording)[3 * RATE :], samples[3 * RATE : 4 * RATE] * [0.5, 1], 1e-6)


def test_a_rate_from_rounded_times_need_not_be_exactly_that_of_the_earlier_part(tmp_path, samples):
    for number in range(2):
        rows = np.arange(number * RATE, (number + 1) * RATE)
        table, header = np.c_[rows / 5123.4567, samples[rows]], "time (s),base (g),tip (g)"
        np.savetxt(tmp_path / f"{number}.csv", table, "%.5f", ",", header=header, comments="")
    first = finished(FollowRun(SETUP, tmp_path / "1.h5", tmp_path / "0.csv", duration=0.5))
    second = finished(FollowRun(SETUP, tmp_path / "2.h5", tmp_path / "1.csv", duration=0.5, continues=first.recording))
    assert second.state is State.FINISHED and second.result.duration == pytest.approx(1, abs=1e-3)


def silences(folder, writes, monkeypatch):
    """Follow a folder for 100 s of a made-up clock, with a function to call at each time. Return the alarms' times."""
    now, writes = [0.0], sorted(writes, key=lambda write: write[0])

    def wait(seconds):
        now[0] += seconds
        while writes and writes[0][0] <= now[0]:
            writes.pop(0)[1]()

    for module in (following, follow_run):
        monkeypatch.setattr(module, "SETTLING", 2.0)
    for module in (following, follow_run, watched_file):
        monkeypatch.setattr(module, "monotonic", lambda: now[0])
    wait(0)
    assert (source := follow_run.FollowedFiles(folder, SETUP)).opens()
    stop = SimpleNamespace(wait=wait, is_set=lambda: now[0] > 100)
    return [now[0] for item in source.stream(stop) if getattr(item, "kind", "") == "source_silent"]


def slow_rows(path, first, last):
    rows = np.arange(round(100 * first), round(100 * last))
    header = "" if path.exists() else "time (s),base (g),tip (g)"
    with path.open("a", encoding="utf-8") as file:
        np.savetxt(file, np.c_[rows / 100, np.sin(rows), np.cos(rows)], "%.4f", ",", header=header, comments="")


@pytest.mark.parametrize("third_at", [3, 19])
def test_the_wait_for_a_loggers_next_whole_file_is_no_silence(tmp_path, monkeypatch, third_at):
    times = [0, 0, third_at, third_at + 20]
    writes = [(at, partial(slow_rows, tmp_path / f"{n}.csv", 20 * n, 20 * n + 20)) for n, at in enumerate(times)]
    assert silences(tmp_path, writes, monkeypatch) == pytest.approx([times[-1] + 10 + 2 * 20], abs=1)


def test_a_logger_that_writes_often_is_soon_missed_however_long_its_file_is(tmp_path, monkeypatch):
    slow_rows(log := tmp_path / "1.csv", 0, 60)
    writes = [(n / 10, partial(slow_rows, log, 60 + n / 10, 60.1 + n / 10)) for n in range(50)]
    assert silences(tmp_path, writes, monkeypatch) == pytest.approx([5 + 10], abs=1)


@pytest.mark.parametrize("names", [("30-01", "31-01", "01-02"), ("log_1", "log_2", "log")])
def test_a_folder_whose_newest_file_has_the_first_name_is_continued_in_order(tmp_path, samples, names):
    (folder := tmp_path / "logs").mkdir()
    for number, name in enumerate(names):
        append(log := folder / f"{name}.csv", samples, number, number + 1)
        os.utime(log, (1e9 + 60 * number,) * 2)
        if number == 1:
            first = finished(FollowRun(SETUP, tmp_path / "1.h5", folder, duration=1.5))
    second = finished(FollowRun(SETUP, tmp_path / "2.h5", folder, duration=1, continues=first.recording))
    np.testing.assert_allclose(recorded(second.recording), samples[: 5 * RATE // 2], rtol=1e-6)


def test_a_logger_may_delete_its_oldest_file_while_the_place_to_continue_is_sought(tmp_path, samples, monkeypatch):
    (folder := tmp_path / "logs").mkdir()
    for number in range(4):
        append(folder / f"{number}.csv", samples, 2 * number, 2 * number + 2)
    first = finished(FollowRun(SETUP, tmp_path / "1.h5", folder, duration=3))

    def search_and_delete(*arguments, search=RecordedEnding.frames_recorded):
        found = search(*arguments)
        (folder / "0.csv").unlink()
        return found

    monkeypatch.setattr(RecordedEnding, "frames_recorded", search_and_delete)
    second = finished(FollowRun(SETUP, tmp_path / "2.h5", folder, duration=2, continues=first.recording))
    np.testing.assert_allclose(recorded(second.recording), samples[: 5 * RATE], rtol=1e-6)
