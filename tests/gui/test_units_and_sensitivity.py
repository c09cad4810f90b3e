"""The preference for ksi and inches, and the correction of a sensitivity, as a user of the window meets them."""

import json
import os
import re
import subprocess
import sys

import numpy as np
import pytest
from PySide6.QtWidgets import QLabel

import shakerlife
from shakerlife.gui.editor.forms import Form
from shakerlife.gui.editor.values import Values
from shakerlife.gui.sensitivity import SensitivityDialog
from shakerlife.monitor.runs.file_run import FileRun
from shakerlife.monitor.setup import parse_setup
from shakerlife.planning.modelling import Beam

KSI = 6.894757


def test_the_preference_reaches_the_window_the_report_and_the_terminal(user, window, recording, tmp_path, monkeypatch):
    monkeypatch.setenv("SHAKERLIFE_UNITS", "si")
    page, before = user.opens(window, recording), shakerlife.analyze(recording)
    rms = f"{before.hotspots['notch'].statistics.rms / KSI:.4g} ksi"
    window.menus.actions["units"].trigger()
    user.until(lambda: any(" ksi" in label.text() for label in page.headline.findChildren(QLabel)))
    for name, dock in page.workspace.docks.items():
        if dock.kind.needs == "cycles":
            plot = user.looks_at(page, name).chart.plots[0]
            assert "ksi" in plot.left.labelText + plot.bottom.labelText
    assert plot.left.quantity.place(KSI) == pytest.approx(1) and plot.left.quantity.value(1) == pytest.approx(KSI)

    after = shakerlife.analyze(recording)
    assert json.dumps(after.to_dict()) == json.dumps(before.to_dict())
    axes = after.plot("psd").axes[0]
    density = before.table("psd")["notch [MPa^2/Hz]"]
    assert "ksi" in axes.get_ylabel() and axes.lines[0].get_ydata().max() == pytest.approx(density.max() / KSI**2)
    user.saves(window, page.write_report, tmp_path / "report.html")
    results = (tmp_path / "report.html").read_text("utf-8").partition("Sensors and setup")[0]
    assert rms in results and not re.search(r"\d MPa", results)

    environment = {name: value for name, value in os.environ.items() if name != "SHAKERLIFE_UNITS"}
    command = [sys.executable, "-P", "-m", "shakerlife.cli", "analyze", recording]
    printed = subprocess.run(command, env=environment, capture_output=True, encoding="utf-8", check=True).stdout
    assert rms in printed and "MPa" not in printed


def test_a_form_takes_inches_and_ksi_and_stores_millimetres_and_megapascals(user, monkeypatch):
    monkeypatch.setenv("SHAKERLIFE_UNITS", "us")
    values = Values({"beam": {"width": 12.7}})
    form = Form(values, ("beam",), Beam, "")
    assert form.rows["width",].editor.text() == "0.5"
    user.fills(form, length=8, modulus=30_000)
    assert values.tables["beam"] == pytest.approx({"width": 12.7, "length": 203.2, "modulus": 30_000 * KSI})


def test_correcting_a_sensitivity_analyses_again_and_is_in_the_report(user, window, recording, tmp_path, no_plots):
    page = user.opens(window, recording)
    before = page.run.snapshot.result.base.rms
    window.menus.actions["sensitivity"].trigger()
    dialog = window.findChild(SensitivityDialog)
    dialog.channel.setCurrentText("base")
    for typed in "", "0", "much", str(1.02 * float(dialog.used.text())):
        assert window.page is page
        dialog.correct.setText(typed)
        dialog.accept()
    result = user.sees_the_end(window).run.snapshot.result
    assert result.base.rms == pytest.approx(before / 1.02, rel=1e-4)
    (note,) = (event for event in result.events if event.kind == "sensitivity_corrected")
    user.saves(window, window.page.write_report, tmp_path / "report.html")
    assert note.message.partition(", ")[2] in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize("conversion", ["scale = 10", "scale = -10", "sensitivity = 100"])
def test_a_corrected_sensitivity_converts_a_voltage_once(user, window, tmp_path, conversion):
    volts = np.sqrt(2) * np.sin(2 * np.pi * 53 * np.arange(4000) / 1000)
    np.savetxt(tmp_path / "volts.csv", volts, header="base [V]", comments="")
    text = f'acquisition.sample_rate = 1000\n[channels.base]\nrole = "base"\nunit = "g"\n{conversion}\n'
    window.watch(FileRun(tmp_path / "volts.csv", parse_setup(text), seekable=True))
    before = user.sees_the_end(window).run.snapshot.result.base.rms
    window.menus.actions["sensitivity"].trigger()
    dialog = window.findChild(SensitivityDialog)
    dialog.used.setText("100")
    dialog.correct.setText("50")
    dialog.accept()
    assert user.sees_the_end(window).run.snapshot.result.base.rms == pytest.approx(2 * before, rel=1e-4)
