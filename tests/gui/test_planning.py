import json
import math
import tomllib
from copy import deepcopy
from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication

from shakerlife.planning.predict import predict
from shakerlife.planning.schedule import load_schedule

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
# MIL-STD-810H's common carrier, vertical, as a German spreadsheet copies it.
TRUCK = "Frequenz (Hz)\tASD (g²/Hz)\r\n5\t0,015\r\n40\t0,015\r\n500\t0,00015\r\n"


def answer(user, planner):
    user.until(lambda: not planner.task.busy)
    return planner.task


def curves(figure):
    return figure.chart.plots[0].series


def paste(user, table, text):
    QApplication.clipboard().setText(text)
    user.qtbot.keyClick(table, Qt.Key.Key_V, Qt.KeyboardModifier.ControlModifier)


def test_a_pasted_profile_to_a_tailored_test_and_its_reference(user, window, tmp_path):
    window.start.plan.click()
    planner = window.planner
    paste(user, planner.stages.excitation.table, TRUCK)
    user.fills(planner.stages.excitation.forms[0], duration="100 h")
    planner.show_task("Tailored test")
    assert list(curves(answer(user, planner).base)) == ["PSD: 1.08 g rms"]
    assert "Tailored test › Test duration" in planner.task.notes.text()

    user.fills(planner.task.forms[0], duration="1 s")
    assert "shortest sensible duration" in answer(user, planner).notes.text()
    assert not planner.task.save.isEnabled()
    user.fills(planner.task.forms[0], duration="1 h")
    task = answer(user, planner)
    wanted = np.array([[5, 0.015], [40, 0.015], [500, 0.00015]]) * [1, 100 ** (2 / 8)]
    assert np.array(task.table.points) == pytest.approx(wanted, rel=0.01)
    assert curves(task.damage)["Test"].y == pytest.approx(curves(task.damage)["Mission"].y, rel=0.05)
    assert "over-testing" in task.notes.text()

    user.file = tmp_path / "test.toml"
    task.save.click()
    user.until(lambda: window.banner.label.text().startswith("Wrote"))
    assert tomllib.loads(user.file.read_text("utf-8"))["stages"] == [{"duration": 3600, "psd": task.table.points}]

    planner.reference.click()
    user.until(lambda: window.editor)
    reference = window.editor.setup.tables.reference
    assert (window.editor.section, reference.duration) == ("Reference profile", 3600)
    assert np.array(reference.psd) == pytest.approx(wanted, rel=0.01)
    window.editor.left.emit()
    assert window.pages.currentWidget() is planner


def test_the_life_follows_each_edit_and_never_outlives_its_input(user, window, tmp_path):
    planner = window.plan()
    excitation = planner.stages.excitation
    excitation.source.setCurrentText("NAVMAT screening")
    planner.show_task("Predicted life")
    specimen, curve = planner.task.forms
    user.fills(specimen, frequency="200", damping="1", stress_per_g="2")
    user.fills(curve, k="6", C="1e20", stress="Amplitudes")

    def life():
        return answer(user, planner).result.hotspots["specimen"].estimates["narrowband"].life

    rms = 2 * math.sqrt(math.pi / 2 * 200 * 50 * 0.04)  # Miles's equation.
    assert (first := life()) == pytest.approx(1e20 / (200 * (math.sqrt(2) * rms) ** 6 * math.gamma(4)), rel=0.03)
    for row in (1, 2):
        excitation.table.item(row, 1).setText("0.08")
    assert excitation.source.currentText().startswith("PSD table")
    assert life() == pytest.approx(first / 8, rel=0.01)
    excitation.unit.setCurrentIndex(1)
    excitation.unit.activated.emit(1)
    assert life() == pytest.approx(first / 8 * 9.80665**6, rel=0.01)
    assert "m/s² rms" in next(iter(curves(planner.task.base)))

    user.file = tmp_path / "plan.toml"
    planner.save()
    assert predict(load_schedule(user.file)).hotspots["specimen"].estimates["narrowband"].life == life()
    excitation.table.item(1, 1).setText("much")
    assert answer(user, planner).result is None and planner.task.table.rowCount() == 0
    assert "'much' is not a number" in excitation.remark.text()
    user.agrees = False
    assert not window.close()


def test_a_sine_is_typed_in_the_tables_unit(user, window):
    planner = window.plan()
    planner.take({"stages": [{"psd": [[20, 1e-9], [200, 1e-9]], "unit": "(m/s^2)^2/Hz", "duration": 600.0}]})
    planner.stages.excitation.add_sine.click()
    user.fills(planner.stages.excitation.forms[1], amplitude="5", frequency="100")
    assert planner.stages.stage["sines"] == [{"amplitude": pytest.approx(5 / 9.80665), "frequency": 100}]
    peaks = curves(answer(user, planner).extreme)["All stages"]
    assert np.interp(20, peaks.x, peaks.y) == pytest.approx(5 / 24, rel=0.02)


