"""From an empty window to a result, as someone who has not read the manual would go."""

import csv
import threading
import tomllib
from dataclasses import replace

import h5py
import numpy as np
import pytest
from PySide6.QtCore import QMimeData, QPoint, QPointF, Qt, QUrl
from PySide6.QtGui import QDropEvent, QImage

from shakerlife.gui import settings
from shakerlife.gui.editor import check
from shakerlife.hardware_sim import SCENARIOS
from shakerlife.monitor import analyze
from shakerlife.monitor.campaign import load_results
from shakerlife.monitor.report import wording
from shakerlife.monitor.runs.file_source import FileSource
from shakerlife.monitor.runs.run import State
from shakerlife.recordings import Channel, Recorder


def rainflow(result):
    return result.hotspots["notch"].estimates["rainflow"]


def type_into(user, editor, section, place, text, form=0):
    editor.show_section(section)
    field = editor.forms[form].rows[place]
    field.editor.selectAll()
    user.qtbot.keyClicks(field.editor, text)
    return field


def test_demo_to_detected_failure_to_report(user, window, tmp_path, monkeypatch):
    weak = replace(SCENARIOS["stationary"], C=SCENARIOS["stationary"].C / 20)
    monkeypatch.setitem(SCENARIOS, "stationary", weak)
    window.start.scenario.setCurrentText(weak.title)
    window.start.speed.setCurrentText("20× faster")
    window.start.demo.click()
    page = user.sees_the_end(window)

    failure = page.run.snapshot.result.failure
    assert page.headline.state.text() == "CRACKED"
    assert page.headline.alarm.label.text().startswith(wording.failure(failure))
    assert page.headline.remaining.value.text() == wording.span(failure.observed_life)
    curve = user.looks_at(page, "convergence").chart.plots[0].series["Rainflow"]
    # Not at its end: how far a sped-up rig runs on after the crack depends on the machine.
    assert np.interp(failure.time, curve.x, curve.y) == pytest.approx(failure.observed_life, rel=0.2)
    assert curve.bounds[0][-1] < curve.y[-1] < curve.bounds[1][-1]

    user.qtbot.keyClicks(page.note, "<b>cracked</b> at the notch")
    user.qtbot.keyClick(page.note, Qt.Key.Key_Return)
    user.until(lambda: any(event.kind == "note" for event in page.run.snapshot.result.events))
    assert user.saves(window, page.report.click, tmp_path / "report.html").startswith("Wrote")
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert wording.span(failure.observed_life) in report
    assert "&lt;b&gt;cracked" in report
    assert settings.recent_files() == []


def test_new_setup_to_a_recorded_and_continued_run(user, window, tmp_path, monkeypatch):
    monkeypatch.setattr(check, "MEASURING", 3.0)
    window.start.monitor.click()
    editor = window.editor
    editor.show_section("Device")
    editor.place.setCurrentIndex(editor.place.findData("simulated"))
    user.until(lambda: "cDAQ1Mod1/ai3" in editor.sources)
    assert "simulated" in editor.heading.text()

    editor.show_section("Pre-test check")
    editor.panel.measure.click()
    user.until(editor.panel.outcome.text)
    assert "dB of headroom" in editor.panel.meters["tip"][2].text()
    assert editor.setup.tables.modes["bending"].damping == pytest.approx(0.003, rel=0.1)

    damping = type_into(user, editor, "Modes", ("damping",), "300")
    assert "70 %" in damping.note.text()
    assert editor.status.text().startswith("Modes › bending › Damping")
    editor.show_section("Limits")
    editor.go.click()
    assert (editor.section, window.page) == ("Modes", None)
    type_into(user, editor, "Modes", ("damping",), "0.3")
    editor.show_section("Hotspots")
    editor.add.click()
    user.fills(editor.forms[0], stress_per_g={"bending": "0.8"})
    editor.forms[0].name.setText("notch")
    editor.forms[0].name.editingFinished.emit()
    editor.show_section("S-N curve")
    user.fills(editor.forms[0], k="5.9", C="4.04e18", stress="Amplitudes")
    user.file = tmp_path / "rig.toml"
    editor.save()
    text = user.file.read_text(encoding="utf-8")
    assert tomllib.loads(text)["modes"]["bending"]["frequency"] == pytest.approx(775, rel=1e-3)
    assert "# a ratio: 0.003 is 0.3 %" in text

    first, second = tmp_path / "first.h5", tmp_path / "second.h5"
    user.file = first
    editor.go.click()
    user.until(lambda: window.page and window.page.run.snapshot.position > 0.5)
    user.agrees = False
    window.page.stop.click()
    assert not window.close()
    assert user.questions == ["Stop the test?"] * 2
    assert window.page.run.snapshot.state is State.RUNNING
    user.agrees = True
    window.page.stop.click()
    before = user.sees_the_end(window).run.snapshot
    with h5py.File(first) as file:
        assert len(file["samples"]) == round(before.position * 25600)
    assert settings.recent_files()[0] == first

    window.page.resume.click()
    user.until(lambda: window.editor)
    user.file = second
    window.editor.go.click()
    user.until(lambda: window.page.run.path == second and window.page.run.snapshot.position > before.position + 0.5)
    window.page.stop.click()
    after = user.sees_the_end(window).run.snapshot.result
    assert rainflow(after).damage > rainflow(before.result).damage
    window.page.replay.click()
    replayed = user.sees_the_end(window).run.snapshot.result
    assert rainflow(replayed).damage == pytest.approx(rainflow(after).damage, rel=1e-9)


