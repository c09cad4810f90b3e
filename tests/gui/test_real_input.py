import math

import pytest

from shakerlife.monitor.runs.file_run import FileRun
from shakerlife.monitor.setup import parse_setup


def test_the_real_pcb_measurement_replays_in_the_window(user, window, public_data, pcb_setup):
    window.watch(FileRun(public_data / "shaker_pcb_sine.lvm", parse_setup(pcb_setup), speed=math.inf, seekable=True))
    page = user.sees_the_end(window)
    hours, unit = page.headline.life.value.text().split()
    assert (3600 * float(hours), unit) == (pytest.approx(1.21e5, rel=0.1), "h")
    for name in page.workspace.docks:
        user.looks_at(page, name)
        page.workspace.docks[name].close()


def test_the_circuit_boards_mode_is_found_and_goes_into_its_setup(user, window, public_data):
    browser = user.browses(window, public_data / "shaker_pcb_sine.lvm")
    for role in ("base", "response"):
        browser.picker.units[role].setCurrentText("g")
    browser.go.click()
    user.until(lambda: window.editor)
    assert pytest.approx(611, rel=0.01) in [mode.frequency for mode in window.editor.setup.tables.modes.values()]
    window.editor.go.click()
    assert user.sees_the_end(window).run.snapshot.result.hotspots == {}
