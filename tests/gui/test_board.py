"""The board of several specimens, and their section of the setup editor."""

from dataclasses import replace

import pytest

from shakerlife.analysis.events import Event
from shakerlife.gui.editor.draft import Draft
from shakerlife.hardware_sim import Fault, Rig, on_one_table
from shakerlife.hardware_sim.stock import COUPON
from shakerlife.monitor import analyze
from shakerlife.monitor.runs.demo import simulate
from shakerlife.monitor.runs.file_run import FileRun
from shakerlife.monitor.runs.marks import new_mark, save_mark
from shakerlife.monitor.runs.stored_events import as_stored
from shakerlife.monitor.setup import parse_setup
from shakerlife.recordings import Channel, Recorder

TABLE = on_one_table(COUPON, {"a": (1.0, 1.0), "b": (1.02, 1.0), "c": (0.98, 1.0)})


def test_a_tile_opens_its_specimen_and_marks_are_about_one(user, window, tmp_path):
    list(simulate(tmp_path / "t.h5", replace(TABLE, faults=(Fault("fracture", 12.0, factor=9.0, specimen="b"),)), 20.0))
    page = user.opens(window, tmp_path / "t.h5")
    alarm = page.headline.alarm

    def states():
        return [tile.status.state.word for tile in page.board.tiles.values()]

    assert page.board.isVisible() and not page.workspace.isVisible()
    assert states() == ["NO FAILURE", "RESONANCE LOST", "NO FAILURE"]
    assert not alarm.entries["failure_marked"].isVisible()
    page.board.tiles["c"].click()
    user.until(lambda: "c_notch" in page.headline.life.name.text())
    assert user.looks_at(page, "signals").response.currentData() == "c_tip"
    alarm.answers["failure_marked"].click()  # The banner is about b, although c is on show.
    alarm.entries["sensor_came_off"].trigger()
    page.to_board.click()
    user.until(lambda: states() == ["NO FAILURE", "BROKEN", "SENSOR OFF"])


def test_a_name_is_changed_or_removed_in_the_specimens_lists():
    draft = Draft(TABLE.setup_text())
    draft.rename("modes", "a_bending", "first")
    draft.rename("hotspots", "b_notch", None)
    draft.rename("specimens", "c", "third")
    specimens = parse_setup(draft.text).tables.specimens
    assert (specimens["a"].modes, specimens["b"].hotspots, list(specimens)[2]) == (("first",), (), "third")


def test_the_editor_applies_one_model_to_all(user, window):
    draft = Draft(TABLE.setup_text())
    for name in ("b_notch", "c_notch"):
        draft.rename("hotspots", name, None)
    window.new_test()
    editor = window.editor
    editor.draft.replace(draft.text)
    editor.show_section("Modes")
    assert [key for key in editor.forms[0].rows if key[0] == "shape"] == [("shape", "a_tip")]
    editor.show_section("Specimens")
    editor.apply_model_of("a")
    editor.redraw()
    assert editor.setup.tables == parse_setup(TABLE.setup_text()).tables


def renamed_table():
    draft = Draft(TABLE.setup_text())
    draft.rename("specimens", "b", "SN 2")
    draft.rename("channels", "c_tip", "end")
    return parse_setup(draft.text)


def failures(result):
    return {name: each.failure.time for name, each in result.specimens.items() if each.failure}


@pytest.mark.parametrize("stored", [True, False], ids=["in the recording", "beside it"])
def test_marks_and_faults_follow_a_renamed_specimen_and_sensor(tmp_path, stored):
    rig, path, mark = Rig(TABLE), tmp_path / "t.h5", new_mark("failure_marked", 4.0, "b")
    channels = [Channel(each.name, each.unit, rig.sample_rate) for each in TABLE.sensors]
    with Recorder(path, channels, rig.sample_rate, TABLE.setup_text(), "Simulated", live=False) as recorder:
        recorder.write(rig.generate(round(6 * rig.sample_rate)).samples)
        for event in [Event.of(2.0, "overload", "Overload", "c_tip", 0.5), *[mark] * stored]:
            recorder.add_event(as_stored(event, from_analysis=False))
    if not stored:
        save_mark(path, mark)
    result = analyze(path, renamed_table())
    assert failures(result) == {"SN 2": 4.0}
    assert [event.channel for event in result.events if event.kind in ("overload", "file")] == ["end"]
    save_mark(path, new_mark("failure_marked", 5.0, "unknown"))
    assert [event.time for event in analyze(path).events if event.kind == "file"] == [5.0]


def test_a_mark_on_a_specimen_that_is_replayed_alone_concerns_no_other(user, window, tmp_path):
    list(simulate(path := tmp_path / "t.h5", TABLE, 5.0))
    draft = Draft(TABLE.setup_text())
    draft.set(("specimens",), None)
    for name in "ac":
        draft.rename("hotspots", f"{name}_notch", None)
        draft.rename("modes", f"{name}_bending", None)
    window.watch(run := FileRun(path, alone := parse_setup(draft.text), seekable=True))
    user.sees_the_end(window).headline.alarm.entries["failure_marked"].trigger()
    user.until(lambda: run.snapshot.result.failure)
    assert failures(analyze(path)) == {"b": 5.0}
    assert failures(analyze(path, alone)) == {"specimen": 5.0}
