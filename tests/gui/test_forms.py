"""No code in the forms, and the small things that every page shares."""

import re
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import Field
from PySide6.QtCore import Qt, QUrl
from PySide6.QtWidgets import QAbstractButton, QComboBox, QLabel

from shakerlife.gui.editor.draft import Draft
from shakerlife.gui.editor.fields import from_text, to_text
from shakerlife.gui.editor.forms import Form
from shakerlife.gui.messages import located, plain
from shakerlife.hardware_sim import SCENARIOS
from shakerlife.monitor.setup.section import Section, keys_at
from shakerlife.monitor.setup.tables import ModeSection, SetupFile

CODE = re.compile(r'--[a-z]|`|[a-z]_[a-z]|\w = ["{\[]|\[+[a-z_.]+\]|[{}]')
SETUP = SCENARIOS["stationary"].setup_text()


def test_no_section_shows_a_key_or_a_flag(user, window, tmp_path):
    (tmp_path / "rig.toml").write_text(SETUP, encoding="utf-8")
    window.open(tmp_path / "rig.toml")
    user.until(lambda: window.editor)
    for section in list(window.editor.sections)[:-1]:
        window.editor.show_section(section)
        shown = window.editor.area.widget()
        texts = [each.text() for kind in (QLabel, QAbstractButton) for each in shown.findChildren(kind)]
        texts += [each.itemText(i) for each in shown.findChildren(QComboBox) for i in range(each.count())]
        assert [text for text in texts if CODE.search(text)] == []
    window.editor.show_section("S-N curve")
    user.chooses_material(window.editor.forms[0], "Steel 1020")
    assert re.search(r"k = 6\.41, C = 3\.41e19.*\n.*Santos", window.editor.forms[0].rows["material",].note.text())
    window.editor.show_section("Analysis methods")
    window.editor.forms[1].rows["estimates",].editor.boxes["zhao_baker_1"].click()
    assert window.editor.setup.tables.analysis.estimates == ("zhao_baker_1",)
    window.editor.show_section("Modes")
    user.fills(window.editor.forms[0], damping="0.003")
    assert "For a ratio of 0.003, type 0.3" in window.editor.forms[0].rows["damping",].note.text()


@pytest.mark.parametrize(
    ("keys", "value"),
    [
        (("sn_curve", "stress"), None),
        (("sn_curve", "k2"), 9.0),
        (("sn_curve", "knee_cycles"), 1e6),
        (("sn_curve", "basquin_exponent"), -0.1),
        (("sn_curve", "limit_exponent"), 2.0),
        (("sn_curve",), {"material": "steel_1020", "stress": "range"}),
        (("rainflow", "mean_stress"), "goodman"),
        (("channels",), None),
        (("channels", "base"), None),
        (("channels", "tip", "source"), None),
        (("channels", "tip", "sensitivity"), "ten"),
        (("modes", "bending", "shape"), None),
        (("modes", "bending", "band"), [900.0, 1000.0]),
        (("modes", "bending", "frequency"), None),
        (("hotspots", "notch", "stress"), None),
        (("hotspots", "notch", "stress", "bending"), [1.0, 2.0]),
        (("hotspots", "notch"), {"frf": "a.csv"}),
        (("reference", "duration"), 60.0),
        (("reference", "sines"), [{"amplitude": 1.0}]),
    ],
)
def test_problems_name_fields(keys, value):
    draft = Draft(SETUP)
    draft.set(keys, value)
    problems = draft.check(None, live=True)[1]
    assert problems and [text for text in map(located, problems) if CODE.search(text)] == []


def test_the_users_own_words_are_not_reworded():
    own = "/data/--decimal/sample_rate.csv: there is no channel 'knee_cycles [limits]' in C:\\sn_curve\\run --out.tdms"
    assert plain(f"{own}; give `--sample-rate`.") == f"{own}; give “Sample rate”."
    assert plain("a`b.csv: use `--decimal`") == "a`b.csv: use `--decimal`"


def test_a_problem_carries_its_key_its_cause_and_its_remedy():
    draft = Draft(SETUP)
    draft.set(("modes", "bending", "damping"), 3.0)
    (found,) = draft.check(None, live=False)[1]
    assert found.key == ("modes", "bending", "damping") and "300 %" in found.problem and "0.03" in found.remedy
    assert "0.03" not in located(found)  # The form takes percent.


def test_every_key_of_a_setup_declares_its_label_and_description():
    models = [each for each in _tables(Section) if ".setup." in each.__module__ and each is not SetupFile]
    fields = [(name, field) for model in models for name, field in model.model_fields.items()]
    assert len(fields) > 100 and [name for name, field in fields if not (field.title and field.description)] == []
    assert all(keys_at(model) for model in models)


def test_a_key_that_two_tables_have_gets_the_label_of_its_own_table():
    for table, label in (("limits", "Warm-up time"), ("acquisition", "Settling time")):
        draft = Draft(SETUP)
        draft.set((table, "settling"), -1.0)
        (problem,) = draft.check(None, live=False)[1]
        assert f"› {label}:" in located(problem)


