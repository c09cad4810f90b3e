"""The setup starts from what the user has."""

from pathlib import Path

import pytest

from shakerlife.gui.editor import check
from shakerlife.monitor.report import wording
from shakerlife.monitor.runs import practice_scenario

COUPON = Path(__file__).resolve().parents[2] / "examples" / "coupon" / "coupon.frd"


def has(user, editor, source, **answers):
    """Returns what the editor says of it."""
    editor.show_section("Stress model")
    before = editor.stress_sources
    before.buttons[source].click()
    user.until(lambda: editor.stress_sources is not before)
    user.fills(editor.stress_sources.form, **answers)
    editor.stress_sources.use.click()
    user.until(editor.stress_sources.use.isEnabled)
    return editor.stress_sources.outcome.text()


def rehearses(user, editor, shaking):
    editor.show_section("Device")
    editor.place.setCurrentIndex(editor.place.findData("simulated"))
    editor.practice.setCurrentText(shaking)
    editor.speed.setCurrentText("20× faster")
    user.fills(editor.forms[0], sample_rate="2560")


def test_an_fe_result_to_a_dwell_that_cracks_and_its_report(user, window, tmp_path, monkeypatch, no_plots):
    monkeypatch.setattr(practice_scenario, "LIFE", 40.0)
    window.start.monitor.click()
    editor = window.editor
    assert editor.section == "Stress model"
    rehearses(user, editor, "Your specimen, sine dwell")
    model = {"result": COUPON, "axis": "z", "stress_unit": "MPa", "sensors": {"tip": "99999"}, "damping": "1"}
    has(user, editor, "An FE result", **model)
    assert editor.stress_sources.form.rows["length_unit",].note.text().startswith("A value is required")
    assert "99999" in has(user, editor, "An FE result", length_unit="mm") and not editor.draft.names("modes")
    assert "has been updated" in has(user, editor, "An FE result", sensors={"tip": "264"})

    editor.show_section("S-N curve")
    user.chooses_material(editor.forms[0], "Aluminium A-S8U3, cast")
    editor.show_section("Sensors")
    user.fills(editor.forms[1], sensitivity="2")
    editor.show_section("Report")
    user.fills(editor.forms[0], specimen="Coupon <7>")
    user.file = tmp_path / "dwell.h5"
    editor.go.click()
    user.until(lambda: window.page and (result := window.page.run.snapshot.result) and result.failure)
    page = window.page
    page.stop.click()
    user.until(lambda: page.run.snapshot.state.over and page.report.isEnabled())
    failure = page.run.snapshot.result.failure
    assert failure.observed_life == pytest.approx(40, rel=0.15)
    assert min(failure.predicted_life.values()) == pytest.approx(40, rel=0.15)

    assert user.saves(window, page.report.click, tmp_path / "report.html").startswith("Wrote")
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert wording.span(failure.observed_life) in report and "Coupon &lt;7&gt;" in report


def test_a_beam_and_then_only_two_sensors(user, window):
    window.new_test()
    editor = window.editor
    size = {"length": 200, "width": 20, "thickness": 4, "material": "Steel"}
    assert "2 %" in has(user, editor, "A beam", **size)
    assert "damping 2 %" in has(user, editor, "A beam", damping="2")
    assert next(iter(editor.setup.tables.modes.values())).frequency == pytest.approx(83.552, rel=1e-4)
    editor.show_section("Hotspots")
    assert "MPa per g below resonance" in editor.per_g["notch"].text()

    assert "no life" in has(user, editor, "No stress data", slope="6")
    assert not editor.setup.tables.hotspots and editor.setup.tables.sn_curve.slope_alone
    user.agrees = False
    editor.go.click()
    assert user.questions == ["Are the sensors' sensitivities correct?"]


def test_a_gauge_is_fitted_in_the_pre_test_check(user, window, monkeypatch):
    monkeypatch.setattr(check, "MEASURING", 6.0)
    window.new_test()
    editor = window.editor
    rehearses(user, editor, "Your specimen, random vibration")
    has(user, editor, "A beam", length=100, width=20, thickness=2, material="Steel", damping="2", modes=1)
    truth = editor.draft.stresses_per_g()["notch"]
    editor.show_section("S-N curve")
    user.chooses_material(editor.forms[0], "Steel 1020")
    has(user, editor, "A strain gauge")
    editor.stress_sources.step.click()
    user.fills(editor.forms[2], source="cDAQ1Mod1/ai2", modulus="210000", sensitivity="0.5")
    editor.show_section("Limits")
    user.fills(editor.forms[1], line="cDAQ1Mod8/port0/line0")
    editor.show_section("Pre-test check")
    editor.panel.fit.click()
    user.until(editor.panel.outcome.text)
    (fitted,) = editor.draft.stresses_per_g().values()
    assert editor.draft.names("hotspots") == ["at_gauge3"]
    # The rehearsal shakes the first mode alone, which has 89 % of a cantilever's static root stress.
    assert float(fitted.split()[0]) == pytest.approx(0.891 * float(truth.split()[0]), rel=0.03)
    editor.panel.line.click()
    user.until(lambda: editor.panel.line_outcome.property("role") != "muted")
    assert editor.panel.line_outcome.property("role") == "" and "line0" in editor.panel.line_outcome.text()
