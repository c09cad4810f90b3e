import base64
import hashlib
import html
import re
import shlex
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import chdir
from dataclasses import replace

import h5py
import numpy as np
import pytest
from typer.testing import CliRunner

from shakerlife.cli.app import app
from shakerlife.hardware_sim import SCENARIOS
from shakerlife.monitor.report import wording, write_report
from shakerlife.monitor.runs.demo import DemoRun, simulate
from shakerlife.monitor.runs.file_run import FileRun
from shakerlife.monitor.runs.run import State
from shakerlife.monitor.setup import parse_setup

GAUGE = """
acquisition.sample_rate = 1000
channels.gauge = {{ role = "stress", unit = "MPa" }}
hotspots.'{name}'.channel = "gauge"
sn_curve = {{ k = 3, C = 1e10, stress = "amplitude" }}
"""


def recorded(folder, scenario, seconds):
    path = folder / "test.h5"
    list(simulate(path, scenario, seconds))
    return path


def gauge_run(folder, samples, name="notch", **options):
    path = folder / "my gauge.h5"
    with h5py.File(path, "w") as file:
        file["gauge"] = samples
    return FileRun(path, parse_setup(GAUGE.format(name=name)), **options)


def finished(run):
    run.start()
    assert run.wait(120)
    run.close()
    return run


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def page_of(run, folder, name="report.html"):
    with ThreadPoolExecutor(1) as worker:
        worker.submit(write_report, run, folder / name).result()
    return (folder / name).read_text(encoding="utf-8")


def verdict(page):
    return html.unescape(re.search(r"<h2>Verdict</h2>(.*?)<h2>", page, re.S)[1])


def block(page, name):
    return html.unescape(re.search(rf'<pre id="{name}".*?>(.*?)</pre>', page, re.S)[1])


def sine(seconds=20):
    return 100 * np.sin(2 * np.pi * 10 * np.arange(1000 * seconds) / 1000)


def test_a_sine_reports_its_closed_form_life_and_its_files_hash(tmp_path, no_plots):
    run = finished(gauge_run(tmp_path, sine()))
    page = page_of(run, tmp_path)
    assert "<strong>16.7 min</strong>" in verdict(page)  # 1e10 / 100³ cycles at 10 Hz
    assert "not material scatter" in verdict(page)
    assert hashlib.sha256(run.path.read_bytes()).hexdigest() in page
    assert "Simulated" not in page


def test_the_page_refers_to_nothing_outside_itself(tmp_path):
    page = page_of(finished(gauge_run(tmp_path, sine())), tmp_path)
    links = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert len(links) > 5 and all(link.startswith("data:") for link in links)
    assert b"<svg" in base64.b64decode(links[0].partition(",")[2])


def test_the_printed_command_and_setup_give_the_same_verdict(tmp_path, no_plots):
    noise = 50 * np.random.default_rng(0).standard_normal(30000)
    page = page_of(finished(gauge_run(tmp_path, noise, start=2.5, duration=11.0, sample_rate=2000.0)), tmp_path)
    (tmp_path / "setup.toml").write_text(block(page, "setup"), encoding="utf-8")
    words = [word.strip('"') for word in shlex.split(block(page, "command"), posix=sys.platform != "win32")]
    with chdir(tmp_path):
        assert CliRunner().invoke(app, words[1:]).exit_code == 0
    assert verdict((tmp_path / "again.html").read_text(encoding="utf-8")) == verdict(page)
    assert "Damage done before then is not counted" in verdict(page)


@pytest.mark.filterwarnings("error")
def test_names_and_notes_stay_text(tmp_path, no_plots):
    name, note = r'<img src=x> $\oops$ "切欠" {{ 7 }}', "</table><script>alert(1)</script>"
    run = finished(gauge_run(tmp_path, sine(), name))
    for number in range(40):
        run.note(f"{note} {number}")
    page = page_of(run, tmp_path)
    assert "<script" not in page and "<img src=x" not in page
    assert name in verdict(page)
    assert html.unescape(page).count(note) == 40


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("samples", "expected"),
    [
        (np.zeros(9000), "no fatigue damage at this level"),
        (np.full(9000, np.nan), "No fatigue life can be estimated"),
        (np.array([0.0, 1.0, -1.0]), "too little data"),
        (1e-9 * sine(), "no fatigue damage at this level"),
        (1e9 * sine(), "Damage used"),
    ],
)
def test_signals_with_little_to_show(tmp_path, samples, expected):
    assert expected in verdict(page_of(finished(gauge_run(tmp_path, samples)), tmp_path))


def test_a_run_that_has_not_begun_or_was_refused(tmp_path):
    run = FileRun(tmp_path / "missing.h5")
    assert "No fatigue life can be estimated" in verdict(page_of(run, tmp_path))
    assert "no such file" in verdict(page_of(finished(run), tmp_path, "refused.html"))


def test_a_paused_run_is_provisional_and_a_stopped_one_says_so(tmp_path, no_plots):
    run = gauge_run(tmp_path, sine(), seekable=True)
    run.pause()
    run.seek(8.0)
    run.start()
    try:
        until(lambda: run.snapshot.state is State.PAUSED)
        page = page_of(run, tmp_path)
    finally:
        run.close()
    assert "Provisional: the run was paused at 0:00:08.0" in verdict(page)
    assert "--duration 8 " in block(page, "command")
    assert "stopped at 0:00:08.0, before its end at 0:00:20.0" in verdict(page_of(run, tmp_path, "stopped.html"))


def test_a_failure_shows_predicted_beside_observed(tmp_path):
    run = finished(FileRun(recorded(tmp_path, replace(SCENARIOS["stationary"], level=1.8), 26)))
    page, failure = page_of(run, tmp_path), run.snapshot.result.failure
    for life in (failure.observed_life, failure.predicted_life["notch"]):
        assert f"<strong>{wording.span(life)}</strong>" in verdict(page)
    with h5py.File(run.path) as file:
        assert file.attrs["id"] in page
    assert "Simulated data" in page and "--setup" not in block(page, "command")


def test_clipping_for_which_no_model_stands_in_is_in_the_verdict(tmp_path, no_plots, monkeypatch):
    monkeypatch.setattr("shakerlife.analysis.stress.stand_in.UNEXPLAINED", 0.0)
    assert "true life is shorter" in verdict(page_of(finished(FileRun(recorded(tmp_path, "clipping", 6))), tmp_path))


def test_a_live_run_while_it_runs_and_after_a_fault(tmp_path, no_plots):
    run = DemoRun("two-modes", record=tmp_path / "live.h5")
    run.start()
    try:
        until(lambda: run.snapshot.position > 1)
        page = page_of(run, tmp_path)
        assert "Provisional: the run was running" in verdict(page)
        assert all(text in page for text in ("Simulated data", "Hotspot root", "Hotspot waist", "bytes, id "))
        run._capture.error = OSError("The disk is full.")
    finally:
        run.close()
    assert re.search("cut short by a fault.*The disk is full", verdict(page_of(run, tmp_path, "failed.html")))


def test_nothing_is_overwritten(tmp_path):
    run, taken = FileRun(tmp_path / "x.h5"), tmp_path / "taken.html"
    taken.write_bytes(b"mine")
    with pytest.raises(ValueError, match="never overwritten"):
        write_report(run, taken)
    with pytest.raises(ValueError, match="cannot be written"):
        write_report(run, tmp_path / "no" / "report.html")
    assert taken.read_bytes() == b"mine"