def test_a_faulty_paste_leaves_the_table_as_it_was(user, window):
    excitation = window.plan().stages.excitation
    paste(user, excitation.table, TRUCK)
    for text in ("", "no numbers here", "Hz\tMPa²/Hz\n5\t1\n50\t1\n"):
        paste(user, excitation.table, text)
        assert excitation.remark.property("role") == "error"
        assert excitation.table.points == [[5, 0.015], [40, 0.015], [500, 0.00015]]
    excitation.table.item(3, 0).setText("20")
    excitation.table.item(3, 1).setText("0.03")
    excitation.table.copy()
    excitation.table.fill([])
    excitation.paste.click()
    assert window.planner.stages.stage["psd"] == [[5, 0.015], [20, 0.03], [40, 0.015], [500, 0.00015]]


def test_files_of_spectra_and_schedules_open_where_they_belong(user, window, tmp_path):
    (tmp_path / "stress.csv").write_text("f [Hz],weld [MPa^2/Hz]\n99,50.0\n101,50.0\n", encoding="utf-8")
    window.open(tmp_path / "stress.csv")
    user.until(lambda: window.planner and not window.planner.task.has_stages)
    planner = window.planner
    user.fills(planner.task.forms[0], k="4", C="1e14", stress="Amplitudes")
    assert answer(user, planner).result.life("narrowband") == pytest.approx(1e14 / (100 * 200**2 * 2), rel=1e-3)

    (tmp_path / "base.csv").write_text("f [Hz],ASD [g^2/Hz]\n20,0.04\n2000,0.04\n", encoding="utf-8")
    window.open(tmp_path / "base.csv")
    user.until(lambda: planner.task.has_stages)
    spectra = answer(user, planner).result
    assert np.interp(100, spectra.frequency, spectra.ers) == pytest.approx(
        7.8746 * math.sqrt(2 * math.log(361768)), 0.01
    )

    window.open(EXAMPLES / "stepped-levels.toml")
    user.until(lambda: planner.path)
    wanted = predict(load_schedule(EXAMPLES / "stepped-levels.toml")).to_dict()["hotspots"]
    assert answer(user, planner).result.to_dict()["hotspots"] == wanted
    assert len(user.questions) == 1  # Only the schedule replaces the S-N curve that was typed.


def test_damage_is_drawn_on_the_part(user, window, tmp_path):
    window.open(EXAMPLES / "coupon" / "test.toml")
    user.until(lambda: window.planner)
    window.planner.show_task("FE hotspots")
    model = {"axis": "z", "length_unit": "mm", "stress_unit": "MPa", "damping": "1"}
    user.fills(window.planner.task.forms[0], result=EXAMPLES / "coupon" / "coupon.frd", **model)
    task = answer(user, window.planner)
    assert task.table.rowCount() == 5 and task.table.cell(0, 1).text() in task.verdict.text()
    assert not task.picture.image.isNull() and not task.picture.image.allGray()
    user.file = tmp_path / "damage.vtu"
    task.commands[0].click()
    user.until(lambda: window.banner.label.text().startswith("Wrote"))
    assert b"UnstructuredGrid" in user.file.read_bytes()


def test_pasted_rows_that_could_be_lines_or_breakpoints_wait_for_the_forms_reading(user, window):
    excitation, rows = window.plan().stages.excitation, "100\t0.001\n200\t0.04\n300\t0.001\n"
    paste(user, excitation.table, rows)
    assert "set “Type of PSD table” to" in excitation.remark.text() and not excitation.table.points
    user.fills(excitation.forms[0], read="Log-log breakpoints")
    paste(user, excitation.table, rows)
    assert len(excitation.table.points) == 3


def test_half_sine_shocks_are_typed_and_give_a_life_in_shocks(user, window, tmp_path):
    planner = window.plan()
    planner.take({"specimen": {"frequency": 100.0, "damping": 0.03, "stress_per_g": 2.0}})
    user.chooses_material(planner.task.forms[1], "Steel 1020")
    planner.stages.excitation.source.setCurrentText("Half-sine shocks")
    user.fills(planner.stages.excitation.forms[0], peak=100, width="6 ms")
    assert "Stage 1 › Half-sine shocks › Number of shocks" in answer(user, planner).notes.text()
    user.fills(planner.stages.excitation.forms[0], count=1000)
    verdict = answer(user, planner).verdict.text()
    user.file = tmp_path / "shocks.toml"
    planner.save()
    (shocks,) = predict(load_schedule(user.file)).hotspots["specimen"].shocks
    assert float(verdict.split()[-2].replace(",", "")) == pytest.approx(shocks["life"], rel=0.005)
    planner.show_task("Damage spectra")
    assert curves(answer(user, planner).extreme)["Shock response"].y[-1] == pytest.approx(100, rel=0.1)


