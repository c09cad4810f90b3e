import gc
import math
import weakref
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PySide6.QtCore import QPointF, Qt
from PySide6.QtWidgets import QLabel

from shakerlife.gui import theme
from shakerlife.gui.views.chart import ChartStack
from shakerlife.gui.views.life import DamageView
from shakerlife.gui.views.plot import thinned
from shakerlife.gui.workspace import GROUPS, VIEWS
from shakerlife.hardware_sim import SCENARIOS
from shakerlife.monitor.report.charts import Chart, Series
from shakerlife.monitor.report.scales import Scale, ticks
from shakerlife.monitor.report.summary import estimate_blocks
from shakerlife.monitor.runs.demo import DemoRun, simulate
from shakerlife.monitor.runs.run import State


def test_every_view_draws_the_simulators_truth(user, window, recording):
    page, views = user.opens(window, recording), {}
    for index, group in enumerate(list(GROUPS.values())[:-1]):
        page.groups.setCurrentIndex(index)
        views |= {name: user.looks_at(page, name) for _, column in group for name in column}
        window.grab()
    assert set(VIEWS) - set(views) == {"tolerance", "delivered", "played"}
    assert all(list(view.table()[1]) for name, view in views.items() if name != "events")

    def peak(name, series):
        found = views[name].chart.plots[0].series[series]
        return found.x[np.nanargmax(found.y)], np.nanmax(found.y)

    assert peak("stress-psd", "Stress PSD")[0] == pytest.approx(775, abs=3)
    assert peak("transmissibility", "tip / base") == pytest.approx((775, 1 / (2 * 0.003)), rel=0.25)
    base = views["acceleration-psds"].chart.plots[0].series["base"]
    assert base.y[(base.x > 620) & (base.x < 830)].mean() == pytest.approx(0.0088, rel=0.1)
    assert views["modes"].chart.plots[1].series["bending"].y[-1] == pytest.approx(0.3, rel=0.1)
    assert views["cycle-spectrum"].chart.plots[0].series["Cycles counted"].x[-1] == pytest.approx(20 * 775, rel=0.03)

    page.groups.setCurrentIndex(0)
    views["convergence"].relative.click()
    assert {each.y[-1] for each in user.looks_at(page, "convergence").chart.plots[0].series.values()} == {1}
    page.run.seek(0)
    user.until(lambda: page.run.snapshot.position == 0)
    for name in VIEWS:
        user.looks_at(page, name)
        page.workspace.docks[name].close()


def test_the_window_and_the_report_list_the_same_estimates(user, window, recording):
    page = user.opens(window, recording)
    table, result = user.looks_at(page, "methods").grid, page.run.snapshot.result
    reported, *_ = estimate_blocks(result, result.hotspots[result.critical_hotspot])
    shown = [tuple(table.item(i, j).text() for j in range(4)) for i in range(table.rowCount())]
    assert shown == [row[:4] for row in reported.rows]
    assert (shown[0][0], reported.styles[0]) == ("Rainflow", "best")


def test_hidden_views_are_neither_built_nor_computed(user, window, recording):
    page = user.opens(window, recording)
    user.until(lambda: set(page.run.snapshot.views) == {"convergence", "traces", "spectra"})
    assert not page.workspace.docks["matrix"].view
    page.groups.setCurrentIndex(list(GROUPS).index("Cycles"))
    user.until(lambda: set(page.run.snapshot.views) == {"cycles", "damage_shares"})
    page.workspace.tabifyDockWidget(page.workspace.docks["matrix"], page.workspace.docks["modes"])
    page.workspace.docks["modes"].show()
    page.workspace.docks["modes"].raise_()
    user.until(lambda: "modes" in page.run.snapshot.views)
    page.workspace.docks["matrix"].raise_()
    user.until(lambda: set(page.run.snapshot.views) == {"cycles", "damage_shares"})


def test_time_axes_are_linked_and_the_cursor_reads_values(user, window, recording):
    page = user.opens(window, recording)
    life, damage = (user.looks_at(page, name).chart for name in ("convergence", "damage"))
    life.plots[0].box.setXRange(5, 9, padding=0)
    life.plots[0].box.sigRangeChangedManually.emit([True, False])
    user.until(lambda: damage.plots[0].box.viewRange()[0] == [5, 9])
    damage.canvas.scene().sigMouseMoved.emit(damage.plots[0].box.mapViewToScene(QPointF(7, 0.01)))
    time, first = damage.cursors.pointer.readout.text().splitlines()[:2]
    assert time == "0:00:07.0"
    assert float(first.split(": ")[1]) == pytest.approx(7 / 600, rel=0.4)
    damage.reset_zoom()
    user.until(lambda: life.plots[0].box.viewRange()[0][1] >= 20)