def test_open_seek_change_the_curve_and_export(user, window, recording, tmp_path):
    dropped, untouched = QMimeData(), recording.read_bytes()
    dropped.setUrls([QUrl.fromLocalFile(str(recording))])
    plain = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
    window.dropEvent(QDropEvent(QPointF(9, 9), Qt.DropAction.CopyAction, dropped, *plain))
    user.until(lambda: window.browser)
    user.qtbot.keyClick(window.browser.go, Qt.Key.Key_Return)
    timeline = user.sees_the_end(window).transport.timeline
    assert timeline.levels.time[-1] == pytest.approx(20, abs=0.5)

    x = round(timeline.x_of(8.0))
    user.qtbot.mouseClick(timeline, *plain, QPoint(x, 20))
    user.until(lambda: window.page.headline.state.text() == "PAUSED")
    assert window.page.run.snapshot.position == pytest.approx(timeline.time_at(x), abs=1e-4)
    straight = rainflow(analyze(recording, duration=timeline.time_at(x)))
    assert rainflow(window.page.run.snapshot.result).life == pytest.approx(straight.life, rel=1e-9)
    assert window.page.headline.life.value.text() == wording.span(straight.life)

    window.page.setup.click()
    type_into(user, window.editor, "S-N curve", ("C",), "8.08e18")
    window.editor.go.click()
    user.until(lambda: not window.editor and window.page.headline.state.text() == "PAUSED")
    page = window.page
    assert rainflow(page.run.snapshot.result).life == pytest.approx(2 * straight.life, rel=1e-9)

    user.looks_at(page, "convergence")
    dock = page.workspace.docks["convergence"]
    user.saves(window, dock.save_data, tmp_path / "lives.csv")
    with (tmp_path / "lives.csv").open(encoding="utf-8-sig", newline="") as file:
        last = [row for row in csv.DictReader(file) if row["series"] == "Rainflow"][-1]
    assert float(last["value"]) == pytest.approx(2 * straight.life, rel=1e-6)
    user.saves(window, dock.save_picture, tmp_path / "lives.png")
    assert QImage(str(tmp_path / "lives.png")).size() == 2 * dock.view.size()
    assert "never overwritten" in user.saves(window, dock.save_picture, tmp_path / "lives.png")
    user.saves(window, page.export, tmp_path / "tables")
    assert (tmp_path / "tables" / "psd.csv").exists()
    assert recording.read_bytes() == untouched


def test_a_dragged_span_is_analysed_alone(user, window, recording):
    transport = user.opens(window, recording).transport
    timeline, button = transport.timeline, Qt.MouseButton.LeftButton
    left, right = (QPoint(round(timeline.x_of(time)), 20) for time in (5, 12))
    user.qtbot.mousePress(timeline, button, pos=left)
    user.qtbot.mouseMove(timeline, right)
    user.qtbot.mouseRelease(timeline, button, pos=right)
    first, last = timeline.span
    assert (first, last) == pytest.approx((5, 12), abs=0.1)
    transport.analyse.click()
    alone = analyze(recording, start=first, duration=last - first)
    assert rainflow(user.sees_the_end(window).run.snapshot.result).life == pytest.approx(rainflow(alone).life)
    assert window.page.headline.late_start.isVisible() and "0:00:0" in window.page.headline.late_start.text()
    window.page.transport.whole.click()
    assert user.sees_the_end(window).run.snapshot.result.duration == 20
    assert window.page.headline.late_start.isHidden()