def test_a_campaign_fits_the_sn_curve_of_its_tests(user, window, tmp_path, no_plots):
    rows = [f"{stress},{scatter * 1e17 / stress**5}" for stress in (100, 200, 400) for scatter in (0.8, 1.25)]
    (tmp_path / "coupons.csv").write_text("\n".join(["amplitude (MPa),life (cycles)", *rows]), encoding="utf-8")
    planner = window.plan()
    planner.show_task("Campaign")
    user.fills(planner.task.form, tests=tmp_path / "coupons.csv", fit="Yes", out=tmp_path / "results")
    with user.qtbot.waitSignal(planner.campaign_finished, timeout=120_000):
        planner.task.start.click()
    fit = json.loads((tmp_path / "results" / "campaign.json").read_text("utf-8"))["sn_fit"]
    assert (fit["k"], fit["C"]) == pytest.approx((5, 1e17))


def test_a_decimal_comma_in_a_sines_level_is_not_read_as_a_pair(user, window):
    excitation = (planner := window.plan()).stages.excitation
    excitation.source.setCurrentText("Sine dwell or sweep")
    user.fills(sine := excitation.forms[1], frequency="100", amplitude="2,5")
    assert answer(user, planner).result is None and "decimal point" in sine.rows["amplitude",].note.text()


def test_breakpoints_that_replace_a_measured_spectrum_are_not_read_as_its_lines(user, window):
    excitation = (planner := window.plan()).stages.excitation
    paste(user, excitation.table, "".join(f"{hz}\t{0.01 + hz % 3 / 1000}\n" for hz in range(20, 220)))
    assert planner.stages.stage["read"] == "dense"
    excitation.clear.click()
    assert "read" not in planner.stages.stage


def test_the_life_is_that_of_the_plan_and_the_setup_as_they_are_now(user, window, tmp_path):
    stage = '[[stages]]\nprofile = "navmat"\nduration = 60\n'
    curve = '[sn_curve]\nk = 6\nC = {}\nstress = "amplitude"\n'.format
    mode = "frequency = 200\ndamping = 0.01\n"
    setup = f"[modes.m]\n{mode}[hotspots.h]\nstress_per_g.m = 2\n"

    def life():
        return answer(user, window.planner).result.critical.best.life

    def load(name, text):
        (tmp_path / name).write_text(text)
        window.open(tmp_path / name)
        user.until(lambda: window.planner and window.planner.path == tmp_path / name)
        return life()

    first = load("a.toml", f"{stage}[specimen]\n{mode}stress_per_g = 2\n{curve(1e20)}")
    window.planner.task.way.setCurrentIndex(1)
    window.planner.task.way.activated.emit(1)
    assert load("b.toml", f"{stage}[specimen]\n{mode}stress_per_g = 4\n{curve(1e20)}") == pytest.approx(first / 64)
    (tmp_path / "rig.toml").write_text(setup + curve(1e20))
    assert load("c.toml", f'setup = "rig.toml"\n{stage}') == pytest.approx(first)
    window.go_home()
    (tmp_path / "rig.toml").write_text(setup + curve(3e20))
    window.plan()
    assert life() == pytest.approx(3 * first)


def test_a_saved_tailored_test_keeps_the_plans_specimen(user, window, tmp_path):
    plan = {
        "stages": [{"psd": [[10, 0.01], [500, 0.01]], "duration": 36000}],
        "specimen": {"frequency": 80, "damping": 0.05, "stress_per_g": 20},
        "sn_curve": {"k": 8, "C": 1e23, "stress": "amplitude"},
    }
    (planner := window.plan()).take(plan)
    life = answer(user, planner).result.critical.best.life
    planner.show_task("Tailored test")
    user.fills(planner.task.forms[0], duration="1 h")
    user.file = tmp_path / "test.toml"
    answer(user, planner).save.click()
    user.until(lambda: window.banner.label.text().startswith("Wrote"))
    assert predict(load_schedule(user.file)).critical.best.life == pytest.approx(life / 10, rel=0.05)


@pytest.mark.parametrize("edit", ["specimen", "curve", "specimen set aside"])
def test_an_edited_specimen_or_curve_is_not_discarded_without_asking(user, window, tmp_path, edit):
    (schedule := tmp_path / "a.toml").write_text('[[stages]]\nprofile = "navmat"\nduration = 60\n', encoding="utf-8")
    (planner := window.plan()).show_task("Predicted life")
    user.agrees = False
    assert planner.may_discard()
    user.fills(planner.task.forms[edit == "curve"], **{"k": "6"} if edit == "curve" else {"frequency": "80"})
    if edit == "specimen set aside":
        planner.task.way.setCurrentIndex(1)
        planner.task.way.activated.emit(1)
    window._take_plan({"stages": [{"profile": "navmat"}]})  # New stages alone leave the specimen as it is.
    assert not user.questions
    typed = deepcopy(planner.plan.tables)
    window.open(schedule)
    user.until(lambda: user.questions or planner.path)
    assert planner.plan.tables == typed and not planner.may_discard()
    user.file = tmp_path / "b.toml"
    planner.save()
    assert planner.may_discard() == (edit != "specimen set aside")
