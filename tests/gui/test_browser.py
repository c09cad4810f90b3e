"""Look first, set up later."""

from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QApplication

from shakerlife.hardware_sim import SCENARIOS, Random, Rig
from shakerlife.monitor.runs.demo import simulate
from shakerlife.monitor.runs.file_run import FileRun
from shakerlife.monitor.setup import parse_setup

COUPON = replace(
    SCENARIOS["dwell"], excitation=Random.flat(50.0, 350.0, 0.05), schedule=(), from_rest=False, softening=False
)


def series(figure, plot=0):
    return figure.chart.plots[plot].series


def test_a_foreign_file_to_a_life_with_no_typed_frequency(user, window, tmp_path):
    rig, (mode,) = Rig(COUPON, 3), COUPON.modes
    base, tip = rig.generate(20 * 5120).samples.T
    table = np.column_stack([np.arange(len(base)) / 5120, 9.80665 * tip, np.ones(len(base)), base])
    np.savetxt(tmp_path / "run.csv", table, "%.9g", ",", header="t [s],ch1 [m/s^2],load [MPa],ch3", comments="")
    browser = user.browses(window, tmp_path / "run.csv")
    assert browser.channels.cell(2, 2).text() == f"{base.std():.3g}"

    picker = browser.picker
    for role, name in (("gauge", "None"), ("response", "ch1"), ("base", "load")):
        picker.names[role].setCurrentText(name)
    browser.go.click()
    assert "'load' is stress" in browser.banner.label.text()
    picker.names["base"].setCurrentText("ch3")
    assert "does not give the unit of 'ch3'" in browser.status.text()
    picker.units["base"].setCurrentText("g")
    user.until(lambda: not browser.spectra.busy)
    (found,) = browser.spectra.transfer.modes
    assert (found.frequency, found.damping) == (pytest.approx(120, rel=1e-3), pytest.approx(0.01, rel=0.1))
    ratio = series(browser.spectra.ratio)["High coherence"]
    assert np.interp(60, ratio.x, ratio.y) == pytest.approx(4 / 3, rel=0.03)

    browser.go.click()
    user.until(lambda: window.editor)
    editor = window.editor
    editor.stress_sources.buttons["Known stresses"].click()
    user.until(lambda: hasattr(editor.stress_sources, "step"))
    editor.stress_sources.step.click()
    per_g = COUPON.hotspots[0].stress["bending"] * 9.80665 / (2 * np.pi * mode.frequency) ** 2
    user.fills(editor.forms[0], stress_per_g={"bending": per_g})
    user.agrees = False
    editor.go.click()
    assert user.questions == ["Continue with no S-N curve?"]
    editor.show_section("S-N curve")
    user.chooses_material(editor.forms[0], "Aluminium A-S8U3, cast")
    editor.go.click()
    life = user.sees_the_end(window).run.snapshot.result.hotspots["hotspot1"].estimates["rainflow"].life
    assert life == pytest.approx(20 / rig.damage["notch"], rel=0.15)

    window.shut_down()
    (tmp_path / "run.csv").rename(tmp_path / "renamed.csv")
    again = user.new_window()
    assert (
        user.opens(again, tmp_path / "renamed.csv").run.snapshot.result.hotspots["hotspot1"].estimates["rainflow"].life
        == life
    )
    again.menus.actions["browse"].trigger()
    again.browser.forget.click()
    assert not user.browses(again, tmp_path / "renamed.csv").has_setup


def test_the_wheel_zooms_down_to_samples_and_the_spectra_follow(user, window, tmp_path):
    time = np.arange(400_000) / 1000
    samples = np.sin(2 * np.pi * np.where(time < 100, 50, 200) * time)
    samples[123_457] = 9
    np.save(tmp_path / "tones.npy", samples)
    browser = user.browses(window, tmp_path / "tones.npy")
    assert browser.waveforms.span == (0, 400_000) and not series(browser.spectra.psd)
    user.qtbot.keyClicks(browser.rate, "1000")
    user.qtbot.keyClick(browser.rate, Qt.Key.Key_Return)
    user.until(lambda: window.browser is not browser and window.browser.progress.isHidden())
    waveforms, spectra = window.browser.waveforms, window.browser.spectra
    (trace,) = series(waveforms).values()
    assert trace.y.max() == 9 and trace.x[trace.y.argmax()] == pytest.approx(123.457, abs=0.5)

    canvas, box = waveforms.chart.canvas.viewport(), waveforms.chart.plots[0].box
    user.until(lambda: box.width() > 500)
    at, keys = box.mapViewToScene(QPointF(10, 0)), (Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier)
    QApplication.sendEvent(
        canvas,
        QWheelEvent(at, canvas.mapToGlobal(at), QPoint(), QPoint(0, 2400), *keys, Qt.ScrollPhase.NoScrollPhase, False),
    )
    user.until(lambda: not spectra.busy)
    (psd,) = series(spectra.psd).values()
    assert waveforms.span[1] < 100 and psd.x[psd.y.argmax()] == pytest.approx(50, abs=psd.x[0])

    waveforms.zoom((123.4, 123.5))
    user.until(lambda: not waveforms.busy)
    (trace,) = series(waveforms).values()
    assert trace.y == pytest.approx(samples[np.round(1000 * trace.x).astype(int)]) and len(trace.x) > 100
    waveforms.whole.click()
    assert waveforms.span == (0, 400)


