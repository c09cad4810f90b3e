"""The run page on the tests that labs really run."""

import re

import numpy as np
import pytest
from PySide6.QtCore import QPointF, Qt
from PySide6.QtWidgets import QApplication

from shakerlife.gui import run_page
from shakerlife.gui.figure import Figure
from shakerlife.gui.workspace import GROUPS, VIEWS
from shakerlife.hardware_sim import SCENARIOS
from shakerlife.monitor.report.charts import Chart, Series
from shakerlife.monitor.report.scales import Scale
from shakerlife.monitor.runs.demo import DemoRun, simulate
from shakerlife.monitor.runs.file_run import FileRun
from shakerlife.monitor.runs.run import State
from shakerlife.monitor.setup import parse_setup

STEPS = SCENARIOS["step-stress"].setup_text()


def paused_at(user, window, scenario, seconds, setup=None):
    list(simulate("test.h5", scenario, seconds + 1))
    run = FileRun("test.h5", setup and parse_setup(setup), seekable=True)
    run.pause()
    run.seek(seconds)
    window.watch(run)
    headline = window.page.headline
    user.until(lambda: "PAUSED" in (headline.state.text(), headline.activity.text().upper()))
    return window.page


def show(page, group):
    page.groups.setCurrentIndex(list(GROUPS).index(group))


def test_an_acknowledged_dead_sensor_still_looks_dead(user, window, monkeypatch):
    monkeypatch.setattr("shakerlife.analysis.stress.stand_in.UNEXPLAINED", 0.0)  # No model can stand in for it.
    page, told = paused_at(user, window, "dead-channel", 6), []
    monkeypatch.setattr(page.run, "acknowledge", told.extend)
    headline = page.headline
    headline.alarm.button.click()
    user.until(lambda: told and headline.alarm.isHidden())
    assert [(event.kind, event.channel) for event in told] == [("dead_channel", "tip")]
    assert (headline.state.text(), headline.state.property("role")) == ("NO SIGNAL · tip", "alarm")
    assert (headline.life.tag.text(), headline.life.value.property("role")) == ("frozen", "muted")
    show(page, "Signals")
    base, tip = user.looks_at(page, "channels").table()[1]
    assert (base[1], base[-1], tip[-1]) == ("g", "good", "no signal")


def test_figures_that_stop_coming_look_frozen(user, window, monkeypatch):
    window.watch(run := DemoRun("step-stress", speed=4))
    headline = window.page.headline
    user.until(lambda: headline.life.value.text() != "–")
    monkeypatch.setattr(run_page, "_STALLED", 0.2)
    with run._lock:
        user.until(lambda: headline.state.text() == "NOT UPDATING")
        assert (run.snapshot.state, headline.life.tag.text()) == (State.RUNNING, "frozen")
    monkeypatch.setattr(run_page, "_STALLED", 100.0)
    user.until(lambda: headline.state.text() == "RUNNING")


def test_the_operator_says_what_a_lost_resonance_was(user, window):
    page = paused_at(user, window, "fracture", 55)
    headline, alarm = page.headline, page.headline.alarm
    assert headline.state.text() == "RESONANCE LOST"
    user.agrees = False
    alarm.answers["sensor_came_off"].click()
    user.agrees = True
    alarm.answers["failure_marked"].click()
    user.until(lambda: headline.state.text() == "BROKEN" and alarm.isHidden())
    assert float(headline.remaining.value.text().removesuffix(" s")) == pytest.approx(40, abs=1.5)
    alarm.entries["failure_dismissed"].trigger()
    user.until(lambda: headline.remaining.name.text() == "Time remaining")
    alarm.entries["sensor_came_off"].trigger()
    user.until(lambda: headline.state.text() == "SENSOR OFF")
    assert (headline.remaining.name.text(), headline.remaining.tag.text()) == ("Time remaining", "frozen")
    assert alarm.entries["failure_dismissed"].text() == "The sensor is attached again…"


