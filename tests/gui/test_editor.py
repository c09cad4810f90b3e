import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from shakerlife.gui.editor.draft import Draft
from shakerlife.gui.editor.fields import from_text, to_text
from shakerlife.hardware_sim import SCENARIOS
from shakerlife.monitor.runs.starting_setup import device_template
from shakerlife.monitor.setup.sn_curve import SNCurveSection

WRITTEN = f"""{device_template()}
[modes.bending]  # measured
frequency = 775.0
damping = 0.003
participation = 1.0
shape = {{ tip = 1.0 }}

[hotspots.notch]
stress_per_g = {{ bending = 2.0 }}

[limits.acceleration_peak]
tip = 400.0
"""
DOTTED = """\
channels.base = { role = "base" }  # inline
channels.tip.role = "response"
hotspots = { notch = { stress = { bending = 1e6 } } }
[modes.bending]
frequency = 775.0
damping = 0.003
[sn_curve]
material = "steel_1020"
[modes.bending.shape]  # out of order
tip = 1.0
"""


def comments(text):
    return sorted(line.partition("#")[2] for line in text.splitlines() if "#" in line)


@pytest.mark.parametrize("text", [WRITTEN, DOTTED], ids=["written", "dotted"])
@given(st.text(st.characters(exclude_characters="#", exclude_categories=["Cs", "Cc", "Zl", "Zp"]), min_size=1))
def test_a_new_name_reaches_every_use_and_comments_stay(text, name):
    draft, name = Draft(text), f"x{name}"
    draft.rename("channels", "tip", name)
    draft.rename("modes", "bending", name)
    setup, problems = draft.check(None, live=False)
    assert problems == []
    assert list(setup.tables.channels) == ["base", name]
    assert setup.tables.channels[name].source in ("cDAQ1Mod1/ai1", "tip")
    assert setup.tables.modes[name].shape == {name: 1.0}
    assert list(setup.tables.hotspots["notch"].stress) == [name]
    assert comments(draft.text) == comments(text)


@pytest.mark.parametrize("text", [device_template(), DOTTED, ""], ids=["template", "dotted", "empty"])
def test_adding_and_removing_leaves_the_rest(text):
    draft = Draft(text)
    for kind in ("channels", "modes", "hotspots"):
        draft.add(kind, "new", {})
        name = draft.names(kind)[-1]
        draft.set((kind, name, "shape", "a b"), 2.0)
        assert tomllib.loads(draft.text)[kind][name] == {"shape": {"a b": 2.0}}
        draft.rename(kind, name, None)
    assert {key: table for key, table in tomllib.loads(draft.text).items() if table} == tomllib.loads(text)
    assert comments(draft.text) == comments(text)


def test_a_comment_survives_the_emptying_of_its_field():
    draft = Draft(device_template())
    draft.set(("channels", "tip", "sensitivity"), None)
    draft.set(("channels", "tip", "sensitivity"), 9.8)
    assert comments(draft.text) == comments(device_template())
    assert draft.check(None, live=True)[0].tables.channels["tip"].sensitivity == 9.8


@given(st.lists(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=2, max_size=2), min_size=1))
def test_numbers_pass_through_a_field_unchanged(points):
    assert from_text(to_text(points), SNCurveSection.model_fields["points"].annotation) == points


def test_the_curve_is_plotted_in_each_of_its_forms(user, window):
    window.new_test()
    editor = window.editor
    editor.show_section("S-N curve")
    form, plot = editor.forms[0], editor.sn_plot.plots[0]
    user.fills(form, k="5.9")
    assert editor.setup and not plot.series
    user.fills(form, C="4.04e18", stress="Amplitudes")
    curve = plot.series["All hotspots"]
    assert curve.x * curve.y**5.9 == pytest.approx(4.04e18)
    form.way.setCurrentText("A table of points")
    assert not plot.series
    form.rows["points",].editor.setText("1e4, 300; 1e7, 30")
    curve = plot.series["All hotspots"]
    assert curve.x * curve.y**3 == pytest.approx(1e4 * 300**3)
    form.way.setCurrentText("S-N slope and constant")
    assert editor.setup.tables.sn_curve.k == 5.9


@pytest.mark.parametrize(
    "text",
    ["k = = 1", "channels = 3\nmodes = [1]\nsn_curve = 'x'", "[channels]\nbase = 1\n[limits]\ntiem = 1", "[[modes.a]]"],
)
def test_a_faulty_file_opens_in_every_section_and_can_be_mended(user, window, tmp_path, text):
    (tmp_path / "rig.toml").write_text(text, encoding="utf-8")
    window.open(tmp_path / "rig.toml")
    user.until(lambda: window.editor)
    for section in window.editor.sections:
        window.editor.show_section(section)
        assert window.editor.status.text()
    window.editor.text.setPlainText(SCENARIOS["two-modes"].setup_text())
    assert window.editor.setup
    user.agrees = False
    assert not window.close()
    assert user.questions == ["Discard the changes to this setup?"]
