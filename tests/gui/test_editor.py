import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from shakerlife.gui.editor.draft import Draft
from shakerlife.gui.editor.fields import from_text, to_text
from shakerlife.hardware_sim import SCENARIOS
from shakerlife.monitor.runs.starting_setup import device_template
from shakerlife.monitor.setup import load_setup
from shakerlife.monitor.setup.sn_curve import SNCurveSection
from shakerlife.monitor.setup.tables import HotspotSection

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


def test_a_renamed_mode_is_still_the_one_to_dwell_on():
    draft = Draft(f'{WRITTEN}[[reference.sines]]\namplitude = 2.0\nmode = "bending"\n')
    draft.rename("modes", "bending", "first")
    assert draft.check(None, live=False)[0].tables.reference.sines[0].mode == "first"


def test_a_list_of_names_keeps_their_spaces():
    assert from_text(to_text(["mode 1", "b"]), tuple[str, ...]) == ["mode 1", "b"]


def frf_setup(folder, stress):
    folder.mkdir()
    (folder / "rig.png").touch()
    (folder / "frf.csv").write_text("Hz,real,imag\n" + "".join(f"{hz},{stress},0\n" for hz in (10, 20, 30, 40)))
    frf = '[hotspots.weld]\nfrf = "frf.csv"\nfrf_unit = "MPa/g"\n[test]\nphotos = ["rig.png", "later.png"]\n'
    (folder / "rig.toml").write_text(WRITTEN + frf, "utf-8")
    return folder / "rig.toml"


def test_a_setup_that_is_saved_elsewhere_keeps_its_files_and_a_name_still_being_typed(user, window, tmp_path):
    window.open(frf_setup(tmp_path / "steel", 5.0))
    user.until(lambda: window.editor)
    editor, user.file = window.editor, frf_setup(tmp_path / "brass", 7.0).with_name("copy.toml")
    editor.show_section("Modes")
    window.activateWindow()
    (name := editor.forms[0].name).setFocus()
    user.until(name.hasFocus)
    user.qtbot.keyClicks(name, "2")
    editor.save()
    for setup in (load_setup(user.file), editor.setup):
        assert setup.tables.hotspots["weld"].frf[0] == (10, 5, 0)
        assert setup.tables.test.photos == ("../steel/rig.png", "later.png")
        assert list(setup.tables.modes) == ["bending2"]


def test_a_stress_model_is_made_for_a_setup_with_files_beside_it(user, window, tmp_path):
    path = frf_setup(tmp_path / "steel", 5.0)
    specimen = '[specimens.a]\nmodes = ["bending"]\nhotspots = ["notch", "weld"]\n'
    path.write_text(path.read_text("utf-8") + specimen, "utf-8")
    window.open(path)
    user.until(lambda: window.editor)
    editor = window.editor
    editor.answers.chosen = "A beam"
    editor.show_section("Stress model")
    panel = editor.stress_sources
    user.fills(panel.form, length=50, width=10, thickness=2.5, modulus=210_000, density=7850, damping=0.3)
    panel.use.click()
    user.until(panel.use.isEnabled)
    assert list(editor.setup.tables.hotspots) == ["a_notch"]
    assert editor.setup.tables.test.photos == ("rig.png", "later.png")


@pytest.mark.parametrize("frf", ["frf 1;2.csv", [[10, 1e-7, 0], [20, -2.5, 1]]])
def test_a_stress_frf_passes_through_its_field_as_a_file_or_as_rows(frf):
    assert from_text(to_text(frf), HotspotSection.model_fields["frf"].annotation) == frf