def test_a_mistyped_time_is_not_told_to_drop_its_unit(user, window):
    window.new_test()
    window.editor.show_section("Limits")
    user.fills(window.editor.forms[0], test_time="two hours")
    assert "90 min" in window.editor.forms[0].rows["test_time",].note.text()


def _tables(model):
    return [each for child in model.__subclasses__() for each in (child, *_tables(child))]


@given(st.floats(1e-9, 1e9).map(lambda value: float(f"{value:.12g}")), st.sampled_from(["percent", "duration"]))
def test_percent_and_time_pass_through_a_field_unchanged(value, kind):
    assert from_text(to_text(value, kind), float, kind) == value


def test_a_table_that_gains_keys_still_has_a_calm_form(user):
    class Grown(ModeSection):
        clamp_torque: float | None = Field(None, description="N·m")
        bolts: int = Field(title="Number of bolts")
        pieces: tuple[ModeSection, ...] = ()

    form = Form(draft := Draft("[modes.a]"), ("modes", "a"), Grown, "Mode")
    assert [place for place, row in form.rows.items() if not row.isHidden()] == [
        ("frequency",),
        ("damping",),
        ("bolts",),
    ]
    user.fills(form, clamp_torque="12", bolts="4", damping="0.7 %")
    assert draft.get(("modes", "a")) == {"clamp_torque": 12.0, "bolts": 4, "damping": 0.007}


def test_limits_are_typed_in_each_sensors_unit_and_the_alarm_command_stays_out_of_the_setup(user, window, tmp_path):
    window.new_test()
    editor = window.editor
    editor.show_section("Sensors")
    user.fills(editor.forms[1], unit="m/s^2")
    editor.show_section("Limits")
    user.fills(editor.forms[0], acceleration_peak={"tip": "980.665", "base": "20"}, time="1.5 h")
    limits = editor.setup.tables.limits
    assert (limits.acceleration_peak, limits.time) == ({"tip": 100, "base": 20}, 5400)

    (tmp_path / "tell.py").write_text("open('told', 'w').close()", encoding="utf-8")
    editor.alarm.command.setText(command := f'"{sys.executable}" tell.py')
    editor.alarm.trial.click()
    user.until(lambda: not editor.alarm.outcome.text().startswith("Testing"))
    assert (tmp_path / "told").exists() and editor.hardware.on_alarm == command and "tell.py" not in editor.draft.text


def test_a_stale_banner_goes_and_enter_presses_the_button(user, window):
    user.qtbot.keyClick(window.start.monitor, Qt.Key.Key_Return)
    editor = window.editor
    editor.show_section("Device")
    editor.place.setCurrentIndex(editor.place.findData("server"))
    editor.find_devices()
    assert "HOST:PORT" in editor.banner.label.text()
    editor.place.setCurrentIndex(editor.place.findData("simulated"))
    assert editor.banner.isHidden()


def test_the_window_keeps_its_foot_on_the_screen_and_clips_nothing(user):
    window = user.new_window(None)
    screen = window.screen().availableGeometry()
    assert screen.contains(window.frameGeometry()) and window.height() <= screen.height() - 40
    window.resize(1, 1)
    height = window.height()
    window.complain("A long message. " * 20)
    user.until(lambda: window.start.area.verticalScrollBar().maximum())
    assert window.height() == height and window.rect().contains(window.banner.geometry())
    assert not window.start.area.horizontalScrollBar().maximum()
    for label in window.start.findChildren(QLabel):
        assert label.heightForWidth(label.width()) <= label.height()


def test_the_manual_is_whole_and_can_be_searched(user, window):
    window.menus.actions["manual"].trigger()
    manual = window.manual
    assert manual.page == "first-test" and manual.contents.count() == 4 + len(manual.texts) - 1  # Parts; no index.
    for text in manual.texts.values():
        for picture in re.findall(r"!\[[^\]]*\]\(([^)]+)\)", text):
            assert not manual.reader.loadResource(2, QUrl(picture)).isNull(), picture
    manual.reader.anchorClicked.emit(QUrl("install.md#the-window-on-linux"))
    assert manual.reader.toPlainText().startswith("Installing")
    manual.back.click()
    assert manual.page == "first-test"
    manual.search.setText("LIBXCB-cursor0")
    assert (manual.page, manual.reader.textCursor().selectedText()) == ("install", "libxcb-cursor0")


@pytest.mark.parametrize(
    ("text", "annotation", "value"),
    [
        ("120,5", tuple[float, ...], ["120,5"]),
        ("120,5, 300", tuple[float, ...], ["120,5", 300]),
        ("120.5, 300", tuple[float, ...], [120.5, 300]),
        ("120.5,300", tuple[float, ...], [120.5, 300]),
        ("[120 300]", tuple[float, ...], [120, 300]),
        ("1,2,5", tuple[int, ...], [1, 2, 5]),
        ("20,2000", tuple[float, float], [20, 2000]),
        ("[1,2], [3,4]", tuple[tuple[float, float], ...], [[1, 2], [3, 4]]),
        ("10 2,5; 20 3,5", tuple[tuple[float, float, float], ...], [[10, "2,5"], [20, "3,5"]]),
    ],
)
def test_a_comma_that_may_be_a_decimal_comma_does_not_separate_numbers(text, annotation, value):
    assert from_text(text, annotation) == value