def test_long_work_can_be_cancelled_and_the_keys_drive_the_replay(user, window, recording, monkeypatch):
    cancelled, blocks = threading.Event(), FileSource.blocks
    monkeypatch.setattr(FileSource, "blocks", lambda *arguments: cancelled.wait(120) and blocks(*arguments))
    user.browses(window, recording).go.click()
    page = window.page
    user.until(page.transport.progress.isVisible)
    page.transport.cancel.click()
    cancelled.set()
    user.until(lambda: page.headline.state.text() == "PAUSED")
    assert page.run.snapshot.position == 0

    window.activateWindow()
    user.until(window.isActiveWindow)
    user.qtbot.keyClick(page, Qt.Key.Key_Right)
    user.until(lambda: page.run.snapshot.position == 0.4 and page.headline.state.text() == "PAUSED")
    user.qtbot.keyClick(page, Qt.Key.Key_Space)
    user.until(lambda: page.run.snapshot.position > 0.5)
    user.qtbot.keyClick(page, Qt.Key.Key_End)
    assert user.sees_the_end(window).run.snapshot.position == 20


def test_simulated_samples_never_continue_a_real_test(user, window, tmp_path):
    scenario = SCENARIOS["stationary"]
    channels = [Channel(sensor.name, "g", 25600.0) for sensor in scenario.sensors]
    with Recorder(tmp_path / "real.h5", channels, 25600.0, scenario.setup_text(), "NI 9234 cDAQ1Mod1") as recorder:
        recorder.write(np.zeros((100, 2), np.float32))
    user.file = tmp_path / "real.h5"
    window.menus.actions["continue"].trigger()
    user.until(lambda: window.editor)
    window.editor.place.setCurrentIndex(window.editor.place.findData("simulated"))
    user.file = tmp_path / "next.h5"
    window.editor.go.click()
    user.until(lambda: "is a real test" in window.editor.banner.label.text())
    assert not user.file.exists()


def test_a_foreign_file_leads_through_the_editor(user, window, tmp_path):
    time = np.arange(20_000) / 2000
    table = np.column_stack([time, 100 * np.sin(2 * np.pi * 20 * time)])
    np.savetxt(tmp_path / "gauge.csv", table, delimiter=",", header="time [s],<i>weld</i> [MPa]", comments="")
    user.browses(window, tmp_path / "gauge.csv").go.click()
    user.until(lambda: window.editor and window.editor.sources)
    editor = window.editor
    user.fills(editor.forms[0], k="5.9", C="4.04e18", stress="Amplitudes")
    editor.show_section("Sensors")
    editor.forms[0].rows["source",].editor.setEditText("wled")
    editor.go.click()
    user.until(lambda: editor.problems)
    assert "wled" in editor.forms[0].rows["source",].note.text()
    editor.forms[0].rows["source",].editor.setEditText("<i>weld</i>")
    editor.go.click()
    user.until(lambda: not window.editor)
    page = user.sees_the_end(window)
    assert rainflow(page.run.snapshot.result).life == pytest.approx(4.04e18 / 100**5.9 / 20, rel=0.02)
    for name in page.workspace.docks:  # With no accelerometer or mode, several have nothing to show.
        user.looks_at(page, name)
        page.workspace.docks[name].close()


def test_an_unreadable_file_is_refused_in_words(user, window, tmp_path):
    (tmp_path / "empty.h5").write_bytes(b"")
    window.open(tmp_path / "empty.h5")
    user.until(lambda: "empty.h5" in window.banner.label.text())
    assert (window.browser, settings.recent_files()) == (None, [])


def test_a_campaign_leads_to_its_tests(user, window, recording, tmp_path, no_plots):
    (tmp_path / "tests.csv").write_text(f"file,life,group\n{recording},600,<b>steady\n", encoding="utf-8")
    window.menus.actions["run_campaign"].trigger()
    user.fills(window.planner.task.form, tests=tmp_path / "tests.csv")
    window.planner.task.start.click()
    user.until(lambda: window.campaign)
    life = load_results(tmp_path / "tests-results").tests[0].estimates["rainflow"].life
    point = window.campaign.chart.plots[0].series["<b>steady"]
    assert (*point.x, *point.y) == (600, life)
    window.campaign.replay.click()
    assert rainflow(user.sees_the_end(window).run.snapshot.result).life == pytest.approx(life, rel=1e-9)
    window.page.campaign.click()
    assert window.pages.currentWidget() is window.campaign
