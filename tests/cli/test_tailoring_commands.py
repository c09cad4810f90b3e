import json
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from shakerlife import planning
from shakerlife.cli.app import app
from shakerlife.recordings import open_file, read_table

EXAMPLES = Path(__file__).parents[2] / "examples"


def run(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout) if "--json" in arguments else " ".join(result.stdout.split())


@pytest.fixture
def shock(tmp_path):
    """A half-sine of 50 g and 11 ms, beside another channel."""
    pulse = np.pad(50 * 9.80665 * np.sin(np.pi * np.arange(221) / 220), (20, 500))
    rows = np.column_stack([np.arange(len(pulse)) / 20_000, pulse, -pulse / 2])
    np.savetxt(tmp_path / "shock.csv", rows, "%.8g", ",", header="time (s),z (m/s^2),x (m/s^2)", comments="")
    return tmp_path / "shock.csv"


def test_a_signal_and_a_profile_overlay_in_the_table_the_plot_and_the_export(shock, tmp_path):
    outputs = "--plot", tmp_path / "both.svg", "--export", tmp_path / "out"
    document = run("spectra", shock, "navmat", "--channel", "z", "--frequencies", "10:1000:3", "--json", *outputs)
    assert document["frequency"] == pytest.approx([10, 100, 1000])
    assert document["srs"] == pytest.approx([20.2588, 79.5698, 50.3782], rel=2e-3)
    assert document["files"][1]["fds"][2] == pytest.approx(4.1829e18, rel=1e-3)
    table = read_table(tmp_path / "out" / "spectra.csv")
    assert table.numbers(2).tolist() == document["fds"] + document["files"][1]["fds"]
    assert "navmat" in (tmp_path / "both.svg").read_text(encoding="utf-8")


def test_a_psd_table_lasts_as_long_as_asked_and_the_profiles_are_listed():
    text = run("spectra", EXAMPLES / "base-profile.csv", "--frequencies", "200", "--duration", 7200)
    assert "2.00 h, at Q = 10 and a slope of 8" in text and "200 1.291e+17" in text
    assert "GSFC-STD-7000A" in run("spectra", "--profiles")


def test_a_recordings_base_is_taken_unless_another_channel_is_named(recording):
    with open_file(recording) as file:
        base, rate = np.concatenate(list(file.blocks(["base"])))[:, 0], file.channels[0].sample_rate
        expected = planning.spectra(base, [700], unit=file.find("base").unit, sample_rate=rate)
    assert run("spectra", recording, "--frequencies", "700", "--json")["fds"] == pytest.approx(expected.fds.tolist())


def test_a_tailored_test_is_written_for_predict_and_does_the_missions_damage_there(tmp_path):
    head = (
        '[specimen]\nfrequency = 90\ndamping = 0.05\nstress_per_g = 3\n[sn_curve]\nk = 6\nC = 1e19\nstress = "range"\n'
    )
    stage = "[[stages]]\nduration = {}\npsd = [[40, 0.02], [200, {}]]\n".format
    stages = stage(9e4, 0.01) + stage(4e3, 0.1)
    mission, out = tmp_path / "mission.toml", tmp_path / "test.toml"
    mission.write_text(head + stages, encoding="utf-8")
    options = "--duration", 3600, "--slope", 6, "--factor", 2
    document = run("tailor", mission, *options, "--out", out, "--plot", tmp_path / "test.png", "--json")
    before, after = (run("predict", each, "--json")["hotspots"]["specimen"]["estimates"] for each in (mission, out))
    assert after["narrowband"]["damage"] == pytest.approx(2 * before["narrowband"]["damage"], rel=0.05)
    table = read_table(tmp_path / "test.csv")
    assert np.column_stack([table.numbers(0), table.numbers(1)]).tolist() == document["psd"]
    assert f"{document['rms']:.4g} g rms does 2 times the damage" in run("tailor", mission, *options)
    with pytest.raises(ValueError, match="never overwritten"):
        run("tailor", mission, *options, "--out", out)


def test_refusals_name_the_way_out(shock):
    (mission := shock.with_name("mission.toml")).write_text(
        '[specimen]\nfrequency = 90\ndamping = 0.05\nstress_per_g = 3\n[sn_curve]\nmaterial = "steel_1020"\n'
        '[[stages]]\nduration = 60\nfile = "shock.csv"',
        encoding="utf-8",
    )
    for arguments, message in (
        (("spectra", shock), "choose one with --channel: 'z', 'x'"),
        (("spectra", shock, "--channel", "z", "--unit", "V"), "no unit of acceleration"),
        (("spectra", "navmat", "--frequencies", "20:10:5"), "LOW:HIGH:COUNT"),
        (("spectra", "gevs"), "no file or standard profile"),
        (("tailor", mission, "--duration", 60), "stages.0: .* choose one with the key `channel`"),
        (("predict", mission), "shakerlife tailor"),
    ):
        with pytest.raises(ValueError, match=message):
            run(*arguments)