def test_a_recordings_base_leads_to_its_damage_spectra(user, window, tmp_path):
    time = np.arange(4000) / 400
    table = np.column_stack([time, np.sin(2 * np.pi * 20 * time) * np.minimum(time, 1)])
    np.savetxt(tmp_path / "road.csv", table, "%.6f", ",", header="t [s],floor [g]", comments="")
    browser = user.browses(window, tmp_path / "road.csv")
    browser.picker.names["base"].setCurrentText("floor")
    browser.damage_spectra.click()
    user.until(lambda: not window.planner.task.busy)
    found = window.planner.task.result
    assert np.interp(5, found.frequency, found.ers) == pytest.approx(1 / 15, rel=0.3) and found.duration == 10
    window.planner.reference.click()
    user.until(lambda: "A recording cannot be a reference" in window.planner.banner.label.text())
    window.planner.left.emit()
    assert window.pages.currentWidget() is browser


def test_a_rate_that_is_corrected_in_the_editor_is_the_one_used(user, window, tmp_path):
    np.savetxt(tmp_path / "gauge.csv", np.sin(np.arange(4000)), header="weld [MPa]", comments="")
    first = user.browses(window, tmp_path / "gauge.csv")
    first.go.click()
    assert "sample rate" in first.banner.label.text()
    first.rate_given.emit(100.0)
    user.until(lambda: window.browser is not first)
    window.browser.go.click()
    user.until(lambda: window.editor)
    window.editor.show_section("File")
    user.fills(window.editor.forms[0], sample_rate="200")
    window.editor.go.click()
    assert user.sees_the_end(window).run.snapshot.position == 20
    assert user.browses(window, tmp_path / "gauge.csv").waveforms.span == (0, 20)


def test_a_files_own_rate_stands_until_it_is_corrected_and_the_correction_is_remembered(user, window, tmp_path):
    np.savez(tmp_path / "gauge.npz", weld=np.sin(np.arange(4000)), fs=100, unit="MPa")
    user.browses(window, tmp_path / "gauge.npz").go.click()
    for key, seconds in (("sample_rate", 40), ("override_sample_rate", 20)):
        user.until(lambda: window.editor)
        window.editor.show_section("File")
        user.fills(window.editor.forms[0], **{key: "200"})
        window.editor.go.click()
        user.until(lambda: not window.editor)
        assert user.sees_the_end(window).run.snapshot.position == seconds
        assert user.browses(window, tmp_path / "gauge.npz").waveforms.span == (0, seconds)
        window.browser.go.click()
        assert user.sees_the_end(window).run.snapshot.position == seconds
        window.edit_setup()


def test_a_doubtful_decimal_mark_is_asked_for(user, window, tmp_path):
    (tmp_path / "gauge.txt").write_text("weld [MPa]\n" + "1,250\n2,750\n" * 50, encoding="utf-8")
    assert user.browses(window, tmp_path / "gauge.txt").overview.level("weld") == (0.75, 2.75)
    assert window.browser.source.reading["decimal"] == ","


def test_a_replays_setup_and_its_folder_last_until_they_are_forgotten(user, window, tmp_path):
    list(simulate(path := tmp_path / "t.h5", COUPON, 5.0))
    setup = parse_setup(f'{COUPON.setup_text()}\n[test]\nphotos = ["rig.png"]\n', folder=tmp_path / "setups")

    def shown():
        setup = user.sees_the_end(window).run.setup
        return setup.tables.test.photos, setup.folder

    window.watch(FileRun(path, setup, seekable=True))
    assert shown() == (with_photos := (("rig.png",), tmp_path / "setups"))
    window.browse_run()
    user.until(lambda: window.browser)
    window.browser.go.click()
    assert shown() == with_photos
    window.edit_setup()
    window.editor.go.click()
    user.until(lambda: not window.editor)
    assert shown() == with_photos
    user.opens(window, path)
    assert shown() == with_photos
    window.browse_run()
    window.browser.forget.click()
    window.browser.go.click()
    assert shown() == ((), None)