def test_levels_reference_and_the_level_for_a_life(user, window):
    page = paused_at(
        user, window, "step-stress", 90, STEPS + "[reference]\npsd = [[50, 0.2], [350, 0.2]]\nduration = 600"
    )
    show(page, "Levels")
    assert [row[2] for row in user.looks_at(page, "level-table").table()[1]] == pytest.approx([60, 30], abs=1.5)
    view = user.looks_at(page, "life-by-level")
    view.unit.setCurrentText("s")
    view.wanted.setText(str(page.run.snapshot.result.hotspots["notch"].current_level.life * 10 ** (5.9 * 3 / 20)))
    assert user.looks_at(page, "life-by-level").answer.text().startswith("test at −3.0 dB, 4.")
    view.wanted.setText("soon")
    assert "type a number" in user.looks_at(page, "life-by-level").answer.text()

    show(page, "Reference")
    base = user.looks_at(page, "tolerance").chart.plots[0].series["Measured base PSD"]
    assert np.median(base.y) == pytest.approx(0.2 * 10**-0.2, rel=0.15)
    share = 100 * (60 * 10**-1.6 + 30 * 10**-0.8) / 600  # At slope 8, −4 dB and −2 dB.
    assert np.median(user.looks_at(page, "delivered").chart.plots[0].series["Damage applied"].y) == pytest.approx(
        share, rel=0.3
    )
    assert "Life at notch" in dict(user.looks_at(page, "played").table()[1])

    page.run.seek(30)
    user.until(lambda: page.run.snapshot.position == 30 and page.run.target is None)
    page.headline.alarm.entries["level_marked"].trigger()
    user.until(lambda: any(event.kind == "level_marked" for event in page.run.snapshot.result.events))


def test_a_run_with_two_sensors_alone(user, window):
    page = paused_at(user, window, "step-stress", 20, re.sub(r"\[(hotspots\.\w+|sn_curve)\]\n(.+\n)+", "", STEPS))
    assert float(page.headline.life.value.text().removesuffix(" Hz")) == pytest.approx(120, rel=1e-3)
    assert "no hotspot and no S-N curve" in page.headline.reason.text()
    show(page, "Cycles")
    assert (page.workspace.group, page.workspace.docks["modes"].seen) == ("Overview", True)
    for name in VIEWS:
        view = user.looks_at(page, name)
        assert not (view.needs_life and list(view.table()[1]))
        page.workspace.docks[name].close()


def test_spectra_say_what_they_average_and_have_cursors(user, window, recording):
    page = user.opens(window, recording)
    show(page, "Spectra")
    assert " Hz, last " in user.looks_at(page, "acceleration-psds").chart.plots[0].bottom.labelText
    view = user.looks_at(page, "stress-psd")
    chart, box = view.chart, view.chart.plots[0].box
    assert " Hz, whole test (20.0 s)" in chart.plots[0].bottom.labelText
    view.log.click()
    view.peak.click()
    user.looks_at(page, "stress-psd")
    assert float(re.search(r"\d[\d.]*", chart.cursors.peak.readout.text())[0]) == pytest.approx(775, abs=3)

    def click(frequency):
        at = box.mapViewToScene(QPointF(np.log10(frequency), np.mean(box.viewRange()[1])))
        user.qtbot.mouseClick(chart.canvas.viewport(), Qt.MouseButton.LeftButton, pos=at.toPoint())

    for frequency in (650, 800):
        click(frequency)
    assert chart.cursors.pins == pytest.approx([650, 800], abs=3)
    assert float(re.search(r"Δ (\S+)", chart.cursors.pinned[1].readout.text())[1]) == pytest.approx(150, abs=5)
    click(650)
    assert chart.cursors.pins == pytest.approx([800], abs=3)


def test_an_axis_makes_room_for_long_ticks(qtbot):
    qtbot.addWidget(figure := Figure(""))
    figure.show()
    series = Series("", np.arange(2.0), np.array([-1.234567e9, -1.234561e9]))
    figure.chart.present(Chart("", Scale("x"), Scale("A title"), [series]))
    QApplication.processEvents()
    axis = figure.chart.plots[0].left
    axis.tickValues(*axis.range, axis.height())
    widest = max(map(figure.fontMetrics().horizontalAdvance, axis._labels.values()))
    assert axis.width() >= widest + figure.fontMetrics().height() > 66
