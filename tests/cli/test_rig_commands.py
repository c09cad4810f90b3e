"""Trying a setup on a device, and what is refused before a test."""

import json
import os
import signal
from dataclasses import replace

import pytest
from typer.testing import CliRunner

from shakerlife.cli.app import app
from shakerlife.cli.run_display import Outputs
from shakerlife.hardware_sim import SCENARIOS
from shakerlife.monitor import report
from shakerlife.monitor.setup import parse_setup

WIDE = replace(SCENARIOS["stationary"], sample_rate=5120, modules=("NI 9232",))


def invoke(*words):
    return CliRunner().invoke(app, list(map(str, words)))


def test_a_check_prints_what_was_granted_or_what_is_on_offer(tmp_path, quick_chassis):
    path = tmp_path / "rig.toml"
    with quick_chassis(WIDE) as chassis:
        path.write_text(WIDE.setup_text())
        trial = json.loads(invoke("devices", "--check", path, "--server", chassis.address, "--json").stdout)
        path.write_text(WIDE.setup_text().replace("[channels.tip]", "[channels.tip]\niepe_current = 2"))
        refused = invoke("devices", "--check", path, "--server", chassis.address)
    base = trial["channels"]["base"]
    assert (base["iepe_current"], base["input_range"], base["range"], trial["refusal"]) == (4, 30, 50, None)
    assert 0 < base["rms"] < base["peak"] < 50
    assert "Give 4," in str(refused.exception) and "NI 9232 cDAQ1Mod1" in refused.stdout and "0.004 A" in refused.stdout


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ('role = "base"\nbridge = "quarter"', "measures strain"),
        ('role = "strain"\nmodulus = 7e4\nbridge = "quarter"\nsensitivity = 1', "no `sensitivity`"),
        ('role = "strain"\nmodulus = 7e4\ngauge_factor = 2', "bridge = "),
        ('role = "stress"\nchannel_type = "acceleration"', "not an accelerometer"),
    ],
)
def test_keys_of_another_kind_of_sensor_are_refused(keys, words):
    with pytest.raises(ValueError, match=words):
        parse_setup(f"[channels.a]\n{keys}")


def test_a_role_may_be_in_any_case_and_a_serial_a_number():
    channel = parse_setup('[channels.a]\nrole = "BASE"\nserial = 4711').tables.channels["a"]
    assert (channel.role, channel.serial) == ("base", "4711")


@pytest.mark.parametrize(
    "words",
    ["analyze a --start", "analyze a --duration", "replay a --start", "demo --duration", "simulate a.h5 --duration"],
)
def test_times_of_1e308_are_refused(words):
    done = invoke(*words.split(), "1e308")
    assert done.exit_code == 2 and "300 years" in done.output


def test_a_simulation_that_would_fill_the_disk_is_refused(tmp_path):
    assert "GB are free" in str(invoke("simulate", tmp_path / "a.h5", "--duration", "1e10").exception)
    assert not list(tmp_path.iterdir())


def test_outputs_that_cannot_be_written_are_refused_beforehand(tmp_path):
    with pytest.raises(ValueError, match="cannot be written"):
        Outputs(False, tmp_path / ("long" * 100), None)
    with pytest.raises(ValueError, match="different paths"):
        Outputs(False, tmp_path / "a", None, tmp_path / "a")
    Outputs(False, tmp_path / "tables" / "report.html", tmp_path / "tables")
    assert not list((tmp_path / "tables").iterdir())


@pytest.mark.skipif(os.name == "nt", reason="this signal cannot be sent on Windows")
def test_ctrl_c_while_the_report_is_written_does_not_cost_it(recording, tmp_path, monkeypatch):
    def interrupted(_run, path):
        os.kill(os.getpid(), signal.SIGINT)
        path.write_text("whole")

    monkeypatch.setattr(report, "write_report", interrupted)
    assert invoke("analyze", recording, "--duration", 2, "--json", "--report", tmp_path / "r.html").exit_code == 0
    assert (tmp_path / "r.html").read_text() == "whole"