def test_scrolling_moves_the_curve_and_what_the_cursor_reads(qtbot):
    qtbot.addWidget(stack := ChartStack(lookahead=0.3))
    stack.show()
    time = np.linspace(-1, 1, 20_001)
    stack.present(Chart("", Scale("Time", "s").over((-1, 0)), Scale(""), [Series("Ramp", time, 10 * time)]))
    plot = stack.plots[0]
    (curve,) = plot.box.childGroup.childItems()
    assert stack.scroll_to(0.25)
    x, y = curve.getData()
    assert x[-1] + curve.x() > 0
    assert np.interp(-0.5, x + curve.x(), y) == pytest.approx(-2.5, abs=0.05)
    assert plot.readout(-0.5, None) == ["-0.5 s", "Ramp: -2.5"]
    assert not stack.scroll_to(0.31)
    assert not stack.scroll_to(-0.01)
    stack.present(*stack.charts)
    assert (curve.x(), plot.readout(-0.5, None)[1]) == (0, "Ramp: -5")


def test_layout_and_theme_are_remembered(user, window, recording):
    page = user.opens(window, recording)
    user.looks_at(page, "matrix")
    page.workspace.docks["damage"].close()
    window.menus.actions["dark"].trigger()
    window.shut_down()
    theme.apply("light")
    workspace = user.opens(user.new_window(), recording).workspace
    assert theme.current().name == "dark"
    assert (workspace.docks["matrix"].seen, workspace.docks["damage"].seen) == (True, False)
    workspace.reset()
    user.until(lambda: workspace.docks["damage"].seen and not workspace.docks["matrix"].seen)


def test_hotspots_are_chosen_and_their_names_stay_text(user, window, tmp_path):
    two, name = SCENARIOS["two-modes"], "<h1>a&b</h1>"
    list(
        simulate(tmp_path / "two.h5", replace(two, hotspots=(two.hotspots[0], replace(two.hotspots[1], name=name))), 3)
    )
    page = user.opens(window, tmp_path / "two.h5")
    for hotspot in ("root", name):
        window.menus.actions["hotspot"].trigger()
        user.until(lambda hotspot=hotspot: hotspot in page.headline.life.name.text())
    assert f"Stress at {name}" in user.looks_at(page, "signals").chart.legend.entries
    assert {label.textFormat() for label in window.findChildren(QLabel)} == {Qt.TextFormat.PlainText}


def test_a_fault_in_drawing_is_shown_and_the_recording_goes_on(user, window, tmp_path, monkeypatch):
    monkeypatch.setattr(DamageView, "charts", lambda *_: 1 / 0)
    window.watch(DemoRun("clipping", speed=10, duration=8, record=tmp_path / "run.h5"))
    page = user.sees_the_end(window)
    user.until(lambda: "ZeroDivisionError" in page.workspace.docks["damage"].problem.text())
    assert (page.run.snapshot.state, page.run.snapshot.position) == (State.FINISHED, 8)
    clipping = next(event for event in page.run.snapshot.result.events if event.kind == "clipping")
    shown = []
    while page.headline.alarm.isVisible():
        shown.append(page.headline.alarm.label.text())
        window.menus.actions["acknowledge"].trigger()
        user.qtbot.wait(300)
    assert any(clipping.message in text for text in shown)


def test_a_replaced_run_is_freed(user, window, recording):
    page = user.opens(window, recording)
    user.looks_at(page, "signals")
    run, page = weakref.ref(page.run), None
    window.go_home()
    user.until(lambda: gc.collect() >= 0 and run() is None)


@given(st.integers(600, 20_000), st.integers(0, 2**32), st.integers(1, 2000))
def test_thinning_keeps_the_peaks(length, seed, columns):
    y = np.random.default_rng(seed).standard_normal(length)
    x, thin = thinned(np.arange(length), y, (0, length), columns)
    assert (thin.min(), thin.max()) == (y.min(), y.max())
    assert len(x) == len(thin) <= 3 * columns + 2


@given(st.sampled_from(["linear", "log", "clock", "life"]), st.floats(-20, 60), st.floats(1e-3, 100), st.floats(2, 30))
def test_ticks_are_in_range_and_distinct(kind, low, width, most):
    found = ticks(Scale("", "", kind), low, low + width, most)
    assert all(low - 1e-9 <= at <= low + width + 1e-9 for at in found)
    assert len(set(found.values())) == len(found) <= 2 * most + 4


def test_lives_are_labelled_in_round_units():
    assert {"1 min", "10 min", "1 h"} <= set(ticks(Scale("", "", "life"), math.log10(50), 4, 8).values())
